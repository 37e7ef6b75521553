"""From checked rows to a history. Files and the store both come through here, so they give the same numbers."""

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from syndroscan.lib.arrays import Bools, Days, Ints
from syndroscan.lib.errors import InputError, Note, listed
from syndroscan.lib.history import History, Populations, spans
from syndroscan.lib.region.areas import Areas
from syndroscan.lib.settings import unknown

BUSY = 5  # cases on a typical day; a stream this busy does not fall silent by chance
LONG_RUN, VERY_LONG_RUN = 7, 366  # days
_NEARBY = 28  # days on each side of a run that show how busy the stream is


@dataclass(frozen=True, eq=False)
class Rows:
    """A value for some areas on some days."""

    days: Days
    areas: Sequence[str] | np.ndarray
    values: np.ndarray


@dataclass(frozen=True)
class Cover:
    """The days that one file speaks for. A range that the user stated is trusted even where it has no rows."""

    first_day: dt.date
    last_day: dt.date
    stated: bool = False


def choose_syndrome(wanted: str | None, known: Sequence[str]) -> str:
    """The syndrome that the setting names, or the only one."""
    if wanted is None and len(known) > 1:
        raise InputError(
            f"The counts have several syndromes: {listed(sorted(known), 40)}. Set syndrome to one of them."
        )
    for name in known:
        if wanted is None or name.casefold() == wanted.casefold():
            return name
    raise InputError(
        f"syndrome: the counts have {unknown('syndrome', str(wanted), sorted(known)).replace('unknown', 'no', 1)}"
    )


def assemble(
    areas: Areas,
    syndrome: str,
    date: dt.date,
    counts: Rows,
    covers: Sequence[Cover],
    populations: Rows | None,
    holidays: Days,
) -> History:
    """The history as of `date`. Nothing dated later has any effect on it."""
    end = np.datetime64(date)
    known = counts.days <= end
    row_days, cases = counts.days[known], counts.values[known].astype(np.int64)
    days = _days_in(covers, end)
    vouched = np.isin(days, row_days) | np.isin(days, _days_in([cover for cover in covers if cover.stated], end))
    totals = np.bincount(np.searchsorted(days, row_days), cases, len(days)).astype(np.int64)
    doubtful = doubtful_days(totals, vouched)
    notes = [Note(query(days[doubtful]))] if doubtful.any() else []
    days, totals = days[~doubtful], totals[~doubtful]
    if len(days) > LONG_RUN and days[-1] == end and not totals[-1] and (usual := np.median(totals[-_NEARBY:])) >= BUSY:
        notes.append(
            Note(f"No case at all is recorded for {date}, against a usual {usual:,.0f}. Check the feed.", True)
        )
    grid = np.zeros((len(days), len(areas)), np.int64)
    np.add.at(grid, (np.searchsorted(days, row_days), _places(areas, counts)[known]), cases)
    changes = _changes(areas, populations, end) if populations else None
    return History(areas, syndrome, date, days, grid, changes, holidays, tuple(notes))


def doubtful_days(totals: Ints, vouched: Bools) -> Bools:
    """Long runs without a row in a busy stream: an outage or a mistyped date, far more often than true zeros."""
    doubtful = np.zeros(len(totals), bool)
    edges = np.flatnonzero(np.diff(np.concatenate([[0], ~vouched, [0]])))
    for start, stop in edges.reshape(-1, 2):
        if stop - start >= LONG_RUN:
            sides = (totals[max(0, start - _NEARBY) : start], totals[stop : stop + _NEARBY])
            usual = max((float(np.median(side)) for side in sides if len(side) >= LONG_RUN), default=0)
            doubtful[start:stop] = usual >= (1 if stop - start >= VERY_LONG_RUN else BUSY)
    return doubtful


def query(days: Days) -> str:
    """Ask the user about days that `doubtful_days` picked out."""
    return (
        f"There are no rows for {listed(spans(days))} in a stream that is otherwise busy, so those days count as "
        "missing. Is it an outage, or a mistyped date? If they truly had no cases, give each a row with count 0."
    )


def _days_in(covers: Sequence[Cover], end: np.datetime64) -> Days:
    ranges = [np.arange(np.datetime64(c.first_day), min(np.datetime64(c.last_day), end) + 1) for c in covers]
    return np.unique(np.concatenate([np.array([], "datetime64[D]"), *ranges]))


def _places(areas: Areas, rows: Rows) -> Ints:
    places = pd.Index(areas.codes, dtype=object).get_indexer(pd.Index(rows.areas, dtype=object))
    assert (places >= 0).all(), "validation admits only known areas"
    return places


def _changes(areas: Areas, rows: Rows, end: np.datetime64) -> Populations | None:
    """Each figure holds until the area's next. Before its first, the areas file's holds, or else that first."""
    known = rows.days <= end
    if not known.any():
        return None
    days, change = np.unique(rows.days[known], return_inverse=True)
    grid = np.full((1 + len(days), len(areas)), np.nan)
    if areas.eligible is not None:
        grid[0] = areas.eligible
    grid[1 + change, _places(areas, rows)[known]] = rows.values[known]
    return Populations(np.append(days[0] - 1, days), pd.DataFrame(grid).ffill().bfill().to_numpy())
