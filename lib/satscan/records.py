"""Read an input file's rows (text, CSV, dBase or shapefile), as the parameter file's Source settings describe them."""

import csv
import datetime as dt
import io
import re
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain, takewhile
from operator import itemgetter
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from syndroscan.lib.core import InputError, counted
from syndroscan.lib.inputs.formats.file import File
from syndroscan.lib.satscan.dates import UNSPECIFIED
from syndroscan.lib.satscan.parameters import Parameters, read_number, split_lines

Value = TypeVar("Value")
Row: TypeAlias = tuple[int, list[str]]  # its line, and its cells

_CONSTANTS = {"onecount": "1", "unspecifiedpopdate": UNSPECIFIED}
# A shapefile's rows end with x and y. SaTScan names them the other way round: its shapeX is the latitude.
_POINT = {"shapex": -1, "shapey": -2}
_NUMBER_OR_MISSING = re.compile(r"\W*(\d.*|n/?a|nan|null|none|inf)?", re.I)


def read_amount(text: str) -> float:
    """Parse a number that is not negative, or raise ValueError."""
    if (number := read_number(text)) < 0:
        raise ValueError("is negative")
    return number


@dataclass(frozen=True, eq=False)
class Records:
    """The rows of one input file, without blank ones."""

    path: Path
    rows: list[Row]
    unit: str  # what errors call a row: "line" or "record"
    hint: str  # added to an error in the first row

    def error(self, line: int, problem: str) -> InputError:
        """Make an error that names the file and row."""
        return InputError(f"{self.path}, {self.unit} {line}: {problem}.{self.hint * (line == self.rows[0][0])}")

    def require(self, names: Sequence[str], rows: Sequence[Row], exactly: bool = True) -> None:
        """Raise InputError for a row that lacks one of the named cells or, if `exactly`, has more."""
        all_cells = [cells for _, cells in rows]
        sizes = set(map(len, all_cells))
        fit = all(size == len(names) if exactly else size >= len(names) for size in sizes)
        if fit and all(chain.from_iterable(all_cells)):  # the usual case, found quickly
            return
        for line, cells in rows:
            if len(cells) < len(names) or (exactly and len(cells) > len(names)):
                raise self.error(line, f"this has {counted(len(cells), 'value')}, and should be: {', '.join(names)}")
            if "" in cells[: len(names)]:
                raise self.error(line, f"the {names[cells.index('')]} is blank. Fill it in")

    def column(self, place: int, name: str, read: Callable[[str], Value], rows: Sequence[Row]) -> list[Value]:
        """Parse one cell of each of these rows. Each distinct text is parsed only once."""
        texts, known = [cells[place] for _, cells in rows], dict[str, Value]()
        for text in dict.fromkeys(texts):
            try:
                known[text] = read(text)
            except ValueError as error:
                raise self.error(rows[texts.index(text)][0], f"the {name} '{text}' {error}") from None
        return list(map(known.__getitem__, texts))


def read_records(params: Parameters, key: str) -> Records:
    """Read the file that this key names, and apply its field map."""
    path, source_type = params.input_path(key), params.integer(f"{key}-SourceType", 0, most=2)
    rows = list(_table_rows(path, shapes=source_type == 2) if source_type else _text_rows(params, key, path))
    if not rows:
        raise InputError(f"{path}: the file has no rows. Check that {key} names the right one.")
    map_key = f"{key}-SourceFieldMap"
    fields = [word.strip().lower() for word in params.text(map_key).split(",") if word.strip()]
    fields = list(takewhile("0".__ne__, fields))  # no column: the row ends here
    hint = "" if source_type else _first_row_hint(key, rows[0][1], bool(fields))
    records = Records(path, rows, "record" if source_type else "line", hint)
    if params.text(list_key := f"{key}-SourceLinelistFieldMap"):
        if not fields:
            raise params.error(list_key, f"needs {map_key} too, to tell the line list's columns from covariates")
        params.warnings.append(f"{list_key} asks for a line list, which this command does not produce.")
    if source_type == 2 and not fields:
        raise params.error(map_key, "should say which of the shapefile's fields to read")
    keywords = (*_CONSTANTS, "generatedid", *(_POINT if source_type == 2 else ()))
    for word in fields:
        if word not in keywords and not re.fullmatch(r"[1-9]\d{0,5}", word):
            raise params.error(map_key, f"has '{word}'. Give column numbers from 1, or one of SaTScan's words")
    if fields:
        columns = [_mapped_column(word, rows) for word in fields]
        rows[:] = [(line, cells) for (line, _), *cells in zip(rows, *columns, strict=True)]
    for _, cells in rows:
        while cells and not cells[-1]:
            cells.pop()
    if not source_type and len(rows) > 1 and _is_heading(rows[0][1], key):
        return _without_heading(params, key, records)
    return records


def needed_files(params: Parameters, per_set: Sequence[str], has_space: bool) -> list[str]:
    """List the keys of the files that an analysis reads, given those of each data set. No file is opened."""
    optional = () if has_space else ("PopulationFile",)
    needed = [key + end for end in params.data_sets for key in per_set if key not in optional or params.text(key + end)]
    network = params.flag("UseLocationsNetworkFile")
    spatial = {
        "CoordinatesFile": not network,
        "LocationsNetworkFilename": network,
        "GridFile": params.flag("UseGridFile"),
        "MaxCirclePopulationFile": params.flag("UseMaxCirclePopulationFileOption"),
    }
    return needed + [key for key, used in spatial.items() if used and has_space]


def _is_heading(cells: list[str], key: str) -> bool:
    """Tell whether a row has only words where numbers belong. A word for a missing value is not a heading."""
    numbers = cells if key == "GridFile" else cells[1:]
    return len(cells) > 1 and not any(_NUMBER_OR_MISSING.fullmatch(cell) for cell in numbers)


def _without_heading(params: Parameters, key: str, records: Records) -> Records:
    """Drop the heading of a file of coordinates. SaTScan drops another file's only under relaxed checks, as unknown."""
    if key not in ("CoordinatesFile", "GridFile"):
        if key == "LocationsNetworkFilename" or not params.integer("GeographicalCoordinatesCheckType", 0, most=1):
            return records
        params.warnings.append(f"{records.path}: line {records.rows[0][0]} was taken for a heading, and left out.")
    (line, heading), *rows = records.rows
    if re.match(r"\W*(lon|lng).* \W*lat", " ".join(heading[-2:]), re.I) and params.integer("CoordinatesType", 1) == 1:
        problem = f"the heading has the longitude first. Give the latitude first, or set {key}-SourceFieldMap"
        raise replace(records, hint="").error(line, problem)
    return replace(records, rows=rows, hint=_first_row_hint(key, rows[0][1], mapped=True))


def _first_row_hint(key: str, first: list[str], mapped: bool) -> str:
    if len(first) == 1 and (delimiter := re.search("[,;|\t]", first[0])):
        mark = delimiter[0].strip() or " (blank, for tabs)"
        return f" For a CSV file, set {key}-SourceDelimiter={mark} in the parameter file."
    if not any(cell[:1].isdigit() for cell in first):
        return f" If this is a heading, set {key}-SourceFirstRowHeader=y, and -SourceSkip for titles."
    return f" To choose among columns, set {key}-SourceFieldMap." * (len(first) > 1 and not mapped)


def _mapped_column(word: str, rows: Sequence[Row]) -> list[str]:
    if word in _CONSTANTS:
        return [_CONSTANTS[word]] * len(rows)
    if word == "generatedid":
        return [f"location{number}" for number in range(1, len(rows) + 1)]
    place = _POINT.get(word) or int(word) - 1
    return [cells[place] if place < len(cells) else "" for _, cells in rows]


def _text_rows(params: Parameters, key: str, path: Path) -> Iterator[Row]:
    delimiter, quote = params.text(f"{key}-SourceDelimiter"), params.text(f"{key}-SourceGrouper", '"')
    for name, mark in (("Delimiter", delimiter), ("Grouper", quote)):
        if len(mark) > 1 or delimiter == quote:
            raise params.error(f"{key}-Source{name}", "should be one character, used for nothing else")
    delimiter = delimiter.strip(" ")  # a space stands for any run of spaces and tabs
    skipped = params.integer(f"{key}-SourceSkip", 0) + params.flag(f"{key}-SourceFirstRowHeader")
    lines = split_lines(whole := File.read(path).text())[skipped:]
    if not delimiter and quote not in whole:  # the usual file, split quickly
        yield from filter(itemgetter(1), enumerate(map(str.split, lines), skipped + 1))
        return
    for line, text in enumerate(lines, skipped + 1):
        if quote not in text:
            cells = [cell.strip() for cell in text.split(delimiter)] if delimiter else text.split()
        else:
            try:
                spaced = text if delimiter else text.replace("\t", " ")
                # An open quotation mark draws in the further line, which is how it is noticed.
                quoted, _ = csv.reader([spaced, ""], delimiter=delimiter or " ", quotechar=quote, skipinitialspace=True)
            except (csv.Error, ValueError):
                raise InputError(f"{path}, line {line}: a quotation mark is left open. Remove it.") from None
            cells = [cell.strip() for cell in quoted if delimiter or cell.strip()]
        if any(cells):
            yield line, cells


def _table_rows(path: Path, shapes: bool) -> Iterator[Row]:
    import shapefile

    table = next((other for other in map(path.with_suffix, (".dbf", ".DBF")) if shapes and other.exists()), path)
    parts = {"dbf": table, "shp": path} if shapes else {"dbf": path}
    contents = {ending: File.read(part).content for ending, part in parts.items()}

    def decoded(encoding: str) -> tuple[list[Sequence[object] | None], list[shapefile.Shape]]:
        with shapefile.Reader(**{key: io.BytesIO(part) for key, part in contents.items()}, encoding=encoding) as reader:
            return list(reader.iterRecords(deleted_as_None=True)), list(reader.iterShapes()) if shapes else []

    try:
        try:
            rows, figures = decoded("utf-8")
        except (UnicodeDecodeError, shapefile.ShapefileException):
            rows, figures = decoded("cp1252")
    except (shapefile.ShapefileException, struct.error, ValueError, LookupError, AssertionError):
        kind = "shapefile with its .dbf" if shapes else "dBase file"
        raise InputError(f"{path}: this is not a whole {kind}. Check it, and its SourceType.") from None
    if shapes and len(figures) != len(rows):
        raise InputError(f"{path}: its shapes and the records of its .dbf differ in number. Save it again.")
    for number, row in enumerate(rows, 1):
        if row is not None:  # a deleted record
            point = _point_of(figures[number - 1]) if shapes else ()
            if point is None:
                raise InputError(f"{path}, record {number}: this is not one point or a polygon. Correct or remove it.")
            yield number, [_as_text(value) for value in (*row, *point)]


def _point_of(shape: Any) -> tuple[float, float] | None:
    """Return a point's x and y or, as SaTScan does, those of a polygon's centre of area."""
    if "POLYGON" not in shape.shapeTypeName:
        return (shape.points[0][0], shape.points[0][1]) if len(shape.points) == 1 else None
    import shapely.geometry

    try:
        centre = shapely.geometry.shape(shape).centroid
    except (ValueError, LookupError, shapely.errors.ShapelyError):  # a ring of too few points
        return None
    return None if centre.is_empty else (centre.x, centre.y)


def _as_text(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return value.isoformat() if isinstance(value, dt.date) else "" if value is None else str(value).strip()
