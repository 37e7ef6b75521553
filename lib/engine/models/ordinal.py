"""The ordinal model of Jung, Kulldorff and Klassen (2007): are a window's cases in higher categories than the rest's?

The score is the multinomial one, after neighbouring categories are merged until their relative risks rise steadily.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

from syndroscan.lib.core import Floats, inlined_kernel, shared_kernel
from syndroscan.lib.engine.lanes import each
from syndroscan.lib.engine.layers import Ceilings, Evidence, LayerScore
from syndroscan.lib.engine.models.counts import poisson_llr
from syndroscan.lib.engine.models.multinomial import Multinomial, mix_ceiling


@shared_kernel
def group_end(observed: Floats, totals: Floats, k: int, first: int, rising: bool) -> int:
    """Return the category after the last that is merged with `first`, from [data set, category] cases.

    For rising risks, the group is the run from `first` that has the lowest share of its cases inside the window.
    """
    end, group_inside, group_all, inside, all_cases = first + 1, 0.0, 0.0, 0.0, 0.0
    for category in range(first, observed.shape[1]):
        inside, all_cases = inside + observed[k, category], all_cases + totals[k, category]
        difference = inside * group_all - group_inside * all_cases
        if difference <= 0 if rising else difference >= 0:
            end, group_inside, group_all = category + 1, inside, all_cases
    return end


@inlined_kernel
def _merged_llr(observed: Floats, expected: Floats, totals: Floats, k: int, rising: bool) -> float:
    llr, first = 0.0, 0
    while first < observed.shape[1]:
        end, inside, mean, all_cases = group_end(observed, totals, k, first, rising), 0.0, 0.0, 0.0
        if end - first == observed.shape[1]:
            return 0.0
        for category in range(first, end):
            inside, mean = inside + observed[k, category], mean + expected[k, category]
            all_cases += totals[k, category]
        llr, first = llr + poisson_llr(inside, mean, all_cases), end
    return llr


class OrdinalLayers(NamedTuple):
    """Each category's cases are a layer, in rising order. See `LayerScore`."""

    unused: int = 0  # numba needs a field

    def evidence(self, observed: Floats, expected: Floats, totals: Floats, k: int) -> Evidence:
        """Score a window exactly. One with many cases at both ends is high and low at once."""
        size = 0.0
        for category in range(observed.shape[1]):
            size += observed[k, category]
        high, low = _merged_llr(observed, expected, totals, k, True), _merged_llr(observed, expected, totals, k, False)
        return Evidence(high, low, size, size, 0.0)

    def ceilings(self, excess: Any, expected: Floats, totals: Floats, k: int) -> Ceilings:
        """Return at least each replicate's high and low score: merging categories can only lower it."""
        ceiling = mix_ceiling(excess, expected, totals, k)
        return Ceilings(ceiling, ceiling, each(1.0))


@dataclass(frozen=True, eq=False)
class Ordinal(Multinomial):
    """Replicates are those of the multinomial model."""

    def layer_score(self) -> LayerScore:
        return OrdinalLayers()
