"""Play each policy several times against a controller of its own, and print Markdown tables."""

import argparse
import json
import signal
import subprocess
import sys
from pathlib import Path
from statistics import mean

from namespace import TIED_TO_US, ToolError
from run import check_machine

ROWS = {
    "udp": {
        "`fixed`": "--policy=fixed",
        "`static`": "--policy=static",
        "`shortest`": "--policy=shortest",
        "`biased`": "--policy=biased",
        "`adaptive`": "--policy=adaptive",
    },
    "tcp": {
        "`fixed`": "--policy=fixed",
        "`shortest`": "--policy=shortest",
        "`adaptive`, one path": "--active-paths=1",
        "`adaptive`, two paths by packet": "--split=packet",
        "`adaptive`, two paths by connection": "--split=connection",
    },
}
# A column's heading, its key in a run's figures, and the factor to its unit.
FIRST_COLUMNS = {
    "udp": (("Delivered, %", "delivered_ratio", 100),),
    "tcp": (("Goodput, Mb/s", "goodput_bps", 1e-6), ("Resent, %", "retransmitted_ratio", 100)),
}
COLUMNS = (
    ("While blocked, Mb/s", "blocked_goodput_bps", 1e-6),
    ("Out of order, %", "out_of_order_ratio", 100),
    ("Queueing, ms", "queueing_delay_s", 1e3),
    ("Power, W", "power_mean_w", 1),
)


def play(*options: str) -> dict[str, float]:
    command = (*TIED_TO_US, sys.executable, str(Path(__file__).with_name("run.py")), *options)
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise ToolError.of("run.py", done.stderr.rpartition("error: ")[2])
    figures: dict[str, float] = json.loads(done.stdout)
    print(*options, json.dumps(figures), file=sys.stderr)
    return figures


def spread(values: list[float]) -> str:
    return f"{mean(values):.1f} ({min(values):.1f} to {max(values):.1f})"


def table(protocol: str, runs: int, *options: str) -> str:
    columns = (*FIRST_COLUMNS[protocol], *COLUMNS)
    rows = [[protocol.upper(), *(heading for heading, _, _ in columns), "Late decisions"]]
    rows.append(["---"] * len(rows[0]))
    for name, option in ROWS[protocol].items():
        played = [play(f"--protocol={protocol}", option, *options) for _ in range(runs)]
        cells = (spread([scale * run[key] for run in played]) for _, key, scale in columns)
        late, due = (sum(run[key] for run in played) for key in ("late_decisions", "decisions"))
        rows.append([name, *cells, f"{late} of {due}" if due else "None due"])
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def tables(runs: int, duration_s: int) -> str:
    serve = (sys.executable, "-m", "beamhaul_lab", "controller", "--port=0", "--no-metrics")
    with subprocess.Popen((*TIED_TO_US, *serve), stdout=subprocess.PIPE, text=True) as controller:
        try:
            assert controller.stdout is not None
            if not (address := controller.stdout.readline().partition("serving on ")[2].strip()):
                raise ToolError("the controller did not start")
            options = (f"--controller={address}", f"--duration={duration_s}")
            return "\n".join(table(protocol, runs, *options) for protocol in ROWS)
        finally:
            controller.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3, help="how often each row is played")
    parser.add_argument("--duration", type=int, default=6, help="seconds of each run")
    options = parser.parse_args()
    signal.signal(signal.SIGINT, signal.SIG_DFL)
    try:
        if options.runs < 1:
            raise ToolError(f"--runs must be at least 1, not {options.runs}")
        check_machine()
        print(tables(options.runs, options.duration), end="")
    except (ToolError, OSError) as error:
        sys.exit(f"error: {error}")


if __name__ == "__main__":
    main()
