"""Time windows: which runs of intervals may be a cluster. An interval is one row of counts, usually a day."""

import datetime as dt
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syndroscan.lib.core import Days, Floats, Ints
from syndroscan.lib.data import DAILY, CountPeriod, sum_by_cell


@dataclass(frozen=True, eq=False)
class TimeWindows:
    """The windows of one scan. A window is given by its first interval and its end: the interval after its last.

    Prospective windows all end with the study, and retrospective ones anywhere. To correct for earlier analyses,
    the replicates' windows also end where those analyses' did.
    """

    longest: Ints  # [end] the most intervals in a window with this end
    first_end: int  # of the windows in the observed data
    first_null_end: int  # of those in a replicate
    shortest: int = 1
    whole_period: bool = False  # the whole study period is a window too

    @classmethod
    def prospective(
        cls, days: Days, max_days: int, since: dt.date | None = None, period: CountPeriod = DAILY
    ) -> "TimeWindows":
        """Make windows of up to `max_days` calendar days, corrected for an analysis of each day from `since` on."""
        starts = np.searchsorted(days, period.earlier(days, max_days), side="right")
        longest = np.append(0, np.arange(1, len(days) + 1) - starts)
        analyses = max(1, int(np.sum(days >= np.datetime64(since)))) if since else 1
        return cls(longest, len(days), len(days) + 1 - analyses)

    @property
    def intervals(self) -> int:
        """How many intervals the study has."""
        return len(self.longest) - 1

    @property
    def analyses(self) -> int:
        """How many analyses the p-values are corrected for."""
        return self.first_end - self.first_null_end + 1

    @cached_property
    def observed(self) -> Ints:
        """[window, 2] those of the observed data, in order of end and then of length."""
        return self._ending_from(self.first_end, 1)

    @property
    def null(self) -> Ints:
        """[window, 2] those of a replicate, in the same order."""
        return self._ending_from(self.first_null_end, self.analyses)

    def _ending_from(self, first_end: int, analyses: int) -> Ints:
        ends = np.arange(first_end, self.intervals + 1)
        many = np.maximum(np.minimum(self.longest[ends], ends) - self.shortest + 1, 0)
        after = np.repeat(ends, many)
        lengths = np.arange(len(after)) - np.repeat(many.cumsum() - many, many) + self.shortest
        windows = np.column_stack([after - lengths, after])
        if not self.whole_period:
            return windows
        windows = np.vstack([windows, np.column_stack([np.zeros(analyses, np.int64), ends[-analyses:]])])
        return windows[np.argsort(windows[:, 1], kind="stable")]


WHOLE_PERIOD = TimeWindows(np.ones(2, np.int64), 1, 1)  # of a study with one interval: a purely spatial scan


@dataclass(frozen=True, eq=False)
class RunningTotals:
    """Cases and expected cases from each interval to the end. A window's total is the difference of two rows."""

    counts: Floats  # [row, cell], with further axes if there are layers
    expected: Floats
    rows: Ints  # [window, 2] the two rows of each observed window
    windows: TimeWindows

    @classmethod
    def of(cls, counts: Ints | Floats, expected: Floats, windows: TimeWindows, cell_of_area: Ints) -> "RunningTotals":
        """Add up [interval, area] grids, as far back as an observed window starts."""
        rows = windows.intervals - windows.observed
        totals = np.zeros((2, rows.max() + 1, cell_of_area.max() + 1, *counts.shape[2:]))
        for grid, total in zip((counts, expected), totals, strict=True):
            sum_by_cell(grid[::-1][: rows.max()], cell_of_area).cumsum(axis=0, out=total[1:])
        return cls(totals[0], totals[1], rows, windows)
