"""Put a study's claims into a Markdown page: `python -m` this module with FOLDER and PAGE."""

import json
import re
import sys
from collections import Counter
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from beamhaul import InvalidInputError
from beamhaul_lab.reproduce.claims import VERDICTS
from beamhaul_lab.reproduce.figure import NETWORKS
from beamhaul_lab.reproduce.figures import FIGURES

START = "<!-- From here on, scripts/update-claims writes this page. -->"


def update_page(folder: Path, page: Path) -> None:
    """Replace what follows `START` in the page. The study must hold every figure."""
    study = json.loads((folder / "claims.json").read_text(encoding="utf-8"))
    if missing := [name for name in FIGURES if name not in study["figures"]]:
        raise InvalidInputError(f"{folder}: lacks {missing[0]}; run reproduce without --figure")
    kept, found, _ = page.read_text(encoding="utf-8").partition(START)
    if not found:
        raise InvalidInputError(f"{page}: lacks the line {START}")
    page.write_text("\n".join((kept + START, "", *_lines(study), "")), encoding="utf-8")


def _lines(study: Mapping[str, Any]) -> Iterator[str]:
    yield "## Verdicts\n"
    yield f"From {study['seeds']} seeds of {study['slots']:,} slots.\n"
    if study["fallback_slots"]:
        yield f"A policy failed in {study['fallback_slots']:,} slots, which used a fallback.\n"
    counts = Counter(
        (network, finding["verdict"])
        for claim in study["claims"]
        for network, finding in claim["findings"].items()
    )
    yield _row("Verdict", *(f"On `{network}`" for network in NETWORKS), "Rule")
    yield "|---" * (2 + len(NETWORKS)) + "|"
    for verdict, rule in VERDICTS.items():
        yield _row(verdict, *(str(counts[network, verdict]) for network in NETWORKS), _text(rule))
    yield "\n## Claims\n"
    yield _row("Figure", "The paper claims", *(f"Ours, on `{network}`" for network in NETWORKS))
    yield "|---" * (2 + len(NETWORKS)) + "|"
    for claim in study["claims"]:
        cells = (_finding(claim["findings"].get(network)) for network in NETWORKS)
        yield _row(f"`{claim['figure']}`", _text(claim["statement"]), *cells)


def _finding(finding: Mapping[str, str] | None) -> str:
    if finding is None:
        return "Not measured"
    return f"**{finding['verdict']}**: {_text(finding['ours'])}. {_text(finding['reason'])}"


def _text(plain: str) -> str:
    """Mark policies' names as code, which tells `paper` from the paper."""
    return re.sub(r"(?<![Tt]he )\b(paper|baseline\d)\b", r"`\1`", plain)


def _row(*cells: str) -> str:
    return "| " + " | ".join(cells) + " |"


if __name__ == "__main__":
    try:
        update_page(*map(Path, sys.argv[1:]))
    except (OSError, ValueError) as error:
        print(f"update-claims: {error}", file=sys.stderr)
        sys.exit(2)
