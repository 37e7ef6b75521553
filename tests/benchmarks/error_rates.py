"""How often each method alerts when nothing is happening and its expected counts are estimated.

Each trial is a fresh region of 60 areas with 800 days drawn from the 2004 paper's model (about 40 cases a day), whose
last day is a random day of the year. The first row has the true expected counts.
"""

import datetime as dt
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay

from syndroscan.lib.analysis.day import analyse_day
from syndroscan.lib.compute.options import usable_cores
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.data.areas import Areas
from syndroscan.lib.data.history import Figures, History
from syndroscan.lib.methods.settings import Settings
from syndroscan.lib.simulation.city import AREA_VARIANCE, INTERCEPT, MONTH_EFFECTS, WEEKDAY_EFFECTS

TRIALS, AREAS, DAYS = 2000, 60, 800
METHODS = [
    *({"expected": name} for name in ("given", "eligible", "date", "date-area", "c2", "w2")),
    {"expected": "dow", "baseline_days": 56},
    {"expected": "permutation"},
    *({"expected": name, "shape": "flexible", "max_areas": 10} for name in ("date-area", "w2")),
    *({"expected": "date-area", "shape": "area", "max_days": days} for days in (1, 7)),
    *({"shape": "region", "max_days": days} for days in (1, 7)),
]


def trial(seed):
    """Each method's longest recurrence interval."""
    rng = np.random.default_rng(seed)
    points, people = rng.random((AREAS, 2)) * 50, rng.gamma(4, 750, AREAS).round() + 1
    pairs = Delaunay(points).simplices[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)
    areas = Areas(tuple(f"{k:02}" for k in range(AREAS)), ("",) * AREAS, *points.T, False, people, people, pairs)
    date = dt.date(2024, 1, 1) + dt.timedelta(int(rng.integers(364)))
    calendar = pd.date_range(end=date, periods=DAYS)
    by_day = INTERCEPT + np.take(MONTH_EFFECTS, calendar.month - 1) + np.take(WEEKDAY_EFFECTS, calendar.day_of_week)
    chances = 1 / (1 + np.exp(-np.add.outer(by_day, rng.normal(0, AREA_VARIANCE**0.5, AREAS))))
    days, counts = calendar.to_numpy("datetime64[D]"), rng.binomial(people.astype(int), chances)
    history = History(areas, "all", date, days, counts, figures={"expected": Figures(days, chances * people)})
    found = (
        analyse_day(history, Settings(holidays="none", stop_early=True, **method), ThreadRunner(1))
        for method in METHODS
    )
    return [max((cluster.recurrence_days for cluster in result.detection.clusters), default=0) for result in found]


if __name__ == "__main__":
    with ProcessPoolExecutor(usable_cores()) as pool:
        longest = np.array(list(pool.map(trial, range(TRIALS), chunksize=20)))
    print(f"{TRIALS} trials; % of days with an alert at 20 days (nominal 5) and at 365 days (nominal 0.27)")
    for method, days in zip(METHODS, longest.T, strict=True):
        print(
            f"{' '.join(map(str, method.values())):32}{100 * np.mean(days >= 20):6.1f}{100 * np.mean(days >= 365):7.2f}"
        )
