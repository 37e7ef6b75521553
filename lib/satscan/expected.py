"""Adjust a Poisson data set's expected counts for time, for place and for weekdays, and describe any trend."""

import textwrap
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from syndroscan.lib.core import Floats
from syndroscan.lib.engine.adjustments.place import adjust_for_places
from syndroscan.lib.engine.adjustments.trend import Trend
from syndroscan.lib.engine.adjustments.weekday import adjust_for_weekdays
from syndroscan.lib.satscan.dates import Unit
from syndroscan.lib.satscan.rows import Source

_GIVEN, _LINEAR, _QUADRATIC = 2, 3, 5  # values of TimeTrendAdjustmentType; the others are not trends
_UNITS_IN_YEAR = {Unit.DAY: 365.25, Unit.MONTH: 12}  # a generic unit counts as a year
_HOW_OFTEN = {Unit.DAY: "a daily", Unit.MONTH: "a monthly"}
_WIDTH, _FORMULA_WIDTH = 95, 50
_SPREAD_WEEKDAYS = (
    "As in SaTScan, the Poisson weekday adjustment spreads half of each weekday's effect over the days on either "
    "side, and expects too few cases on the study's last day. Either can show as a cluster."
)
_LATE_TREND = (
    "As in SaTScan, the log quadratic trend is applied one time interval later than it was fitted. Where it is steep, "
    "that can show as a cluster or hide one. Shorter intervals lessen this."
)


class AdjustedCounts(NamedTuple):
    """A data set's expected counts, and the trend that was taken into them. A trend's time is in intervals, from 0."""

    expected: Floats  # [interval, site]
    trend: Trend | None


def adjust_expected(source: Source, counts: Floats, expected: Floats) -> AdjustedCounts:
    """Apply the set-up's adjustments to [interval, site] expected counts, in SaTScan's order."""
    params, settings = source.params, source.settings
    if trend := _trend(source, counts, expected):
        late = settings.adjustments.time == _QUADRATIC
        expected = trend.adjust(expected, np.arange(len(expected)) - late)
        if not (expected[counts > 0] > 0).all():
            raise params.error("TimeTrendAdjustmentType", "gives so steep a trend that some cases are impossible")
        if late:
            params.warnings.append(_LATE_TREND)
    if settings.adjustments.place == 2:
        expected = adjust_for_places(expected, counts)
    if settings.adjustments.matches_intervals:
        expected = adjust_for_places(expected.T, counts.T).T
    if settings.adjustments.place == 1:
        expected = adjust_for_places(expected, counts)
    if settings.by_weekday:
        expected = adjust_for_weekdays(expected, counts)
        params.warnings.append(_SPREAD_WEEKDAYS)
    return AdjustedCounts(expected, trend)


def _trend(source: Source, counts: Floats, expected: Floats) -> Trend | None:
    params, kind = source.params, source.settings.adjustments.time
    if kind == _GIVEN:
        if (percentage := params.number("TimeTrendPercentage", 0, least=-100)) == -100:
            raise params.error("TimeTrendPercentage", "should be above -100")
        unit, length = _interval(source)
        return Trend.of_percentage(percentage, per=_UNITS_IN_YEAR.get(unit, 1) / length)
    if kind not in (_LINEAR, _QUADRATIC):
        return None
    if trend := Trend.fit(counts, expected, np.arange(len(counts)), 1 if kind == _LINEAR else 2):
        return trend
    problem = f"asks for a trend, but the cases of the CaseFile{source.ending} are in too few time intervals to fit one"
    raise params.error("TimeTrendAdjustmentType", f"{problem}. Use shorter intervals, or another adjustment")


def _interval(source: Source) -> tuple[Unit, int]:
    return Unit(source.params.integer("TimeAggregationUnits", 0)), source.params.integer("TimeAggregationLength", 1)


def trend_lines(source: Source, trends: Sequence[Trend | None]) -> list[str]:
    """Describe each data set's trend, as the head of SaTScan's main file does."""
    if not (numbered := {number: trend for number, trend in enumerate(trends, 1) if trend}):
        return []
    if source.settings.adjustments.time == _QUADRATIC:
        lines = ["adjusting for log quadratic time trend with:"]
        for number, trend in numbered.items():
            *start, last = textwrap.wrap(_formula(source, trend), _FORMULA_WIDTH)
            lines += [*start, last + f" for data set {number}" * (len(trends) > 1)]
        return lines
    unit, length = _interval(source)
    percentages = {number: trend.percentage(per=1 / length) for number, trend in numbered.items()}
    changes = [
        f"{_HOW_OFTEN.get(unit, 'an annual')} {change} of {_percentages(some, len(trends) > 1, falls)}"
        for change, falls in (("increase", False), ("decrease", True))
        if (some := {number: abs(each) for number, each in percentages.items() if (each < 0) == falls})
    ]
    return textwrap.wrap(f"adjusting for time trend with {' and '.join(changes)}{'.' * (len(trends) == 1)}", _WIDTH)


def _percentages(by_set: dict[int, float], name_sets: bool, falls: bool) -> str:
    """List the percentages, each with as many decimals as SaTScan gives it."""
    *earlier, last = by_set.values()
    if not name_sets:
        return f"{last:g}%"
    *numbers, last_number = by_set
    if not earlier:
        return f"{last:.2f}% for data set {last_number}"
    first, *middle = earlier
    figures, sets = ", ".join([f"{first:.2f}%", *(f"{each:g}%" for each in middle)]), ", ".join(map(str, numbers))
    return f"{figures} and {last:{'.2f' if falls else 'g'}}% for data sets {sets} and {last_number} respectively"


def _formula(source: Source, trend: Trend) -> str:
    """Write a quadratic trend with SaTScan's coefficients. Its constant is not the fit's, and has no effect."""
    constant, slope, curve = np.pad(trend.log_rate.coef, (0, 2))[:3].astype(float)  # NumPy drops zeros at the end
    (unit, length), period = _interval(source), source.settings.period
    start = "/".join(period.slashed(period.first).split("/")[:unit])
    time = f"({'unit' if unit is Unit.GENERIC else unit.name.lower()} - {start})"
    middle = f" + {(length - 1) / 2:g}" * (length > 1)
    return f"e^({constant - curve:g} + {slope - 2 * curve:g} t + {curve:g} t^2) where t={time}{middle}"
