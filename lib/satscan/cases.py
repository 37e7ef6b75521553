"""Read a set-up's data sets. Each is read by its model, in `models/`."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syndroscan.lib.core import Floats
from syndroscan.lib.satscan.models.interface import SatscanModel
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import Places
from syndroscan.lib.satscan.rows import Source
from syndroscan.lib.satscan.settings import SatscanSettings

_MOST_CELLS = 100_000_000


@dataclass(frozen=True, eq=False)
class StudyData:
    """A set-up's data sets, and their sums."""

    sets: tuple[SatscanModel, ...]

    @cached_property
    def counts(self) -> Floats:
        """[interval, site] the cases."""
        return np.asarray(sum(each.counts for each in self.sets))

    @cached_property
    def expected(self) -> Floats:
        """[interval, site] the expected cases, which have the same total."""
        return np.asarray(sum(each.expected for each in self.sets))

    @property
    def at_risk(self) -> Floats:
        """[site] the population at risk, by which a cluster's size is limited."""
        return np.asarray(sum(each.at_risk for each in self.sets))

    @property
    def total(self) -> int:
        """The cases in the study."""
        return sum(each.total for each in self.sets)


def read_data(params: Parameters, settings: SatscanSettings, places: Places) -> StudyData:
    """Read and check the case, control and population files of every data set."""
    if (len(settings.edges) - 1) * len(places.names) > _MOST_CELLS:
        raise params.error("TimeAggregationLength", f"leaves over {_MOST_CELLS:,} intervals times locations. Raise it")
    return StudyData(tuple(settings.model.read(Source(params, settings, places, each)) for each in params.data_sets))
