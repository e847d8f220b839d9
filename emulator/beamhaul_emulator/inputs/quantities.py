"""Units as people write them: in a heading, in a row of their own, or after a cell's number."""

import re

METRES = {"m": 1.0, "km": 1e3, "ft": 0.3048, "mi": 1609.344}
GBPS = {"gbps": 1.0, "mbps": 1e-3, "kbps": 1e-6, "bps": 1e-9}
MS = {"s": 1e3, "ms": 1.0, "us": 1e-3, "ns": 1e-6}
DECIBELS = {"db": 1.0, "dbm": 1.0, "dbi": 1.0}
SPELLINGS = {
    **dict.fromkeys(("metre", "metres", "meter", "meters"), "m"),
    **dict.fromkeys(("kilometres", "kilometers", "kms"), "km"),
    **dict.fromkeys(("feet", "foot"), "ft"),
    **dict.fromkeys(("mile", "miles"), "mi"),
    **{p + s: f"{p}bps" for p in ("k", "m", "g", "") for s in ("bs", "bits", "bitps", "bitssec")},
} | {"sec": "s", "msec": "ms", "\u03bcs": "us"}
_OTHERS = "deg degree degrees dd wgs84 ghz mhz bshz bpshz text"
_WORDS = {*METRES, *GBPS, *MS, *DECIBELS, *_OTHERS.split()}
_AFTER_A_NUMBER = re.compile(r"(.{0,40}?\d\.?)\s?([^\W\d_]{1,10}(?:/s(?:ec)?)?)")


def unit_named(text: str) -> str:
    """Return a unit's short name, however it is spelled. Bytes are not taken for bits."""
    key = "".join(filter(str.isalnum, text.replace("B/s", "bytes"))).casefold()
    return SPELLINGS.get(key, key)


def is_unit(cell: str) -> bool:
    """Return whether a cell holds nothing but a unit."""
    return unit_named(cell) in _WORDS or cell.strip("()[] ") in ("°", "º", "%")


def are_units(cells: list[str]) -> bool:
    """Return whether a row holds nothing but units and blanks."""
    return all(is_unit(cell) or not cell.strip("()[]-") for cell in cells)


def split_unit(cell: str) -> tuple[str, str]:
    """Return what stands before a unit, and the unit's short name, which is empty if none does."""
    found = _AFTER_A_NUMBER.fullmatch(cell)
    return (found[1], unit_named(found[2])) if found and is_unit(found[2]) else (cell, "")
