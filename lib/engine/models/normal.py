"""The normal model (Kulldorff, Huang and Konty 2009), with weights if they are given (Huang and others 2009).

A window is high if its individuals' mean is above that of the rest.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from syndroscan.lib.core import Floats
from syndroscan.lib.engine.lanes import reals
from syndroscan.lib.engine.layers import Ceilings, Evidence, LayerScore, evidence_of, high_and_low
from syndroscan.lib.engine.models.individuals import Individuals, Observations
from syndroscan.lib.engine.restrictions import HIGH_RATES, Restrictions

_LEAST_LEFT = 1e-12  # of the variance, so that a window that explains it all has a finite score


class NormalLayers(NamedTuple):
    """The layers are the weighted sum of standardised values, and the sum of weights. See `LayerScore`.

    Weights average 1, so the second layer's null mean is the number of individuals.
    """

    layers: int = 2

    def evidence(self, observed: Floats, expected: Floats, totals: Floats, k: int) -> Evidence:
        """Score a window exactly, by the share of the variance that lies between it and the rest."""
        total, weight, size, everyone = observed[k, 0], observed[k, 1], np.rint(expected[k, 1]), np.rint(totals[k, 1])
        explained = total * total / (weight * (everyone - weight)) if 0 < size < everyone else 0.0
        llr = -everyone / 2 * math.log1p(-min(explained, 1 - _LEAST_LEFT))
        return evidence_of(llr, total, size, size, everyone)

    def ceilings(self, excess: Any, expected: Floats, totals: Floats, k: int) -> Ceilings:
        """Return at least each replicate's high and low score: -ln(1 - x) is at most x / (1 - x)."""
        total, heavier = reals(excess, k * self.layers), reals(excess, k * self.layers + 1)
        size, everyone = expected[k, 1], totals[k, 1]
        spread = (heavier + size * (1 - 1e-5)) * ((everyone - size) * (1 - 1e-5) - heavier)
        return high_and_low(total, everyone / 2, spread - total * total)


@dataclass(frozen=True, eq=False)
class Normal(Individuals):
    """Replicates shuffle the measurements, each with its weight. Restrictions count individuals."""

    observations: Observations
    measurements: Floats  # [individual]
    weights: Floats | None = None  # [individual] above zero
    restrictions: Restrictions = HIGH_RATES

    def layer_score(self) -> LayerScore:
        return NormalLayers()

    def values(self) -> tuple[Floats, Floats]:
        weights = np.ones(len(self.measurements)) if self.weights is None else self.weights / self.weights.mean()
        if not np.ptp(self.measurements):
            return np.zeros(len(weights)), weights
        deviations = self.measurements - np.average(self.measurements, weights=weights)
        return weights * deviations / math.sqrt(np.mean(weights * deviations**2)), weights
