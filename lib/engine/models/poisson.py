"""The Poisson model of Kulldorff (1997): given their total, cases fall in proportion to the expected counts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from syndroscan.lib.core import Floats, Ints
from syndroscan.lib.engine.draws import split_cases, spread_cases
from syndroscan.lib.engine.interfaces import Scoring, Spans


class PoissonScore(NamedTuple):
    """Kulldorff's log likelihood ratio, given the study's cases. See `Scoring` for what each method must do."""

    cases: float
    fewest: int = 2  # cases in a cluster
    least_ratio: float = 1.0  # of observed to expected cases, or
    of_risks: bool = True  # of the risk inside the window to the risk outside it

    def score(self, observed: float, expected: float) -> float:
        """Return the log likelihood ratio, or 0 with too few cases or too low a ratio."""
        if observed < self.fewest:
            return 0.0
        if self.least_ratio > 1:
            inside, outside = (self.cases - expected, self.cases - observed) if self.of_risks else (1.0, 1.0)
            if observed * inside < self.least_ratio * expected * outside * (1 - 1e-12):
                return 0.0
        return self.bound(observed, expected)

    def bound(self, observed: float, expected: float) -> float:
        """Return the log likelihood ratio without those two restrictions."""
        if observed <= expected:
            return 0.0
        inside = observed * math.log(observed / expected)
        if observed >= self.cases:
            return inside
        return inside + (self.cases - observed) * math.log1p((expected - observed) / (self.cases - expected))

    def may_beat(self, observed: float, expected: float, best: float) -> bool:
        """Test the bound without a logarithm: ln x is at most (x - 1)(x + 5) / (4x + 2), and at most x - 1."""
        excess = observed - expected
        spread, outside = expected * (4 * observed + 2 * expected), self.cases - expected
        return excess > 0 and excess * excess * ((observed + 2 * expected) * outside + spread) > best * spread * outside


@dataclass(frozen=True, eq=False)
class Poisson:
    """Replicates are multinomial: over all areas and intervals or, if it `fixes_totals`, within each interval."""

    fixes_totals: bool = False
    fewest_cases: int = 2
    least_risk: float = 1  # relative risk
    true_means: Floats | None = None  # [interval, area] to draw from instead, for the trials of a power study

    def scoring(self, cases: float) -> Scoring:
        return PoissonScore(cases, self.fewest_cases, float(self.least_risk))

    def draw_totals(self, spans: Spans, replicates: range) -> Ints:
        if self.fixes_totals:
            return np.repeat(spans.observed[:, None], len(replicates), axis=1)
        shares = self._means(spans).sum(axis=1) / max(spans.cases, 1)
        return split_cases(spans.key(), replicates.start, len(replicates), spans.cases, shares)

    def place_cases(self, spans: Spans, replicates: range, totals: Ints, blocks: Iterator[Ints]) -> Iterator[Ints]:
        for span, (means, counts) in enumerate(zip(self._means(spans), blocks, strict=True)):
            spread_cases(spans.key(span), replicates.start, totals[span], means, counts)
            yield counts

    def _means(self, spans: Spans) -> Floats:
        return spans.expected if self.true_means is None else spans.gather(self.true_means)
