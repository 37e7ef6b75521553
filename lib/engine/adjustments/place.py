"""Adjust the Poisson model's expected counts for purely spatial differences in the rate."""

import numpy as np

from syndroscan.lib.core import Floats


def adjust_for_places(expected: Floats, counts: Floats) -> Floats:
    """Rescale [interval, area] expected counts, so that each area's add up to its observed total."""
    totals = expected.sum(axis=0)
    return np.asarray(expected * (counts.sum(axis=0) / np.where(totals > 0, totals, np.inf)))
