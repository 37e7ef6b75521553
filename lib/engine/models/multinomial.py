"""The multinomial model of Jung, Kulldorff and Richard (2010): is a window's mix of categories unlike the rest's?"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from syndroscan.lib.core import Floats, Ints, inlined_kernel
from syndroscan.lib.engine.draws import deal_cases
from syndroscan.lib.engine.interfaces import LayerModel, Spans
from syndroscan.lib.engine.lanes import BLOCK, Reals, each, reals
from syndroscan.lib.engine.layers import Ceilings, Evidence, LayerScore
from syndroscan.lib.engine.models.counts import poisson_llr, poisson_weight
from syndroscan.lib.engine.restrictions import Restrictions

ANY_MIX = Restrictions(fewest=0)


@inlined_kernel
def mix_ceiling(excess: Any, expected: Floats, totals: Floats, k: int) -> Reals:
    """Return at least each replicate's multinomial score."""
    ceiling, categories = each(0.0), expected.shape[1]
    for category in range(categories):
        extra = reals(excess, k * categories + category)
        ceiling = ceiling + extra * extra * poisson_weight(extra, expected[k, category], totals[k, category])
    return ceiling


class MultinomialLayers(NamedTuple):
    """Each category's cases are a layer, and the score is the sum of their Poisson ones. See `LayerScore`."""

    unused: int = 0  # numba needs a field

    def evidence(self, observed: Floats, expected: Floats, totals: Floats, k: int) -> Evidence:
        """Score a window exactly. A mix has no direction, so it counts as both high and low."""
        llr = size = 0.0
        for category in range(observed.shape[1]):
            llr += poisson_llr(observed[k, category], expected[k, category], totals[k, category])
            size += observed[k, category]
        return Evidence(llr, llr, size, size, 0.0)

    def ceilings(self, excess: Any, expected: Floats, totals: Floats, k: int) -> Ceilings:
        """Return at least each replicate's score, as both."""
        ceiling = mix_ceiling(excess, expected, totals, k)
        return Ceilings(ceiling, ceiling, each(1.0))


@dataclass(frozen=True, eq=False)
class Multinomial(LayerModel):
    """Replicates shuffle the categories among the cases. Data sets must list as many categories, even if empty."""

    by_category: Floats  # [interval, area, category] cases
    restrictions: Restrictions = ANY_MIX

    def layer_score(self) -> LayerScore:
        return MultinomialLayers()

    def layers(self, counts: Ints | Floats, expected: Floats) -> tuple[Floats, Floats]:
        shares = self.by_category.sum(axis=(0, 1)) / max(self.by_category.sum(), 1)
        return np.asarray(self.by_category, float), self.by_category.sum(axis=2, keepdims=True) * shares

    def draw_layers(self, spans: Spans, replicates: range) -> Iterator[Floats]:
        """Deal each span its mix of categories, and then each category to its cases. The largest gets the rest."""
        first, lanes, placing = replicates.start, len(replicates), spans.reseeded("places")
        deck = self.by_category.sum(axis=(0, 1), dtype=float)
        *smaller, largest = np.argsort(deck, kind="stable").tolist()
        used = np.zeros((lanes, len(deck)), np.int64)
        for span, people in enumerate(spans.gather(self.by_category.sum(axis=2))):
            mix = np.zeros((len(deck), lanes), np.int64)
            deal_cases(spans.key(span), first, np.full(lanes, int(people.sum())), deck, used, mix)
            counts, dealt = (
                np.zeros((len(deck), len(people), BLOCK), np.int64),
                np.zeros((lanes, len(people)), np.int64),
            )
            for category in smaller:
                key = placing.reseeded(category).key(span)
                deal_cases(key, first, mix[category], people, dealt, counts[category])
            counts[largest, :, :lanes] = people[:, None] - dealt.T
            yield counts.transpose(1, 0, 2).astype(float, order="C")
