"""How figures are saved. This module is quick to import: it needs no matplotlib."""

from dataclasses import dataclass

FORMATS = ("png", "pdf", "svg")


@dataclass(frozen=True)
class FigureOptions:
    """A figure gets one file in each format. Without its title it suits a paper's caption."""

    formats: tuple[str, ...] = ("png",)
    titled: bool = True


DEFAULT_OPTIONS = FigureOptions()
