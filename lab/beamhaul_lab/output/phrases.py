"""Counts and lists as a sentence has them."""

from collections.abc import Sequence
from decimal import Decimal


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def per_cent(share: float) -> str:
    """Write a share in per cent, to three digits and without an exponent."""
    return format(Decimal(f"{100 * share:.3g}"), "f")


def listed(names: Sequence[str], most: int = 6) -> str:
    """Return "a, b and c", cut short if there are many."""
    shown = list(names) if len(names) <= most else [*names[:most], f"{len(names) - most:,} more"]
    return " and ".join(filter(None, (", ".join(shown[:-1]), *shown[-1:])))


def printable(text: str) -> str:
    """Spell out what would move a terminal's cursor, or end a comment."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def inert(text: str) -> str:
    """Keep a spreadsheet from reading a user's name as a formula."""
    return f"'{text}" if text.lstrip()[:1] in tuple("=+-@") else text
