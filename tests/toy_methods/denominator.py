"""A toy denominator: the same number of cases in every area, every day."""

import numpy as np
from pydantic import Field

from syndroscan.lib.engine.models.toy import Unconditioned
from syndroscan.lib.methods.interfaces import Denominator
from syndroscan.lib.methods.records import Study


class Flat(Denominator):
    name, can_calibrate = "flat", False

    daily_mean: float = Field(1, gt=0, description="cases expected in each area")

    def study(self, history, model, for_scan):
        window = history.last(self.max_days)
        days, counts = history.days[-window:], history.counts[-window:]
        expected = np.full(counts.shape, self.daily_mean)
        return Study(days, counts, expected, history.areas, window, probability_model=Unconditioned())
