"""Read the case and population files, and work out the expected counts."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np

from syndroscan.lib.core import Floats, InputError, Ints, counted, listed
from syndroscan.lib.data import Censuses
from syndroscan.lib.engine.adjustments.weekday import adjust_for_weekdays
from syndroscan.lib.engine.models.permutation import Permutation
from syndroscan.lib.engine.restrictions import Restrictions
from syndroscan.lib.satscan.dates import UNSPECIFIED, Unit
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import Places
from syndroscan.lib.satscan.records import Records, Row, read_amount, read_records
from syndroscan.lib.satscan.settings import SatscanSettings

_Strata: TypeAlias = dict[tuple[str, ...], int]  # the number of each combination of covariates
_MOST_CASES, _MOST_CELLS, _MOST_STRATUM_CELLS = 10**9, 100_000_000, 4_000_000


class CaseRows(NamedTuple):
    """[row] the rows of the case file that are in the study."""

    area: Ints
    day: Ints
    interval: Ints
    stratum: Ints  # the combination of covariates; for permutation, the weekday too if that is adjusted for
    size: Ints  # its cases


@dataclass(frozen=True, eq=False)
class StudyData:
    """Observed and expected counts, which have the same total."""

    cases: CaseRows
    counts: Floats  # [interval, site]
    expected: Floats  # [interval, site]
    covariates: int
    censuses: Censuses | None = None
    population: Floats | None = None  # [site] averaged over the study period
    permutation: Permutation | None = None  # the model, if it is that one

    @cached_property
    def total(self) -> int:
        return int(self.cases.size.sum())


def read_data(params: Parameters, settings: SatscanSettings, places: Places) -> StudyData:
    """Read and check the case and population files, and count observed and expected cases by interval and site."""
    edges = settings.edges
    shape = (len(edges) - 1, len(places.names))
    if shape[0] * shape[1] > _MOST_CELLS:
        raise params.error("TimeAggregationLength", f"leaves over {_MOST_CELLS:,} intervals times locations. Raise it")
    strata: _Strata = {}
    censuses = None
    if not settings.permutation and (settings.has_space or params.text("PopulationFile")):
        censuses = _read_censuses(params, settings, places, strata)
    records, rows, cases = _read_cases(params, settings, places, strata, censuses is not None)
    sites, covariates = places.site_of[cases.area], len(next(iter(strata)))
    counts = _cross_table(cases, cases.interval, sites, shape)
    if settings.permutation:
        if settings.by_weekday:
            cases = cases._replace(stratum=np.unique(cases.stratum * 7 + cases.day % 7, return_inverse=True)[1])
        groups = int(cases.stratum.max()) + 1
        _check_strata(params, records, cases, groups, max(shape))
        by_interval = _cross_table(cases, cases.stratum, cases.interval, (groups, shape[0]))
        by_site = _cross_table(cases, cases.stratum, sites, (groups, shape[1]))
        model = Permutation(
            by_interval, by_site, Restrictions(fewest=settings.fewest_cases, least_risk=settings.least_risk)
        )
        return StudyData(cases, counts, model.expected(), covariates, permutation=model)
    population = None
    if censuses is None:
        expected = np.outer(np.diff(edges) / (edges[-1] - edges[0]), np.full(shape[1], counts.sum() / shape[1]))
    else:
        rates = censuses.rates(np.bincount(cases.stratum, cases.size, len(strata)), edges)
        for row in np.flatnonzero(rates[cases.stratum] == 0):
            raise records.error(rows[row][0], "nobody in the PopulationFile has these covariates in the study period")
        expected = censuses.person_days(edges, places.site_of, rates)
        population = censuses.person_days(edges[[0, -1]], places.site_of)[0] / (edges[-1] - edges[0])
    for row in np.flatnonzero(expected[cases.interval, sites] <= 0):
        line, (name, *_) = rows[row]
        raise records.error(line, f"'{name}' has cases when the PopulationFile gives it nobody at risk. Correct one")
    if settings.by_weekday:
        expected = adjust_for_weekdays(expected, counts)
        params.warnings.append(
            "As in SaTScan, the Poisson weekday adjustment spreads half of each weekday's effect over the days on "
            "either side, and expects too few cases on the study's last day. Either can show as a cluster."
        )
    return StudyData(cases, counts, expected, covariates, censuses, population)


def _cross_table(cases: CaseRows, row: Ints, column: Ints, shape: tuple[int, int]) -> Floats:
    return np.bincount(row * shape[1] + column, cases.size, shape[0] * shape[1]).reshape(shape).astype(float)


def _check_strata(params: Parameters, records: Records, cases: CaseRows, strata: int, cells: int) -> None:
    """Warn of or refuse too many strata: a column of ids after the date is a covariate, leaving nothing to permute."""
    text = (
        f"{records.path}: columns after the date are covariates, splitting {counted(int(cases.size.sum()), 'case')} "
        f"into {strata:,} groups. Cases are permuted only within a group. CaseFile-SourceFieldMap drops columns."
    )
    if strata * cells > _MOST_STRATUM_CELLS:
        raise InputError(text)
    if strata > max(7, len(cases.size) / 2):
        params.warnings.append(text)


def _read_count(text: str) -> int:
    if (count := read_amount(text)) % 1 or count > _MOST_CASES:
        raise ValueError(f"is not a whole number from 0 to {_MOST_CASES:,}")
    return int(count)


def _number_strata(records: Records, rows: list[Row], names: list[str], strata: _Strata) -> Ints:
    """Number the combinations of the cells after those named. The first row read fixes how many cells that is."""
    covariates = len(next(iter(strata))) if strata else len(rows[0][1]) - len(names)
    records.require([*names, *(f"covariate {k + 1}" for k in range(covariates))], rows)
    return np.array([strata.setdefault(tuple(cells[len(names) :]), len(strata)) for _, cells in rows], np.int64)


def _read_censuses(params: Parameters, settings: SatscanSettings, places: Places, strata: _Strata) -> Censuses:
    records, names = read_records(params, "PopulationFile"), ["location", "date", "population"]
    records.require(names, records.rows, exactly=False)
    rows, areas = places.locate(params, records, records.rows)
    if not rows:
        raise InputError(f"{records.path}: no row is of a known location. Check that the files use the same ids.")
    days, whole = np.array(records.column(1, "date", settings.period.census_day, rows), np.int64).T
    people = np.array(records.column(2, "population", read_amount, rows))
    dates, date = np.unique(days, return_inverse=True)
    stratum = _number_strata(records, rows, names, strata)
    censuses = Censuses(dates, np.bincount(date, whole) > 0, date, areas, stratum, people)
    used = censuses.weights(settings.edges[[0, -1]])[0] > 0
    for empty in np.flatnonzero(used & (np.bincount(date, people) == 0)):
        raise records.error(rows[int(np.argmax(date == empty))][0], "every location has population 0 on this date")
    listed_on = np.bincount(np.unique((date * len(places.areas) + areas)[used[date]]) % len(places.areas))
    if patchy := [places.areas[area] for area in np.flatnonzero(listed_on % used.sum())]:
        params.warnings.append(
            f"{records.path}: as in SaTScan, a location has population 0 on a date that lists only others. "
            f"This lowers the expected counts of {listed(patchy)}."
        )
    return censuses


def _read_cases(
    params: Parameters, settings: SatscanSettings, places: Places, strata: _Strata, has_population: bool
) -> tuple[Records, list[Row], CaseRows]:
    records, period = read_records(params, "CaseFile"), settings.period
    records.require(names := ["location", "count"], records.rows, exactly=False)
    sizes = records.column(1, "count", _read_count, records.rows)
    rows, areas = places.locate(params, records, [row for row, n in zip(records.rows, sizes, strict=True) if n])
    counts = np.array(records.column(1, "count", _read_count, rows), np.int64)
    days = np.full(len(rows), period.first)
    if period.precision is not Unit.NONE or all(UNSPECIFIED in map(str.lower, cells[2:3]) for _, cells in rows):

        def read_day(text: str) -> int:
            return period.first if settings.kind == 1 and text.lower() == UNSPECIFIED else period.case_day(text)

        records.require(names := [*names, "date"], rows, exactly=False)
        days = np.array(records.column(2, "date", read_day, rows), np.int64)
    inside = (period.first <= days) & (days <= period.last)
    if not inside.all():
        if not params.integer("StudyPeriodCheckType", 0, most=1):
            line, cells = rows[int(np.argmin(inside))]
            span = f"{period.slashed(period.first)} to {period.slashed(period.last)}"
            fix = "Correct it, or set StudyPeriodCheckType=1 to leave such rows out"
            raise records.error(line, f"the date '{cells[2]}' is outside the study period, {span}. {fix}")
        lost = counted(int(np.sum(counts, where=~inside)), "case")
        params.warnings.append(f"{records.path}: left out {lost} outside the study period.")
        rows = [row for row, kept in zip(rows, inside, strict=True) if kept]
    if not 0 < np.sum(counts, where=inside) <= _MOST_CASES:
        raise InputError(f"{records.path}: the study needs from 1 to {_MOST_CASES:,} cases. Check the file and dates.")
    if not settings.permutation and not has_population:
        strata[()] = 0
    known = len(strata)
    stratum = _number_strata(records, rows, names, strata)
    for row in np.flatnonzero(stratum >= known) if has_population else ():
        line, cells = rows[row]
        raise records.error(line, f"the PopulationFile has no row with the covariates {' '.join(cells[len(names) :])}")
    interval = np.searchsorted(settings.edges, days[inside], side="right") - 1
    return records, rows, CaseRows(areas[inside], days[inside], interval, stratum, counts[inside])
