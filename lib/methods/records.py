"""What methods return. A denominator returns a `Study`, and a detector a `Detection`."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from syndroscan.lib.core import Bools, Days, Floats, Ints, Note, counted, listed
from syndroscan.lib.data import DAILY, Areas, CountPeriod
from syndroscan.lib.engine.interfaces import ProbabilityModel, ZoneFamily
from syndroscan.lib.engine.models.poisson import Poisson

Direction: TypeAlias = Literal["high", "low"]


@dataclass(frozen=True, eq=False)
class Series:
    """Observed and expected counts on some covered days."""

    days: Days
    counts: Ints  # [day, area]
    expected: Floats  # [day, area]


@dataclass(frozen=True, eq=False)
class Study(Series):
    """The study period, whose last day is the one under analysis. For a scan, the two grids have the same total."""

    areas: Areas
    window: int  # how many of the last days a cluster may cover
    notes: tuple[Note, ...] = ()
    probability_model: ProbabilityModel = field(default_factory=Poisson)  # of a scan
    dispersion: float = 0  # the scanned days' total has variance μ + dispersion·μ²
    people: Floats | None = None  # [day, area] on the scanned days and then those ahead, if the test is binomial
    ahead: Floats | None = None  # [day, area] expected on the coming days, if the detector asked and they are known
    earlier: Series | None = None  # days before the study, for charts
    period: CountPeriod = DAILY  # of one row, and so from one analysis to the next
    zones: ZoneFamily | None = None  # a scan's, if the caller has found them already
    is_by_day: bool = False  # a window is compared with the other areas on its own days, and not with the whole study
    denominators: Ints | None = None  # [day, area] all who were tested or seen, under the Bernoulli model
    by_syndrome: Mapping[str, "Study"] = field(default_factory=dict)  # if several are scanned; the grids are their sums

    @property
    def step(self) -> float:
        """The mean number of days from one analysis to the next."""
        return self.period.days

    def sizes(self) -> Floats:
        """Return [area] what a zone's share is measured in: denominators if there are any, or else expected cases."""
        if self.by_syndrome:
            return np.asarray(sum(own.sizes() for own in self.by_syndrome.values()))
        return np.asarray((self.expected if self.denominators is None else self.denominators).sum(axis=0), float)

    def scanned_totals(self) -> tuple[Ints, Floats]:
        """Return [area] cases and expected cases over the days that a cluster may cover."""
        return self.counts[-self.window :].sum(axis=0), self.expected[-self.window :].sum(axis=0)


def baseline_gaps(lacking: Days, period: CountPeriod, serious: bool) -> Note:
    """Name the days that a study's baseline lacks."""
    when = listed(period.spans(lacking))
    return Note(f"The baseline leaves out {counted(len(lacking), period.name)}, missing or excluded: {when}.", serious)


@dataclass(frozen=True, eq=False)
class Forecasts:
    """What each series's own past predicts. The series are the areas and then, if there are several, their total.

    A block is the days whose cases are tested as one count. Block 0 ends on the date, and block 1 just before block 0.
    """

    observed: Ints  # [block, series]
    mean: Floats  # [block, series]
    variance: Floats  # [block, series]
    testable: Bools  # [series] it has enough cases for the method to set a bound
    usual: Floats  # [series] a level for block 0 that one past outbreak does not raise


@dataclass(frozen=True, eq=False, kw_only=True)
class ForecastStudy(Study):
    """A study of the tested days alone, for a method that bounds each series's count."""

    forecasts: Forecasts
    expected_total: float  # over all those days, by the total's own forecast


@dataclass(frozen=True)
class SyndromeCounts:
    """One syndrome's figures in a cluster of several. The last three are as in `Cluster`."""

    syndrome: str
    observed: int
    expected: float
    denominator: int | None = None
    share_inside: float | None = None
    share_outside: float | None = None


@dataclass(frozen=True)
class Cluster:
    """Areas and days with more cases than expected, or fewer if low rates are sought, and how surprising that is."""

    areas: tuple[str, ...]
    start: dt.date
    end: dt.date
    observed: int
    expected: float
    llr: float
    p_value: float
    rank_p: float | None  # these two only from scans
    gumbel_p: float | None
    recurrence_days: float
    alert: bool
    centre: str | None  # None for the whole region
    radius_km: float | None
    calibrated_score: float | None = None  # these three only if the day is calibrated
    calibrated_p: float | None = None
    calibrated_recurrence_days: float | None = None
    direction: Direction = "high"
    denominator: int | None = None  # all who were tested or seen in it; these three only under the Bernoulli model
    share_inside: float | None = None  # of those, who are cases
    share_outside: float | None = None  # in the rest of the study; if it is by day, in the other areas on those days
    by_syndrome: tuple[SyndromeCounts, ...] = ()  # if several are scanned; `observed` and `expected` are their sums

    @property
    def is_low(self) -> bool:
        """Whether it is a cluster of too few cases."""
        return self.direction == "low"

    @property
    def judged_days(self) -> float:
        """The recurrence interval that decides whether it alerts."""
        return self.calibrated_recurrence_days or self.recurrence_days


def strongest_first(clusters: Sequence[Cluster]) -> list[Cluster]:
    """Sort clusters by calibrated p-value, if they have one, so that alerts come first."""
    return sorted(clusters, key=lambda cluster: cluster.calibrated_p or 0)


@dataclass(frozen=True, eq=False)
class Calibration:
    """The past scores that a calibrated day was judged against."""

    days: Days
    scores: Floats  # [day] the best standardised score
    variance_ratios: Floats  # [area] on the days scanned; for the region's total, its own


@dataclass(frozen=True, eq=False)
class Thresholds:
    """For each of the coming days, the cases over the window ending then at which each area would alert."""

    days: Days
    expected: Floats  # [day, area]
    cases: Ints  # [day, area]; 0 where no count can alert


@dataclass(frozen=True)
class Bound:
    """An area's count for the date, or the region's, and the highest count that would not alert."""

    area: str | None  # None for the region's total
    observed: int
    expected: float
    upper: float | None  # None if there are too few cases to test

    @property
    def exceeded(self) -> bool:
        """Whether the count alerts."""
        return self.upper is not None and self.observed > self.upper


@dataclass(frozen=True, eq=False)
class Bounds:
    """The bounds of every area, and of the region's total."""

    areas: tuple[Bound, ...]  # in the order of the study's
    total: Bound


@dataclass(frozen=True, eq=False)
class Detection:
    """Clusters, best first, and the null maxima that they were judged against: none if the test is exact."""

    clusters: tuple[Cluster, ...]
    null_maxima: Floats  # [replicate]
    notes: tuple[Note, ...] = ()
    analyses: int = 1  # the days of surveillance that p-values are corrected for
    thresholds: Thresholds | None = None
    calibration: Calibration | None = None
    bounds: Bounds | None = None  # if alerts go by them, and not by `alert_days`
