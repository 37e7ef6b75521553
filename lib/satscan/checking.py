"""Check a parameter file, and gather the settings that affect the result."""

import math
import secrets
from typing import Literal

from syndroscan.lib.core import InputError, listed
from syndroscan.lib.engine.reporting.iterative import Iterative
from syndroscan.lib.engine.restrictions import Restrictions
from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.abilities import ModelAbilities
from syndroscan.lib.satscan.adjustments import read_adjustments
from syndroscan.lib.satscan.dates import StudyPeriod, Unit
from syndroscan.lib.satscan.ellipses import read_ellipses
from syndroscan.lib.satscan.models import MODELS
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.periods import read_aggregation, read_period, read_time_windows
from syndroscan.lib.satscan.settings import (
    FEWEST_REPLICATES,
    PROSPECTIVE,
    SPACE_TIME,
    TEMPORAL,
    YEAR_DAYS,
    SatscanSettings,
    SizeLimits,
)

_UNIT_DAYS = {Unit.YEAR: YEAR_DAYS, Unit.MONTH: YEAR_DAYS / 12}
_FREQUENCY_DAYS = (1, YEAR_DAYS / 52, YEAR_DAYS / 12, YEAR_DAYS / 4, YEAR_DAYS)
_P_VALUES: tuple[Literal["default", "rank", "early", "gumbel"], ...] = ("default", "rank", "early", "gumbel")


def read_settings(params: Parameters) -> SatscanSettings:
    """Check every setting. Unsupported ones are errors if they would change the result."""
    kind, model = params.integer("AnalysisType", 1), MODELS.get(params.integer("ModelType", 0), MODELS[0])
    _check_supported(params, kind)
    _check_model(params, kind, model)
    period = read_period(params) if model.has_dates else StudyPeriod(0, 0, Unit.GENERIC)
    p_values = _P_VALUES[params.integer("PValueReportType", 0, most=3)]
    adjusted = kind in PROSPECTIVE and params.flag("AdjustForEarlierAnalyses")
    unit, length = read_aggregation(params, period) if kind != 1 else (Unit.NONE, 1)
    by_weekday = params.flag("AdjustForWeeklyTrends")
    if by_weekday and (unit, length) != (Unit.DAY, 1):
        raise params.error("AdjustForWeeklyTrends", "needs an analysis over time, aggregated to 1 day")
    frequency = params.integer("ProspectiveFrequencyType", 0, most=5) * (unit is not Unit.GENERIC)
    rule = params.integer("CriteriaForReportingSecondaryClusters", 0, most=5)
    limits = _limits(params, adjusted, "") if kind not in TEMPORAL else SizeLimits()
    smaller = params.flag("UseReportOnlySmallerClusters") and kind not in TEMPORAL
    scan_areas = params.integer("ScanAreas", 1, least=1, most=3)
    _check_gumbel(params, p_values, kind, scan_areas, model)
    edges, windows = read_time_windows(params, kind, period, unit, length, adjusted)
    multivariate = _is_multivariate(params, model)
    if gini := kind == 1 and params.flag("ReportGiniClusters"):  # as in SaTScan, other analyses pass over the key
        _check_gini(params, model, multivariate)
    return SatscanSettings(
        kind=kind,
        model=model,
        data_sets=len(params.data_sets),
        multivariate=multivariate,
        period=period,
        edges=edges,
        windows=windows,
        by_weekday=by_weekday,
        adjustments=read_adjustments(params, model, has_space=kind not in TEMPORAL, has_time=kind != 1),
        limits=limits,
        reported_limits=_limits(params, adjusted, "_Reported") if smaller else SizeLimits(),
        ellipses=read_ellipses(params, kind not in TEMPORAL),
        with_temporal=kind in SPACE_TIME and params.flag("IncludePurelyTemporal"),
        scan_areas=scan_areas,
        restrictions=_restrictions(params, scan_areas),
        overlap_rule=rule if params.flag("ReportHierarchicalClusters", True) else None,
        gini=gini,
        iterative=_iterative(params, kind, model) if params.flag("IterativeScan") else None,
        replicates=params.integer("MonteCarloReps", 999, most=10_000_000),
        seed=secrets.randbelow(2**31)
        if params.flag("RandomlyGenerateSeed")
        else params.integer("RandomSeed", 12345678, most=2**31),
        p_values=p_values,
        adds_gumbel=_adds_gumbel(params, p_values, scan_areas),
        stop_after=params.integer("EarlyTerminationThreshold", 50, least=1) if p_values == "early" else None,
        days_apart=_FREQUENCY_DAYS[frequency - 1] * params.integer("ProspectiveFrequency", 1, least=1)
        if frequency
        else _UNIT_DAYS.get(unit, 1) * length,
    )


def _check_supported(params: Parameters, kind: int) -> None:
    ignored = {  # where true, SaTScan ignores the key too
        "IncludeClusters": kind in (1, 4, 6),
        "UseNeighborsFile": kind in TEMPORAL,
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


def _check_model(params: Parameters, kind: int, model: type[ModelAbilities]) -> None:
    if kind not in model.analyses:
        raise params.error("ModelType", f"is the {model.title} model, which needs {_one_of(model.analyses)}")
    for key in filter(params.flag, model.lacks):
        raise params.error(key, f"asks for what Syndroscan lacks with the {model.title} model. Set it to n")


def _check_gumbel(params: Parameters, p_values: str, kind: int, scan_areas: int, model: type[ModelAbilities]) -> None:
    """Refuse Gumbel p-values as the main ones where they have not been shown to be accurate."""
    if p_values == "gumbel" and (kind not in model.gumbel_analyses or scan_areas != 1):
        what = f"this analysis with the {model.title} model" if scan_areas == 1 else "a scan for low rates"
        raise params.error("PValueReportType", f"asks for Gumbel p-values, which do not apply to {what}. Set it to 1")


def _adds_gumbel(params: Parameters, p_values: str, scan_areas: int) -> bool:
    if not params.flag("ReportGumbel") or p_values not in ("rank", "early"):
        return False
    if scan_areas != 1:
        params.warnings.append("ReportGumbel=y is passed over, as in SaTScan: it needs a scan for high rates only.")
    return scan_areas == 1


def _check_gini(params: Parameters, model: type[ModelAbilities], multivariate: bool) -> None:
    if not model.has_gini:
        raise params.error("ReportGiniClusters", f"does not apply to the {model.title} model. Set it to n")
    if params.flag("IterativeScan"):
        raise params.error("ReportGiniClusters", "cannot be combined with the iterative scan. Turn one off")
    if multivariate:
        raise params.error("ReportGiniClusters", "cannot be combined with a multivariate scan. Set it to n")
    params.flag("ReportGiniIndexCoefficents")


def _restrictions(params: Parameters, scan_areas: int) -> Restrictions:
    fewest = params.integer("MinimumCasesInHighRateClusters", 2, least=2)
    least = params.number("RiskThresholdHighClusters", 1, least=1) if params.flag("RiskLimitHighClusters") else 1.0
    high, low = scan_areas != 2, scan_areas != 1
    fewest_low = params.integer("MinimumCasesInLowRateClusters", 0)
    most = params.number("RiskThresholdLowClusters", 1, most=1) if low and params.flag("RiskLimitLowClusters") else 1.0
    return Restrictions(high, low, fewest, fewest_low, least, most)


def _one_of(kinds: tuple[int, ...]) -> str:
    return f"AnalysisType={' or '.join(map(str, kinds))}"


def _is_multivariate(params: Parameters, model: type[ModelAbilities]) -> bool:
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


def _iterative(params: Parameters, kind: int, model: type[ModelAbilities]) -> Iterative:
    if kind not in model.iterative_analyses:
        needs = f"needs {_one_of(model.iterative_analyses)} with" if model.iterative_analyses else "does not apply to"
        raise params.error("IterativeScan", f"asks for the iterative scan, which {needs} the {model.title} model")
    most = max(params.integer("IterativeScanMaxIterations", 0, most=32_000), 1)
    if 0 < params.integer("MonteCarloReps", 999) < FEWEST_REPLICATES:
        most = 1
    if most == 1:
        params.warnings.append(
            "As in SaTScan, the iterative scan reports only one cluster unless IterativeScanMaxIterations is above 1 "
            f"and MonteCarloReps is 0 or at least {FEWEST_REPLICATES}."
        )
    if kind not in PROSPECTIVE:
        return Iterative(most, most_p=params.number("IterativeScanMaxPValue", 0.05, most=1))
    if (days := params.number("IterativeScanMaxPValue", 0.05)) < 1:
        raise params.error("IterativeScanMaxPValue", "is a recurrence interval if prospective. Give 1 day or more")
    return Iterative(most, least_recurrence_days=days)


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
