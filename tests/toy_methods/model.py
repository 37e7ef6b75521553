"""A toy probability model: Poisson counts around the expected ones, with no conditioning on their total."""

import math
from typing import NamedTuple

import numpy as np

from syndroscan.lib.engine.restrictions import HIGH_RATES, Restrictions


class ExcessScore(NamedTuple):
    cases: float = math.inf
    restrictions: Restrictions = HIGH_RATES

    def score(self, observed, expected):
        return self.bound(observed, expected) if observed >= 2 else 0.0

    def bound(self, observed, expected):
        return observed * math.log(observed / expected) - (observed - expected) if observed > expected else 0.0

    def may_beat(self, observed, expected, best):
        return observed > expected


class Unconditioned:
    fixes_totals = False

    def scoring(self, cases):
        return ExcessScore()

    def draw_totals(self, spans, replicates):
        means = spans.expected.sum(axis=1)
        return np.array([np.random.default_rng([int(spans.key()), k]).poisson(means) for k in replicates]).T

    def place_cases(self, spans, replicates, totals, blocks):
        for span, (means, counts) in enumerate(zip(spans.expected, blocks, strict=True)):
            for lane, k in enumerate(replicates):
                rng = np.random.default_rng([int(spans.key(span)), k])
                counts[:, lane] = rng.multinomial(totals[span, lane], means / means.sum())
            yield counts
