"""Find installed fonts for the characters that matplotlib's own font lacks."""

import contextlib
import functools
from collections.abc import Iterator

from matplotlib.font_manager import FontProperties, findSystemFonts, fontManager, get_font

from beamhaul_lab.output.display import note

MAIN_FAMILY = "DejaVu Sans"

_MOST_NOTED = 8


def font_families(text: str) -> list[str]:
    """Return the families that draw a text between them, in the order in which to try them."""
    missing = _lacking(MAIN_FAMILY, frozenset(filter(str.isprintable, text)))
    return [MAIN_FAMILY, *(_fallbacks(missing) if missing else ())]


@functools.cache
def _fallbacks(missing: frozenset[str]) -> tuple[str, ...]:
    families = []
    for family in _installed_families():
        if (rest := _lacking(family, missing)) != missing:
            families.append(family)
            if not (missing := rest):
                return tuple(families)
    shown = " ".join(sorted(missing)[:_MOST_NOTED])
    note(f"No installed font has {shown}, so figures show boxes. Install one, such as Noto Sans.")
    return tuple(families)


def _installed_families() -> Iterator[str]:
    """Yield sans-serif ones first. Matplotlib's stored list misses fonts installed since."""
    for path in sorted(set(findSystemFonts()) - {font.fname for font in fontManager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, ValueError):  # Damaged, or only bitmaps.
            fontManager.addfont(path)
    names = sorted(fontManager.get_font_names(), key=lambda name: ("Sans" not in name, name))
    # A last-resort font claims every character, and draws each as a box.
    yield from (name for name in names if "lastresort" not in name.lower().replace(" ", ""))


def _lacking(family: str, characters: frozenset[str]) -> frozenset[str]:
    try:
        path = fontManager.findfont(FontProperties(family=[family]), fallback_to_default=False)
        font = get_font(path)
    except (OSError, RuntimeError, ValueError):  # It was removed, or is damaged.
        return characters
    return frozenset(c for c in characters if not font.get_char_index(ord(c)))
