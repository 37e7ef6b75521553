"""What the models of a measurement on each individual share: replicates shuffle the measurements among them."""

from abc import abstractmethod
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from syndroscan.lib.core import Floats, InputError, Ints
from syndroscan.lib.engine.draws import deal_values
from syndroscan.lib.engine.interfaces import LayerModel, Spans
from syndroscan.lib.engine.lanes import BLOCK

MOST_INDIVIDUALS = 4_000_000  # a block of replicates then takes 2 GB


class Observations(NamedTuple):
    """[individual] when and where each is."""

    interval: Ints
    area: Ints


class Individuals(LayerModel):
    """A model with two layers, each the sum of one number for each individual."""

    observations: Observations

    @abstractmethod
    def values(self) -> tuple[Floats, Floats]:
        """Return [individual] what each adds to the two layers."""

    @cached_property
    def _values(self) -> Floats:
        if len(self.observations.area) > MOST_INDIVIDUALS:
            raise InputError(f"This model takes up to {MOST_INDIVIDUALS:,} individuals. Scan fewer at a time.")
        return np.stack(self.values(), axis=1, dtype=float)

    def layers(self, counts: Ints | Floats, expected: Floats) -> tuple[Floats, Floats]:
        """Add up the individuals. Only the shape of the two grids is used."""
        places = np.ravel_multi_index(self.observations, counts.shape)
        sums = np.stack([np.bincount(places, layer, counts.size) for layer in self._values.T], axis=-1)
        means = np.outer(np.bincount(places, minlength=counts.size), self._values.mean(axis=0))
        shape = (*counts.shape, 2)
        return sums.astype(float).reshape(shape), means.astype(float).reshape(shape)

    def draw_layers(self, spans: Spans, replicates: range) -> Iterator[Floats]:
        (interval, area), (_, cells) = self.observations, spans.expected.shape
        places = np.searchsorted(spans.cuts, interval, side="right") * cells + spans.cell_of_area[area]
        by_span = np.bincount(places, minlength=len(spans.cuts) * cells).reshape(-1, cells)[1:]
        order, done = np.tile(np.arange(len(area), dtype=np.uint32), (len(replicates), 1)), 0
        for span, sizes in enumerate(by_span):
            sums = np.zeros((cells, 2, BLOCK))
            deal_values(spans.key(span), replicates.start, order, done, sizes, self._values, sums)  # type: ignore[arg-type]
            done += int(sizes.sum())
            yield sums
