"""An Excel workbook (xlsx), each of whose visible sheets may be a table."""

import io
import warnings
import zipfile
from collections.abc import Mapping
from typing import Any

from beamhaul import InvalidInputError, LimitExceededError
from beamhaul_emulator.config.messages import shown
from beamhaul_emulator.inputs.table import Row
from beamhaul_lab.importer.formats.table import has_header, no_header, table_content
from beamhaul_lab.importer.reading.layers import MAX_CELLS, Content, cell_text, joined
from beamhaul_lab.importer.reading.records import UNCOMPUTED
from beamhaul_lab.importer.reading.vocabulary import Hints


def is_workbook(members: Mapping[str, bytes]) -> bool:
    return "xl/workbook.xml" in members


def read_workbook(members: Mapping[str, bytes], name: str, hints: Hints) -> Content:
    sheets = _sheets(members, name)
    tables, skipped = [], []
    for title, rows in sheets.items():
        if rows is None:
            skipped.append(f"the hidden sheet {shown(title)}")
        elif has_header(rows, hints):
            tables.append(table_content("", rows, f"{name}, sheet {shown(title)}", hints, "row"))
        elif rows:
            skipped.append(f"the sheet {shown(title)}, whose columns are not known")
    if not tables:
        raise no_header(next(filter(None, sheets.values()), []), name)
    return joined("an Excel workbook", tables, skipped)


def _sheets(members: Mapping[str, bytes], name: str) -> dict[str, list[Row] | None]:
    """Return each sheet's rows, or None if it is hidden."""
    import openpyxl

    # Packed anew, so that the library sees only what has passed the limit on size.
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for member, data in members.items():
            archive.writestr(member, data)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles, and what saving would lose.
            values, formulas = (
                openpyxl.load_workbook(packed, read_only=True, data_only=only, keep_links=False)
                for only in (True, False)
            )
            return {
                sheet.title: _rows(sheet, typed, name) if sheet.sheet_state == "visible" else None
                for sheet, typed in zip(values.worksheets, formulas.worksheets, strict=True)
            }
    except InvalidInputError:
        raise
    except Exception:  # The library has no error of its own for a damaged file.
        raise InvalidInputError(
            f"{name}: is a damaged workbook; save it again from a spreadsheet, or as CSV"
        ) from None


def _rows(sheet: Any, formulas: Any, name: str) -> list[Row]:
    sheet.reset_dimensions()  # Some writers state them wrongly.
    formulas.reset_dimensions()
    rows, count = [], 0
    for line, (cells, typed) in enumerate(zip(sheet.rows, formulas.rows, strict=True), 1):
        if (count := count + len(cells) + 1) > MAX_CELLS:
            raise LimitExceededError(f"{name}: has more than {MAX_CELLS:,} cells; shorten it")
        texts = [
            UNCOMPUTED
            if source.data_type == "f" and cell.value is None and cell.data_type == "n"
            else cell_text(cell.value)
            for cell, source in zip(cells, typed, strict=True)
        ]
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            rows.append(Row(line, [*texts, ""] if len(texts) == 1 else texts))  # as in its CSV
    return rows
