"""The non-parametric adjustment for place: every replicate has each area's observed total, and only times vary."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.core import Floats
from syndroscan.lib.engine.draws import thin_cases
from syndroscan.lib.engine.interfaces import LayerModel, Spans
from syndroscan.lib.engine.lanes import BLOCK
from syndroscan.lib.engine.layers import LayerScore
from syndroscan.lib.engine.models.poisson import PoissonLayer
from syndroscan.lib.engine.restrictions import HIGH_RATES, Restrictions


@dataclass(frozen=True, eq=False)
class StratifiedByPlace(LayerModel):
    """The Poisson model, for expected counts that have been scaled to each area's observed total."""

    by_area: Floats  # [area] cases in the whole study
    restrictions: Restrictions = HIGH_RATES

    def layer_score(self) -> LayerScore:
        return PoissonLayer()

    def draw_layers(self, spans: Spans, replicates: range) -> Iterator[Floats]:
        """Give each span a binomial share of the cases that the cell has left."""
        due = np.bincount(spans.cell_of_area, self.by_area).astype(float)
        left = np.tile(np.rint(due).astype(np.int64), (len(replicates), 1))
        for span, means in enumerate(spans.expected):
            counts = np.zeros((len(means), BLOCK))
            thin_cases(spans.key(span), replicates.start, left, means / np.maximum(due, 1e-300), counts)
            due -= means
            yield counts[:, None]
