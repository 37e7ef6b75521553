"""A user's table as text, with line numbers: the one place that deals with encodings, delimiters and headers."""

import codecs
import csv
import hashlib
import io
import os
import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np
import pandas as pd

from syndroscan.lib.errors import InputError, listed

if TYPE_CHECKING:
    from _csv import Reader

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Headings: TypeAlias = Mapping[str, Sequence[str]]  # each column's name, and the other headings it may have

_MARKS = {codecs.BOM_UTF32_LE: "utf-32", codecs.BOM_UTF32_BE: "utf-32", codecs.BOM_UTF16_LE: "utf-16"}
_MARKS |= {codecs.BOM_UTF16_BE: "utf-16", codecs.BOM_UTF8: "utf-8-sig"}
_BINARY = {
    b"PK\x03\x04": "an Excel or zip",
    b"\xd0\xcf\x11\xe0": "an Excel",
    b"\x1f\x8b": "a gzip",
    b"PAR1": "a Parquet",
}
_DELIMITERS = ",;\t|"
_HEADER_WITHIN = 30  # rows; any above the header are titles


def expanded(path: str | os.PathLike[str]) -> Path:
    """With a leading ~ as a home folder, if it names one."""
    try:
        return Path(path).expanduser()
    except RuntimeError:
        return Path(path)


@dataclass(frozen=True, eq=False)
class File:
    """A file's bytes, read once, so that its hash and its rows cannot come from different versions."""

    name: str
    content: bytes

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "File":
        """Read it, or say why not."""
        try:
            return cls(str(path), expanded(path).read_bytes())
        except OSError as error:
            raise InputError(f"{path}: cannot be read ({error.strerror}). Check the path.") from None

    def text(self) -> str:
        """The text, with no byte-order mark."""
        return self.decoded()[0]

    def decoded(self) -> tuple[str, str]:
        """The text and its encoding: as its byte-order mark says, else UTF-8, else Windows-1252."""
        for magic, kind in _BINARY.items():
            if self.content.startswith(magic):
                raise InputError(f"{self.name}: this is {kind} file. Save it as plain text (CSV for a table).")
        marked = [encoding for mark, encoding in _MARKS.items() if self.content.startswith(mark)]
        if not marked and b"\0" in self.content[:2]:
            marked = ["utf-16-be" if self.content[0] == 0 else "utf-16-le"]
        encoding = marked[0] if marked else "utf-8"
        text = self.content.decode(encoding, "replace")
        # A file that is UTF-8 in part is damaged; in a code page, almost every accented letter fails as UTF-8.
        if not marked and not text.isascii() and 2 * text.count("\ufffd") > len(re.findall(r"[^\0-\x7f]", text)):
            text = self.content.decode(encoding := "cp1252", "replace")
        if damage := re.search("[\0\ufffd]", text):
            line = len(text[: damage.end()].splitlines())
            raise InputError(f"{self.name}, line {line}: this is not readable text. Correct it, and save as UTF-8.")
        return text.lstrip("\ufeff").removesuffix("\x1a"), encoding


@dataclass(frozen=True, eq=False)
class Table:
    """The columns that were recognised. All others are dropped here, so that they can never reach the store."""

    name: str
    cells: pd.DataFrame  # categorical text, trimmed; indexed by line number, or by a DataFrame's row number
    headings: tuple[str, ...]
    overlong: "pd.Index[int]"  # lines with more cells than the header
    delimiter: str = ","
    unit: str = "line"
    warnings: tuple[str, ...] = ()


def read_table(source: File | pd.DataFrame, wanted: Headings, label: str = "table") -> Table:
    """Read the wanted columns of a delimited text file or a DataFrame. `label` names a DataFrame in messages."""
    if isinstance(source, pd.DataFrame):
        return _from_frame(source, wanted, f"the {label} DataFrame")
    text, encoding = source.decoded()
    delimiter, header_row = _find_header(source.name, text, wanted)
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    header = next(islice(reader, header_row, None))
    places = _match(source.name, header, wanted)
    width = len(header)
    rows, lines, overlong = _plain_rows(text, delimiter, width, reader.line_num) or _any_rows(
        source.name, reader, header
    )
    cells = {column: _as_text(np.array(rows[place::width], object)) for column, place in places.items()}
    frame = pd.DataFrame(cells, index=pd.Index(lines, dtype=int))
    guessed = [
        cell for column in cells.values() for cell in column.categories if encoding == "cp1252" and not cell.isascii()
    ]
    warnings = [
        f"{source.name} is not UTF-8, and was read as Windows-1252. If '{cell}' is garbled, save it as UTF-8."
        for cell in guessed[:1]
    ]
    return Table(source.name, frame, tuple(header), pd.Index(overlong, dtype=int), delimiter, warnings=tuple(warnings))


_Rows: TypeAlias = tuple[list[str], Sequence[int], list[int]]  # every row's cells in one list; lines; overlong lines


def _plain_rows(text: str, delimiter: str, width: int, header_line: int) -> _Rows | None:
    """The quick way, for a file that opens with its header and has no quotation marks and only whole, filled rows."""
    header, *body = text.replace("\r\n", "\n").rstrip("\n").split("\n")
    if header_line != 1 or not body or '"' in text or text.count("\r") != text.count("\r\n") or text.count(header) > 1:
        return None
    if {line.count(delimiter) for line in body} != {width - 1}:
        return None
    cells = delimiter.join(body).split(delimiter)
    return (cells, range(2, 2 + len(body)), []) if all(map(str.strip, set(cells[::width]))) else None


def _any_rows(name: str, reader: "Reader", header: list[str]) -> _Rows:
    width, lines, overlong, previous = len(header), [], [], reader.line_num
    rows: list[str] = []  # flat: a list for every row would keep the garbage collector busy
    try:
        for row in reader:
            line = previous + 1
            if reader.line_num != line and any(_holds_rows(cell, reader.dialect.delimiter, width) for cell in row):
                raise csv.Error
            previous = reader.line_num
            if not "".join(row).strip() or row == header:
                continue
            if len(row) != width:
                if "".join(row[width:]).strip():
                    overlong.append(line)
                row = (row + [""] * width)[:width]
            lines.append(line)
            rows += row
    except csv.Error:
        problem = "a quotation mark is left open and swallows the rows after it. Remove it."
        raise InputError(f"{name}, line {previous + 1}: {problem}") from None
    return rows, lines, overlong


def opened(source: Source) -> File | pd.DataFrame:
    """A path's bytes, or a DataFrame as it is."""
    if isinstance(source, pd.DataFrame):
        return source
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Give a path or a pandas DataFrame, not {type(source).__name__}.")
    return File.read(source)


def identify(source: File | pd.DataFrame, label: str) -> tuple[str, str]:
    """A name, and the SHA-256 of the file's bytes or of the DataFrame written as CSV."""
    if isinstance(source, File):
        return source.name, hashlib.sha256(source.content).hexdigest()
    text = source.to_csv(index=any(source.index.names), lineterminator="\n")
    return f"the {label} DataFrame", hashlib.sha256(text.encode()).hexdigest()


def _holds_rows(cell: str, delimiter: str, width: int) -> bool:
    return any(line.count(delimiter) >= width - 1 for line in cell.splitlines()[1:])


def _from_frame(frame: pd.DataFrame, wanted: Headings, name: str) -> Table:
    if any(level is not None and level not in frame.columns for level in frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    header = [str(heading) for heading in frame.columns]
    cells = {column: _as_text(frame.iloc[:, place]) for column, place in _match(name, header, wanted).items()}
    return Table(name, pd.DataFrame(cells, index=range(len(frame))), tuple(header), pd.Index([], dtype=int), unit="row")


def _as_text(values: "np.ndarray | pd.Series") -> pd.Categorical:
    """Each distinct value is turned into text once, and later parsed once."""
    codes, distinct = pd.factorize(values)
    merged, texts = pd.factorize(np.array([*(_tidy(str(value)) for value in distinct), ""], object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(texts, dtype=object)).remove_unused_categories()


def _tidy(text: str) -> str:
    """One spelling for text that looks the same: spaces of every kind, composed accents, no invisible characters."""
    text = " ".join(text.split())
    return (
        text
        if text.isascii() and text.isprintable()
        else "".join(filter(str.isprintable, unicodedata.normalize("NFC", text)))
    )


def _plain(heading: str) -> str:
    return re.sub(r"[\W_]+", "", heading.casefold())


def _find_header(name: str, text: str, wanted: Headings) -> tuple[str, int]:
    """The delimiter and row that give the most known headings."""
    if not text.strip():
        raise InputError(f"{name}: the file is empty. It needs a header row, such as {','.join(list(wanted)[:3])}.")
    known = {*map(_plain, wanted), *(heading for others in wanted.values() for heading in others)}
    best, found = 0, (",", 0)
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text[:100_000], newline=""), delimiter=delimiter, skipinitialspace=True)
        for number, row in enumerate(islice(reader, _HEADER_WITHIN)):
            if (score := len(known.intersection(map(_plain, row)))) > best:
                best, found = score, (delimiter, number)
    return found


def _match(name: str, header: Iterable[str], wanted: Headings) -> dict[str, int]:
    """Where each wanted column is. Its own name wins over another heading for it."""
    headings = list(header)
    plain = [_plain(heading) for heading in headings]
    places = {}
    for column, others in wanted.items():
        found = [k for k, word in enumerate(plain) if word == _plain(column)] or [
            k for k, w in enumerate(plain) if w in others
        ]
        if len(found) > 1:
            rivals = listed(f"'{headings[k]}'" for k in found)
            raise InputError(f"{name}: the columns {rivals} could each be '{column}'. Give that name to just one.")
        if found:
            places[column] = found[0]
    return places
