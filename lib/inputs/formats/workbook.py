"""Read Excel and OpenDocument spreadsheets."""

import io
import zipfile
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from syndroscan.lib.core import InputError, listed, unknown
from syndroscan.lib.inputs.formats.file import File, check_size, unfinished_error
from syndroscan.lib.inputs.formats.grid import HEADER_WITHIN, Batch, Grid, Headings, best_header


def open_workbook(file: File, wanted: Headings, sheet: str | None) -> Grid:
    """Open the named sheet, or else the only one that has the columns. Rows keep the numbers that Excel shows."""
    if file.format != "Excel":
        check_size(file.name, sum(member.file_size for member in zip_members(file)))
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(file.content))
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            for name in _candidate_sheets(file, book, sheet)
        }
    except CalamineError as error:
        raise InputError(
            f"{file.name}: this is not a workbook that can be read ({error}). If it is a zip file, unpack it; "
            "if it has a password, save it without; if it is still being written, give it again when it is whole."
        ) from None
    found = {name: best_header(rows[:HEADER_WITHIN], wanted) for name, rows in sheets.items() if rows}
    if not found:
        raise InputError(f"{file.name}: the sheet is empty. It needs a header row, such as {listed([*wanted][:3])}.")
    most = max(score for score, _ in found.values())
    name, *rivals = (name for name, (score, _) in found.items() if score >= min(most, 3))
    if rivals and most:
        raise InputError(
            f"{file.name}: the sheets {listed(map(repr, [name, *rivals]))} could each be the table. "
            "Name one with sheet (--sheet), or put all the rows on one."
        )
    top = found[name][1]
    header = sheets[name][top]
    body = [(number, row) for number, row in enumerate(sheets[name][top + 1 :], top + 2) if _is_filled(row, header)]

    def batches(places: Sequence[int]) -> Iterator[Batch]:
        columns = [np.array([_cell_text(row[place]) for _, row in body], object) for place in places]
        yield Batch([number for number, _ in body], columns)

    return Grid(file.name, [_cell_text(cell) for cell in header], batches)


def zip_members(file: File) -> list[zipfile.ZipInfo]:
    try:
        return zipfile.ZipFile(io.BytesIO(file.content)).infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError):
        raise unfinished_error(file.name, "is an Excel or zip file without its end") from None


def _candidate_sheets(file: File, book: CalamineWorkbook, sheet: str | None) -> list[str]:
    tables = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if named := [each.name for each in tables if each.name.casefold() == (sheet or "").casefold()]:
        return named
    if sheet and len(tables) > 1:  # the setting may be meant for another file
        raise InputError(f"{file.name}: {unknown('sheet', sheet, [each.name for each in tables])}")
    return [each.name for each in tables if each.visible == SheetVisibleEnum.Visible]


def _is_filled(row: Sequence[Any], header: Sequence[Any]) -> bool:
    return row != header and any(str(cell).strip() for cell in row)


def _cell_text(cell: object) -> str:
    """Write a cell as text. Sheets hold even ids as floats; those over 15 digits are rounded, and are shown so."""
    if not isinstance(cell, float) or not cell.is_integer():
        return str(cell)
    return str(int(cell)) if abs(cell) < 1e15 else f"{cell:.14e}"
