"""Advice for a name that is not among the choices."""

import difflib
from collections.abc import Iterable

# Pairs of characters that the search for a near spelling may compare, which keeps a refusal quick.
_MOST_COMPARISONS = 2_000_000


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return the nearest choice as a question or, failing that, a few to choose from."""
    by_case = {choice.lower(): choice for choice in choices}
    word = word.lower()[:128]
    near = [c for c in by_case if c == word or c.startswith(f"{word}_")]
    if len(near) != 1:
        searched = list(by_case)[: _MOST_COMPARISONS // max(len(word), 1) ** 2]
        near = difflib.get_close_matches(word, searched, n=1)
    if near:
        return f"did you mean {by_case[near[0]]!r}?"
    names = list(by_case.values())
    return f"choose from {', '.join(names[:16])}{', ...' if len(names) > 16 else ''}"
