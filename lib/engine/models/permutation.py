"""The space-time permutation model of Kulldorff and others (2005): areas are shuffled among the cases."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.core import Floats, Ints
from syndroscan.lib.data import sum_by_cell
from syndroscan.lib.engine.draws import deal_cases
from syndroscan.lib.engine.interfaces import Scoring, Spans
from syndroscan.lib.engine.layers import LayerScore
from syndroscan.lib.engine.models.counts import Counts
from syndroscan.lib.engine.models.poisson import PoissonLayer, PoissonScore
from syndroscan.lib.engine.restrictions import HIGH_RATES, Restrictions, plain_types


@dataclass(frozen=True, eq=False)
class Permutation(Counts):
    """Within each stratum, such as a weekday, every replicate has the observed totals by interval and by area."""

    by_interval: Floats  # [stratum, interval] cases
    by_area: Floats  # [stratum, area] cases
    restrictions: Restrictions = HIGH_RATES  # its risk is observed / expected: this model has no relative risk
    fixes_totals: bool = True

    def expected(self) -> Floats:
        """Return [interval, area] the sum over strata of interval total x area total / stratum total."""
        shares = self.by_area / np.maximum(self.by_area.sum(axis=1, keepdims=True), 1)
        return np.asarray(np.einsum("si,sa->ia", self.by_interval, shares))

    def scoring(self, cases: float) -> Scoring:
        """Return the Poisson score, which approximates this model's."""
        return PoissonScore(cases, plain_types(self.restrictions), of_risks=False)

    def layer_score(self) -> LayerScore:
        return PoissonLayer(of_risks=False)

    def draw_totals(self, spans: Spans, replicates: range) -> Ints:
        return np.repeat(spans.observed[:, None], len(replicates), axis=1)

    def place_cases(self, spans: Spans, replicates: range, totals: Ints, blocks: Iterator[Ints]) -> Iterator[Ints]:
        """Deal each span its cases, without replacement, from each stratum's cases by cell."""
        decks = sum_by_cell(self.by_area, spans.cell_of_area)
        by_span = np.add.reduceat(self.by_interval, spans.cuts[:-1], axis=1).astype(np.int64)
        dealt = np.zeros((len(decks), len(replicates), decks.shape[1]), np.int64)
        for span, counts in enumerate(blocks):
            for stratum in np.flatnonzero(by_span[:, span]).tolist():
                key, cases = spans.key(span, stratum), np.full(len(replicates), by_span[stratum, span])
                deal_cases(key, replicates.start, cases, decks[stratum], dealt[stratum], counts)
            yield counts
