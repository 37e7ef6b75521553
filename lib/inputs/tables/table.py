"""Read a user's table, in any format, as text cells with line numbers."""

import hashlib
import os
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from syndroscan.lib.core import InputError
from syndroscan.lib.inputs.formats.delimited import open_delimited
from syndroscan.lib.inputs.formats.file import File, unfinished_error
from syndroscan.lib.inputs.formats.grid import Batch, Cells, Grid, Headings, find_columns
from syndroscan.lib.inputs.options import ReadOptions

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Reducer: TypeAlias = Callable[[list[str]], list[str]]  # cuts down many cells at once

MOST_ROWS = 50_000_000
_FRAME_ROWS = 250_000  # in a batch


@dataclass(frozen=True, eq=False)
class Table:
    """A table's recognised columns, as text. All others are dropped, so that they can never reach the store."""

    name: str
    cells: pd.DataFrame  # categorical text, trimmed; indexed by line number, or by a DataFrame's row number
    headings: tuple[str, ...]
    overlong: "pd.Index[int]"  # lines with more cells than the header
    delimiter: str = ","
    unit: str = "line"
    warnings: tuple[str, ...] = ()
    cut_short: bool = False  # the file ends in the middle of its last row
    short: Sequence[int] = ()  # lines with fewer cells than the header
    digests: Mapping[str, np.ndarray] = field(default_factory=dict)  # of the columns that were never kept as text

    def whole(self) -> "Table":
        """Return the table, or raise InputError if its file ends in the middle of a row."""
        if self.cut_short:
            raise unfinished_error(self.name, f"ends in the middle of line {self.cells.index[-1]}")
        return self


def read_table(
    source: File | pd.DataFrame, wanted: Headings, label: str = "table", reading: ReadOptions | None = None
) -> Table:
    """Read the wanted columns of a file or a DataFrame. `label` names a DataFrame in messages."""
    grid = open_grid(source, wanted, label, reading)
    return read_columns(grid, find_columns(grid, wanted))


def open_grid(source: File | pd.DataFrame, wanted: Headings, label: str, reading: ReadOptions | None) -> Grid:
    """Open a file or DataFrame and find its header. A file's format is told from its bytes, never its name."""
    reading = reading or ReadOptions()
    if isinstance(source, pd.DataFrame):
        return frame_grid(source, f"the {label} DataFrame")
    match source.format:
        case "Excel" | "Excel or zip":
            from syndroscan.lib.inputs.formats.workbook import open_workbook

            return open_workbook(source, wanted, reading.sheet)
        case "Parquet":
            from syndroscan.lib.inputs.formats.parquet import open_parquet

            return open_parquet(source)
        case "SQLite":
            raise InputError(
                f"{source.name} is a database. Read it with: syndroscan ingest --database FILE --query SQL"
            )
    return open_delimited(source, wanted, reading.encoding)


def frame_grid(frame: pd.DataFrame, name: str) -> Grid:
    """Make a grid of a DataFrame's columns and any named levels of its index."""
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)

    def batches(places: Sequence[int]) -> Iterator[Batch]:
        for first in range(0, len(frame), _FRAME_ROWS):
            rows = frame.iloc[first : first + _FRAME_ROWS]
            yield Batch(range(first, first + len(rows)), [rows.iloc[:, place] for place in places])

    return Grid(name, [str(heading) for heading in frame.columns], batches)


def read_columns(
    grid: Grid,
    places: Mapping[str, int],
    reduce: Mapping[str, Reducer] | None = None,
    digest: Mapping[str, Callable[[Cells], np.ndarray]] | None = None,
) -> Table:
    """Read the columns at `places`. Cells go through their column's `reduce`, or are replaced by its `digest`."""
    reduce, digest = reduce or {}, digest or {}
    texts = {column: _ColumnBuilder(reduce.get(column, list)) for column in places if column not in digest}
    digests = {column: [make(np.zeros(0, object))] for column, make in digest.items()}
    lines, overlong, short, rows, cut_short = [np.zeros(0, int)], list[int](), list[int](), 0, False
    for batch in grid.batches(list(places.values())):
        if (rows := rows + len(batch.lines)) > MOST_ROWS:
            raise InputError(f"{grid.name} has more than {MOST_ROWS:,} rows, the limit for one file. Split it by date.")
        for column, cells in zip(places, batch.columns, strict=True):
            if column in digest:
                digests[column].append(digest[column](cells))
            else:
                texts[column].add(cells)
        lines.append(np.fromiter(batch.lines, int, len(batch.lines)))
        overlong += batch.overlong
        short += batch.short
        cut_short = batch.cut_short
    columns = {column: text.column() for column, text in texts.items()}
    frame = pd.DataFrame(columns, index=pd.Index(np.concatenate(lines)))
    table = Table(grid.name, frame, tuple(grid.header), pd.Index(overlong, dtype=int), grid.delimiter, grid.unit)
    accented = (cell for column in columns.values() for cell in column.categories if not cell.isascii())
    if grid.assumed_code_page and (cell := next(accented, None)):
        grid.warnings.append(
            f"{grid.name} is not UTF-8, and was read as Windows-1252. If '{cell}' is garbled, set encoding "
            "(--encoding), or save it as UTF-8."
        )
    joined = {column: np.concatenate(parts) for column, parts in digests.items()}
    return replace(table, warnings=tuple(grid.warnings), cut_short=cut_short, short=short, digests=joined)


class _ColumnBuilder:
    """Builds a categorical column batch by batch, so that each distinct value is tidied and parsed once."""

    def __init__(self, reduce: Reducer) -> None:
        self._reduce, self._known, self._codes = reduce, dict[str, int](), [np.zeros(0, np.int32)]

    def add(self, cells: Cells) -> None:
        codes, distinct = pd.factorize(cells)
        known, texts = self._known, self._reduce(tidy_texts(distinct.tolist())) + [""] * bool((codes < 0).any())
        self._codes.append(np.array([known.setdefault(text, len(known)) for text in texts], np.int32)[codes])

    def column(self) -> pd.Categorical:
        return pd.Categorical.from_codes(np.concatenate(self._codes), pd.Index(list(self._known), dtype=object))


def tidy_texts(values: Sequence[object]) -> list[str]:
    """Apply `tidy_text` to each value, at little cost if none needs it."""
    texts = list(map(str, values))
    whole = f"|{'|'.join(texts)}|"
    clean = whole.isascii() and whole.isprintable() and not any(sign in whole for sign in ("  ", " |", "| "))
    return texts if clean else list(map(tidy_text, texts))


def tidy_text(text: str) -> str:
    """Normalise text that looks the same: single plain spaces, composed accents, no invisible characters."""
    text = " ".join(text.split())
    if text.isascii() and text.isprintable():
        return text
    return "".join(filter(str.isprintable, unicodedata.normalize("NFC", text)))


def open_source(source: Source | File) -> File | pd.DataFrame:
    """Read the file at a path. A DataFrame or a File is returned as it is."""
    if isinstance(source, pd.DataFrame | File):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give a path or a pandas DataFrame, not {type(source).__name__}.")
    return File.read(source)


def name_and_hash(source: File | pd.DataFrame, label: str) -> tuple[str, str]:
    """Return a source's name, and the SHA-256 of the file's bytes or of the DataFrame written as CSV.

    A query's result is hashed with its day, so that a database's return to an earlier state counts as a correction.
    """
    if isinstance(source, File):
        found = hashlib.sha256(source.content)
        found.update(str(source.fetched or "").encode())
        return source.name, found.hexdigest()
    text = source.to_csv(index=any(source.index.names), lineterminator="\n")
    return f"the {label} DataFrame", hashlib.sha256(text.encode()).hexdigest()
