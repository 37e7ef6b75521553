"""The Poisson model of Kulldorff (1997): given their total, cases fall in proportion to the expected counts."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from syndroscan.lib.core import Floats, Ints
from syndroscan.lib.engine.draws import head_start, split_cases, spread_cases
from syndroscan.lib.engine.interfaces import Scoring, Spans
from syndroscan.lib.engine.lanes import each, reals
from syndroscan.lib.engine.layers import Ceilings, Evidence, LayerScore, evidence_of, high_and_low
from syndroscan.lib.engine.models.counts import Counts, poisson_llr, poisson_weight
from syndroscan.lib.engine.restrictions import HIGH_RATES, Restrictions, plain_types


class PoissonScore(NamedTuple):
    """Kulldorff's log likelihood ratio, given the study's cases. See `Scoring` for what each method must do."""

    cases: float
    restrictions: Restrictions = HIGH_RATES
    of_risks: bool = True  # risk limits are on the relative risk, and otherwise on observed / expected

    def score(self, observed: float, expected: float) -> float:
        """Return the log likelihood ratio, or 0 if the restrictions rule the window out."""
        allowed = self.restrictions.allow(observed > expected, observed, expected, self.cases * self.of_risks)
        return self.bound(observed, expected) if allowed else 0.0

    def bound(self, observed: float, expected: float) -> float:
        """Return the log likelihood ratio, if rates in that direction are wanted."""
        wanted = self.restrictions.high if observed > expected else self.restrictions.low
        return poisson_llr(observed, expected, self.cases) if wanted else 0.0

    def may_beat(self, observed: float, expected: float, best: float) -> bool:
        """Test the bound without a logarithm: ln x is at most (x - 1)(x + 5) / (4x + 2), and at most x - 1."""
        excess = observed - expected
        spread, outside = expected * (4 * observed + 2 * expected), self.cases - expected
        wanted = excess > 0 or self.restrictions.low
        return wanted and excess * excess * ((observed + 2 * expected) * outside + spread) > best * spread * outside


class PoissonLayer(NamedTuple):
    """The same score, for a data set whose one layer is its cases. See `LayerScore`."""

    of_risks: bool = True

    def evidence(self, observed: Floats, expected: Floats, totals: Floats, k: int) -> Evidence:
        """Score a window exactly."""
        cases, mean, total = observed[k, 0], expected[k, 0], totals[k, 0]
        return evidence_of(poisson_llr(cases, mean, total), cases - mean, cases, mean, total * self.of_risks)

    def ceilings(self, excess: Any, expected: Floats, totals: Floats, k: int) -> Ceilings:
        """Return at least each replicate's high and low score."""
        extra = reals(excess, k)
        return high_and_low(extra, poisson_weight(extra, expected[k, 0], totals[k, 0]), each(1.0))


@dataclass(frozen=True, eq=False)
class Poisson(Counts):
    """Replicates are multinomial: over all areas and intervals or, if it `fixes_totals`, within each interval."""

    fixes_totals: bool = False
    restrictions: Restrictions = HIGH_RATES
    true_means: Floats | None = None  # [interval, area] to draw from instead, for the trials of a power study

    def scoring(self, cases: float) -> Scoring:
        """Return the score, for a study with so many cases."""
        return PoissonScore(cases, plain_types(self.restrictions))

    def layer_score(self) -> LayerScore:
        return PoissonLayer()

    def draw_totals(self, spans: Spans, replicates: range) -> Ints:
        if self.fixes_totals:
            return np.repeat(spans.observed[:, None], len(replicates), axis=1)
        shares = self._means(spans).sum(axis=1) / max(spans.cases, 1)
        return split_cases(spans.key(), replicates.start, len(replicates), spans.cases, shares)

    def place_cases(self, spans: Spans, replicates: range, totals: Ints, blocks: Iterator[Ints]) -> Iterator[Ints]:
        """A scan for high rates alone takes no head start, since stored runs were drawn without one."""
        early, nobody = spans.reseeded("head start"), np.zeros(spans.expected.shape[1])
        for span, (means, counts) in enumerate(zip(self._means(spans), blocks, strict=True)):
            left = totals[span]
            if self.restrictions.low:
                left = head_start(early.key(span), replicates.start, left, means, nobody, counts)
            spread_cases(spans.key(span), replicates.start, left, means, counts)
            yield counts

    def _means(self, spans: Spans) -> Floats:
        return spans.expected if self.true_means is None else spans.gather(self.true_means)
