"""A surface is a set of facts, one a line. A release's facts must stay true; others may join.

"SUBJECT requires THING" is a demand on the user, and works the other way: it may go, but a subject
that the release had may gain none.
"""

from collections.abc import Set
from pathlib import Path

HERE = Path(__file__).resolve().parent
INPUTS = HERE / "inputs"
RELEASED = HERE / "released"
_DEMAND = " requires "


def released_facts(surface: str) -> set[str]:
    return set((RELEASED / f"{surface}.txt").read_text(encoding="utf-8").splitlines())


def broken_facts(released: Set[str], current: Set[str]) -> list[str]:
    """Return a line for each change that could break a user of the release."""
    lost = [f"no longer true: {fact}" for fact in released - current if _DEMAND not in fact]
    demanded = [
        f"new demand: {fact}"
        for fact in current - released
        if _DEMAND in fact and fact.partition(_DEMAND)[0] in released
    ]
    return sorted(lost + demanded)


def assert_none(breaks: list[str]) -> None:
    __tracebackhide__ = True
    if breaks:
        raise AssertionError("\n".join(["This breaks users of the release:", *breaks]))
