"""What an analysis found in simulated outbreaks, so that its sensitivity and delay can be read at any threshold."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from syndroscan.lib.core import Bools, Days, Floats, Ints

BACKGROUND = -1  # in place of a trial's number: the counts with nothing added


class Signal(NamedTuple):
    """The best cluster of one day that holds a case of a trial's outbreak. A trial is one outbreak of a study."""

    trial: int
    llr: float
    p_value: float
    recurrence_days: float


NO_SIGNAL = Signal(BACKGROUND, 0.0, 1.0, 0.0)


@dataclass(frozen=True, eq=False)
class Signals:
    """A table of signals, with the day of each."""

    trial: Ints  # the outbreak's place in the list; or BACKGROUND
    day: Days
    llr: Floats
    p_value: Floats
    recurrence_days: Floats

    @classmethod
    def of(cls, day: np.datetime64, found: Iterable[Signal]) -> "Signals":
        trial, llr, p_value, recurrence = np.array(list(found), float).reshape(-1, 4).T
        return cls(trial.astype(np.int64), np.full(len(trial), day, "datetime64[D]"), llr, p_value, recurrence)

    @classmethod
    def joined(cls, parts: Iterable["Signals"]) -> "Signals":
        """Join tables, in order of trial and then of day."""
        parts = [cls.of(np.datetime64(0, "D"), ()), *parts]
        whole = cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))
        return whole[np.lexsort((whole.day, whole.trial))]

    def record_highs(self) -> "Signals":
        """Keep the rows that beat all of their trial's earlier ones: no other can be a first detection. Join first."""
        rank = np.unique(self.recurrence_days, return_inverse=True)[1] + self.trial * (len(self.trial) + 1)
        return self[rank > np.append(-np.inf, np.maximum.accumulate(rank)[:-1])]

    def __getitem__(self, chosen: Ints | Bools) -> "Signals":
        return Signals(*(getattr(self, field.name)[chosen] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class TrialResults:
    """One analysis's signals, in the background and in each outbreak. Thresholds are recurrence intervals, in days."""

    background: Signals  # a row for each day analysed; with no signal, its score and recurrence interval are 0
    hits: Signals  # a row for each outbreak and day with a detection, in order of outbreak and then of day
    first_days: Days  # [trial] of each outbreak's first case

    def alert_rate(self, threshold: float) -> float:
        """The share of the background's days that alert."""
        return float(np.mean(self.background.recurrence_days >= threshold))

    def delays(self, threshold: float) -> Floats:
        """[trial] days from the first case to the first detection; NaN if there is none."""
        hits = self.hits[self.hits.recurrence_days >= threshold]
        trials, first = np.unique(hits.trial, return_index=True)
        delays = np.full(len(self.first_days), np.nan)
        delays[trials] = (hits.day[first] - self.first_days[trials]).astype(float)
        return delays
