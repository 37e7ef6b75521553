"""Turn a SaTScan set-up's data sets into the tidy tables that a workspace ingests."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
import pandas as pd

from syndroscan.lib.core import Days, Floats, Ints
from syndroscan.lib.data import DAILY, CountPeriod, weekdays
from syndroscan.lib.inputs.feeds.period import FEWEST_ROWS
from syndroscan.lib.inputs.options import heading_key
from syndroscan.lib.satscan.dates import Unit, interval_edges
from syndroscan.lib.satscan.expected import adjust_expected
from syndroscan.lib.satscan.models.bernoulli import BernoulliData
from syndroscan.lib.satscan.models.permutation import PermutationData
from syndroscan.lib.satscan.models.poisson import PoissonData
from syndroscan.lib.satscan.places import Places
from syndroscan.lib.satscan.rows import CaseRows, cross_table
from syndroscan.lib.satscan.settings import SatscanSettings

Importable: TypeAlias = PoissonData | PermutationData | BernoulliData

DAYS_AHEAD = 7 * 53  # for which expected counts are written
_EPOCH = dt.date(1970, 1, 1).toordinal()


@dataclass(frozen=True, eq=False)
class ImportedDates:
    """The intervals that the set-up's cases are counted in, and the workspace's dates. Days are ordinals."""

    edges: Ints
    dates: Ints  # [interval]
    counted_by: CountPeriod

    @classmethod
    def of(cls, satscan: SatscanSettings, sets: Sequence[Importable]) -> "ImportedDates":
        """A month or a year is dated by its first day, which gives a window that starts there its right cases."""
        period, row_days = satscan.period, np.concatenate([rows.day for each in sets for rows in _everyone(each)])
        days = np.unique(row_days)
        weekly = len(row_days) >= FEWEST_ROWS and np.gcd.reduce(np.diff(days)) == 7
        if weekly and period.precision is Unit.DAY and not satscan.by_weekday:
            dates = np.arange(period.first + (days[0] - period.first) % 7, period.last + 1, 7)
            edges = np.maximum(period.last + 1 - 7 * np.arange(len(dates) + 1)[::-1], period.first)
            return cls(edges, dates, CountPeriod("week", int(weekdays(_days(days))[0])))
        timed = period.precision is not Unit.NONE
        edges = np.array(interval_edges(period, period.precision, 1) if timed else [period.first, period.last + 1])
        months = CountPeriod("month", 1)
        whole_months = period.precision is Unit.MONTH and months.is_date(_days(edges)).all()
        return cls(edges, edges[:-1], months if whole_months else DAILY)

    def due(self, days_ahead: int = 0) -> Ints:
        """Return the workspace's dates in the study period, and in so many days after it."""
        days = np.arange(self.edges[0], self.edges[-1] + days_ahead)
        return np.asarray(days[self.counted_by.is_date(_days(days))])


def syndrome_names(sets: Sequence[Importable]) -> list[str]:
    """Name each data set as the parameter file does, or else by its number."""
    numbered = [f"data set {each.number}" for each in sets]
    given = [each.source.params.text(f"DataSet{each.number}-Name") for each in sets]
    names = [" ".join(own.split()) if heading_key(own) else other for own, other in zip(given, numbered, strict=True)]
    return (
        names if len({heading_key(name) for name in names} - {"none", "na", "null", "nan"}) == len(sets) else numbered
    )


def counts_table(places: Places, sets: Sequence[Importable], calendar: ImportedDates) -> pd.DataFrame:
    """Make the table of cases. Under the Bernoulli model, its denominators are the cases and controls together."""
    tables = []
    for data in sets:
        cases, *controls = _everyone(data)
        empty = np.setdiff1d(calendar.due(), cases.day)  # zeros mark the days with no case
        parts = [
            _tidy(places, cases.day, cases.area, count=cases.size, denominator=cases.size),
            _tidy(places, empty, empty * 0, count=empty * 0, denominator=empty * 0),
            *(_tidy(places, rows.day, rows.area, count=rows.size * 0, denominator=rows.size) for rows in controls),
        ]
        table = pd.concat(parts).groupby(["date", "area"], as_index=False).sum()
        tables.append(table if controls else table.drop(columns="denominator"))
    return _by_syndrome(sets, tables)


def population_tables(places: Places, sets: Sequence[PoissonData], calendar: ImportedDates) -> dict[str, pd.DataFrame]:
    """Make populations.csv; or expected.csv, if weekdays are adjusted for or the data sets' populations differ."""
    first, *others = people = [_people(places, data, calendar.edges) for data in sets]
    is_shared = all(np.allclose(own / own.sum(), first / first.sum(), rtol=1e-12, atol=0) for own in others)
    if is_shared and not sets[0].source.settings.by_weekday:
        day, area = np.nonzero(~np.isclose(first, np.vstack([first[:1] - 1, first[:-1]]), rtol=1e-13, atol=0))
        return {"populations.csv": _tidy(places, calendar.dates[day], area, eligible=first[day, area])}
    dates, tables = calendar.due(DAYS_AHEAD), []
    for data, own in zip(sets, people, strict=True):
        means = _expected(data, own, calendar, dates)
        day, area = np.nonzero(means >= 0)
        tables.append(_tidy(places, dates[day], area, expected=means[day, area]))
    return {"expected.csv": _by_syndrome(sets, tables)}


def links_table(places: Places) -> pd.DataFrame | None:
    """Make the adjacency file of the set-up's network, if it has one."""
    if not (network := places.network):
        return None
    codes, starts = np.array(places.areas), np.repeat(np.arange(len(places.areas)), np.diff(network.starts))
    links = pd.DataFrame({"area": codes[starts], "neighbor": codes[network.ends], "km": network.lengths})
    return links[starts < network.ends]


def _everyone(data: Importable) -> list[CaseRows]:
    return [data.cases, data.controls] if isinstance(data, BernoulliData) else [data.cases]


def _people(places: Places, data: PoissonData, edges: Ints) -> Floats:
    """[interval, area] the mean population. With covariates, a person counts for their stratum's relative rate."""
    if (censuses := data.censuses) is None:
        return np.ones((len(edges) - 1, len(places.areas)))
    each = np.arange(len(places.areas))
    lived = censuses.person_days(edges, each)
    if data.covariates:
        rates = censuses.rates(np.bincount(data.cases.stratum, data.cases.size, censuses.stratum.max() + 1), edges)
        lived = censuses.person_days(edges, each, rates * lived.sum() / data.total)
    people: Floats = lived / np.diff(edges)[:, None]
    return people


def _expected(data: PoissonData, people: Floats, calendar: ImportedDates, dates: Ints) -> Floats:
    """[date, area] expected cases. Later dates repeat the study's last figures, or with weekdays its last week."""
    if data.source.settings.by_weekday:  # the intervals are then days
        counts = cross_table(data.cases.interval, data.cases.area, data.cases.size, people.shape)
        means = adjust_expected(data.source, counts, people * data.total / people.sum()).expected
        week = means[-8:-1][np.arange(1, 8) % len(means[-8:-1])]
        return np.vstack([means, np.tile(week, (DAYS_AHEAD // 7, 1))])
    intervals = np.minimum(np.searchsorted(calendar.edges, dates, side="right"), len(people)) - 1
    weights = calendar.counted_by.weighted_by_length(people[intervals], _days(dates))
    return np.asarray(weights * data.total / weights[: len(calendar.due())].sum())


def _by_syndrome(sets: Sequence[Importable], tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    if len(sets) == 1:
        return tables[0]
    named = zip(syndrome_names(sets), tables, strict=True)
    return pd.concat([table.assign(syndrome=name) for name, table in named], ignore_index=True)


def _days(ordinals: Ints) -> Days:
    return (ordinals - _EPOCH).astype("datetime64[D]")


def _tidy(places: Places, days: Ints, areas: Ints, **values: Floats | Ints) -> pd.DataFrame:
    dates = _days(days).astype(str)
    return pd.DataFrame({"date": dates, "area": np.array(places.areas)[areas], **values})
