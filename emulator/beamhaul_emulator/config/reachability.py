"""Which nodes a donor's traffic can get to."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

Hop = tuple[str, str]


class Reachability:
    """Answers for one set of links. Traffic passes no failed node, and no second donor."""

    def __init__(
        self, roles: Mapping[str, str], links: Iterable[Hop], failed: Collection[str] = ()
    ) -> None:
        self._donors = {n for n, role in roles.items() if role == "donor" and n not in failed}
        self._onward = defaultdict(list)
        for sender, receiver in links:
            if roles[receiver] != "donor" and receiver not in failed:
                self._onward[sender].append(receiver)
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
