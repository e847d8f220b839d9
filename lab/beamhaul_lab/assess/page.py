"""What `assess --out` saves: one page with the weak spots on the map, and the JSON."""

import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from beamhaul_lab.assess import answer
from beamhaul_lab.assess.assessment import Findings
from beamhaul_lab.assess.findings import Failure, Upgrade
from beamhaul_lab.check.display import heading, rounded_down
from beamhaul_lab.experiments.run_cache import RunCache, open_cache
from beamhaul_lab.output.folder import prepare_folder
from beamhaul_lab.output.phrases import listed
from beamhaul_lab.output.whole_file import write_whole
from beamhaul_lab.report.document import document, map_data

_NOTABLE_PERCENT = 10  # of the load: on a mesh nearly every failure costs a little
_MOST_CAUSES = 3
_HINT = (
    "The map shows the weak spots, their remedies and the best upgrade. Choose a row, a station "
    "or a link to see it alone."
)


def prepare_out(out: Path) -> RunCache | None:
    """Try the place now, and return the cache of a folder."""
    if not _is_page(out):
        return open_cache(out)
    prepare_folder(out.parent)
    return None


def save_assessment(findings: Findings, out: Path) -> list[Path]:
    """Write the page, and in a folder the JSON too. Return the files."""
    texts = {out if _is_page(out) else out / "assessment.html": _Page(findings).html()}
    if not _is_page(out):
        data = json.dumps(findings.to_dict(), indent=2, allow_nan=False)
        texts[out / "assessment.json"] = data + "\n"
    for path, text in texts.items():
        write_whole(path, text.encode())
    return list(texts)


def _is_page(out: Path) -> bool:
    return out.suffix.lower() in (".html", ".htm") and not os.path.isdir(out)


class _Page:
    """Each row of a table says what the map shows of it, with the nodes by their places."""

    def __init__(self, findings: Findings) -> None:
        self._findings = findings
        self._index = {node.name: i for i, node in enumerate(findings.scenario.nodes)}

    def html(self) -> str:
        findings, scenario = self._findings, self._findings.scenario
        failures = list(map(self._failure, findings.failures))
        upgrades = list(map(self._upgrade, findings.upgrades))
        flows = [
            {
                "route": self._nodes(flow.best_route),
                "details": [f"The best route of {flow.flow} is {' > '.join(flow.best_route)}."],
            }
            for flow in findings.availability or ()
        ]
        sections = []
        for section, shown in zip(
            answer.sections(findings), (failures, upgrades, flows), strict=False
        ):
            rows = [{"cells": cells, **own} for cells, own in zip(section.rows, shown, strict=True)]
            if shown is flows:
                rows = [rows[i] for i in answer.least_available_first(findings)]
            sections.append(vars(section) | {"rows": rows})
        remedies = [spot for failure in failures for spot in failure["remedy"]]
        data = {
            **map_data(scenario),
            "name": scenario.name,
            "settings": heading(scenario).removeprefix(f"{scenario.name}: "),
            "links": [{"ends": self._nodes(x.ends), "is_wired": x.wired} for x in scenario.links],
            "opening": answer.opening(findings),
            "sections": sections,
            "closing": answer.closing(findings),
            "overview": (upgrades[0] if upgrades else {})
            | {"remedy": remedies, "details": [_HINT]},
            "notable_percent": _NOTABLE_PERCENT,
        }
        return document("assessment.html", ["assessment.js"], data)

    def _failure(self, failure: Failure) -> dict[str, Any]:
        findings, severity = self._findings, None
        broken = failure.played.broken if failure.played else ()
        summary = f"Without {answer.name_of(failure)}, "
        if failure.cut_off:
            summary += f"no route is left for {listed(failure.cut_off, 3)}."
        else:
            summary += f"{rounded_down(failure.max_load_factor)} times the load fits."
        details = [summary, *answer.cause_sentences(failure, _MOST_CAUSES)]
        if answer.is_single_point(findings, failure):
            severity = "single"
            details.append(answer.remedy_sentence(findings, failure))
        elif answer.is_short(findings, failure) or set(broken) - {*failure.cut_off}:
            severity = "short"
        elif failure.max_load_factor < (1 - _NOTABLE_PERCENT / 100) * findings.max_load_factor:
            severity = "reduces"
        hurt = (findings.far_ends[flow] for flow in (*failure.cut_off, *failure.too_far, *broken))
        return {
            "failed": self._nodes(failure.names),
            "severity": severity,
            "hurt": self._nodes(dict.fromkeys(hurt)),
            "remedy": self._built(failure.remedy) if failure.remedy else [],
            "summary": summary,
            "details": details,
        }

    def _built(self, remedy: Upgrade) -> list[list[int]]:
        """Return each new link. Fibre has one end on the map."""
        spots = (
            sorted(self._nodes(n for n in ends if n in self._index))
            for ends in remedy.changes.links
        )
        return list(map(list, dict.fromkeys(map(tuple, spots))))

    def _upgrade(self, upgrade: Upgrade) -> dict[str, Any]:
        factor = rounded_down(upgrade.max_load_factor)
        details = [f"With {upgrade.description}, {factor} times the load fits."]
        return {"upgraded": self._nodes(upgrade.names), "details": details}

    def _nodes(self, names: Iterable[str]) -> list[int]:
        return [self._index[name] for name in names]
