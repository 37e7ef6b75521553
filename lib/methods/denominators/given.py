"""The user's own expected counts."""

import numpy as np

from syndroscan.lib.core import Floats, InputError
from syndroscan.lib.data import History
from syndroscan.lib.methods.records import Study
from syndroscan.lib.methods.regression.model import Model
from syndroscan.lib.methods.trends import AdjustsForTrend


class Given(AdjustsForTrend):
    """Expected counts from a file of date, area and expected."""

    name, user_supplied = "given", True

    def study(self, history: History, model: Model | None, for_scan: bool) -> Study:
        """Make a study of the days that have figures."""
        days, given = self.period(history), history.figures.get("expected")
        if given is None or np.isnan(given.on(days[-1:])).all():
            raise InputError(
                f"expected = given has no figures for {history.date}. "
                "Supply a file of date,area,expected: with --given, or in a workspace with ingest."
            )
        days = days[~np.isnan(given.on(days)).all(axis=1)]
        figures = np.nan_to_num(given.on(days))
        return self.with_trend(self.study_of(history, days, figures, for_scan, lack="an expected count"))

    def ahead(self, history: History, model: Model | None, study: Study) -> Floats:
        """Return the figures of the coming days, up to the first that has none."""
        ahead = history.figures["expected"].on(history.ahead())
        return np.nan_to_num(ahead[np.logical_and.accumulate(~np.isnan(ahead).all(axis=1))])

    @property
    def has_fixed_means(self) -> bool:
        return True
