"""A series on its way to a CSV file, block by block."""

import csv
import os
import shutil
import tempfile
from pathlib import Path
from typing import IO

import numpy as np

from beamhaul.arrays import FloatArray


class SeriesFile:
    """Appends rows as they come. No cell starts with a user's text.

    A later block may bring new columns, which go to the right. `close` then rewrites the file with
    the whole header, and with empty cells in the earlier rows.
    """

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._path = Path(path)
        self._file = self._path.open("w", encoding="utf-8", newline="")
        self._place: dict[str, int] = {}
        self._columns: tuple[str, ...] = ()
        self._order = np.empty(0, dtype=np.int64)
        self._header_width, self._row_format = 0, ""

    def add(self, columns: tuple[str, ...], table: FloatArray) -> None:
        """Write rows shaped (slots, columns), and hand them to the operating system."""
        if columns is not self._columns:
            self._follow(columns)
        for row in table:
            line = self._row_format % tuple(row[self._order].tolist())
            self._file.write(line.replace("nan", ""))
        self._file.flush()

    def close(self) -> None:
        """Finish the file."""
        self._file.close()
        if len(self._place) > self._header_width:
            self._widen()
            self._header_width = len(self._place)

    def _follow(self, columns: tuple[str, ...]) -> None:
        for name in columns:
            self._place.setdefault(name, len(self._place))
        if not self._header_width:
            self._write_header(self._file)
            self._header_width = len(self._place)
        source = {name: i for i, name in enumerate(columns)}
        self._order = np.array([source[name] for name in self._place if name in source], np.int64)
        self._row_format = ",".join("%.15g" * (name in source) for name in self._place) + "\n"
        self._columns = columns

    def _write_header(self, file: IO[str]) -> None:
        csv.writer(file, lineterminator="\n").writerow(self._place)

    def _widen(self) -> None:
        with tempfile.TemporaryDirectory(prefix=".beamhaul-", dir=self._path.parent) as folder:
            whole = Path(folder, "series.csv")
            with (
                self._path.open(encoding="utf-8", newline="") as old,
                whole.open("w", encoding="utf-8", newline="") as new,
            ):
                next(csv.reader(old))
                self._write_header(new)
                for line in old:
                    new.write(line[:-1] + "," * (len(self._place) - 1 - line.count(",")) + "\n")
            shutil.copymode(self._path, whole)
            whole.replace(self._path)
