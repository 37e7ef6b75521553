"""Kleinman, Abrams, Kulldorff and Platt (2005): expected counts in proportion to a population, with no adjustment."""

from typing import ClassVar

import numpy as np

from syndroscan.lib.core import Days, Floats, InputError
from syndroscan.lib.data import DAYS_AHEAD, History
from syndroscan.lib.methods.records import Study
from syndroscan.lib.methods.regression.model import Model
from syndroscan.lib.methods.trends import AdjustsForTrend


class Census(AdjustsForTrend):
    """In proportion to the census population."""

    name, needs_people = "census", True
    needs: ClassVar[str] = "a 'population' column in the areas file"

    def study(self, history: History, model: Model | None, for_scan: bool) -> Study:
        """Share the study period's cases among its person-days."""
        days = self.period(history)
        if (people := self.people(history, days)) is None:
            raise InputError(
                f"expected = {self.name} needs {self.needs}. Add one, or use a method that needs none, such as w2."
            )
        weights = history.period.weighted_by_length(people, days)
        return self.with_trend(self.study_of(history, days, weights, scale=True))

    def ahead(self, history: History, model: Model | None, study: Study) -> Floats:
        """Expect each coming day to be like the last, allowing for the lengths of months."""
        last = study.expected[-1] / history.period.relative_lengths(study.days[-1:])
        return history.period.weighted_by_length(np.tile(last, (DAYS_AHEAD, 1)), history.ahead())

    def people(self, history: History, days: Days) -> Floats | None:
        return history.census(days)

    @property
    def has_fixed_shares(self) -> bool:
        return True


class Eligible(Census):
    """In proportion to the people under surveillance on each day."""

    name = "eligible"
    needs = "an 'eligible' column in the areas file, or a populations file"

    def people(self, history: History, days: Days) -> Floats | None:
        return history.eligible(days)
