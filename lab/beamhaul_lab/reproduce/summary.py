"""A study in five lines: its size, its verdicts in all, and those on each subject."""

from collections import Counter
from collections.abc import Sequence

from beamhaul_lab.reproduce.claims import VERDICTS, Claim, Subject
from beamhaul_lab.reproduce.figure import NETWORKS
from beamhaul_lab.reproduce.sizes import FULL_SEEDS, FULL_SLOTS
from beamhaul_lab.reproduce.study import Results

_SUBJECTS: dict[Subject, str] = {
    "scheme": "What the paper's scheme achieves",
    "baselines": "How far the baselines fall behind it",
    "method": "The learner, SCA and Theorem 1",
}


def summary_lines(results: Results) -> list[str]:
    """Return the lines, as plain text."""
    design, claims = results.design, [claim for _, claim in results.claims]
    size = f"From {design.seeds} seeds of {design.slots:,} slots."
    if design.is_short:
        size += (
            f" This is a short run: the full study has {FULL_SEEDS} seeds of {FULL_SLOTS:,} slots, "
            "and its verdicts may differ."
        )
    if results.fallback_slots:
        size += f" A policy failed in {results.fallback_slots:,} slots, which used a fallback."
    by_subject = (
        _counts(title, [claim for claim in claims if claim.subject == subject])
        for subject, title in _SUBJECTS.items()
    )
    return [size, _counts("All claims", claims), *by_subject]


def _counts(title: str, claims: Sequence[Claim]) -> str:
    sentences = []
    for network in NETWORKS:
        counts = Counter(c.findings[network].verdict for c in claims if network in c.findings)
        if counts:
            parts = ", ".join(f"{v} for {counts[v]}" for v in VERDICTS if counts[v])
            sentences.append(f"On {network}: {parts}.")
    return f"{title} ({len(claims)}). {' '.join(sentences) or 'Not measured.'}"
