"""The Bernoulli model of Kulldorff (1997): given their total, each person is as likely as another to be a case."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from syndroscan.lib.core import Floats, Ints, shared_kernel
from syndroscan.lib.engine.draws import deal_cases, head_start
from syndroscan.lib.engine.interfaces import Scoring, Spans
from syndroscan.lib.engine.lanes import each, reals
from syndroscan.lib.engine.layers import Ceilings, Evidence, LayerScore, evidence_of, high_and_low
from syndroscan.lib.engine.models.counts import Counts, poisson_llr, poisson_weight
from syndroscan.lib.engine.restrictions import HIGH_RATES, Restrictions, plain_types

_ROUNDING = 1e-4  # people, who are worked out from expected cases


@shared_kernel
def bernoulli_llr(observed: float, expected: float, cases: float, controls: float) -> float:
    """Return the log likelihood ratio: the Poisson one of the cases plus that of the controls.

    It is infinite for counts that the window cannot hold, which keeps it convex.
    """
    if cases <= 0 or controls <= 0:
        return 0.0
    due = expected * controls / cases
    found = due + expected - observed
    if not -_ROUNDING <= found <= controls + _ROUNDING:
        return math.inf
    return poisson_llr(observed, expected, cases) + poisson_llr(found, due, controls)


class BernoulliScore(NamedTuple):
    """The score of a window that expects the study's share of cases among its people. See `Scoring`."""

    cases: float
    controls: float
    restrictions: Restrictions = HIGH_RATES

    def score(self, observed: float, expected: float) -> float:
        """Return the log likelihood ratio, or 0 if the restrictions rule the window out."""
        allowed = self.restrictions.allow(observed > expected, observed, expected, self.cases)
        return self.bound(observed, expected) if allowed else 0.0

    def bound(self, observed: float, expected: float) -> float:
        """Return the log likelihood ratio, if rates in that direction are wanted."""
        wanted = self.restrictions.high if observed > expected else self.restrictions.low
        return bernoulli_llr(observed, expected, self.cases, self.controls) if wanted else 0.0

    def may_beat(self, observed: float, expected: float, best: float) -> bool:
        """Test the bound without a logarithm: it is at most Pearson's chi-squared."""
        excess, variance = observed - expected, expected * (self.cases - expected) * self.controls
        wanted = excess > 0 or self.restrictions.low
        return wanted and excess * excess * self.cases * (self.cases + self.controls) > best * variance


class BernoulliLayers(NamedTuple):
    """The same score, for a data set whose layers are its cases and its controls. See `LayerScore`."""

    layers: int = 2

    def evidence(self, observed: Floats, expected: Floats, totals: Floats, k: int) -> Evidence:
        """Score a window exactly."""
        found, cases, controls = observed[k, 0], totals[k, 0], totals[k, 1]
        mean = (found + observed[k, 1]) * cases / max(cases + controls, 1.0)
        return evidence_of(bernoulli_llr(found, mean, cases, controls), found - mean, found, mean, cases)

    def ceilings(self, excess: Any, expected: Floats, totals: Floats, k: int) -> Ceilings:
        """Return at least each replicate's high and low score."""
        people, cases, controls = expected[k, 0] + expected[k, 1], totals[k, 0], totals[k, 1]
        mean = people * cases / max(cases + controls, 1.0)
        extra = reals(excess, k * self.layers) + (expected[k, 0] - mean)
        weight = poisson_weight(extra, mean, cases) + poisson_weight(extra * -1.0, people - mean, controls)
        return high_and_low(extra, weight, each(1.0))


@dataclass(frozen=True, eq=False)
class Bernoulli(Counts):
    """Replicates choose the cases among the people: of the whole study or, if it `fixes_totals`, of each interval."""

    people: Floats  # [interval, area] cases and controls, in whole numbers
    restrictions: Restrictions = HIGH_RATES
    fixes_totals: bool = False  # for use within `StratifiedByTime`

    def expected(self, counts: Ints | Floats) -> Floats:
        """Return [interval, area] the people times the share who are cases, in the study or in their interval."""
        axis = 1 if self.fixes_totals else None
        shares = counts.sum(axis, keepdims=True) / np.maximum(self.people.sum(axis, keepdims=True), 1)
        return np.asarray(self.people * shares, float)

    def scoring(self, cases: float) -> Scoring:
        """Return the score, for a study with so many cases."""
        return BernoulliScore(cases, float(self.people.sum()) - cases, plain_types(self.restrictions))

    def layer_score(self) -> LayerScore:
        return BernoulliLayers()

    def layers(self, counts: Ints | Floats, expected: Floats) -> tuple[Floats, Floats]:
        observed, means = (np.stack([grid, self.people - grid], axis=-1, dtype=float) for grid in (counts, expected))
        return observed, means

    def draw_totals(self, spans: Spans, replicates: range) -> Ints:
        if self.fixes_totals:
            return np.repeat(spans.observed[:, None], len(replicates), axis=1)
        by_interval = self.people.sum(axis=1, dtype=float)
        deck = np.append(np.add.reduceat(by_interval, spans.cuts[:-1]), by_interval[: spans.cuts[0]].sum())
        totals, dealt = (
            np.zeros((len(deck), len(replicates)), np.int64),
            np.zeros((len(replicates), len(deck)), np.int64),
        )
        deal_cases(spans.key(), replicates.start, np.full(len(replicates), spans.cases), deck, dealt, totals)
        return totals[:-1]

    def place_cases(self, spans: Spans, replicates: range, totals: Ints, blocks: Iterator[Ints]) -> Iterator[Ints]:
        early, first = spans.reseeded("head start"), replicates.start
        for span, (people, counts) in enumerate(zip(spans.gather(self.people), blocks, strict=True)):
            means = people * (spans.expected[span].sum() / max(people.sum(), 1))
            left = head_start(early.key(span), first, totals[span], means, people, counts)
            dealt = counts[:, : len(replicates)].T.copy()
            deal_cases(spans.key(span), first, left, people, dealt, counts)
            yield counts

    def draw_layers(self, spans: Spans, replicates: range) -> Iterator[Floats]:
        for people, cases in zip(spans.gather(self.people), super().draw_layers(spans, replicates), strict=True):
            yield np.concatenate([cases, people[:, None, None] - cases], axis=1)
