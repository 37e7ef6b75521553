"""How much more than Poisson each area's counts have varied around an analysis's own expected counts."""

import math
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.core import Bools, Floats

_CLIP = 16  # variances: no error counts for more than four standard deviations
_FURTHEST = 10  # times an area's usual expected count; its dispersion is not extrapolated beyond
_TINY = 1e-12


@dataclass(frozen=True, eq=False)
class Dispersion:
    """Negative binomial: where μ cases are expected, the variance is μ·(1 + extra·μ / usual)."""

    lengths: tuple[int, ...]  # the windows measured, in days analysed; errors that persist make longer ones noisier
    extra: Floats  # [length, area]
    usual: Floats  # [length, area]
    shared: Floats  # [length] variance of a factor that moves all areas together

    def _row(self, length: int) -> int:
        return int(np.searchsorted(self.lengths, length, side="right")) - 1

    def variance_ratio(self, length: int, expected: Floats) -> Floats:
        """Return [area] variance over mean, in a window that expects these cases."""
        row = self._row(length)
        ratio: Floats = 1 + self.extra[row] * np.minimum(expected / self.usual[row], _FURTHEST)
        return ratio

    def steadiness(self, length: int) -> float:
        """Return how well the past fixes the region's level, as a number of cases: infinite if it never varies."""
        shared = float(self.shared[self._row(length)])
        return 1 / shared if shared > 0 else np.inf

    @property
    def excess_share(self) -> float:
        """The share of a typical case's variance that Poisson does not explain."""
        return float(np.average(self.extra[-1] / (1 + self.extra[-1]), weights=self.usual[-1]))


def fit_dispersion(counts: Floats, expected: Floats, longest: int) -> Dispersion:
    """Estimate dispersion from [day, area] counts and expected counts. A cell to leave out is zero in both."""
    kept = ~_ongoing_rises(counts, expected)
    running = [np.vstack([np.zeros(grid.shape[1]), (grid * kept).cumsum(axis=0)]) for grid in (counts, expected)]
    lengths = tuple(n for n in (1, 2, 3, 4, 8, 16, 32) if n == 1 or n <= min(longest, len(counts) // 4))
    extra, usual, shared = [], [], []
    for length in lengths:
        seen, due = (grid[length:] - grid[:-length] for grid in running)
        all_seen, all_due = seen.sum(axis=1, keepdims=True), due.sum(axis=1, keepdims=True)
        if counts.shape[1] > 1:
            due = due * all_seen / np.maximum(all_due, _TINY)
        extra.append(_pooled(_signed_extra(seen, due), _usual(due), len(seen) / length))
        usual.append(_usual(due))
        shared.append((_extra(all_seen, all_due) / _usual(all_due))[0])
    return Dispersion(lengths, np.array(extra), np.array(usual), np.array(shared))


def _usual(expected: Floats) -> Floats:
    usual: Floats = np.maximum(expected.mean(axis=0), _TINY)
    return usual


def _extra(counts: Floats, expected: Floats) -> Floats:
    return np.maximum(_signed_extra(counts, expected), 0)


def _signed_extra(counts: Floats, expected: Floats) -> Floats:
    """Estimate [area] the extra variance by moments. Subtracting the count, not its mean, discounts lone cases."""
    errors = np.where(expected > _TINY, ((counts - expected) ** 2 - counts) / np.maximum(expected, _TINY), 0)
    extra: Floats = np.minimum(errors, _CLIP).mean(axis=0)
    clipped = (errors > _CLIP).any(axis=0)  # only in these areas does the limit matter
    errors, volume = errors[:, clipped], (expected / _usual(expected))[:, clipped]
    for _ in range(3):
        extra[clipped] = np.minimum(errors, _CLIP * (1 + np.maximum(extra[clipped], 0) * volume)).mean(axis=0)
    return extra


def _pooled(extra: Floats, usual: Floats, windows: float) -> Floats:
    """Move areas' estimates to their mean, if that is within one area's standard error of none.

    In a stream so nearly Poisson the estimates are mostly noise, and weighting by them costs power. Each moves by two
    such errors at most, so that one noisy area among hundreds stays noisy.
    """
    mean, error = float(np.average(extra, weights=usual)), math.sqrt(2 / windows)
    return np.maximum(extra + np.clip(mean - extra, -2 * error, 2 * error) * (mean < error), 0)


def _ongoing_rises(counts: Floats, expected: Floats) -> Bools:
    """Mark [day, area] the last days, as far back as a cumulative sum shows the area a standard deviation high.

    The older half of the days sets the scale, and is never part of such a run.
    """
    half = len(counts) // 2
    ratio = 1 + _extra(counts[:half], expected[:half]) * np.minimum(expected / _usual(expected[:half]), _FURTHEST)
    high = np.where(expected > _TINY, (counts - expected) / np.sqrt(np.maximum(expected * ratio, _TINY)) - 1, 0)
    gains = np.vstack([np.zeros(counts.shape[1]), high[: half - 1 : -1].cumsum(axis=0)])
    during: Bools = np.arange(len(counts))[::-1, None] < gains.argmax(axis=0)
    return during
