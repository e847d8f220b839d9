"""The paper's claims, as `beamhaul reproduce` judges them."""

import re
from collections import Counter

from beamhaul_lab.experiments.policies import RIVALS
from beamhaul_lab.measurements.markdown import label, table
from beamhaul_lab.measurements.pages import Parts
from beamhaul_lab.measurements.workbench import POLICIES, Workbench
from beamhaul_lab.reproduce.claims import VERDICTS, Finding
from beamhaul_lab.reproduce.figure import NETWORKS, StudyDesign, builtin
from beamhaul_lab.reproduce.figures import FIGURES
from beamhaul_lab.reproduce.study import Results, run_study


def measure(workbench: Workbench) -> Parts:
    slots = workbench.shortened(builtin("paper")).slots
    design = StudyDesign(workbench.seeds, slots, [p for p in POLICIES if p not in RIVALS])
    return tables(run_study(design, list(FIGURES), workbench.executor, workbench.runs))


def tables(results: Results) -> dict[str, str]:
    """Return the count of each verdict, and the claims one by one."""
    source = f"From {results.design.seeds} seeds of {results.design.slots:,} slots."
    if results.fallback_slots:
        source += f" A policy failed in {results.fallback_slots:,} slots, which used a fallback."
    counts = Counter(
        (network, finding.verdict)
        for _, claim in results.claims
        for network, finding in claim.findings.items()
    )
    verdicts = table(
        ["Verdict", *(f"On `{network}`" for network in NETWORKS), "Rule"],
        (
            [verdict, *(str(counts[network, verdict]) for network in NETWORKS), _text(rule)]
            for verdict, rule in VERDICTS.items()
        ),
    )
    claims = table(
        ["Figure", "The paper claims", *(f"Ours, on `{network}`" for network in NETWORKS)],
        (
            [label(name), _text(c.statement), *(_finding(c.findings.get(n)) for n in NETWORKS)]
            for name, c in results.claims
        ),
    )
    return {"verdicts": f"{source}\n\n{verdicts}", "table": claims}


def _finding(finding: Finding | None) -> str:
    if finding is None:
        return "Not measured"
    return f"**{finding.verdict}**: {_text(finding.ours)}. {_text(finding.reason)}"


def _text(plain: str) -> str:
    """Mark policies' names as code, which tells `paper` from the paper."""
    return re.sub(r"(?<![Tt]he )\b(paper|baseline\d)\b", r"`\1`", plain)
