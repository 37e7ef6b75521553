"""Sensitivity and delay at an observed alert rate, with intervals from resampling whole stretches of days."""

from dataclasses import dataclass

import numpy as np

from syndroscan.lib.core import Floats
from syndroscan.lib.simulation.roc import threshold_for
from syndroscan.lib.simulation.signals import TrialResults

RESAMPLES, BLOCK_DAYS = 500, 14


@dataclass(frozen=True)
class Estimate:
    """A figure with its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def of(cls, draws: Floats) -> "Estimate | None":
        """Summarise a figure followed by its resamples. Return None if the figure is NaN."""
        if np.isnan(draws[0]):
            return None
        low, high = np.nanquantile(draws, [0.025, 0.975])
        return cls(float(draws[0]), float(min(low, draws[0])), float(max(high, draws[0])))


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """[1 + resample] one candidate's figures, then their resamples. All candidates share these, so they are paired."""

    alert_rate: float  # as observed, which ties can leave below the one asked for
    sensitivity: Floats
    delay: Floats  # days, of those found
    wait: Floats  # days, with a missed outbreak counted as found only when it is over


def measure(trials: TrialResults, rate: float, longest_wait: int) -> Bootstrap:
    """Measure detection at this alert rate. Each resample sets its own threshold, so intervals allow for its error."""
    days, strength = trials.background.day, trials.background.recurrence_days
    blocks, of_day = np.unique((days - days[0]).astype(np.int64) // BLOCK_DAYS, return_inverse=True)
    of_trial = of_day[np.minimum(np.searchsorted(days, trials.first_days), len(days) - 1)]
    drawn = np.random.default_rng(0).multinomial(len(blocks), np.full(len(blocks), 1 / len(blocks)), RESAMPLES)
    figures = []
    for times in np.vstack([np.ones(len(blocks), np.int64), drawn]):
        delays = np.repeat(trials.delays(threshold_for(np.repeat(strength, times[of_day]), rate)), times[of_trial])
        found = delays[~np.isnan(delays)]
        waits = np.fmin(delays, longest_wait)
        figures.append([each.mean() if len(each) else np.nan for each in (~np.isnan(delays), found, waits)])
    sensitivity, delay, wait = np.array(figures).T
    return Bootstrap(trials.alert_rate(threshold_for(strength, rate)), sensitivity, delay, wait)
