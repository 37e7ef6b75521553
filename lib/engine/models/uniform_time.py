"""SaTScan's uniform time model: each area's cases are spread evenly over time, whatever happens elsewhere.

A window is compared with the same zone at other times. Its expected counts must be each area's total, shared among the
intervals by their lengths.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from syndroscan.lib.core import Floats, shared_kernel
from syndroscan.lib.engine.adjustments.stratified_place import StratifiedByPlace
from syndroscan.lib.engine.lanes import each, larger, reals
from syndroscan.lib.engine.layers import Ceilings, Evidence, LayerScore, evidence_of, high_and_low

_FEWEST_OUTSIDE = 0.5  # cases taken to be outside a window that holds all its zone's
_ALL_TIME = 1 - 1e-9


@shared_kernel
def expected_from_other_times(observed: float, in_zone: float, share: float) -> float:
    """Return the cases due in a window with this share of the time, at its zone's rate during the rest."""
    return max(in_zone - observed, _FEWEST_OUTSIDE) * share / (1 - share)


class UniformTimeLayer(NamedTuple):
    """The one layer is the cases, and its total is the window's share of the time. See `LayerScore`."""

    unused: int = 0  # numba needs a field

    def evidence(self, observed: Floats, expected: Floats, totals: Floats, k: int) -> Evidence:
        """Score a window exactly, as a Poisson count whose mean is known."""
        cases, share = observed[k, 0], totals[k, 0]
        in_zone = np.rint(expected[k, 0] / share) if 0 < share < _ALL_TIME else 0.0
        if in_zone < 1:
            return Evidence(0.0, 0.0, 0.0, 0.0, 0.0)
        due = expected_from_other_times(cases, in_zone, share)
        llr = cases * math.log(cases / due) - (cases - due) if cases else 0.0  # as in SaTScan, if there is no case
        return evidence_of(llr, cases - due, cases, due, 0.0)

    def ceilings(self, excess: Any, expected: Floats, totals: Floats, k: int) -> Ceilings:
        """Return at least each replicate's high and low score, by a rational bound on x ln x."""
        mean, share = expected[k, 0], totals[k, 0]
        if not 0 < share < _ALL_TIME or mean < share / 2:
            return Ceilings(each(0.0), each(0.0), each(1.0))
        odds = share / (1 - share)
        plain = mean - reals(excess, k) * odds
        due = larger(plain, _FEWEST_OUTSIDE * odds)
        extra = reals(excess, k) * (1 + odds) - (due - plain)
        return high_and_low(extra, due * 3.0 + extra, due * (due * 6.0 + extra * 4.0))


@dataclass(frozen=True, eq=False)
class UniformTime(StratifiedByPlace):
    """Replicates give each area's cases new times."""

    def layer_score(self) -> LayerScore:
        return UniformTimeLayer()

    def totals(self, study: Floats, region: Floats) -> Floats:
        return region / np.maximum(study, 1)
