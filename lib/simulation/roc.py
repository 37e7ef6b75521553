"""Kleinman and Abrams (2008): ROC-like curves, with each detection weighted by its timeliness or by the lives saved.

At a threshold, the curve's height is the sensitivity times the mean weight of the detected events, and its distance
along is the share of background days that alert. An event that is never detected adds nothing at any threshold, so
the curve need not reach the top corner, and a useless method does not score a half.
"""

from dataclasses import dataclass

import numpy as np

from syndroscan.lib.core import Floats, Ints

WEIGHTS = ("plain", "timeliness", "ideal", "median", "75th percentile", "empirical")
BLOCK_DAYS = 14  # the bootstrap takes runs of days, since neighbouring days' windows overlap


def detection_weights(saved: Ints, totals: Ints, reference_day: int) -> Floats:
    """[event, day, weight] what a first detection on each day is worth, in one set of events.

    `saved[event, day]` is the event's cases, seen or not, with onset on or after that day; `totals` is all of them.
    """
    timely = np.maximum(1 - np.arange(saved.shape[1]) / reference_day, 0)
    capped = [np.minimum(saved / max(k, 1), 1) for k in np.percentile(totals, [100, 50, 75])]
    empirical = np.searchsorted(np.sort(totals), saved, side="right") / len(totals)
    return np.stack(np.broadcast_arrays(1.0, timely, *capped, empirical), axis=2)


@dataclass(frozen=True, eq=False)
class Roc:
    """One method's curve on one set of events, as steps: as the threshold falls past `strength`, it rises by `gain`."""

    background: Floats  # [day] the strength of its best signal, such as a recurrence interval; 0 if it has none
    events: int
    event: Ints  # [step]
    strength: Floats  # [step]
    gain: Floats  # [step, weight]

    @classmethod
    def of(cls, background: Floats, event: Ints, day: Ints, strength: Floats, weights: Floats) -> "Roc":
        """Build it from detections that each beat their event's earlier ones, in order of event and then of day."""
        worth = weights[event, day]
        later = np.where((np.diff(event, append=-1) == 0)[:, None], np.roll(worth, -1, axis=0), 0)
        return cls(background, len(weights), event, strength, worth - later)

    def heights(self, alert_rates: Floats) -> Floats:
        """[rate, weight] the curve, at these shares of background days that alert."""
        above, tied = (side[0] for side in self._shares(np.ones((1, len(self.background)))))
        past = alert_rates[:, None] - above
        passed = np.where(tied > 0, np.clip(past / np.maximum(tied, 1e-300), 0, 1), past >= -1e-12)
        heights: Floats = passed @ self.gain / self.events
        return heights

    def area(self, min_specificity: float = 0) -> Floats:
        """[weight] the curve's mean height over the specificities from this one to 1."""
        times, copies = np.ones((1, len(self.background))), np.ones((1, self.events))
        return np.asarray(self._areas(times, copies, min_specificity)[0])

    def interval(self, min_specificity: float, resamples: int, rng: np.random.Generator) -> Floats:
        """[2, weight] the area's 95% percentile interval, from resampling both the events and runs of days."""
        days, areas = len(self.background), []
        length = max(1, min(BLOCK_DAYS, days // 10))
        for size in np.diff([*range(0, resamples, 100), resamples]):
            runs = rng.integers(days, size=(size, -(-days // length), 1)) + np.arange(length)
            times = np.array([np.bincount(drawn.ravel()[:days] % days, minlength=days) for drawn in runs])
            copies = rng.multinomial(self.events, np.full(self.events, 1 / self.events), size)
            areas.append(self._areas(times, copies, min_specificity))
        return np.asarray(np.percentile(np.concatenate(areas), [2.5, 97.5], axis=0))

    def _shares(self, times: Floats | Ints) -> tuple[Floats, Floats]:
        """[sample, step] the shares of days that beat each strength, and that equal it; each is counted `times`."""
        order = np.argsort(self.background)
        up_to = np.pad(times[:, order].cumsum(axis=1), ((0, 0), (1, 0))) / len(order)
        below = up_to[:, np.searchsorted(self.background[order], self.strength, "left")]
        at_most = up_to[:, np.searchsorted(self.background[order], self.strength, "right")]
        return 1 - at_most, at_most - below

    def _areas(self, times: Floats | Ints, copies: Floats | Ints, min_specificity: float) -> Floats:
        """[sample, weight] a step counts in full past the days that beat or equal it, and rises evenly across ties."""
        (above, tied), width = self._shares(times), 1 - min_specificity
        across = np.clip(width - above, 0, tied)
        covered = across**2 / np.maximum(2 * tied, 1e-300) + np.maximum(width - above - tied, 0)
        areas: Floats = (covered * copies[:, self.event]) @ self.gain / (self.events * width)
        return areas


def threshold_for(background: Floats, alert_rate: float) -> float:
    """Return the lowest threshold at which at most this share of the background's days alert."""
    allowed = int(alert_rate * len(background) + 1e-9)
    return float(np.nextafter(np.append(np.sort(background)[::-1], 0)[allowed], np.inf))
