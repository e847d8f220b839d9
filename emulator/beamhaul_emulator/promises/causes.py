"""The main cause of a flow's late bits, in words."""

from collections.abc import Mapping
from typing import Literal, NamedTuple, get_args

import numpy as np

from beamhaul import Layout
from beamhaul_emulator.dataplane.records import NONE, Table
from beamhaul_emulator.promises.mishaps import Mishap

# In the order of their numbers in `blame`.
CauseKind = Literal[
    "no_route",
    "failure",
    "blocked",
    "controller",
    "overloaded",
    "competing",
    "grant",
    "bound",
    "retransmission",
    "reordering",
]


class Cause(NamedTuple):
    """`text` follows the word "because". `ratio` is this kind's share of the flow's late bits."""

    kind: CauseKind
    text: str
    ratio: float


class Setting(NamedTuple):
    """What the words are made from."""

    layout: Layout
    slot_ms: float
    mishaps: Mapping[int, Mishap]
    was_lost: bool


def main_cause(causes: Table, overdue_bits: float, cut_off: int, run: Setting) -> Cause | None:
    """Return the kind that most late bits are charged to, as its worst case shows it."""
    recent = causes["recent_bits"]
    bits = causes["late_bits"] + overdue_bits * recent / (recent.sum() or 1.0)
    if not bits.any():
        return None
    by_kind = np.bincount(causes["kind"], bits)
    worst = causes[np.argmax(bits * (causes["kind"] == by_kind.argmax()))]
    kind = get_args(CauseKind)[worst["kind"]]
    text = _words(kind, worst, cut_off, run)
    return Cause(kind, text, float(by_kind.max() / by_kind.sum()))


def _words(kind: CauseKind, cause: Table, cut_off: int, run: Setting) -> str:
    hop, flows = " -> ".join(run.layout.links[int(cause["link"])]), run.layout.flows
    detail, path_ms = int(cause["detail"]), float(cause["slots"]) * run.slot_ms
    match kind:
        case "no_route" if detail == cut_off:
            return f"it has had no route since {_mishap(run.mishaps.get(detail))}"
        case "no_route":
            return f"it had no route for a time after {_mishap(run.mishaps.get(detail))}"
        case "failure":
            return f"it lost its path when {_mishap(run.mishaps.get(detail))}"
        case "blocked":
            return f"the link {hop} was blocked"
        case "controller":
            return f"the controller was {'lost' if run.was_lost else 'late'}"
        case "overloaded":
            rival = "" if detail == NONE else f", with the flow {flows[detail]} competing there"
            return f"the link {hop} was overloaded{rival}"
        case "competing":
            return f"it waited at the link {hop} for the competing flow {flows[detail]}"
        case "grant":
            return f"the link {hop} had too little power or too few turns for its bursts and fades"
        case "retransmission":
            return "its bound left too little time to send lost blocks again"
        case "reordering":
            return "its receiver held bits back for older ones that were slower, or lost"
    hops = "one hop takes" if detail == 1 else f"{detail} hops take"
    return f"its bound is shorter than its path, whose {hops} {path_ms:g} ms"


def _mishap(mishap: Mishap | None) -> str:
    if mishap is None:
        return "its routes changed"
    if not mishap.nodes:
        return f"a handover took a link away at {mishap.at_ms:g} ms"
    return f"{' and '.join(mishap.nodes)} failed at {mishap.at_ms:g} ms"
