"""A parameter file: its keys and values, each checked as it is asked for, and the files that it names."""

import datetime as dt
import difflib
import math
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from syndroscan.lib.core import InputError, listed
from syndroscan.lib.inputs.formats.file import File, expanded
from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.dates import Unit, read_day

_SOURCES = tuple(f"{file}-{key}" for file in keys.INPUT_FILES for key in keys.SOURCE_KEYS)
_WEIGHTY = {key.lower(): key for key in (*keys.HONOURED, *keys.REFUSED, *_SOURCES)}
_KNOWN = _WEIGHTY | {key.lower(): key for key in (*keys.WARNED, *keys.WITHOUT_EFFECT)}
_FURTHER_SET = re.compile(r"(case|control|population)file\d+", re.I)
_IDLE = re.compile(rf"polygon\d*|dataset\d+-name|({_FURTHER_SET.pattern}|{'|'.join(keys.OTHER_FILES)})-source\w+", re.I)
_SWITCH = {"y": "y", "yes": "y", "1": "y", "n": "n", "no": "n", "0": "n"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def read_number(text: str) -> float:
    """A finite decimal number; else ValueError."""
    if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text)):
        raise ValueError("is not a number" + (". Write decimals with a point, and no commas" if "," in text else ""))
    return number


def _unquoted(value: str) -> str:
    """SaTScan puts quotation marks round a space. A tab, as a delimiter, may have none."""
    value = "\t" if value.strip(" ") == "\t" else value.strip()
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] == '"' else value


def split_lines(text: str) -> list[str]:
    """At any system's line ends, and nothing else."""
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


class Entry(NamedTuple):
    """One key's value, and where it stands."""

    line: int
    value: str


@dataclass(frozen=True, eq=False)
class Parameters:
    """Keys are unique across sections, and have moved between them from version to version, so sections are ignored.

    A key that is absent or blank has SaTScan's default.
    """

    path: Path
    entries: dict[str, Entry]
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, path: str | os.PathLike[str]) -> "Parameters":
        """Read it, and deal with the keys that are not SaTScan's."""
        entries: dict[str, Entry] = {}
        for line, text in enumerate(map(str.lstrip, split_lines(File.read(path).text())), 1):
            if not text or text[0] in ";#[":
                continue
            key, equals, value = text.partition("=")
            if not equals:
                raise InputError(
                    f"{path}, line {line}: this is not Key=Value. Give a parameter file of SaTScan 9 or 10."
                )
            key, value = _KNOWN.get(key.strip().lower(), key.strip()), _unquoted(value)
            value = value if key.endswith("-SourceDelimiter") else value.strip()
            if (earlier := entries.setdefault(key, Entry(line, value))).value != value:
                raise InputError(f"{path}, line {line}: {key} has another value on line {earlier.line}. Keep one.")
        if not entries:
            raise InputError(f"{path}: the file has no settings. Give a parameter file of SaTScan 9 or 10.")
        found = cls(expanded(path), entries)
        found._check_keys()
        return found

    def _check_keys(self) -> None:
        if self.text("Version", "10").partition(".")[0] not in ("9", "10"):
            raise self.fault("Version", "is not SaTScan 9 or 10. Open the file in one of those, and save it again")
        strangers = []
        for key in self.entries:
            if _FURTHER_SET.fullmatch(key):
                if self.text(key):
                    raise self.fault(key, "asks for multiple data sets, which Syndroscan lacks. Run it in SaTScan")
            elif key.lower() not in _KNOWN and not _IDLE.fullmatch(key):
                for near in difflib.get_close_matches(key.lower(), _WEIGHTY, n=1, cutoff=0.85):
                    if _WEIGHTY[near] not in self.entries:
                        raise self.fault(key, f"is not a SaTScan parameter. Did you mean {_WEIGHTY[near]}?")
                strangers.append(f"{key} (line {self.entries[key].line})")
        if strangers:
            self.warnings.append(f"Passed over, as not parameters of SaTScan 9 or 10: {listed(strangers, 20)}.")

    def fault(self, key: str, problem: str) -> InputError:
        """An error about one key."""
        entry, stop = self.entries.get(key), "" if problem.endswith("?") else "."
        place = f", line {entry.line}: {key}={entry.value}" if entry else f": {key}, which is not set,"
        return InputError(f"{self.path}{place} {problem}{stop}")

    def text(self, key: str, default: str = "") -> str:
        """As written."""
        return (self.entries[key].value if key in self.entries else "") or default

    def flag(self, key: str, default: bool = False) -> bool:
        """y or n."""
        if (word := _SWITCH.get(self.text(key, "ny"[default]).lower())) is None:
            raise self.fault(key, "should be y or n")
        return word == "y"

    def number(self, key: str, default: float, least: float = 0, most: float = math.inf) -> float:
        """Within a range."""
        try:
            number = read_number(self.text(key, str(default)))
        except ValueError as error:
            raise self.fault(key, str(error)) from None
        if not least <= number <= most:
            span = f"at least {least:,}" if math.isinf(most) else f"from {least:,} to {most:,}"
            raise self.fault(key, f"should be {span}")
        return number

    def whole(self, key: str, default: int, least: int = 0, most: int = 10**9) -> int:
        """A whole number within a range."""
        if (number := self.number(key, default, least, most)) % 1:
            raise self.fault(key, "should be a whole number")
        return int(number)

    def day(self, key: str, unit: Unit) -> int:
        """A date."""
        try:
            return read_day(self.text(key), unit)
        except ValueError as error:
            raise self.fault(key, str(error)) from None

    def asks_for(self, key: str, lack: keys.Unsupported) -> str | None:
        """What the key asks for that we lack, if anything."""
        value = "ny"[self.flag(key)] if "y" in lack.asked_by else str(self.whole(key, int(lack.harmless[0])))
        if value not in (*lack.harmless, *lack.asked_by):
            raise self.fault(key, f"is not one of SaTScan's values. Syndroscan takes {listed(lack.harmless)}")
        return lack.asked_by.get(value)

    def written_path(self, key: str) -> str:
        """With today's date in place of <year> and the like, and with forward slashes."""
        today = dt.date.today()
        numbers = {"y": today.year, "year": today.year, "m": today.month, "month": today.month}
        numbers |= {"d": today.day, "day": today.day}
        parts = {name: str(n) for name, n in numbers.items()} | {f"0{name}": f"{n:02}" for name, n in numbers.items()}
        parts |= {letter: today.strftime(f"%{letter}") for letter in "aAbB"}
        text = re.sub(r"<(\w+)>", lambda tag: parts.get(tag[1], parts.get(tag[1].lower(), tag[0])), self.text(key))
        return text.replace("\\", "/")

    def guesses(self, key: str) -> Iterator[Path]:
        """Where a file may be: as written, from the parameter file's folder; then beside it, in any case; then here."""
        written, folder = self.written_path(key), self.path.parent
        name = PureWindowsPath(written).name
        yield folder / expanded(written)
        yield folder / name
        yield from (folder / other for other in sorted(os.listdir(folder)) if other.casefold() == name.casefold())  # noqa: PTH208
        if name != written:
            yield Path(written)

    def input_path(self, key: str) -> Path:
        """A file that the analysis needs. The user is told if it was not where the parameter file says."""
        if not self.text(key):
            raise self.fault(key, "names no file, and this analysis needs one")
        for tried, path in enumerate(self.guesses(key)):
            if os.path.isfile(path):  # noqa: PTH113  (Path.is_file raises on a foreign path that cannot be looked at)
                if tried:
                    where = (
                        "beside the parameter file" if path.parent == self.path.parent else "from the current folder"
                    )
                    self.warnings.append(f"{key}: {self.text(key)} was not found, so {path}, {where}, was read.")
                return path
        raise self.fault(key, f"was not found, nor beside the parameter file. Copy it to {self.path.parent.resolve()}")
