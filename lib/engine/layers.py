"""Scores that need more of a window than its observed and expected cases.

A *layer* is one quantity that is added up over a window: the cases of one category, say, or the survival times. Each
has an observed sum and a mean under the null hypothesis, and each data set has its own layers.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

from syndroscan.lib.core import Floats, inlined_kernel
from syndroscan.lib.engine.lanes import Reals, absolute
from syndroscan.lib.engine.restrictions import Restrictions


class Evidence(NamedTuple):
    """What one data set says of a window."""

    high: float  # the log likelihood ratio for a high rate, or 0
    low: float
    observed: float  # these three are for `Restrictions.allow`
    expected: float
    total: float


class Ceilings(NamedTuple):
    """At least each replicate's high and low score, once divided. A ceiling below zero stands for zero."""

    high: Reals
    low: Reals
    divisor: Reals  # where it is not above zero, a positive ceiling is infinite


class LayerScore(Protocol):
    """A NamedTuple whose two methods numba compiles into each search. Both are about the data set numbered k.

    `observed`, `expected` and `totals` are [data set, layer], and `excess` has a row of lanes for each of those.
    """

    def evidence(self, observed: Floats, expected: Floats, totals: Floats, k: int) -> Evidence:
        """Score a window exactly."""

    def ceilings(self, excess: Any, expected: Floats, totals: Floats, k: int) -> Ceilings:
        """Return at least each replicate's high and low score, from its observed less expected sums.

        This is the quick test that every window gets. It may be out by the rounding of single precision.
        """


class Rules(NamedTuple):
    """How a search turns each data set's evidence into one score."""

    each_set: LayerScore
    restrictions: Restrictions
    adjusting: bool  # a data set that points the other way counts against the window


@dataclass(frozen=True, eq=False)
class LayerScoring:
    """All that a search needs to score windows by their layers."""

    rules: Rules
    totals: Callable[[Floats], Floats]  # from the whole region's [..., data set, layer] null means in some windows


@inlined_kernel
def evidence_of(llr: float, excess: float, observed: float, expected: float, total: float) -> Evidence:
    """Count a log likelihood ratio as high or low, by the sign of the excess."""
    return Evidence(llr if excess > 0 else 0.0, llr if excess < 0 else 0.0, observed, expected, total)


@inlined_kernel
def high_and_low(excess: Reals, weight: Reals | float, divisor: Reals) -> Ceilings:
    """Return ceilings of the weight times the squared excess, with the excess's sign and with the opposite one."""
    signed = excess * absolute(excess) * weight
    return Ceilings(signed, signed * -1.0, divisor)
