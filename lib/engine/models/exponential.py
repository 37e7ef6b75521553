"""The exponential model of Huang, Kulldorff and Gregorio (2007), for survival times that may be censored.

A window is high if its survival is short: it has more events than its share of all the time at risk.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from syndroscan.lib.core import Bools, Floats
from syndroscan.lib.engine.lanes import larger, reals
from syndroscan.lib.engine.layers import Ceilings, Evidence, LayerScore, evidence_of, high_and_low
from syndroscan.lib.engine.models.counts import poisson_llr
from syndroscan.lib.engine.models.individuals import Individuals, Observations
from syndroscan.lib.engine.restrictions import HIGH_RATES, Restrictions


class ExponentialLayers(NamedTuple):
    """The layers are the events, and the events due from the time at risk. Their score is the Poisson one."""

    layers: int = 2

    def evidence(self, observed: Floats, expected: Floats, totals: Floats, k: int) -> Evidence:
        """Score a window exactly."""
        events, due, total = observed[k, 0], observed[k, 1], totals[k, 0]
        return evidence_of(poisson_llr(events, due, total), events - due, events, due, 0.0)

    def ceilings(self, excess: Any, expected: Floats, totals: Floats, k: int) -> Ceilings:
        """Return at least each replicate's high and low score. The two layers have the same null mean.

        The score is at most half of Pearson's chi-squared, if the side with too few events is taken as halfway there.
        """
        longer, total = reals(excess, k * self.layers + 1), totals[k, 0]
        extra, inside = reals(excess, k * self.layers) - longer, longer + expected[k, 1]
        less_outside = inside - total * (1 - 1e-5)  # the outside, negated
        spread = larger(extra * inside, extra * less_outside) * -0.5 - inside * less_outside
        return high_and_low(extra, total / 2, spread)


@dataclass(frozen=True, eq=False)
class Exponential(Individuals):
    """Replicates shuffle the times, each with its censoring. Restrictions are on events, and observed / expected."""

    observations: Observations
    times: Floats  # [individual] above zero
    events: Bools  # [individual] the time is not censored
    restrictions: Restrictions = HIGH_RATES

    def layer_score(self) -> LayerScore:
        return ExponentialLayers()

    def values(self) -> tuple[Floats, Floats]:
        return np.asarray(self.events, float), self.times * (np.sum(self.events) / self.times.sum())
