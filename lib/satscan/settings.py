"""The settings of a parameter file that affect the result. `checking.py` reads them."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

from syndroscan.lib.core import Ints
from syndroscan.lib.engine.reporting.iterative import Iterative
from syndroscan.lib.engine.restrictions import Restrictions
from syndroscan.lib.engine.windows import TimeWindows
from syndroscan.lib.satscan.abilities import ModelAbilities
from syndroscan.lib.satscan.adjustments import Adjustments
from syndroscan.lib.satscan.dates import StudyPeriod
from syndroscan.lib.satscan.ellipses import EllipseSettings

ANALYSIS_TYPES = {
    1: "Purely Spatial",
    2: "Retrospective Purely Temporal",
    3: "Retrospective Space-Time",
    4: "Prospective Space-Time",
    6: "Prospective Purely Temporal",
}
PROSPECTIVE, TEMPORAL, SPACE_TIME = (4, 6), (2, 6), (3, 4)
YEAR_DAYS = 365.25
FEWEST_REPLICATES = 99  # for a p-value


class SizeLimits(NamedTuple):
    """Limits on a circle: its share of the expected cases, its share of the max-circle file's people, its radius."""

    share: float | None = None
    file_share: float | None = None
    distance: float | None = None


@dataclass(frozen=True, eq=False)
class SatscanSettings:
    """The checked settings of one parameter file."""

    kind: int  # a key of ANALYSIS_TYPES
    model: type[ModelAbilities]
    data_sets: int
    multivariate: bool  # several data sets are different outcomes, and not the levels of a covariate
    period: StudyPeriod
    edges: Ints  # each interval's first day, and the day after the last
    windows: TimeWindows
    by_weekday: bool
    adjustments: Adjustments
    limits: SizeLimits
    reported_limits: SizeLimits  # for the data; replicates keep to `limits` alone
    ellipses: EllipseSettings | None
    with_temporal: bool  # the whole region is a zone too
    scan_areas: int  # SaTScan's number: 1 for high, 2 for low, and 3 for both
    restrictions: Restrictions
    overlap_rule: int | None  # SaTScan's number; None reports one cluster
    gini: bool  # Gini clusters are reported
    iterative: Iterative | None
    replicates: int
    seed: int
    p_values: Literal["default", "rank", "early", "gumbel"]
    adds_gumbel: bool  # a Gumbel p-value is written beside the main one
    stop_after: int | None
    days_apart: float  # between prospective analyses

    @property
    def prospective(self) -> bool:
        return self.kind in PROSPECTIVE

    @property
    def has_space(self) -> bool:
        return self.kind not in TEMPORAL

    @property
    def is_likelihood_ratio(self) -> bool:
        """Whether the results call the score a log likelihood ratio, and not a test statistic."""
        return self.model.is_likelihood_ratio and not self.adjustments.stratifies_time

    @property
    def has_p_values(self) -> bool:
        return self.replicates >= FEWEST_REPLICATES
