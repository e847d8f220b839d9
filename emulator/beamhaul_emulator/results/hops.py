"""A flow's waiting by path and hop, and the link that caused most of it."""

from collections import defaultdict
from collections.abc import Iterable

from beamhaul_emulator.dataplane.waiting import HopCounts
from beamhaul_emulator.results.summary import HopSummary


def hops_by_flow(counts: HopCounts, slot_ms: float) -> dict[str, tuple[HopSummary, ...]]:
    """Return each flow's hops, path after path. A flow that has used no path is left out."""
    waited_sums: dict[str, float] = defaultdict(float)
    for (flow, _, _), (_, waited, *_) in counts.items():
        waited_sums[flow] += float(waited)
    hops = defaultdict(list)
    for (flow, path, place), sums in counts.items():
        (sent, waited, caused, came), total = sums.tolist(), waited_sums[flow]
        hops[flow].append(
            HopSummary(
                path=path,
                sender=path[place],
                receiver=path[place + 1],
                sent_bits=round(sent),
                wait_mean_ms=waited * slot_ms / came if came else None,
                waiting_ratio=waited / total if total else None,
                cause_ratio=min(caused / total, 1.0) if total else None,
            )
        )
    return {flow: tuple(each) for flow, each in hops.items()}


def worst_link(hops: Iterable[HopSummary]) -> tuple[str | None, float | None]:
    """Return the link that caused most waiting, over all the paths through it, and its share."""
    shares: dict[str, float] = defaultdict(float)
    for hop in hops:
        if hop.cause_ratio:
            shares[f"{hop.sender} -> {hop.receiver}"] += hop.cause_ratio
    if not shares:
        return None, None
    link = max(shares, key=shares.__getitem__)
    return link, min(shares[link], 1.0)
