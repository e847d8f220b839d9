"""The marked regions of the Markdown pages, and the images that they show.

A region lies between `<!-- measured: TOPIC/PART -->` and `<!-- end -->`, on any page.
"""

import os
import re
import shutil
from collections.abc import Mapping
from pathlib import Path

from beamhaul import InvalidInputError
from beamhaul_lab.plotting.canvas import render
from beamhaul_lab.plotting.charts import Chart
from beamhaul_lab.plotting.plot import chart_drawing

Parts = Mapping[str, str | Chart | Path]

_START = re.compile(r"^<!-- measured: ([\w-]+)/([\w-]+) -->$", re.MULTILINE)
_END = "\n<!-- end -->"
_IMAGES = Path("docs/images")


class Pages:
    """`README.md` and `docs/*.md` under a root folder."""

    def __init__(self, root: Path) -> None:
        self._root = root

    def copied_to(self, root: Path) -> "Pages":
        """Return a scratch copy of the pages and their images."""
        shutil.copytree(self._root / "docs", root / "docs", dirs_exist_ok=True)
        shutil.copy(self._root / "README.md", root)
        return Pages(root)

    def regions(self) -> list[tuple[str, str, Path]]:
        """Return each region's topic, part and page."""
        found = []
        for page in (*self._root.glob("README.md"), *sorted(self._root.glob("docs/*.md"))):
            _, *pieces = _START.split(page.read_text(encoding="utf-8"))
            for topic, part, rest in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
                if _END not in rest:
                    raise InvalidInputError(f"{page}: {topic}/{part} lacks its {_END.strip()}")
                found.append((topic, part, page))
        return found

    def regions_of(self, topic: str) -> list[tuple[str, Path]]:
        """Return the part and page of each of a topic's regions. It must have one."""
        if own := [(part, page) for name, part, page in self.regions() if name == topic]:
            return own
        raise InvalidInputError(f"no page in {self._root.resolve()} has a region of {topic}")

    def write(self, topic: str, parts: Parts) -> list[Path]:
        """Replace a topic's regions, and return their pages. A picture becomes images/PART.png."""
        regions = self.regions_of(topic)
        if odd := parts.keys() ^ {part for part, _ in regions}:
            fault = "is on no page" if min(odd) in parts else "is on a page, but is not measured"
            raise InvalidInputError(f"{topic}/{min(odd)} {fault}")
        pages = list(dict.fromkeys(page for _, page in regions))
        for page in pages:
            text = page.read_text(encoding="utf-8")
            for start in reversed(list(_START.finditer(text))):
                if start[1] == topic:
                    body = self._markdown(start[2], parts[start[2]], page)
                    rest = text[text.index(_END, start.end()) :]
                    text = f"{text[: start.end()]}\n\n{body}\n{rest}"
            page.write_text(text, encoding="utf-8")
        return pages

    def _markdown(self, part: str, content: str | Chart | Path, page: Path) -> str:
        if isinstance(content, str):
            return content
        image = self._root / _IMAGES / f"{part}.png"
        image.parent.mkdir(exist_ok=True)
        if isinstance(content, Path):
            title, png = part.capitalize(), content.read_bytes()
        else:
            title, png = content.title, render(chart_drawing(content))
        image.write_bytes(png)
        return f"![{title}]({Path(os.path.relpath(image, page.parent)).as_posix()})"
