"""The `holidays` setting as dates."""

import re
from pathlib import Path

import numpy as np

from syndroscan.lib.core import Days, InputError
from syndroscan.lib.data.holidays import public_holidays
from syndroscan.lib.inputs.formats.file import File, expanded
from syndroscan.lib.inputs.options import DateOrder
from syndroscan.lib.inputs.tables import tidy
from syndroscan.lib.inputs.tables.checking import with_pandas
from syndroscan.lib.inputs.tables.table import Table, read_table

_CODE = re.compile(r"[A-Za-z]{2,3}(-\w{1,3})?")


def resolve_holidays(setting: str, folder: Path, first_year: int, last_year: int, order: DateOrder | None) -> Days:
    """The holidays that a code or a file names. A relative path starts from `folder`."""
    if setting == "none":
        return np.array([], "datetime64[D]")
    path = folder / expanded(setting)
    if _CODE.fullmatch(setting) or not (path.suffix or path.exists()):
        return np.array(public_holidays(setting, first_year, last_year), "datetime64[D]")
    rows = tidy.check_holidays(_read(File.read(path)), with_pandas, order).all_rows()
    if rows.empty:
        raise InputError(f"{path}: there are no dates in it. List the holidays, or set holidays to 'none'.")
    return np.unique(tidy.days_of(rows))


def _read(file: File) -> Table:
    """A table with a date column, or just one date a line."""
    table = read_table(file, tidy.HOLIDAYS)
    if "date" in table.cells:
        return table
    table = read_table(File(file.name, f"date\n{file.text()}".encode()), tidy.HOLIDAYS)
    table.cells.index -= 1
    return Table(table.name, table.cells, (), table.overlong[:0])
