"""Read a SaTScan parameter file, check each value as it is asked for, and find the files that it names."""

import datetime as dt
import difflib
import math
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from syndroscan.lib.core import InputError, listed
from syndroscan.lib.inputs.formats.file import File, expand_home
from syndroscan.lib.satscan import keys, versions
from syndroscan.lib.satscan.dates import Unit, read_day
from syndroscan.lib.satscan.spelling import AFFECTING_RESULTS, FURTHER_SET, spelling

NO_FILE = Path("The command line")  # stands for the parameter file if there is none. Its folder is the current one
_GIVE = f"Give a parameter file of {versions.SUPPORTED}."
_SWITCH = {"y": "y", "yes": "y", "1": "y", "n": "n", "no": "n", "0": "n"}
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)


def read_number(text: str) -> float:
    """Parse a finite decimal number, or raise ValueError."""
    if not _NUMBER.fullmatch(text) or not math.isfinite(number := float(text)):
        raise ValueError("is not a number" + (". Write decimals with a point, and no commas" if "," in text else ""))
    return number


def _unquoted(value: str) -> str:
    """Strip a value of spaces and quotation marks. SaTScan quotes a space delimiter, but may leave a tab bare."""
    value = "\t" if value.strip(" ") == "\t" else value.strip()
    return value[1:-1] if len(value) > 1 and value[0] == value[-1] == '"' else value


def split_lines(text: str) -> list[str]:
    """Split at any system's line ends, but not at the other characters that `str.splitlines` splits at."""
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


class ParameterEntry(NamedTuple):
    """One key's value, and its line number: None if it was given on the command line."""

    line: int | None
    value: str


class _Contents(NamedTuple):
    """What a parameter file holds."""

    entries: dict[str, ParameterEntry]
    unknown: list[tuple[str, int]]  # the start and number of each line that is not one of SaTScan's keys
    errors: list[str]


def _read_contents(path: str | os.PathLike[str] | None) -> _Contents:
    entries, unknown, errors = contents = _Contents({}, [], [])
    if path is None:
        return contents
    for line, text in enumerate(map(str.lstrip, split_lines(File.read(path).text())), 1):
        if not text or text[0] in ";#[":
            continue
        written, equals, value = text.partition("=")
        if not equals and (not entries or spelling(re.split(r"[\s:,;]", text)[0])):
            errors.append(f"{path}, line {line}: this is not Key=Value. {_GIVE}")
            continue
        if not (key := spelling(written.strip())):  # it may be the second line of a comment
            unknown.append((written.strip()[:60], line))
            continue
        value = _unquoted(value) if key.endswith("-SourceDelimiter") else _unquoted(value).strip()
        if (earlier := entries.setdefault(key, ParameterEntry(line, value))).value != value:
            errors.append(f"{path}, line {line}: {key} has another value on line {earlier.line}. Keep one.")
    if not entries:
        errors.append(f"{path}: the file has no settings. {_GIVE}")
    return contents


def _from_command_line(overrides: Mapping[str, str] | None) -> dict[str, ParameterEntry]:
    return {key: ParameterEntry(None, value) for key, value in (overrides or {}).items()}


@dataclass(frozen=True, eq=False)
class Parameters:
    """A parameter file's keys and values, and the warnings gathered so far. An absent or blank key has its default.

    Sections are ignored: keys are unique across them, and have moved between them from version to version.
    """

    path: Path
    entries: dict[str, ParameterEntry]
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def read(cls, path: str | os.PathLike[str] | None, overrides: Mapping[str, str] | None = None) -> "Parameters":
        """Read the file, if there is one. `overrides` are from the command line, with keys spelt as in SaTScan."""
        entries, unknown, errors = _read_contents(path)
        if errors:
            raise InputError(errors[0])
        found = cls(NO_FILE if path is None else expand_home(path), entries)
        found._drop_keys_of_later_versions()
        entries |= _from_command_line(overrides)
        found._check_unknown(unknown)
        if not found.text("PValueReportType") and found.flag("EarlySimulationTermination"):
            entries["PValueReportType"] = entries["EarlySimulationTermination"]._replace(value=versions.STOP_EARLY)
        return found

    @classmethod
    def read_unchecked(cls, path: str | os.PathLike[str] | None, overrides: Mapping[str, str]) -> "Parameters":
        """Read past any mistakes in the file, to learn which files it names. Do not run the result."""
        entries = _read_contents(path).entries | _from_command_line(overrides)
        return cls(NO_FILE if path is None else expand_home(path), entries)

    def _drop_keys_of_later_versions(self) -> None:
        if (major := self.text("Version", "10").partition(".")[0]) not in versions.LACKING:
            raise self.error("Version", f"is not {versions.SUPPORTED}. Open the file in SaTScan, and save it again")
        if later := [key for key in versions.LACKING[major] if self.entries.pop(key, None)]:
            self.warnings.append(
                f"Passed over, as in SaTScan, since the file is of Version {major}: {listed(later, 20)}."
            )

    def _check_unknown(self, unknown: list[tuple[str, int]]) -> None:
        """An unknown key is an error if it looks like a misspelling, and otherwise a warning."""
        for key, line in unknown:
            for near in difflib.get_close_matches(key.lower(), AFFECTING_RESULTS, n=1, cutoff=0.85):
                if (meant := AFFECTING_RESULTS[near]) not in self.entries:
                    problem = f"{key} is not a SaTScan parameter. Did you mean {meant}?"
                    raise InputError(f"{self.path}, line {line}: {problem}")
        if lines := [f"{key} (line {line})" for key, line in unknown]:
            self.warnings.append(f"Passed over, as not parameters of {versions.SUPPORTED}: {listed(lines, 20)}.")

    @property
    def data_sets(self) -> list[str]:
        """The ending of each data set's keys: "" for CaseFile, then "2" for CaseFile2, and so on."""
        further = filter(None, (FURTHER_SET.fullmatch(key) for key in self.entries if self.text(key)))
        return ["", *sorted({match[2] for match in further if not match[3]}, key=int)]

    @property
    def file_keys(self) -> list[str]:
        """The keys that name an input file, whether the analysis reads it or not."""
        further = (file + ending for ending in self.data_sets[1:] for file in keys.DATA_SET_FILES)
        return list(filter(self.text, (*keys.INPUT_FILES, *further, *keys.OTHER_FILES)))

    def error(self, key: str, problem: str) -> InputError:
        """Make an error that names the key, its value, and where it was given."""
        entry, stop = self.entries.get(key), "" if problem.endswith("?") else "."
        if entry and entry.line is None:
            return InputError(f"On the command line, --{key}={entry.value} {problem}{stop}")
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

    def meant_paths(self, key: str) -> list[Path]:
        """List what a file name can mean, with SaTScan's reading first.

        A bare name is in the parameter file's folder. A relative path with a folder in it is taken from the current
        folder, and otherwise from the parameter file's.
        """
        path = expand_home(written := self.written_path(key))
        return [path] * ("/" in written) + [self.path.parent / path]

    def candidate_paths(self, key: str) -> Iterator[Path]:
        """Yield where to look for an input: where its name means, then beside this file, in any letter case."""
        name, folder = PureWindowsPath(self.written_path(key)).name, self.path.parent
        yield from self.meant_paths(key)
        yield folder / name
        yield from (folder / other for other in sorted(os.listdir(folder)) if other.casefold() == name.casefold())  # noqa: PTH208

    def input_files(self) -> Iterator[Path]:
        """Yield the parameter file and every file that it may name, in use or not, with the parts of a shapefile."""
        named = (path for key in self.file_keys for path in self.candidate_paths(key))
        for path in filter(os.path.isfile, (self.path, *named)):
            parts = (".dbf", ".DBF", ".shx", ".prj") if path.suffix.lower() == ".shp" else ()
            yield from filter(Path.exists, (path, *map(path.with_suffix, parts)))

    def input_path(self, key: str) -> Path:
        """Find a file that the analysis needs, with a warning if it is not where the parameter file says."""
        if not self.text(key):
            raise self.error(key, "names no file, and this analysis needs one")
        # Path.is_file would raise on another machine's path that cannot be looked at.
        if not (found := list(filter(os.path.isfile, self.candidate_paths(key)))):
            folder = self.path.parent.resolve()
            raise self.error(key, f"was not found, nor beside the parameter file. Copy it to {folder}")
        path, meant = found[0], self.meant_paths(key)
        if path not in meant:
            self.warnings.append(
                f"{key}: {self.text(key)} was not found, so {path}, beside the parameter file, was read."
            )
        elif meant[-1] in found and not path.samefile(meant[-1]):
            self.warnings.append(f"{key}: as in SaTScan, {path} was read from the current folder, and not {meant[-1]}.")
        return path
