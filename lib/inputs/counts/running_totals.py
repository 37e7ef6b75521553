"""Recognise running totals, and turn them into new cases."""

import datetime as dt
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from syndroscan.lib.core import Bools, Floats, InputError, Ints, counted, listed
from syndroscan.lib.inputs.counts import profile
from syndroscan.lib.inputs.tables import vocabulary as words
from syndroscan.lib.inputs.tables.checking import CheckedTable
from syndroscan.lib.inputs.tables.dates.parsing import day_number

_FEWEST_DATES = 6  # with fewer, an epidemic's rise can look the same
_LATELY = 3  # reports


def _never_falls(totals: Floats, series: Ints) -> bool:
    """Tell whether values rise often and hardly ever fall. They are in order of series, then date."""
    steps = np.diff(totals)[(series[1:] == series[:-1]) & (totals[:-1] > 0)]
    rises, falls = (steps > 0).sum(), (steps < 0).sum()
    return bool(len(steps) >= 15 and rises >= 5 and falls <= min(len(steps) / 10, rises / 5))


def falls_too_often(steps: Floats) -> bool:
    """Tell whether these changes from one date to the next cannot be those of a running total."""
    falls = (steps < 0).sum()
    return bool(falls >= 10 and falls > (steps > 0).sum() / 2)


class _Differences(NamedTuple):
    """By row, in order of series and date: the new cases, and what was made of the totals that fell."""

    new: Floats
    taken_back: Floats
    passed_over: Bools
    restarted: Bools


def as_new_cases(checked: CheckedTable, stored_from: dt.date | None) -> CheckedTable:
    """Return validated counts as new cases, taking differences if they are running totals.

    `stored_from` is the first day for which the file's source has sent counts before.
    """
    table, rows = checked.table, checked.rows
    if table.options.cumulative is False or rows.empty:
        return checked
    series = profile.group_numbers((rows[key] for key in ("area", "syndrome", "series")), len(rows))
    order = np.lexsort((rows["week_part"], rows["date"], series))
    totals, days = (np.asarray(rows[column], np.float64)[order] for column in ("count", "date"))
    series, filled = series[order], ~rows["is_blank"].to_numpy(bool)[order]
    heading, dates = table.heading("count"), len(pd.unique(days))
    if not table.options.cumulative:
        if not words.RUNNING.any_in(heading):
            # A source that has sent new cases before is not stopped, since a growing outbreak looks the same.
            may_refuse = dates >= _FEWEST_DATES and stored_from is None
            return _query_if_rising(checked, may_refuse) if _never_falls(totals[filled], series[filled]) else checked
        table = table.warn(f"'{heading}' was read as running totals. If it holds new cases, add --no-cumulative.")
    _require_running_totals(checked, totals[filled], series[filled], dates)
    found = _differences(np.where(filled, totals, np.nan), series, days)
    cells = table.cells.loc[rows.index[order]]
    table = table.warn(*_warnings(found, cells, days), *_late_starts(found.new, series, cells, days))
    table = replace(table, format=f"{table.format}, running totals")
    if "denominator" in rows:
        table = table.warn(f"'{table.heading('denominator')}' is not used as a denominator beside running totals.")
        rows = rows.drop(columns="denominator")
    checked = replace(checked, table=table, rows=rows.assign(count=found.new[np.argsort(order)]))
    is_continued = stored_from is not None and day_number(stored_from) < days.min()
    return _without_first_date(checked) if is_continued or _starts_with_a_backlog(found.new, days) else checked


def _warnings(found: _Differences, cells: pd.DataFrame, days: Floats) -> list[str]:
    texts = []
    if found.restarted.any():
        texts.append(f"the running totals start again from zero on {listed(cells['date'][found.restarted].unique())}.")
    if found.passed_over.any():
        last = cells[found.passed_over].iloc[days[found.passed_over].argmax()]
        texts.append(
            f"{counted(int(found.passed_over.sum()), 'running total')} fell by over half, and counted as not "
            f"reported. The latest is for '{last['area']}' on {last['date']}."
        )
    if cases := int(found.taken_back.sum()):
        texts.append(f"the running totals fall in places. The {counted(cases, 'case')} came off earlier dates.")
    return texts


def _late_starts(new: Floats, series: Ints, cells: pd.DataFrame, days: Floats) -> list[str]:
    """Warn of an area whose first total comes after the file's first date, and is far above any rise in the file."""
    is_first = np.append(True, series[1:] != series[:-1])
    most = new[~is_first].max(initial=0)
    if not (late := is_first & (days > days.min()) & (new > most + 3 * most**0.5 + 10)).any():
        return []
    firsts = (
        f"'{row['area']}' ({n:,.0f} on {row['date']})"
        for (_, row), n in zip(cells[late].iterrows(), new[late], strict=True)
    )
    return [
        f"the first running total of {listed(firsts, 3)} has no earlier row, so all of it counts as new cases on that "
        "date. That may raise a false alert. If they are older cases, add a row with the total of the date before."
    ]


def _query_if_rising(checked: CheckedTable, may_refuse: bool) -> CheckedTable:
    table = checked.table
    text = (
        f"the counts in '{table.heading('count')}' hardly ever fall from one date to the next, so they look like "
        "running totals. If they are, add --cumulative. If they are new cases, add --no-cumulative."
    )
    if may_refuse:
        raise InputError(f"{table.name}: {text}")
    return replace(checked, table=table.warn(text))


def _require_running_totals(checked: CheckedTable, totals: Floats, series: Ints, dates: int) -> None:
    name, heading = checked.table.name, checked.table.heading("count")
    if dates == 1:
        raise InputError(
            f"{name}: running totals of one date do not show its new cases. Include the date before it as well; or, "
            f"if '{heading}' holds new cases, add --no-cumulative."
        )
    steps = np.diff(totals)[series[1:] == series[:-1]]
    if falls_too_often(steps):
        raise InputError(
            f"{name}: '{heading}' falls {(steps < 0).sum():,} times, too often for a running total. If it holds new "
            "cases, add --no-cumulative; or name the right column with --column count=HEADING."
        )


def _differences(totals: Floats, series: Ints, days: Floats) -> _Differences:
    """Take the differences of running totals, allowing for those that fall. A total of NaN was not reported."""
    starts = np.append(True, series[1:] != series[:-1])
    totals = _carried_forward(totals, series)
    # A fall at New Year is a restart even if an outbreak soon takes the totals past the old year's.
    at_new_year = _restarts(totals, starts, days) & _is_new_year(days)
    run = np.cumsum(starts | at_new_year)
    totals = _carried_forward(np.where(slips := _slips(totals, run), np.nan, totals), run)
    starts |= (restarted := at_new_year | _restarts(totals, starts, days))
    run = np.cumsum(starts)
    totals = _carried_forward(np.where(late := _collapsed_at_the_end(totals, run), np.nan, totals), run)
    falls = np.where(starts, 0, -np.diff(totals, prepend=0)).clip(min=0)
    first_rows = np.flatnonzero(starts)[run - 1]
    for row in np.flatnonzero(falls):
        earlier = totals[first_rows[row] : row]
        if len(earlier) > _LATELY and totals[row] < earlier[-_LATELY - 1]:
            earlier[:] = np.round(earlier * totals[row] / earlier[-1])  # too many to be of recent cases alone
        else:
            earlier.clip(max=totals[row], out=earlier)
    return _Differences(np.where(starts, totals, np.diff(totals, prepend=0)), falls, slips | late, restarted)


def _is_new_year(days: Floats) -> Bools:
    """Flag each year's first date, and any others in its first ten days, since week 1 may end that late."""
    dates = days.astype("datetime64[D]")
    years = dates.astype("datetime64[Y]")
    return np.asarray((years > np.roll(years, 1)) | (dates - years < np.timedelta64(10, "D")))


def _carried_forward(totals: Floats, series: Ints) -> Floats:
    return np.array(pd.Series(totals).groupby(series).ffill().fillna(0), np.float64)


def _nearby_highest(totals: Floats, series: Ints, way: int) -> Floats:
    """Return the highest of each total's last few (`way` = 1) or next few (-1) in its series; NaN if there is none."""
    grouped = pd.Series(totals).groupby(series)
    return np.asarray(np.fmax.reduce([grouped.shift(way * k).to_numpy() for k in range(1, _LATELY + 1)]))


def _slips(totals: Floats, series: Ints) -> Bools:
    """Flag totals that collapse and soon recover, as when a report is missed and written as zero."""
    before, after = (_nearby_highest(totals, series, way) for way in (1, -1))
    slips: Bools = (2 * totals < before) & (after >= before) & ((before >= 10) | (totals == 0))
    return slips


def _collapsed_at_the_end(totals: Floats, series: Ints) -> Bools:
    """Flag totals that have collapsed too lately to have recovered."""
    before = _nearby_highest(totals, series, 1)
    is_late = pd.Series(totals).groupby(series).cumcount(ascending=False).to_numpy() < _LATELY
    return np.asarray(is_late & (2 * totals < before) & (before >= 10))


def _restarts(totals: Floats, starts: Bools, days: Floats) -> Bools:
    """Flag the rows of dates on which most totals start again from zero, as those of a year to date do."""
    before = np.where(starts, 0, np.roll(totals, 1))
    collapsed = pd.Series(2 * totals < before).where(before > 0).astype(float).groupby(days).transform("mean")
    then, now = (pd.Series(each).groupby(days).transform("sum") for each in (before, totals))
    return np.asarray((collapsed > 0.5) & (then >= 10) & (2 * now < then) & (now > 0))


def _starts_with_a_backlog(new: Floats, days: Floats) -> bool:
    """Tell whether the first date's totals are too large to be that date's cases alone."""
    first, *later = pd.Series(new).groupby(days).sum().iloc[:15]
    return bool(first > (most := max(later)) + 3 * most**0.5)


def _without_first_date(checked: CheckedTable) -> CheckedTable:
    first = checked.rows.index[checked.rows["date"] == checked.rows["date"].min()]
    table = checked.table.without(checked.table.cells.index.isin(first), "of the first date, where the totals start")
    return replace(checked, table=table, rows=checked.rows.drop(first))
