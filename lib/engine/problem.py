"""A scan as the engine sees it. Daily analyses, SaTScan set-ups, calibration and studies all pose one of these."""

from dataclasses import dataclass
from functools import cached_property

from syndroscan.lib.core import Floats, Ints
from syndroscan.lib.engine.combiner import Combined, DataSet
from syndroscan.lib.engine.inference import NO_REPLICATES, MonteCarlo, Significance
from syndroscan.lib.engine.interfaces import (
    AnyScoring,
    Candidate,
    CountModel,
    ProbabilityModel,
    ReportingRule,
    ZoneFamily,
)
from syndroscan.lib.engine.windows import RunningTotals, TimeWindows


@dataclass(frozen=True, eq=False)
class ScanProblem:
    """The data of one scan, and one of each part of the engine. `solver.solve` answers it."""

    counts: Ints | Floats  # [interval, area] cases or individuals, of all data sets together
    expected: Floats  # [interval, area], after any adjustment
    cases: float  # in the whole study, which may be longer than the grids
    model: ProbabilityModel | Combined
    zones: ZoneFamily | None  # None for a purely temporal scan
    windows: TimeWindows
    reporting: ReportingRule
    monte_carlo: MonteCarlo = NO_REPLICATES
    whole_region: bool = False  # the whole region is a zone too
    reported_zones: ZoneFamily | None = None  # if the observed data are searched with fewer zones than replicates

    @cached_property
    def searched(self) -> CountModel | Combined:
        """The model as it is searched. One with layers is searched as a combination of one data set."""
        if isinstance(self.model, Combined | CountModel):
            return self.model
        return Combined([DataSet(self.counts, self.expected, self.model)])

    @property
    def scoring(self) -> AnyScoring:
        """The model's score for this study."""
        model = self.searched
        return model.scoring() if isinstance(model, Combined) else model.scoring(float(self.cases))

    def running_totals(self, windows: TimeWindows, cell_of_area: Ints) -> RunningTotals:
        """Add up the observed data as the score needs them."""
        counts, expected = self.searched.layers if isinstance(self.searched, Combined) else (self.counts, self.expected)
        return RunningTotals.of(counts, expected, windows, cell_of_area)


@dataclass(frozen=True, eq=False)
class Solution:
    """The clusters of a scan, best first, and the highest score in each replicate that was run."""

    candidates: list[Candidate]
    significance: list[Significance]  # of each candidate
    null_maxima: Floats
