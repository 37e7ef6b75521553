"""SaTScan's weekday adjustment of the Poisson model."""

import numpy as np

from syndroscan.lib.core import Floats


def adjust_for_weekdays(expected: Floats, counts: Floats) -> Floats:
    """Adjust [day, cell] expected counts for weekdays, as SaTScan does.

    It takes each day's expected counts as a census of a stratum named for the weekday, and interpolates. So that
    stratum is also half present on the day before and the day after.
    """
    weekday, totals = np.arange(len(expected)) % 7, expected.sum(axis=1)
    presence = np.full(len(expected), 2.0)
    presence[[0, -1]] = 1.5
    lived = np.bincount(weekday, totals * presence)
    own = expected * (np.bincount(weekday, counts.sum(axis=1)) / np.where(lived > 0, lived, np.inf))[weekday, None]
    adjusted: Floats = own.copy()
    adjusted[1:] += own[:-1] / 2
    adjusted[:-1] += own[1:] / 2
    return adjusted
