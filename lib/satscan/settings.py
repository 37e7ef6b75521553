"""Check a parameter file, and gather the settings that affect the result."""

import math
import secrets
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from syndroscan.lib.core import InputError, Ints, listed
from syndroscan.lib.engine.reporting.iterative import Iterative
from syndroscan.lib.engine.restrictions import Restrictions
from syndroscan.lib.engine.windows import WHOLE_PERIOD, TimeWindows
from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.adjustments import Adjustments, read_adjustments
from syndroscan.lib.satscan.dates import StudyPeriod, Unit, interval_edges, units_between
from syndroscan.lib.satscan.ellipses import EllipseSettings, read_ellipses
from syndroscan.lib.satscan.models import MODELS
from syndroscan.lib.satscan.models.interface import SatscanModel
from syndroscan.lib.satscan.parameters import Parameters

ANALYSIS_TYPES = {
    1: "Purely Spatial",
    2: "Retrospective Purely Temporal",
    3: "Retrospective Space-Time",
    4: "Prospective Space-Time",
    6: "Prospective Purely Temporal",
}
_PROSPECTIVE, _TEMPORAL, _SPACE_TIME = (4, 6), (2, 6), (3, 4)
YEAR_DAYS = 365.25
_UNIT_DAYS = {Unit.YEAR: YEAR_DAYS, Unit.MONTH: YEAR_DAYS / 12}
_FREQUENCY_DAYS = (1, YEAR_DAYS / 52, YEAR_DAYS / 12, YEAR_DAYS / 4, YEAR_DAYS)
_MOST_DAYS, _MOST_WINDOWS = 200_000, 20_000_000
_FEWEST_REPLICATES = 99  # for a p-value
_P_VALUES: tuple[Literal["default", "rank", "early", "gumbel"], ...] = ("default", "rank", "early", "gumbel")


class SizeLimits(NamedTuple):
    """Limits on a circle: its share of the expected cases, its share of the max-circle file's people, its radius."""

    share: float | None = None
    file_share: float | None = None
    distance: float | None = None


@dataclass(frozen=True, eq=False)
class SatscanSettings:
    """The checked settings of one parameter file."""

    kind: int  # a key of ANALYSIS_TYPES
    model: type[SatscanModel]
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
    iterative: Iterative | None
    replicates: int
    seed: int
    p_values: Literal["default", "rank", "early", "gumbel"]
    stop_after: int | None
    days_apart: float  # between prospective analyses

    @property
    def prospective(self) -> bool:
        return self.kind in _PROSPECTIVE

    @property
    def has_space(self) -> bool:
        return self.kind not in _TEMPORAL

    @property
    def is_likelihood_ratio(self) -> bool:
        """Whether the results call the score a log likelihood ratio, and not a test statistic."""
        return self.model.is_likelihood_ratio and not self.adjustments.stratifies_time

    @property
    def has_p_values(self) -> bool:
        return self.replicates >= _FEWEST_REPLICATES


def read_settings(params: Parameters) -> SatscanSettings:
    """Check every setting. Unsupported ones are errors if they would change the result."""
    kind, model = params.integer("AnalysisType", 1), MODELS.get(params.integer("ModelType", 0), MODELS[0])
    _check_supported(params, kind)
    _check_model(params, kind, model)
    period = _period(params) if model.has_dates else StudyPeriod(0, 0, Unit.GENERIC)
    p_values = _P_VALUES[params.integer("PValueReportType", 0, most=3)]
    adjusted = kind in _PROSPECTIVE and params.flag("AdjustForEarlierAnalyses")
    unit, length = _aggregation(params, period) if kind != 1 else (Unit.NONE, 1)
    by_weekday = params.flag("AdjustForWeeklyTrends")
    if by_weekday and (unit, length) != (Unit.DAY, 1):
        raise params.error("AdjustForWeeklyTrends", "needs an analysis over time, aggregated to 1 day")
    frequency = params.integer("ProspectiveFrequencyType", 0, most=5) * (unit is not Unit.GENERIC)
    rule = params.integer("CriteriaForReportingSecondaryClusters", 0, most=5)
    limits = _limits(params, adjusted, "") if kind not in _TEMPORAL else SizeLimits()
    smaller = params.flag("UseReportOnlySmallerClusters") and kind not in _TEMPORAL
    scan_areas = params.integer("ScanAreas", 1, least=1, most=3)
    _check_gumbel(params, p_values, kind, scan_areas, model)
    edges, windows = _time_windows(params, kind, period, unit, length, adjusted)
    return SatscanSettings(
        kind=kind,
        model=model,
        data_sets=len(params.data_sets),
        multivariate=_is_multivariate(params, model),
        period=period,
        edges=edges,
        windows=windows,
        by_weekday=by_weekday,
        adjustments=read_adjustments(params, model, has_space=kind not in _TEMPORAL, has_time=kind != 1),
        limits=limits,
        reported_limits=_limits(params, adjusted, "_Reported") if smaller else SizeLimits(),
        ellipses=read_ellipses(params, kind not in _TEMPORAL),
        with_temporal=kind in _SPACE_TIME and params.flag("IncludePurelyTemporal"),
        scan_areas=scan_areas,
        restrictions=_restrictions(params, scan_areas),
        overlap_rule=rule if params.flag("ReportHierarchicalClusters", True) else None,
        iterative=_iterative(params, kind, model) if params.flag("IterativeScan") else None,
        replicates=params.integer("MonteCarloReps", 999, most=10_000_000),
        seed=secrets.randbelow(2**31)
        if params.flag("RandomlyGenerateSeed")
        else params.integer("RandomSeed", 12345678, most=2**31),
        p_values=p_values,
        stop_after=params.integer("EarlyTerminationThreshold", 50, least=1) if p_values == "early" else None,
        days_apart=_FREQUENCY_DAYS[frequency - 1] * params.integer("ProspectiveFrequency", 1, least=1)
        if frequency
        else _UNIT_DAYS.get(unit, 1) * length,
    )


def _check_supported(params: Parameters, kind: int) -> None:
    ignored = {  # where true, SaTScan ignores the key too
        "IncludeClusters": kind in (1, 4, 6),
        "UseNeighborsFile": kind in _TEMPORAL,
        "PowerEvaluationsMethod": not params.flag("PerformPowerEvaluation"),
    }
    refusals = []
    for key, rule in keys.REFUSED.items():
        value = "ny"[params.flag(key)] if "y" in rule.asked_by else str(params.integer(key, int(rule.harmless[0])))
        if value not in (*rule.harmless, *rule.asked_by):
            raise params.error(key, f"is not one of SaTScan's values. Syndroscan takes {listed(rule.harmless)}")
        if value in rule.asked_by and not ignored.get(key):
            refusals.append(str(params.error(key, f"asks for {rule.asked_by[value]}, which Syndroscan lacks")))
    if refusals:
        raise InputError("\n".join([*refusals, "The result would differ. Change the setting, or run it in SaTScan."]))


def _check_model(params: Parameters, kind: int, model: type[SatscanModel]) -> None:
    if kind not in model.analyses:
        raise params.error("ModelType", f"is the {model.title} model, which needs {_one_of(model.analyses)}")
    for key in filter(params.flag, model.lacks):
        raise params.error(key, f"asks for what Syndroscan lacks with the {model.title} model. Set it to n")


def _check_gumbel(params: Parameters, p_values: str, kind: int, scan_areas: int, model: type[SatscanModel]) -> None:
    """Refuse Gumbel p-values where they have not been shown to be accurate."""
    if kind in model.gumbel_analyses and scan_areas == 1:
        return
    what = f"this analysis with the {model.title} model" if scan_areas == 1 else "a scan for low rates"
    if p_values == "gumbel":
        raise params.error("PValueReportType", f"asks for Gumbel p-values, which do not apply to {what}. Set it to 1")
    if p_values != "default" and params.flag("ReportGumbel"):
        raise params.error("ReportGumbel", f"asks for Gumbel p-values, which do not apply to {what}. Set it to n")


def _restrictions(params: Parameters, scan_areas: int) -> Restrictions:
    fewest = params.integer("MinimumCasesInHighRateClusters", 2, least=2)
    fewest_low = params.integer("MinimumCasesInLowRateClusters", 0)
    least = params.number("RiskThresholdHighClusters", 1, least=1) if params.flag("RiskLimitHighClusters") else 1.0
    most = params.number("RiskThresholdLowClusters", 1, most=1) if params.flag("RiskLimitLowClusters") else 1.0
    return Restrictions(scan_areas != 2, scan_areas != 1, fewest, fewest_low, least, most)


def _one_of(kinds: tuple[int, ...]) -> str:
    return f"AnalysisType={' or '.join(map(str, kinds))}"


def _is_multivariate(params: Parameters, model: type[SatscanModel]) -> bool:
    """Check the settings of several data sets, and say what they are for."""
    if len(params.data_sets) == 1:
        return False
    for number, ending in enumerate(params.data_sets[1:], 2):
        if int(ending) != number:
            raise params.error(f"CaseFile{number}", "is skipped. Number the data sets 2, 3 and so on")
    for key in ("RiskLimitHighClusters", "RiskLimitLowClusters"):
        if params.flag(key) and not model.limits_risk_of_several:
            raise params.error(key, f"does not apply to several data sets of the {model.title} model. Set it to n")
    adjusting = params.integer("MultipleDataSetsPurposeType", 0, most=1)
    if adjusting and not model.adjusts_by_data_sets:
        problem = f"asks for adjustment by data sets, which does not apply to the {model.title} model. Set it to 0"
        raise params.error("MultipleDataSetsPurposeType", problem)
    return not adjusting


def _iterative(params: Parameters, kind: int, model: type[SatscanModel]) -> Iterative:
    if kind not in model.iterative_analyses:
        needs = f"needs {_one_of(model.iterative_analyses)} with" if model.iterative_analyses else "does not apply to"
        raise params.error("IterativeScan", f"asks for the iterative scan, which {needs} the {model.title} model")
    most = max(params.integer("IterativeScanMaxIterations", 0, most=32_000), 1)
    if 0 < params.integer("MonteCarloReps", 999) < _FEWEST_REPLICATES:
        most = 1
    if most == 1:
        params.warnings.append(
            "As in SaTScan, the iterative scan reports only one cluster unless IterativeScanMaxIterations is above 1 "
            f"and MonteCarloReps is 0 or at least {_FEWEST_REPLICATES}."
        )
    if kind not in _PROSPECTIVE:
        return Iterative(most, most_p=params.number("IterativeScanMaxPValue", 0.05, most=1))
    if (days := params.number("IterativeScanMaxPValue", 0.05)) < 1:
        raise params.error("IterativeScanMaxPValue", "is a recurrence interval if prospective. Give 1 day or more")
    return Iterative(most, least_recurrence_days=days)


def _period(params: Parameters) -> StudyPeriod:
    precision = Unit(params.integer("PrecisionCaseTimes", Unit.YEAR.value, most=4))
    first, last = params.day("StartDate", precision), params.day("EndDate", precision)
    if not 0 <= last - first < _MOST_DAYS:
        raise params.error("EndDate", f"should be on or after StartDate, and within {_MOST_DAYS:,} days of it")
    period = StudyPeriod(first, last, precision)
    if precision in (Unit.YEAR, Unit.MONTH):
        for key, day, word in (("StartDate", first, "first"), ("EndDate", last + 1, "last")):
            if not period.slashed(day).endswith("/1/1" if precision is Unit.YEAR else "/1"):
                raise params.error(key, f"should be the {word} day of a {precision.name.lower()}, the cases' precision")
    return period


def _aggregation(params: Parameters, period: StudyPeriod) -> tuple[Unit, int]:
    if period.precision is Unit.NONE:
        raise params.error("PrecisionCaseTimes", "gives the cases no times, which only AnalysisType=1 can do without")
    unit = Unit(params.integer("TimeAggregationUnits", 0, least=1, most=4))
    if unit > period.precision or (period.precision is Unit.GENERIC and unit is not Unit.GENERIC):
        precision = f"PrecisionCaseTimes={period.precision.value}"
        raise params.error("TimeAggregationUnits", f"is a unit that times of {precision} cannot be put in")
    return unit, params.integer("TimeAggregationLength", 1, least=1)


def _time_windows(
    params: Parameters, kind: int, period: StudyPeriod, unit: Unit, length: int, adjusted: bool
) -> tuple[Ints, TimeWindows]:
    """Return the edges of the time intervals, and the runs of intervals that a cluster may cover."""
    if kind == 1:
        return np.array([period.first, period.last + 1]), WHOLE_PERIOD
    edges = interval_edges(period, unit, length)
    if (last := len(edges) - 1) < 2:
        raise params.error("TimeAggregationLength", "leaves the study period under two intervals. Shorten it")
    shortest = math.ceil(params.integer("MinimumTemporalClusterSize", 1, least=1) / length)
    in_units = params.integer("MaxTemporalSizeInterpretation", 0, most=1)
    size = params.number("MaxTemporalSize", 50, most=10**9 if in_units else 100)
    # As a percentage, the limit of an earlier analysis was a share of the period as it then stood.
    elapsed = np.array([units_between(period.first, edge if adjusted else edges[-1], unit) for edge in edges])
    longest = (np.full(len(edges), size) if in_units else elapsed * size / 100).astype(np.int64) // length
    if shortest > min(longest[-1], last):
        needed = f"{shortest * length:,} {unit.name.lower()} unit{'s' * (shortest * length > 1)}"
        raise params.error("MaxTemporalSize", f"allows no cluster of the least length, {needed}. Raise it")
    first_end = first_null_end = last if kind in _PROSPECTIVE or params.integer("IncludeClusters", 0) == 1 else 1
    if adjusted:
        if not period.first <= (since := params.day("ProspectiveStartDate", period.precision)) <= period.last:
            raise params.error("ProspectiveStartDate", "should be within the study period")
        first_null_end = int(np.searchsorted(edges, since, side="right"))
    if np.minimum(longest, np.arange(len(edges)))[first_null_end:].sum() > _MOST_WINDOWS:
        raise params.error("MaxTemporalSize", f"gives over {_MOST_WINDOWS:,} windows of time. Lower it, or aggregate")
    whole_period = kind in _SPACE_TIME and params.flag("IncludePurelySpatial")
    return np.array(edges), TimeWindows(longest, first_end, first_null_end, shortest, whole_period)


def _limits(params: Parameters, adjusted: bool, ending: str) -> SizeLimits:
    def size(key: str, default: float, most: float) -> float:
        if not (number := params.number(key + ending, default, most=most)):
            raise params.error(key + ending, "should be above 0")
        return number

    by_file = params.flag(f"UseMaxCirclePopulationFileOption{ending}")
    by_distance = params.flag(f"UseDistanceFromCenterOption{ending}")
    limits = SizeLimits(
        # The population at risk changes from one analysis to the next, so SaTScan sets this limit aside.
        None if adjusted else size("MaxSpatialSizeInPopulationAtRisk", 50, 100) / 100,
        size(f"Max{'' if ending else 'Spatial'}SizeInMaxCirclePopulationFile", 50, 100) / 100 if by_file else None,
        size("MaxSpatialSizeInDistanceFromCenter", 1, math.inf) if by_distance else None,
    )
    if not ending and not any(limits):
        fix = "UseDistanceFromCenterOption=y or UseMaxCirclePopulationFileOption=y"
        raise params.error("AdjustForEarlierAnalyses", f"needs a size limit that stays the same over time: set {fix}")
    return limits
