"""Read the rows of a case or control file: a location, a count, a date, and whatever columns the model adds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

import numpy as np

from syndroscan.lib.core import Bools, Floats, InputError, Ints, counted
from syndroscan.lib.engine.models.individuals import Observations
from syndroscan.lib.inputs.formats.file import File
from syndroscan.lib.satscan.dates import UNSPECIFIED, Unit
from syndroscan.lib.satscan.parameters import Parameters, read_number
from syndroscan.lib.satscan.places import Places
from syndroscan.lib.satscan.records import Records, Row, Value, read_amount, read_records
from syndroscan.lib.satscan.settings import SatscanSettings

Strata: TypeAlias = dict[tuple[str, ...], int]  # the number of each combination of covariates
MOST_CASES = 10**9
_LARGEST = 1e50  # so that weighted sums of squares stay finite


class NoCasesError(InputError):
    """A case file has no case in the study."""


class CaseRows(NamedTuple):
    """[row] the rows of a case or control file that are in the study."""

    area: Ints
    site: Ints
    day: Ints
    interval: Ints
    stratum: Ints  # the combination of covariates, or the category; for permutation, any weekday adjusted for too
    size: Ints  # its cases or controls

    def take(self, rows: Bools) -> "CaseRows":
        """Keep these rows."""
        return CaseRows(*(column[rows] for column in self))

    def outside(self, cells: Bools) -> Bools:
        """[row] whether it is in none of these [interval, site] cells."""
        return np.asarray(~cells[self.interval, self.site])

    def individuals(self) -> Observations:
        """List each row as many times as it has cases."""
        return Observations(self.interval.repeat(self.size), self.site.repeat(self.size))


def cross_table(row: Ints, column: Ints, amounts: Ints | Floats, shape: tuple[int, int]) -> Floats:
    """Add up amounts by row and column."""
    return np.bincount(row * shape[1] + column, amounts, shape[0] * shape[1]).reshape(shape).astype(float)


def number_strata(records: Records, rows: list[Row], names: list[str], strata: Strata) -> Ints:
    """Number the combinations of the cells after those named. The first row read fixes how many cells that is."""
    covariates = len(next(iter(strata))) if strata else len(rows[0][1]) - len(names)
    records.require([*names, *(f"covariate {k + 1}" for k in range(covariates))], rows)
    return np.array([strata.setdefault(tuple(cells[len(names) :]), len(strata)) for _, cells in rows], np.int64)


@dataclass(frozen=True, eq=False)
class CaseFile:
    """The rows of a file that are in the study, parsed as far as the date. The model asks for further columns."""

    records: Records
    rows: list[Row]
    names: list[str]  # of the columns that have been parsed
    cases: CaseRows

    def error(self, row: int, problem: str) -> InputError:
        """Make an error that names the file and this row's line."""
        return self.records.error(self.rows[row][0], problem)

    def next_column(self, name: str, read: Callable[[str], Value], default: str | None = None) -> list[Value]:
        """Parse the next column. If it has a default, rows may end before it."""
        for _, cells in self.rows:
            if default is not None and len(cells) == len(self.names):
                cells.append(default)
        self.names.append(name)
        self.records.require(self.names, self.rows, exactly=False)
        return self.records.column(len(self.names) - 1, name, read, self.rows)

    def first_longer_row(self) -> int | None:
        """Return the first row that has more columns than have been parsed."""
        parsed = len(self.names)
        return next((row for row, (_, cells) in enumerate(self.rows) if len(cells) > parsed), None)

    def with_covariates(self, strata: Strata) -> CaseRows:
        """Take the remaining columns as covariates. New combinations are added to `strata`."""
        return self.cases._replace(stratum=number_strata(self.records, self.rows, self.names, strata))


@dataclass(frozen=True, eq=False)
class Source:
    """Where one data set comes from: a set-up, and the ending of the data set's keys, as in CaseFile2."""

    params: Parameters
    settings: SatscanSettings
    places: Places
    ending: str = ""

    @property
    def shape(self) -> tuple[int, int]:
        """How many intervals and sites the study has."""
        return len(self.settings.edges) - 1, len(self.places.names)

    def grid(self, rows: CaseRows, each: Floats | Bools | float = 1) -> Floats:
        """[interval, site] count the rows' individuals, or add up an amount that each of a row's individuals has."""
        return cross_table(rows.interval, rows.site, np.asarray(rows.size * each, float), self.shape)

    def read(self, key: str = "CaseFile", noun: str = "case", most: int = MOST_CASES) -> CaseFile:
        """Read this data set's case or control file. Rows with a count of 0 are passed over."""
        params, period = self.params, self.settings.period
        if key == "CaseFile" and self.settings.data_sets > 1:
            path = params.input_path(key + self.ending)
            if not File.read(path).text().strip():
                raise NoCasesError(f"{path}: the file has no rows. Check that {key}{self.ending} names the right one.")
        records = read_records(params, key + self.ending)
        records.require(names := ["location", "count"], records.rows, exactly=False)
        sizes = records.column(1, "count", _read_count, records.rows)
        filled = [row for row, size in zip(records.rows, sizes, strict=True) if size]
        rows, areas = self.places.locate(params, records, filled)
        counts = np.array(records.column(1, "count", _read_count, rows), np.int64)
        days = np.full(len(rows), period.first)
        if period.precision is not Unit.NONE or all(UNSPECIFIED in map(str.lower, cells[2:3]) for _, cells in rows):
            records.require(names := [*names, "date"], rows, exactly=False)
            days = np.array(records.column(2, "date", self._read_day, rows), np.int64)
        inside = (period.first <= days) & (days <= period.last)
        if not inside.all():
            if not params.integer("StudyPeriodCheckType", 0, most=1):
                line, cells = rows[int(np.argmin(inside))]
                span = f"{period.slashed(period.first)} to {period.slashed(period.last)}"
                fix = "Correct it, or set StudyPeriodCheckType=1 to leave such rows out"
                raise records.error(line, f"the date '{cells[2]}' is outside the study period, {span}. {fix}")
            lost = counted(int(np.sum(counts, where=~inside)), noun)
            params.warnings.append(f"{records.path}: left out {lost} outside the study period.")
            rows = [row for row, kept in zip(rows, inside, strict=True) if kept]
        if not 0 < np.sum(counts, where=inside) <= most:
            error = NoCasesError if key == "CaseFile" and not rows else InputError
            raise error(f"{records.path}: the study needs from 1 to {most:,} {noun}s. Check the file and dates.")
        interval = np.searchsorted(self.settings.edges, days, side="right") - 1
        cases = CaseRows(areas, self.places.site_of[areas], days, interval, np.zeros_like(areas), counts)
        return CaseFile(records, rows, names, cases.take(inside))

    def warn_of_further_columns(self, file: CaseFile) -> None:
        """Warn that columns which the model has not parsed are passed over, as they are in SaTScan."""
        if (row := file.first_longer_row()) is not None:
            title = self.settings.model.title
            problem = f"columns after the {file.names[-1]} are passed over. The {title} model takes no covariates there"
            self.params.warnings.append(f"{file.records.path}, {file.records.unit} {file.rows[row][0]}: {problem}.")

    def _read_day(self, text: str) -> int:
        period = self.settings.period
        return period.first if self.settings.kind == 1 and text.lower() == UNSPECIFIED else period.case_day(text)


def read_value(text: str) -> float:
    """Parse a measurement, or raise ValueError."""
    if abs(number := read_number(text)) > _LARGEST:
        raise ValueError("is out of range. Use other units")
    return number


def read_positive(text: str) -> float:
    """Parse a time or a weight, or raise ValueError."""
    if (number := read_value(text)) < 1 / _LARGEST:
        raise ValueError("should be above 0")
    return number


def _read_count(text: str) -> int:
    if (count := read_amount(text)) % 1 or count > MOST_CASES:
        raise ValueError(f"is not a whole number from 0 to {MOST_CASES:,}")
    return int(count)
