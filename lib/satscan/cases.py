"""Read a set-up's data sets. Each is read by its model, in `models/`."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from syndroscan.lib.core import Bools, Floats
from syndroscan.lib.core.garbage import not_collecting
from syndroscan.lib.engine.interfaces import Candidate
from syndroscan.lib.satscan.models import model_of
from syndroscan.lib.satscan.models.interface import SatscanModel
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import Places
from syndroscan.lib.satscan.rows import NoCasesError, Source
from syndroscan.lib.satscan.settings import SatscanSettings

_MOST_CELLS = 100_000_000


@dataclass(frozen=True, eq=False)
class StudyData:
    """A set-up's data sets, and their sums."""

    sets: tuple[SatscanModel, ...]
    removed: Bools  # [site] taken out by the iterative scan

    @property
    def settings(self) -> SatscanSettings:
        """The settings that they were read with."""
        return self.sets[0].source.settings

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

    def around(self, found: Candidate) -> "StudyData":
        """Return the data that describe this cluster."""
        sets = tuple(each.around(found) for each in self.sets)
        return self if sets == self.sets else replace(self, sets=sets)

    def without(self, removed: Bools) -> "StudyData":
        """Take out these [interval, site] cells, and any data set that has no case elsewhere."""
        sets = tuple(each.without(removed) for each in self.sets if each.counts[~removed].any())
        return StudyData(sets, np.asarray(removed.all(axis=0)))


@not_collecting()
def read_data(params: Parameters, settings: SatscanSettings, places: Places) -> StudyData:
    """Read and check the case, control and population files of every data set."""
    if (len(settings.edges) - 1) * len(places.names) > _MOST_CELLS:
        raise params.error("TimeAggregationLength", f"leaves over {_MOST_CELLS:,} intervals times locations. Raise it")
    sets, empty = [], {}
    for ending in params.data_sets:
        try:
            sets.append(model_of(settings).read(Source(params, settings, places, ending)))
        except NoCasesError as error:
            empty[ending] = error
    if not sets:
        raise empty[""]
    for ending in empty:
        params.warnings.append(
            f"CaseFile{ending} has no case in the study, so its data set is left out, as in SaTScan. "
            "If the file is incomplete, an outbreak would be missed."
        )
    return StudyData(tuple(sets), np.zeros(len(places.names), bool))
