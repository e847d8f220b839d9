"""A figure in our style and in any format, on which users' text stays text."""

import contextlib
import io
import logging
import unicodedata
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import matplotlib.style
from matplotlib.figure import Figure

from beamhaul_lab.output.whole_file import write_whole
from beamhaul_lab.plotting.fonts import font_families
from beamhaul_lab.plotting.options import DEFAULT_OPTIONS, FigureOptions

_SETTINGS = {
    "text.parse_math": False,
    "font.size": 10.5,
    "axes.titlesize": 11.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#E4E4E4",
    "legend.frameon": False,
    "figure.constrained_layout.hspace": 0.06,
    "figure.constrained_layout.wspace": 0.06,
    "svg.hashsalt": "beamhaul",
}
_DPI = 130
# With no date and no version in it, the same figure is the same file.
_METADATA: dict[str, dict[str, None]] = {
    "png": {"Software": None},
    "pdf": {"Creator": None, "Producer": None, "CreationDate": None},
    "svg": {"Creator": None, "Date": None},
}
_TITLE_IN = 0.3
_LONGEST_TITLE = 100


@dataclass(frozen=True)
class Drawing:
    """A figure yet to be drawn. `texts` hold all that users wrote in it, to choose fonts by."""

    title: str
    width_in: float
    height_in: float
    draw: Callable[[Figure], object]
    texts: Sequence[str] = ()


def render(drawing: Drawing, file_format: str = "png", titled: bool = True) -> bytes:
    """Return a figure's file. No matplotlibrc has any effect."""
    with _quiet_fonts():
        families = font_families("".join([drawing.title if titled else "", *drawing.texts]))
        # Publishers ask for TrueType (42), but only Type 3 can embed a font of any kind.
        fonts = {"font.family": families, "pdf.fonttype": 42 if len(families) == 1 else 3}
        with matplotlib.style.context(["default", _SETTINGS, fonts]):
            size_in = (drawing.width_in, drawing.height_in - (0 if titled else _TITLE_IN))
            figure = Figure(figsize=size_in, dpi=_DPI, layout="constrained")
            if titled:
                figure.suptitle(shortened(drawing.title, _LONGEST_TITLE), fontweight="bold")
            drawing.draw(figure)
            if not titled and len(figure.axes) == 1:  # A lone panel's heading is a title too.
                figure.axes[0].set_title("")
            file = io.BytesIO()
            figure.savefig(file, format=file_format, metadata=_METADATA[file_format])
    return file.getvalue()


def save_figure(
    drawing: Drawing, folder: Path, name: str, options: FigureOptions = DEFAULT_OPTIONS
) -> dict[str, bytes]:
    """Write NAME.FORMAT in each format, and return the files by format."""
    files = {kind: render(drawing, kind, options.titled) for kind in options.formats}
    for kind, data in files.items():
        write_whole(folder / f"{name}.{kind}", data)
    return files


def shortened(text: str, most: int) -> str:
    """Return a text on one line, cut to so many characters."""
    text = "".join(" " if unicodedata.category(c) == "Cc" else c for c in text)
    return text if len(text) <= most else text[: most - 1] + "…"


@contextlib.contextmanager
def _quiet_fonts() -> Iterator[None]:
    """A missing glyph gets one note of ours, and a font with no bold needs none."""
    logger = logging.getLogger("matplotlib.font_manager")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from")
            yield
    finally:
        logger.setLevel(level)
