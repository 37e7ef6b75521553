"""The uniform time model. The case file has: location, count, date."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from syndroscan.lib.core import Floats
from syndroscan.lib.engine.interfaces import LayerModel
from syndroscan.lib.engine.models.uniform_time import UniformTime
from syndroscan.lib.satscan.figures import EXPECTED, OBSERVED, RATIO, Layout, Line, Tally, compare
from syndroscan.lib.satscan.models.interface import SatscanModel, Window
from syndroscan.lib.satscan.rows import Source


@dataclass(frozen=True, eq=False)
class UniformTimeData(SatscanModel):
    """Cases alone. A cluster is compared with its own locations at other times."""

    name = "uniform time"
    title = "Uniform Time"
    is_likelihood_ratio = has_risk_table = limits_risk_of_several = False
    analyses = (2, 3, 4, 6)
    iterative_analyses = ()
    lacks = (*SatscanModel.lacks, "IncludePurelySpatial")

    @classmethod
    def read(cls, source: Source) -> Self:
        source.warn_of_further_columns(file := source.read())
        if source.settings.data_sets > 1:
            source.params.warnings.append(
                "With several uniform time data sets, scores may differ from SaTScan's, which can count a data set "
                "with too few cases towards a high cluster."
            )
        return cls(source, file.cases)

    @cached_property
    def expected(self) -> Floats:
        days = np.diff(self.source.settings.edges)
        return np.outer(days / days.sum(), self.counts.sum(axis=0))

    def probability_model(self) -> LayerModel:
        return UniformTime(self.counts.sum(axis=0), self.source.settings.restrictions)

    @property
    def layout(self) -> Layout:
        return Layout(*[(OBSERVED, EXPECTED, RATIO)] * 4)

    def summary(self) -> Iterator[Line]:
        """Yield nothing: SaTScan's summary does not count this model's cases."""
        yield from ()

    def tally(self, window: Window) -> Tally:
        evidence = self.evidence(window)
        return compare(evidence.observed, evidence.expected, self.total)
