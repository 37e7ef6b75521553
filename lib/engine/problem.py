"""A scan as the engine sees it. Daily analyses, SaTScan set-ups, calibration and studies all pose one of these."""

from dataclasses import dataclass

from syndroscan.lib.core import Floats, Ints
from syndroscan.lib.engine.inference import NO_REPLICATES, MonteCarlo, Significance
from syndroscan.lib.engine.interfaces import Candidate, ProbabilityModel, ReportingRule, Scoring, ZoneFamily
from syndroscan.lib.engine.windows import TimeWindows


@dataclass(frozen=True, eq=False)
class ScanProblem:
    """The data of one scan, and one of each part of the engine. `solver.solve` answers it."""

    counts: Ints | Floats  # [interval, area]
    expected: Floats  # [interval, area], after any adjustment
    cases: float  # in the whole study, which may be longer than the grids
    model: ProbabilityModel
    zones: ZoneFamily | None  # None for a purely temporal scan
    windows: TimeWindows
    reporting: ReportingRule
    monte_carlo: MonteCarlo = NO_REPLICATES
    whole_region: bool = False  # the whole region is a zone too
    reported_zones: ZoneFamily | None = None  # if the observed data are searched with fewer zones than replicates

    @property
    def scoring(self) -> Scoring:
        """The model's score for this study."""
        return self.model.scoring(float(self.cases))


@dataclass(frozen=True, eq=False)
class Solution:
    """The clusters of a scan, best first, and the highest score in each replicate that was run."""

    candidates: list[Candidate]
    significance: list[Significance]  # of each candidate
    null_maxima: Floats
