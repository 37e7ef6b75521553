"""`scan` and `fit`: one question, with no workspace."""

from typing import Unpack

import numpy as np
import pandas as pd

from syndroscan.api.arguments import DateLike, past_date
from syndroscan.lib.analysis import analyse_day, denominator
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.errors import InputError
from syndroscan.lib.inputs.one_off import load_history
from syndroscan.lib.inputs.table import Source
from syndroscan.lib.results import FitResult, ScanResult
from syndroscan.lib.settings import Compute, DateOrder, Keywords, Reading, Settings


def scan(
    cases: Source,
    areas: Source,
    date: DateLike,
    expected: str,
    *,
    populations: Source | None = None,
    date_order: DateOrder | None = None,
    max_bad_share: float = 0,
    dask_address: str | None = None,
    workers: int | None = None,
    chunk_size: int = 256,
    **settings: Unpack[Keywords],
) -> ScanResult:
    """Find the clusters that end on `date`.

    `cases` (date, area, count), `areas` (area, lat, lon, population) and `populations` (date, area, eligible) are
    DataFrames or paths. `expected` names the denominator. Wrong data or settings raise `InputError`.
    """
    chosen = Settings.parse({"expected": expected, **settings})
    reading = Reading.parse({"date_order": date_order, "max_bad_share": max_bad_share})
    compute = Compute.parse({"dask_address": dask_address, "workers": workers, "chunk_size": chunk_size})
    history = load_history(cases, areas, populations, past_date(date), chosen, reading)
    if not compute.dask_address:
        return ScanResult(analyse_day(history, chosen, ThreadRunner(compute.workers, compute.chunk_size)))
    from syndroscan.lib.compute.cluster import dask_runner

    with dask_runner(compute) as runner:
        return ScanResult(analyse_day(history, chosen, runner))


def fit(
    cases: Source,
    areas: Source,
    date: DateLike,
    expected: str,
    *,
    populations: Source | None = None,
    date_order: DateOrder | None = None,
    max_bad_share: float = 0,
    **settings: Unpack[Keywords],
) -> FitResult:
    """Train a regression on the days before `date`, and predict it. Arguments are as for `scan`."""
    from syndroscan.lib.expected.regression import fitted_means

    chosen, day = Settings.parse({"expected": expected, **settings}), past_date(date)
    reading = Reading.parse({"date_order": date_order, "max_bad_share": max_bad_share})
    if (train := denominator(chosen).fit) is None:
        raise InputError(f"expected: '{expected}' has no model to fit. Choose date, date-area or date-area-poisson.")
    history = load_history(cases, areas, populations, day, chosen, reading)
    model = train(history, chosen, day)
    means = fitted_means(model, history, np.array([day], "datetime64[D]"))[0]
    by_area = pd.Series(means, pd.Index(history.areas.codes, name="area"), name="expected", dtype=float)
    return FitResult(day, chosen, model, by_area, [note.text for note in (*history.notes, *model.notes)])
