"""Which nodes a donor's traffic can get to, and whose traffic can get to a donor."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

Hop = tuple[str, str]


class Reachability:
    """Answers for one set of links. Traffic passes no failed node, no UE and no second donor.

    For the `uplink`, a donor "reaches" the nodes that have a way to it.
    """

    def __init__(
        self,
        roles: Mapping[str, str],
        links: Iterable[Hop],
        failed: Collection[str] = (),
        uplink: bool = False,
    ) -> None:
        self._donors = {n for n, role in roles.items() if role == "donor" and n not in failed}
        self._onward = defaultdict(list)
        for link in links:
            inner, outer = link[::-1] if uplink else link
            if roles[inner] != "ue" and roles[outer] != "donor" and outer not in failed:
                self._onward[inner].append(outer)
        self._found: dict[str | None, set[str]] = {}

    def of(self, donor: str | None = None) -> set[str]:
        """Return the nodes that this donor reaches, itself included; with None, that any does."""
        if donor not in self._found:
            seen = self._found[donor] = set()
            frontier = self._donors & {donor} if donor else self._donors
            while frontier:
                seen |= frontier
                frontier = {name for sender in frontier for name in self._onward[sender]} - seen
        return self._found[donor]
