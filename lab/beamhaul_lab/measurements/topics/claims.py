"""The paper's claims, as `beamhaul reproduce` judges them."""

import re

from beamhaul_lab.experiments.policies import OURS, RIVALS
from beamhaul_lab.measurements.markdown import label, table
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import POLICIES, Workbench
from beamhaul_lab.reproduce.claims import VERDICTS, Finding
from beamhaul_lab.reproduce.figure import NETWORKS, StudyDesign, builtin
from beamhaul_lab.reproduce.figures import FIGURES
from beamhaul_lab.reproduce.study import Results, run_study
from beamhaul_lab.reproduce.summary import summary_lines


def measure(workbench: Workbench) -> Parts:
    slots = workbench.shortened(builtin("paper")).slots
    design = StudyDesign(workbench.seeds, slots, [p for p in POLICIES if p not in (OURS, *RIVALS)])
    return tables(run_study(design, list(FIGURES), workbench.executor, workbench.runs))


def tables(results: Results) -> dict[str, str]:
    """Return the summary with the verdicts' rules, and the claims one by one."""
    summary = "\n".join(f"- {_text(line)}" for line in summary_lines(results))
    rules = table(["Verdict", "Rule"], ([v, _text(rule)] for v, rule in VERDICTS.items()))
    claims = table(
        ["Figure", "The paper claims", *(f"Ours, on `{network}`" for network in NETWORKS)],
        (
            [label(name), _text(c.statement), *(_finding(c.findings.get(n)) for n in NETWORKS)]
            for name, c in results.claims
        ),
    )
    return {"verdicts": f"{summary}\n\n{rules}", "table": claims}


def _finding(finding: Finding | None) -> str:
    if finding is None:
        return "Not measured"
    return f"**{finding.verdict}**: {_text(finding.ours)}"


def _text(plain: str) -> str:
    """Mark policies' and networks' names as code, which tells `paper` from the paper."""
    return re.sub(r"(?<![Tt]he )\b(paper|uneven|baseline\d)\b", r"`\1`", plain)
