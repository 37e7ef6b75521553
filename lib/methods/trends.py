"""Take a trend that the whole region shares out of a study's expected counts."""

from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from syndroscan.lib.core import Floats, Note, Real
from syndroscan.lib.engine.adjustments.trend import Trend
from syndroscan.lib.engine.models.poisson import Poisson
from syndroscan.lib.methods.interfaces import NEVER_IGNORED, NOT_SIMULATED, PeriodDenominator
from syndroscan.lib.methods.records import Study

YEAR = 365.25  # days
_DEGREES = {"log-linear": 1, "log-quadratic": 2}


class AdjustsByDay(PeriodDenominator):
    """A denominator that has no trend of its own, and can take each day's total as given."""

    time_trend: Annotated[Literal["log-linear", "log-quadratic", "by-day"] | None, NEVER_IGNORED, NOT_SIMULATED] = (
        Field(None, description="take a region-wide trend out: log-linear, log-quadratic or by-day")
    )

    @property
    def is_by_day(self) -> bool:
        return self.time_trend == "by-day"


class AdjustsForTrend(AdjustsByDay):
    """A denominator whose expected counts can also follow a given or fitted curve."""

    trend_percent: Annotated[Real | None, NEVER_IGNORED, NOT_SIMULATED] = Field(
        None, gt=-100, le=1e6, description="take out a known trend of this percentage a year; negative for a fall"
    )

    def check(self) -> None:
        super().check()
        if self.time_trend and self.trend_percent is not None:
            raise ValueError("Set time_trend, to fit a trend, or trend_percent, to give one; not both.")

    def with_trend(self, study: Study) -> Study:
        """Adjust a study's expected counts as the settings ask, keeping their total."""
        if not study.counts.any() or (self.time_trend is None and self.trend_percent is None):
            return study
        if self.is_by_day:
            totals = study.expected.sum(axis=1, keepdims=True)
            expected = study.expected * study.counts.sum(axis=1, keepdims=True) / np.where(totals > 0, totals, 1)
            return replace(study, expected=expected, probability_model=Poisson(fixes_totals=True), is_by_day=True)
        years = (study.days - study.days[-1]).astype(float) / YEAR
        if self.time_trend is None:
            return replace(study, expected=Trend.of_percentage(self.trend_percent or 0).adjust(study.expected, years))
        if (trend := Trend.fit(study.counts, study.expected, years, _DEGREES[self.time_trend])) is None:
            text = f"The cases fall on too few dates to fit a {self.time_trend} trend, so none is taken out."
            return replace(study, notes=(*study.notes, Note(text)))
        return replace(study, expected=trend.adjust(study.expected, years), notes=(*study.notes, _note(trend, years)))


def _note(trend: Trend, years: Floats) -> Note:
    """Say how much a fitted trend explains away, since a region-wide outbreak would be taken for it."""
    logs = trend.log_rate(years)
    with np.errstate(over="ignore"):
        ratio = np.exp(logs[-1] - logs[0])
    return Note(
        f"The fitted trend puts the region's rate at {ratio:.3g} times what it was when the study period began. "
        "That change is expected, and raises no alert."
    )
