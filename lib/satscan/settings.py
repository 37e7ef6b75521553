"""What a parameter file asks, checked once."""

import math
import secrets
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from syndroscan.lib.core import InputError, Ints
from syndroscan.lib.engine.windows import WHOLE_PERIOD, TimeWindows
from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.dates import StudyPeriod, Unit, interval_edges, units_between
from syndroscan.lib.satscan.parameters import Parameters

KINDS = {
    1: "Purely Spatial",
    2: "Retrospective Purely Temporal",
    3: "Retrospective Space-Time",
    4: "Prospective Space-Time",
    6: "Prospective Purely Temporal",
}
YEAR_DAYS = 365.25
_UNIT_DAYS = {Unit.YEAR: YEAR_DAYS, Unit.MONTH: YEAR_DAYS / 12}
_FREQUENCY_DAYS = (1, YEAR_DAYS / 52, YEAR_DAYS / 12, YEAR_DAYS / 4, YEAR_DAYS)
_MOST_DAYS, _MOST_WINDOWS = 200_000, 20_000_000
_P_VALUES: tuple[Literal["default", "rank", "early", "gumbel"], ...] = ("default", "rank", "early", "gumbel")


class SizeLimits(NamedTuple):
    """On a circle: its share of the expected cases, its share of the max-circle file's people, and its radius."""

    share: float | None
    file_share: float | None
    distance: float | None


@dataclass(frozen=True, eq=False)
class SatscanSettings:
    """The settings that bear on the result."""

    kind: int  # a key of KINDS
    permutation: bool
    period: StudyPeriod
    edges: Ints  # each interval's first day, and the day after the last
    windows: TimeWindows
    by_weekday: bool
    limits: SizeLimits
    reported_limits: SizeLimits  # for the data; replicates keep to `limits` alone
    with_temporal: bool  # the whole region is a zone too
    fewest_cases: int
    least_risk: float
    overlap_rule: int | None  # SaTScan's number; None reports one cluster
    replicates: int
    seed: int
    p_values: Literal["default", "rank", "early", "gumbel"]
    stop_after: int | None
    days_apart: float  # of prospective analyses

    @property
    def prospective(self) -> bool:
        """Whether this is one of a series of analyses, each of clusters that are still going on."""
        return self.kind in (4, 6)

    @property
    def has_space(self) -> bool:
        """False for purely temporal analyses."""
        return self.kind not in (2, 6)


def read_settings(given: Parameters) -> SatscanSettings:
    """Refuse what we lack, warn of output that will be missing, and check the rest."""
    kind, permutation = given.whole("AnalysisType", 1), given.whole("ModelType", 0) == 2
    _check_lacks(given, kind, permutation)
    if permutation and kind not in (3, 4):
        raise given.fault("ModelType", "is the permutation model, which needs a space-time AnalysisType (3 or 4)")
    period, p_values = _period(given), _P_VALUES[given.whole("PValueReportType", 0, most=3)]
    adjusted = kind in (4, 6) and given.flag("AdjustForEarlierAnalyses")
    unit, length = _aggregation(given, period) if kind != 1 else (Unit.NONE, 1)
    by_weekday = given.flag("AdjustForWeeklyTrends")
    if by_weekday and (unit, length) != (Unit.DAY, 1):
        raise given.fault("AdjustForWeeklyTrends", "needs an analysis over time, aggregated to 1 day")
    for key in ("IncludePurelyTemporal", "IncludePurelySpatial"):
        if given.flag(key) and permutation:
            raise given.fault(key, "does not apply to the permutation model. Set it to n")
    frequency = given.whole("ProspectiveFrequencyType", 0, most=5) * (unit is not Unit.GENERIC)
    rule = given.whole("CriteriaForReportingSecondaryClusters", 0, most=5)
    limits = _limits(given, adjusted, "") if kind not in (2, 6) else SizeLimits(None, None, None)
    smaller = given.flag("UseReportOnlySmallerClusters") and kind not in (2, 6)
    edges, windows = _timing(given, kind, period, unit, length, adjusted)
    return SatscanSettings(
        kind=kind,
        permutation=permutation,
        period=period,
        edges=edges,
        windows=windows,
        by_weekday=by_weekday,
        limits=limits,
        reported_limits=_limits(given, adjusted, "_Reported") if smaller else SizeLimits(None, None, None),
        with_temporal=kind in (3, 4) and given.flag("IncludePurelyTemporal"),
        fewest_cases=given.whole("MinimumCasesInHighRateClusters", 2, least=2),
        least_risk=given.number("RiskThresholdHighClusters", 1, least=1) if given.flag("RiskLimitHighClusters") else 1,
        overlap_rule=rule if given.flag("ReportHierarchicalClusters", True) else None,
        replicates=given.whole("MonteCarloReps", 999, most=10_000_000),
        seed=secrets.randbelow(2**31)
        if given.flag("RandomlyGenerateSeed")
        else given.whole("RandomSeed", 12345678, most=2**31),
        p_values=p_values,
        stop_after=given.whole("EarlyTerminationThreshold", 50, least=1) if p_values == "early" else None,
        days_apart=_FREQUENCY_DAYS[frequency - 1] * given.whole("ProspectiveFrequency", 1, least=1)
        if frequency
        else _UNIT_DAYS.get(unit, 1) * length,
    )


def _check_lacks(given: Parameters, kind: int, permutation: bool) -> None:
    idle = {  # SaTScan passes over these too
        "IncludeClusters": kind in (1, 4, 6),
        "TimeTrendAdjustmentType": kind == 1 or permutation,
        "SpatialWindowShapeType": kind in (2, 6),
        "UseNeighborsFile": kind in (2, 6),
        "PowerEvaluationsMethod": not given.flag("PerformPowerEvaluation"),
    }
    refusals = [
        str(given.fault(key, f"asks for {what}, which Syndroscan lacks"))
        for key, lack in keys.REFUSED.items()
        if (what := given.asks_for(key, lack)) and not idle.get(key)
    ]
    if refusals:
        raise InputError("\n".join([*refusals, "The result would differ. Change the setting, or run it in SaTScan."]))
    for key, lack in keys.WARNED.items():
        if what := given.asks_for(key, lack):
            given.warnings.append(f"{key}=y asks for {what}, which this command does not produce. The rest is done.")


def _period(given: Parameters) -> StudyPeriod:
    precision = Unit(given.whole("PrecisionCaseTimes", Unit.YEAR.value, most=4))
    first, last = given.day("StartDate", precision), given.day("EndDate", precision)
    if not 0 <= last - first < _MOST_DAYS:
        raise given.fault("EndDate", f"should be on or after StartDate, and within {_MOST_DAYS:,} days of it")
    period = StudyPeriod(first, last, precision)
    if precision in (Unit.YEAR, Unit.MONTH):
        for key, day, word in (("StartDate", first, "first"), ("EndDate", last + 1, "last")):
            if not period.slashed(day).endswith("/1/1" if precision is Unit.YEAR else "/1"):
                raise given.fault(key, f"should be the {word} day of a {precision.name.lower()}, the cases' precision")
    return period


def _aggregation(given: Parameters, period: StudyPeriod) -> tuple[Unit, int]:
    if period.precision is Unit.NONE:
        raise given.fault("PrecisionCaseTimes", "gives the cases no times, which only AnalysisType=1 can do without")
    unit = Unit(given.whole("TimeAggregationUnits", 0, least=1, most=4))
    if unit > period.precision or (period.precision is Unit.GENERIC and unit is not Unit.GENERIC):
        precision = f"PrecisionCaseTimes={period.precision.value}"
        raise given.fault("TimeAggregationUnits", f"is a unit that times of {precision} cannot be put in")
    return unit, given.whole("TimeAggregationLength", 1, least=1)


def _timing(
    given: Parameters, kind: int, period: StudyPeriod, unit: Unit, length: int, adjusted: bool
) -> tuple[Ints, TimeWindows]:
    if kind == 1:
        return np.array([period.first, period.last + 1]), WHOLE_PERIOD
    edges = interval_edges(period, unit, length)
    if (last := len(edges) - 1) < 2:
        raise given.fault("TimeAggregationLength", "leaves the study period under two intervals. Shorten it")
    shortest = math.ceil(given.whole("MinimumTemporalClusterSize", 1, least=1) / length)
    in_units = given.whole("MaxTemporalSizeInterpretation", 0, most=1)
    size = given.number("MaxTemporalSize", 50, most=10**9 if in_units else 100)
    # As a percentage, the limit of an earlier analysis was a share of the period as it then stood.
    elapsed = np.array([units_between(period.first, edge if adjusted else edges[-1], unit) for edge in edges])
    longest = (np.full(len(edges), size) if in_units else elapsed * size / 100).astype(np.int64) // length
    if shortest > min(longest[-1], last):
        needed = f"{shortest * length:,} {unit.name.lower()} unit{'s' * (shortest * length > 1)}"
        raise given.fault("MaxTemporalSize", f"allows no cluster of the least length, {needed}. Raise it")
    first_end = first_null_end = last if kind in (4, 6) or given.whole("IncludeClusters", 0) == 1 else 1
    if adjusted:
        if not period.first <= (since := given.day("ProspectiveStartDate", period.precision)) <= period.last:
            raise given.fault("ProspectiveStartDate", "should be within the study period")
        first_null_end = int(np.searchsorted(edges, since, side="right"))
    if np.minimum(longest, np.arange(len(edges)))[first_null_end:].sum() > _MOST_WINDOWS:
        raise given.fault("MaxTemporalSize", f"gives over {_MOST_WINDOWS:,} windows of time. Lower it, or aggregate")
    whole_period = kind in (3, 4) and given.flag("IncludePurelySpatial")
    return np.array(edges), TimeWindows(longest, first_end, first_null_end, shortest, whole_period)


def _limits(given: Parameters, adjusted: bool, ending: str) -> SizeLimits:
    def size(key: str, default: float, most: float) -> float:
        if not (number := given.number(key + ending, default, most=most)):
            raise given.fault(key + ending, "should be above 0")
        return number

    by_file, by_distance = (
        given.flag(f"Use{key}Option{ending}") for key in ("MaxCirclePopulationFile", "DistanceFromCenter")
    )
    limits = SizeLimits(
        # The population at risk changes from one analysis to the next, so SaTScan sets this limit aside.
        None if adjusted else size("MaxSpatialSizeInPopulationAtRisk", 50, 100) / 100,
        size(f"Max{'' if ending else 'Spatial'}SizeInMaxCirclePopulationFile", 50, 100) / 100 if by_file else None,
        size("MaxSpatialSizeInDistanceFromCenter", 1, math.inf) if by_distance else None,
    )
    if not ending and not any(limits):
        fix = "UseDistanceFromCenterOption=y or UseMaxCirclePopulationFileOption=y"
        raise given.fault("AdjustForEarlierAnalyses", f"needs a size limit that stays the same over time: set {fix}")
    return limits
