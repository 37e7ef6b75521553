"""Read a SaTScan parameter file, check each value as it is asked for, and find the files that it names."""

import datetime as dt
import difflib
import math
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from syndroscan.lib.core import InputError, listed
from syndroscan.lib.inputs.formats.file import File, expand_home
from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.dates import Unit, read_day

_SOURCES = tuple(f"{file}-{key}" for file in keys.INPUT_FILES for key in keys.SOURCE_KEYS)
_AFFECTING_RESULTS = {key.lower(): key for key in (*keys.HONOURED, *keys.REFUSED, *_SOURCES)}
_KNOWN = _AFFECTING_RESULTS | {key.lower(): key for key in (*keys.WARNED, *keys.WITHOUT_EFFECT)}
_FURTHER_SET = re.compile(
    rf"({'|'.join(keys.DATA_SET_FILES)})([2-9]|[1-9]\d{{1,2}})(-(?:{'|'.join(keys.SOURCE_KEYS)}))?", re.I
)
_IGNORED = re.compile(rf"polygon\d*|dataset\d+-name|({'|'.join(keys.OTHER_FILES)})-source\w+", re.I)
_SWITCH = {"y": "y", "yes": "y", "1": "y", "n": "n", "no": "n", "0": "n"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def read_number(text: str) -> float:
    """Parse a finite decimal number, or raise ValueError."""
    if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text)):
        raise ValueError("is not a number" + (". Write decimals with a point, and no commas" if "," in text else ""))
    return number


def _spelling(key: str) -> str | None:
    """Return a key as SaTScan spells it, or None if it is not one of SaTScan's."""
    if further := _FURTHER_SET.fullmatch(key):
        file, dash, source = _KNOWN[further.expand(r"\1\3").lower()].partition("-")
        return file + further[2] + dash + source
    return _KNOWN.get(key.lower())


def _unquoted(value: str) -> str:
    """Strip a value of spaces and quotation marks. SaTScan quotes a space delimiter, but may leave a tab bare."""
    value = "\t" if value.strip(" ") == "\t" else value.strip()
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] == '"' else value


def split_lines(text: str) -> list[str]:
    """Split at any system's line ends, but not at the other characters that `str.splitlines` splits at."""
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


class ParameterEntry(NamedTuple):
    """One key's value, and its line number."""

    line: int
    value: str


@dataclass(frozen=True, eq=False)
class Parameters:
    """A parameter file's keys and values, and the warnings gathered so far. An absent or blank key has its default.

    Sections are ignored: keys are unique across them, and have moved between them from version to version.
    """

    path: Path
    entries: dict[str, ParameterEntry]
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Parameters":
        """Read the file. An unknown key is an error if it looks like a misspelling, and otherwise a warning."""
        entries: dict[str, ParameterEntry] = {}
        for line, text in enumerate(map(str.lstrip, split_lines(File.read(path).text())), 1):
            if not text or text[0] in ";#[":
                continue
            key, equals, value = text.partition("=")
            if not equals:
                raise InputError(
                    f"{path}, line {line}: this is not Key=Value. Give a parameter file of SaTScan 9 or 10."
                )
            key, value = _spelling(key.strip()) or key.strip(), _unquoted(value)
            value = value if key.endswith("-SourceDelimiter") else value.strip()
            if (earlier := entries.setdefault(key, ParameterEntry(line, value))).value != value:
                raise InputError(f"{path}, line {line}: {key} has another value on line {earlier.line}. Keep one.")
        if not entries:
            raise InputError(f"{path}: the file has no settings. Give a parameter file of SaTScan 9 or 10.")
        found = cls(expand_home(path), entries)
        found._check_keys()
        return found

    def _check_keys(self) -> None:
        if self.text("Version", "10").partition(".")[0] not in ("9", "10"):
            raise self.error("Version", "is not SaTScan 9 or 10. Open the file in one of those, and save it again")
        unknown = []
        for key in self.entries:
            if not _spelling(key) and not _IGNORED.fullmatch(key):
                for near in difflib.get_close_matches(key.lower(), _AFFECTING_RESULTS, n=1, cutoff=0.85):
                    if _AFFECTING_RESULTS[near] not in self.entries:
                        raise self.error(key, f"is not a SaTScan parameter. Did you mean {_AFFECTING_RESULTS[near]}?")
                unknown.append(f"{key} (line {self.entries[key].line})")
        if unknown:
            self.warnings.append(f"Passed over, as not parameters of SaTScan 9 or 10: {listed(unknown, 20)}.")

    @property
    def data_sets(self) -> list[str]:
        """The ending of each data set's keys: "" for CaseFile, then "2" for CaseFile2, and so on."""
        further = filter(None, (_FURTHER_SET.fullmatch(key) for key in self.entries if self.text(key)))
        return ["", *sorted({match[2] for match in further if not match[3]}, key=int)]

    @property
    def file_keys(self) -> list[str]:
        """The keys that name an input file, whether the analysis reads it or not."""
        further = (file + ending for ending in self.data_sets[1:] for file in keys.DATA_SET_FILES)
        return list(filter(self.text, (*keys.INPUT_FILES, *further, *keys.OTHER_FILES)))

    def error(self, key: str, problem: str) -> InputError:
        """Make an error that names the key, its line and its value."""
        entry, stop = self.entries.get(key), "" if problem.endswith("?") else "."
        place = f", line {entry.line}: {key}={entry.value}" if entry else f": {key}, which is not set,"
        return InputError(f"{self.path}{place} {problem}{stop}")

    def text(self, key: str, default: str = "") -> str:
        return (self.entries[key].value if key in self.entries else "") or default

    def flag(self, key: str, default: bool = False) -> bool:
        """Read a y or n key."""
        if (word := _SWITCH.get(self.text(key, "ny"[default]).lower())) is None:
            raise self.error(key, "should be y or n")
        return word == "y"

    def number(self, key: str, default: float, least: float = 0, most: float = math.inf) -> float:
        return self._checked(key, self.text(key, str(default)), least, most)

    def _checked(self, key: str, text: str, least: float, most: float) -> float:
        try:
            number = read_number(text)
        except ValueError as error:
            raise self.error(key, str(error)) from None
        if not least <= number <= most:
            span = f"at least {least:,}" if math.isinf(most) else f"from {least:,} to {most:,}"
            raise self.error(key, f"should be {span}")
        return number

    def numbers(self, key: str, default: Sequence[float], least: float = 0, most: float = math.inf) -> list[float]:
        """Read a list of numbers, separated by commas or spaces."""
        words = self.text(key).replace(",", " ").split()
        return [self._checked(key, word, least, most) for word in words] or list(default)

    def integer(self, key: str, default: int, least: int = 0, most: int = 10**9) -> int:
        if (number := self.number(key, default, least, most)) % 1:
            raise self.error(key, "should be a whole number")
        return int(number)

    def day(self, key: str, unit: Unit) -> int:
        """Read a date, as a day number (see dates.py)."""
        try:
            return read_day(self.text(key), unit)
        except ValueError as error:
            raise self.error(key, str(error)) from None

    def written_path(self, key: str) -> str:
        """Read a file name, with today's date in place of <year> and the like, and with forward slashes."""
        today = dt.date.today()
        numbers = {"y": today.year, "year": today.year, "m": today.month, "month": today.month}
        numbers |= {"d": today.day, "day": today.day}
        parts = {name: str(n) for name, n in numbers.items()} | {f"0{name}": f"{n:02}" for name, n in numbers.items()}
        parts |= {letter: today.strftime(f"%{letter}") for letter in "aAbB"}
        text = re.sub(r"<(\w+)>", lambda tag: parts.get(tag[1], parts.get(tag[1].lower(), tag[0])), self.text(key))
        return text.replace("\\", "/")

    def candidate_paths(self, key: str) -> Iterator[Path]:
        """Yield where to look for a file: as written; beside this file, in any letter case; in the current folder."""
        written, folder = self.written_path(key), self.path.parent
        name = PureWindowsPath(written).name
        yield folder / expand_home(written)
        yield folder / name
        yield from (folder / other for other in sorted(os.listdir(folder)) if other.casefold() == name.casefold())  # noqa: PTH208
        if name != written:
            yield Path(written)

    def input_path(self, key: str) -> Path:
        """Find a file that the analysis needs, with a warning if it is not where the parameter file says."""
        if not self.text(key):
            raise self.error(key, "names no file, and this analysis needs one")
        for tried, path in enumerate(self.candidate_paths(key)):
            if os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on a foreign path that cannot be looked at)
                if tried:
                    beside = path.parent == self.path.parent
                    where = "beside the parameter file" if beside else "from the current folder"
                    self.warnings.append(f"{key}: {self.text(key)} was not found, so {path}, {where}, was read.")
                return path
        raise self.error(key, f"was not found, nor beside the parameter file. Copy it to {self.path.parent.resolve()}")
