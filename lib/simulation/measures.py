"""How well a detector does, from tallies of its results.

`tally[l, s]` is the share of trials whose significant cluster had l areas, s of them in the outbreak. Its last column
is the outbreak's size (Takahashi, Kulldorff, Tango and Yih 2008).
"""

import numpy as np

from syndroscan.lib.core import Floats


def extended_power(tally: Floats, miss_penalty: float, excess_penalty: float) -> float:
    """Power, less a penalty for each outbreak area missed and for each other area included."""
    length, hits = np.indices(tally.shape)
    missed, excess = miss_penalty * (hits.max() - hits), excess_penalty * (length - hits)
    return float(np.sum(tally * np.sqrt((1 - missed.clip(0, 1)) * (1 - excess.clip(0, 1)))))


def sensitivity(tally: Floats) -> float:
    """The mean share of the outbreak's areas that are found."""
    return float(tally.sum(axis=0) @ np.linspace(0, 1, tally.shape[1]))


def predictive_value(tally: Floats) -> float:
    """The mean share of a significant cluster's areas that are in the outbreak."""
    shares = np.arange(tally.shape[1]) / np.arange(1, len(tally))[:, None]
    return float(np.sum(tally[1:] * shares) / tally[1:].sum())


def weekend_p(weekday_alarms: int, weekdays: int, weekend_alarms: int, weekend_days: int) -> float:
    """Fisher's exact test of whether alarms are as common on weekends (Kleinman, Abrams, Kulldorff and Platt 2005)."""
    from scipy.stats import fisher_exact

    table = [[weekday_alarms, weekdays - weekday_alarms], [weekend_alarms, weekend_days - weekend_alarms]]
    return float(fisher_exact(np.array(table)).pvalue)
