"""Choose the clusters that get a temporal graph, and add up their series. lib/report/temporal.py draws them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from syndroscan.lib.core import Floats, counted
from syndroscan.lib.satscan.models.interface import SatscanModel
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.run import SatscanCluster, SatscanRun
from syndroscan.lib.satscan.settings import SatscanSettings


@dataclass(frozen=True)
class GraphChoice:
    """Which clusters to draw: the first so many, or else those within a limit on p or on the recurrence interval."""

    first: int | None = None
    most_p: float | None = None
    least_recurrence_days: float | None = None

    @classmethod
    def read(cls, params: Parameters, settings: SatscanSettings) -> "GraphChoice":
        match params.integer("TemporalGraphReportType", 0, most=2):
            case 0:
                return cls(first=1)
            case 1:
                return cls(first=params.integer("TemporalGraphMostMLC", 1, least=1))
        if not settings.has_p_values:
            raise params.error("TemporalGraphReportType", "needs p-values. Set MonteCarloReps to 99 or more")
        key = "TemporalGraphSignificanceCutoff"
        cutoff = params.number(key, 0.05) if settings.prospective else params.number(key, 0.05, most=1)
        # SaTScan 10.3 takes a prospective cutoff as a recurrence interval. One below 1 can only be meant as a p-value.
        return cls(least_recurrence_days=cutoff) if settings.prospective and cutoff >= 1 else cls(most_p=cutoff)

    def clusters(self, run: SatscanRun) -> list[tuple[int, SatscanCluster]]:
        """Return the chosen clusters, with their numbers in the results."""
        numbered = list(enumerate(run.reported, 1))
        if self.most_p is not None:
            return [(number, each) for number, each in numbered if each.test.p_value <= self.most_p]
        if self.least_recurrence_days is not None:
            least = self.least_recurrence_days
            return [(number, each) for number, each in numbered if each.test.recurrence_days >= least]
        return numbered[: self.first]

    def __str__(self) -> str:
        if self.most_p is not None:
            return f"those with a p-value of at most {self.most_p:g}"
        if self.least_recurrence_days is not None:
            return f"those with a recurrence interval of at least {self.least_recurrence_days:g} days"
        return "the most likely cluster" if self.first == 1 else f"the first {counted(self.first or 0, 'cluster')}"


class CaseSeries(NamedTuple):
    """[interval] the observed and expected cases of some locations."""

    observed: Floats
    expected: Floats


def case_series(data_set: SatscanModel, cluster: SatscanCluster) -> tuple[CaseSeries, CaseSeries | None]:
    """Add up a data set's cases in a cluster's locations, and in the other locations if there are any."""
    counts, expected = data_set.counts, data_set.expected
    inside = np.isin(np.arange(counts.shape[1]), cluster.found.areas)
    within, outside = (CaseSeries(counts @ sites, expected @ sites) for sites in (inside, ~inside))
    return within, None if inside.all() else outside
