"""Several data sets in one scan (Kulldorff and others 2007): their log likelihood ratios are added up.

The multivariate scan adds those of the data sets that are high in a window, or else those that are low. To adjust for a
covariate, each of its values is a data set, and those that point the other way are subtracted.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from syndroscan.lib.core import Floats, Ints, kernel
from syndroscan.lib.engine.inference import TIE, MonteCarlo
from syndroscan.lib.engine.interfaces import LayerModel, Spans
from syndroscan.lib.engine.layers import LayerScoring, Rules
from syndroscan.lib.engine.restrictions import plain_types


@dataclass(frozen=True, eq=False)
class DataSet:
    """One data set's cases over the whole study, with its own null hypothesis."""

    counts: Ints | Floats  # [interval, area]
    expected: Floats
    model: LayerModel


@dataclass(frozen=True, eq=False)
class Combined:
    """Data sets with one kind of model, to stand as a `ScanProblem`'s model. The first one's restrictions apply.

    Those are tested on the pooled cases of the data sets that count towards a window's score.
    """

    sets: Sequence[DataSet]
    adjusting: bool = False

    @property
    def fixes_totals(self) -> bool:
        """Whether every replicate has the observed totals in each interval."""
        return self.sets[0].model.fixes_totals

    @cached_property
    def layers(self) -> tuple[Floats, Floats]:
        """The [interval, area, data set, layer] observed sums, and their null means."""
        observed, expected = zip(*(each.model.layers(each.counts, each.expected) for each in self.sets), strict=True)
        return np.stack(observed, axis=2), np.stack(expected, axis=2)

    def scoring(self) -> LayerScoring:
        """Return the combined score."""
        models, study = [each.model for each in self.sets], self.layers[0].sum(axis=(0, 1))
        rules = Rules(models[0].layer_score(), plain_types(models[0].restrictions), bool(self.adjusting))
        return LayerScoring(rules, partial(_totals, models, study))

    def null(self, cuts: Ints, cell_of_area: Ints, test: MonteCarlo) -> "CombinedNull":
        """Prepare to draw replicates between these cuts in time."""
        spans = [
            Spans.of(cuts, cell_of_area, each.counts, each.expected, each.counts.sum(), test).reseeded(k)
            for k, each in enumerate(self.sets)
        ]
        return CombinedNull([each.model for each in self.sets], spans)


@dataclass(frozen=True, eq=False)
class CombinedNull:
    """Draws each data set independently of the others."""

    models: Sequence[LayerModel]
    spans: Sequence[Spans]

    def draw(self, replicates: range) -> Iterator[Floats]:
        """Yield each span's [cell, data set, layer, BLOCK] sums, for up to a block of replicates."""
        draws = (model.draw_layers(spans, replicates) for model, spans in zip(self.models, self.spans, strict=True))
        for sums in zip(*draws, strict=True):
            yield sums[0][:, None] if len(sums) == 1 else np.stack(sums, axis=1)


def _totals(models: Sequence[LayerModel], study: Floats, region: Floats) -> Floats:
    return np.stack([model.totals(study[k], region[..., k, :]) for k, model in enumerate(models)], axis=-2)


@kernel
def combined_score(rules: Rules, observed: Floats, expected: Floats, totals: Floats) -> float:
    """Score one window, from its [data set, layer] sums."""
    high = low = (0.0, 0.0, 0.0, 0.0)  # the score, and the pooled observed, expected and total cases
    for k in range(len(observed)):
        own = rules.each_set.evidence(observed, expected, totals, k)
        rise, fall = (own.high - own.low, own.low - own.high) if rules.adjusting else (own.high, own.low)
        if rules.adjusting or rise > TIE:
            high = high[0] + rise, high[1] + own.observed, high[2] + own.expected, high[3] + own.total
        if rules.adjusting or fall > TIE:
            low = low[0] + fall, low[1] + own.observed, low[2] + own.expected, low[3] + own.total
    best = high[0] if high[0] > 0 and rules.restrictions.allow(True, high[1], high[2], high[3]) else 0.0
    return low[0] if low[0] > best and rules.restrictions.allow(False, low[1], low[2], low[3]) else best
