"""From checked rows to a history. Files and the store both come through here, so they give the same numbers."""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from syndroscan.lib.arrays import Days
from syndroscan.lib.errors import InputError, listed
from syndroscan.lib.history import History
from syndroscan.lib.inputs import figures
from syndroscan.lib.inputs.coverage import Cover, Stream, feed_warnings
from syndroscan.lib.inputs.tidy import days_of
from syndroscan.lib.inputs.values import day_number
from syndroscan.lib.options import unknown
from syndroscan.lib.region.areas import Areas
from syndroscan.lib.settings import Settings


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
    counts: pd.DataFrame,
    covers: Mapping[str, Sequence[Cover]],
    figure_rows: pd.DataFrame,
    holidays: Days,
    settings: Settings,
    retired: Sequence[str] = (),
) -> History:
    """The history as of `date`, from rows of source, date, area, stratum and count, and each source's covers.

    No later count has any effect on it.
    """
    end = np.datetime64(date)
    counts = counts[counts["date"] <= day_number(date)]
    row_days, cases = days_of(counts), counts["count"].to_numpy(np.int64)
    streams = {}
    for source, own in covers.items():
        sent = (counts["source"] == source).to_numpy()
        streams[source] = Stream.of(own, row_days[sent], cases[sent], end)
    days = np.unique(np.concatenate([row_days[:0], *(stream.days for stream in streams.values())]))
    notes = feed_warnings(streams, days, days[days > end - settings.max_days], holidays, retired)
    grid = np.zeros((len(days), len(areas)), np.int64)
    np.add.at(grid, (np.searchsorted(days, row_days), figures.places(areas, counts)), cases)
    changes = figures.populations(areas, figure_rows, day_number(date))
    wanted = figures.wanted_figures(areas, figure_rows, syndrome, settings)
    strata = figures.strata(areas, days, counts, figure_rows, settings.strata) if settings.strata else None
    return History(areas, syndrome, date, days, grid, changes, holidays, tuple(notes), wanted, strata)
