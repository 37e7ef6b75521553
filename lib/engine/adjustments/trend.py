"""Adjust the Poisson model's expected counts for a trend that the whole region shares: log-linear or log-quadratic."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from syndroscan.lib.core import Floats, Ints

_MOST_STEPS, _SETTLED = 200, 1e-12


@dataclass(frozen=True, eq=False)
class Trend:
    """How the rate changes over time. Times are in any one unit, such as days or intervals."""

    log_rate: Polynomial  # of time

    @classmethod
    def of_percentage(cls, percentage: float, per: float = 1) -> "Trend":
        """Make the trend that rises by this percentage, or falls if it is negative, in every `per` units of time."""
        return cls(Polynomial([0, np.log1p(percentage / 100) / per]))

    @classmethod
    def fit(cls, counts: Ints | Floats, expected: Floats, times: Ints | Floats, degree: int) -> "Trend | None":
        """Fit the totals of [interval, area] grids by Poisson regression: log-linear for degree 1, quadratic for 2.

        Return None if the cases lie in too few intervals for any trend to fit best, as when all are in the last.
        """
        at_risk = expected.sum(axis=1) > 0
        observed, offsets, times = counts.sum(axis=1)[at_risk], np.log(expected.sum(axis=1)[at_risk]), times[at_risk]
        if not _has_best_fit(observed, degree):
            return None
        ends = [times[0], times[-1]]
        design = np.vander(np.interp(times, ends, [-1, 1]), degree + 1, increasing=True)
        return cls(Polynomial(_poisson_regression(observed, offsets, design), domain=ends).convert())

    def percentage(self, per: float = 1) -> float:
        """Return the percentage by which a log-linear trend rises in `per` units of time."""
        return float(100 * np.expm1(self.log_rate(per) - self.log_rate(0)))

    def adjust(self, expected: Floats, times: Ints | Floats) -> Floats:
        """Multiply [interval, area] expected counts by the trend at each interval's time, and keep their total."""
        logs = self.log_rate(times)
        adjusted = expected * np.exp(logs - logs.max())[:, None]
        return np.asarray(adjusted * (expected.sum() / adjusted.sum()))


def _has_best_fit(observed: Floats, degree: int) -> bool:
    """A fit improves without end if a polynomial can be zero wherever there are cases, and negative elsewhere.

    That takes one root for the first or last interval, one each for two neighbours, and two for an interval alone.
    """
    busy = np.flatnonzero(observed)
    if len(busy) > degree or not len(busy):
        return bool(len(busy))
    inner = busy[(busy > 0) & (busy < len(observed) - 1)]
    if len(busy) == 2:
        return bool(len(inner) and busy[1] > busy[0] + 1)
    return bool(degree == 1 and len(inner))


def _poisson_regression(observed: Floats, offsets: Floats, design: Floats) -> Floats:
    """Find the most likely coefficients by Newton's method, halving any step that lowers the likelihood."""

    def log_likelihood(coefficients: Floats) -> float:
        logs = offsets + design @ coefficients
        with np.errstate(over="ignore"):
            return float(observed @ logs - np.exp(logs).sum())

    best = np.zeros(design.shape[1])
    best[0] = np.log(observed.sum() / np.exp(offsets).sum())
    for _ in range(_MOST_STEPS):
        means = np.exp(offsets + design @ best)
        step = np.linalg.lstsq(design.T @ (design * means[:, None]), design.T @ (observed - means), rcond=1e-15)[0]
        least = log_likelihood(best) - 1e-9 * observed.sum()  # allowing for rounding
        while log_likelihood(best + step) < least:
            step /= 2
        best += step
        if abs(step).max() < _SETTLED * (1 + abs(best).max()):
            break
    return best
