"""Build a history from validated rows. Files and the store both use this, so they give the same numbers."""

import datetime as dt
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from syndroscan.lib.core import Days, InputError, Ints, Note, counted, listed, unknown
from syndroscan.lib.data import DAILY, Areas, CountPeriod, Exclusion, History, Volume
from syndroscan.lib.inputs.feeds import batches, figures, volumes
from syndroscan.lib.inputs.feeds.coverage import Coverage, Stream, coverage_notes
from syndroscan.lib.inputs.feeds.period import period_of
from syndroscan.lib.inputs.tables.checking import with_pandas
from syndroscan.lib.inputs.tables.dates.parsing import day_number
from syndroscan.lib.inputs.tables.tidy import days_of
from syndroscan.lib.methods import Settings

NO_CODES = "were read without diagnosis codes"


def choose_syndrome(wanted: str | None, known: Sequence[str], setting: str = "syndrome") -> str:
    """Return the syndrome that the setting names, or the only one if it names none."""
    if wanted is None and len(known) > 1:
        raise InputError(
            f"The counts have several syndromes: {listed(sorted(known), 40)}. Set syndrome to one of them."
        )
    for name in known:
        if wanted is None or name.casefold() == wanted.casefold():
            return name
    problem = unknown("syndrome", str(wanted), sorted(known)).replace("unknown", "no", 1)
    raise InputError(f"{setting}: the counts have {problem}")


@dataclass(frozen=True, eq=False)
class Feed:
    """One syndrome's rows (source, date, area, stratum, count, any denominator), each source's days, and figures."""

    areas: Areas
    syndrome: str
    counts: pd.DataFrame
    covers: Mapping[str, Sequence[Coverage]]
    figures: pd.DataFrame
    source_days: Mapping[str, Days] = field(default_factory=dict)  # of rows in any syndrome, if all are analysed
    uncoded_days: Mapping[str, Days] = field(default_factory=dict)  # left out, as their visits have no codes
    all_cases: pd.DataFrame | None = None  # date and count, over every syndrome, if low rates are looked for

    @property
    def syndromes(self) -> tuple[str, ...]:
        """Every syndrome that is read."""
        return (self.syndrome,)

    def history(self, date: dt.date, settings: Settings, holidays: Days, retired: Sequence[str] = ()) -> History:
        """Build the history as of `date`. No later count has any effect on it."""
        areas, end, counts = self.areas, np.datetime64(date), self.counts[self.counts["date"] <= day_number(date)]
        row_days, cases = days_of(counts), counts["count"].to_numpy(np.int64)
        sent = {name: (counts["source"] == name).to_numpy() for name in counts["source"].unique()}
        own_days = {source: row_days[own] for source, own in sent.items()}
        period = self._period(own_days, end, settings)
        zeros = self._days_before_first_row(own_days, period)
        due = bool(period.is_date(end))
        holidays = holidays if period.is_day else holidays[:0]  # one date does not tell which days a week holds
        # A source's files cover the syndromes that it reports, and no other. Before any has, all days are zero.
        sent = sent or {source: np.zeros(0, bool) for source in self.counts["source"].unique()}
        streams = {
            source: Stream.of(self.covers[source], row_days[own], cases[own], end, period, zeros.get(source))
            for source, own in sent.items()
        }
        days = np.unique(np.concatenate([row_days[:0], *(stream.days for stream in streams.values())]))
        cells = np.searchsorted(days, row_days) * len(areas) + figures.places(areas, counts)
        grid = np.bincount(cells, cases, len(days) * len(areas)).astype(np.int64).reshape(len(days), len(areas))
        grid, runs = (
            batches.spread_batches(days, grid, holidays) if period.is_day and not settings.keep_batches else (grid, [])
        )
        all_days, scanned = days, days[days > period.earlier(end, settings.max_days)]
        measured = volumes.by_source(streams, retired, scanned, holidays) if due else []
        measured += volumes.silent_areas(days, grid, areas, holidays, period) if due else []
        notes = coverage_notes(streams, days, scanned) + batches.batch_notes(runs, areas, days, scanned)
        notes += [Note(f"{text} Check the feed.", True) for _, text in volumes.faults(measured, with_pandas).values()]
        notes += _first_row_notes(row_days, days, end - settings.days_read, period) if zeros else []
        if self.all_cases is not None:
            notes += _shortfall_notes(self.all_cases, days, scanned, holidays, period)
        notes += _uncoded_notes(self.uncoded_days, end)
        if due and end not in days:
            measured.append(Volume(volumes.REGION, str(date)))
        notes += _kept_day_notes(days, grid, holidays, period) if settings.skip_low_days else []
        if len(skipped := _skipped_days(days, grid, holidays, period, settings)):
            notes.append(Note(f"Skipped, as the settings ask, and so missing: {listed(period.spans(skipped))}."))
            counts, grid = counts[~np.isin(row_days, skipped)], grid[~np.isin(days, skipped)]
            days = np.setdiff1d(days, skipped)
        changes = figures.populations(areas, self.figures, day_number(date))
        wanted = figures.wanted_figures(areas, self.figures, self.syndrome, settings)
        strata = figures.strata(areas, days, counts, self.figures, settings.strata) if settings.strata else None
        strata = batches.spread_strata(strata, days, grid, runs, all_days) if strata and runs else strata
        return History(
            areas,
            self.syndrome,
            date,
            days,
            grid,
            changes,
            holidays,
            tuple(notes),
            wanted,
            strata,
            tuple(measured),
            period,
        )

    def _period(self, own_days: Mapping[str, Days], end: np.datetime64, settings: Settings) -> CountPeriod:
        """Tell the period. A rare syndrome has too few rows to show that its sources report by week or month."""
        if self.source_days:
            others = {source: days[days <= end] for source, days in self.source_days.items()}
            together = {source: others.get(source, own) for source, own in own_days.items()}
            with suppress(InputError):  # the syndromes differ in their periods
                if not (shared := period_of(together, settings.period)).is_day:
                    return shared
        return period_of(own_days, settings.period)

    def _days_before_first_row(self, own_days: Mapping[str, Days], period: CountPeriod) -> dict[str, Days]:
        """Return the days on which each source reported only other syndromes, before this one. They are true zeros."""
        earlier = {
            source: days[(days < own_days[source].min()) & period.is_date(days)]
            for source, days in self.source_days.items()
            if source in own_days
        }
        return {source: days for source, days in earlier.items() if len(days)}


def _first_row_notes(row_days: Days, days: Days, since: np.datetime64, period: CountPeriod) -> list[Note]:
    """Say that a syndrome began after `since`, later than its source did."""
    if (first := row_days.min()) <= since or not (earlier := int(np.sum(days < first))):
        return []
    text = (
        f"This syndrome's first row is dated {first}, so it is taken to have had no cases in the "
        f"{counted(earlier, period.name)} before. If it was only not reported then, ingest its earlier counts."
    )
    return [Note(text)]


def _shortfall_notes(
    all_cases: pd.DataFrame, days: Days, scanned: Days, holidays: Days, period: CountPeriod
) -> list[Note]:
    """Put a search for low rates in doubt if the syndromes together are well below usual on a scanned day.

    A partial outage gives low rates, though it may be too slight for the feed checks or lost in one syndrome's noise.
    """
    totals = all_cases["count"].set_axis(days_of(all_cases)).reindex(days, fill_value=0).to_numpy(np.int64)
    if not len(short := np.intersect1d(volumes.short_days(days, totals, holidays, period), scanned)):
        return []
    text = (
        f"The cases of all syndromes together are well below usual for {listed(period.spans(short), 3)}, so a low "
        "rate may come from late or missing reports. Check the feed."
    )
    return [Note(text, serious=True)]


def _uncoded_notes(uncoded_days: Mapping[str, Days], end: np.datetime64) -> list[Note]:
    """Name the days up to `end` that are missing for a source because its visits have no codes."""
    return [
        Note(
            f"The visits of source '{source}' for {listed(DAILY.spans(past), 3)} {NO_CODES}, so it has no data on "
            "this syndrome for those days. If their files have codes, name them to ingest again."
        )
        for source, days in sorted(uncoded_days.items())
        if len(past := days[days <= end])
    ]


def _kept_day_notes(days: Days, counts: Ints, holidays: Days, period: CountPeriod) -> list[Note]:
    """Name the low days that skip_low_days keeps."""
    arguments = days, counts.sum(axis=1), holidays, period
    kept = np.setdiff1d(volumes.low_days(*arguments, after_epidemics=True), volumes.low_days(*arguments))
    return [Note(f"{volumes.NOT_SKIPPED}: {listed(period.spans(kept))}.")] if len(kept) else []


def source_outages(feed: Feed, history: History) -> Days:
    """Find past days on which one of several sources failed, which the region's total may not show.

    They are the days between a source's first and last that it does not cover, or has far fewer cases than usual on.
    """
    found, end, period = [history.days[:0]], np.datetime64(history.date), history.period
    if len(feed.covers) > 1:
        for source, rows in feed.counts[days_of(feed.counts) <= end].groupby("source", observed=True):
            stream = Stream.of(feed.covers[str(source)], days_of(rows), rows["count"].to_numpy(np.int64), end, period)
            if len(stream.days):
                found.append(np.setdiff1d(period.calendar(stream.days[0], stream.days[-1]), stream.days))
                found.append(
                    volumes.low_days(stream.days, stream.totals, history.holidays, period, after_epidemics=True)
                )
    return np.unique(np.concatenate(found))


def _skipped_days(days: Days, counts: Ints, holidays: Days, period: CountPeriod, settings: Settings) -> Days:
    named = [
        days[(np.datetime64(first) <= days) & (days <= np.datetime64(last))]
        for first, last, _ in map(Exclusion.read, settings.skip_days)
    ]
    low = volumes.low_days(days, counts.sum(axis=1), holidays, period) if settings.skip_low_days else days[:0]
    return np.unique(np.concatenate([low, *named]))
