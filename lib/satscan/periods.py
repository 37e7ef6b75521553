"""Check the settings about time: the study period, its intervals, and the windows that a cluster may cover."""

import math

import numpy as np

from syndroscan.lib.core import Ints
from syndroscan.lib.engine.windows import WHOLE_PERIOD, TimeWindows
from syndroscan.lib.satscan.dates import StudyPeriod, Unit, interval_edges, units_between
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.settings import (
    PROSPECTIVE,
    SPACE_TIME,
)

_MOST_DAYS, _MOST_WINDOWS = 200_000, 20_000_000


def read_period(params: Parameters) -> StudyPeriod:
    """Return the study period."""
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


def read_aggregation(params: Parameters, period: StudyPeriod) -> tuple[Unit, int]:
    """Return the unit of time, and how many make an interval."""
    if period.precision is Unit.NONE:
        raise params.error("PrecisionCaseTimes", "gives the cases no times, which only AnalysisType=1 can do without")
    unit = Unit(params.integer("TimeAggregationUnits", 0, least=1, most=4))
    if unit > period.precision or (period.precision is Unit.GENERIC and unit is not Unit.GENERIC):
        precision = f"PrecisionCaseTimes={period.precision.value}"
        raise params.error("TimeAggregationUnits", f"is a unit that times of {precision} cannot be put in")
    return unit, params.integer("TimeAggregationLength", 1, least=1)


def read_time_windows(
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
    first_end = first_null_end = last if kind in PROSPECTIVE or params.integer("IncludeClusters", 0) == 1 else 1
    if adjusted:
        if not period.first <= (since := params.day("ProspectiveStartDate", period.precision)) <= period.last:
            raise params.error("ProspectiveStartDate", "should be within the study period")
        first_null_end = int(np.searchsorted(edges, since, side="right"))
    if np.minimum(longest, np.arange(len(edges)))[first_null_end:].sum() > _MOST_WINDOWS:
        raise params.error("MaxTemporalSize", f"gives over {_MOST_WINDOWS:,} windows of time. Lower it, or aggregate")
    whole_period = kind in SPACE_TIME and params.flag("IncludePurelySpatial")
    return np.array(edges), TimeWindows(longest, first_end, first_null_end, shortest, whole_period)
