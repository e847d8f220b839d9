"""Play the example under each scheduler and run number, and print a Markdown table."""

import argparse
import json
import subprocess
import sys
from pathlib import Path
from statistics import mean

PER_SLOT = ("fixed", "split", "paper", "adaptive")
WITH_PLANS = ("fixed", "split", "static", "shortest", "biased", "paper", "adaptive")
COLUMNS = (("delay_mean_ms", 1), ("delay_p99_ms", 1), ("loss_ratio", 100), ("power_mean_w", 1))


def play(program: Path, *options: str) -> dict[str, float]:
    output = subprocess.run([program, *options], stdout=subprocess.PIPE, check=True, timeout=300)
    print(*options, output.stdout.decode(), end="", file=sys.stderr)
    result: dict[str, float] = json.loads(output.stdout)
    return result


def spread(values: list[float]) -> str:
    return f"{mean(values):.2f} ({min(values):.2f} to {max(values):.2f})"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, epilog="Other options go to the program.")
    parser.add_argument("--program", type=Path, default=Path(__file__).parent / "build/backhaul")
    parser.add_argument("--runs", type=int, default=5, help="play run numbers 1 to this")
    parser.add_argument("--plans", action="store_true", help="a 10 ms loop with plans")
    parser.add_argument("--policy", action="append", help="only this row; may be repeated")
    arguments, options = parser.parse_known_args()
    if not arguments.program.is_file():
        parser.error(f"{arguments.program} is missing: run make in its example, or give --program")
    if arguments.plans:
        options.append("--plans")
    print("| `--policy` | Mean delay, ms | 99th percentile, ms | Loss, % | Granted power, W |")
    print("|---|---|---|---|---|")
    for policy in arguments.policy or (WITH_PLANS if arguments.plans else PER_SLOT):
        results = [
            play(arguments.program, f"--policy={policy}", f"--RngRun={run}", *options)
            for run in range(1, arguments.runs + 1)
        ]
        cells = (spread([scale * result[key] for result in results]) for key, scale in COLUMNS)
        print(f"| `{policy}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
