"""The Monte Carlo replicates of a scan, drawn and searched a block at a time."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from syndroscan.lib.core import Floats, Ints
from syndroscan.lib.data import sum_by_cell
from syndroscan.lib.engine.interfaces import ProbabilityModel, ReplicateSearch, Spans
from syndroscan.lib.engine.lanes import BLOCK
from syndroscan.lib.engine.problem import ScanProblem
from syndroscan.lib.engine.zones import whole_region

_TIMED_ENDS, _TIMED_REPLICATES = 14, 3


@dataclass(frozen=True, eq=False)
class ScanReplicates:
    """What a worker needs to draw and score a scan's replicates. Only spans that a window can cover are drawn."""

    model: ProbabilityModel
    spans: Spans
    windows: Ints  # [window, 2] the first span and the one after the last, in order of end
    search: ReplicateSearch | None
    region_windows: Ints | None  # likewise, if the whole region is a zone

    @classmethod
    def of(cls, problem: ScanProblem) -> "ScanReplicates":
        """Cut time into spans, and prepare the search."""
        zones, test, in_intervals = problem.zones, problem.monte_carlo, problem.windows.null
        cuts = np.flatnonzero(np.bincount(in_intervals.ravel()))
        cells = zones.cell_of_area if zones else np.zeros(problem.counts.shape[1], np.int64)
        observed = np.add.reduceat(problem.counts, cuts[:-1]).sum(axis=1).astype(np.int64)
        expected = sum_by_cell(np.add.reduceat(problem.expected, cuts[:-1]), cells)
        dates = None if test.dates is None else test.dates[cuts[:-1]]
        spans = Spans(cuts, cells, int(problem.cases), observed, expected, test.seed, dates)
        windows = np.searchsorted(cuts, in_intervals)
        search = zones.replicate_search(problem.scoring, _largest(expected.sum(axis=1), windows)) if zones else None
        of_region = np.searchsorted(cuts, whole_region.windows_of(problem).null) if problem.whole_region else None
        return cls(problem.model, spans, windows, search, of_region)

    def maxima(self, replicates: range) -> Floats:
        """Return the highest score in each of these replicates."""
        return np.concatenate([self._block(replicates[k : k + BLOCK]) for k in range(0, len(replicates), BLOCK)])

    def draw(self, replicates: range, totals: Ints | None = None) -> Iterator[Ints]:
        """Yield each span's [cell, BLOCK] counts for up to a block of replicates, in the narrowest integers that do."""
        totals = self.model.draw_totals(self.spans, replicates) if totals is None else totals
        expected = self.spans.expected
        largest = _largest(np.maximum(totals.max(axis=1), expected.sum(axis=1)), self.windows) + 1
        width = next(kind for kind in (np.int16, np.int32, np.int64) if largest < np.iinfo(kind).max)
        blocks = (np.zeros((expected.shape[1], BLOCK), width) for _ in expected)
        return self.model.place_cases(self.spans, replicates, totals, blocks)

    def seconds_each(self) -> float:
        """Estimate the time of one replicate, from a few with only the latest windows."""
        latest = self.windows[self.windows[:, 1] > self.windows[-1, 1] - _TIMED_ENDS]
        replace(self, windows=latest[-1:]).maxima(range(1))  # loads or compiles the kernels
        began = time.perf_counter()
        replace(self, windows=latest).maxima(range(_TIMED_REPLICATES))
        return (time.perf_counter() - began) / _TIMED_REPLICATES * len(self.windows) / len(latest)

    def _block(self, replicates: range) -> Floats:
        best, totals = np.zeros(len(replicates)), self.model.draw_totals(self.spans, replicates)
        expected = self.spans.expected
        if self.region_windows is not None:
            scoring = self.model.scoring(float(self.spans.cases))
            whole_region.raise_maxima(totals, expected.sum(axis=1), self.region_windows, scoring, best)
        if self.search is None:
            return best
        last_use = np.zeros(len(expected) + 1, np.int64)
        np.maximum.at(last_use, self.windows[:, 0], self.windows[:, 1])
        ending = np.searchsorted(self.windows[:, 1], np.arange(len(expected) + 2))
        before: dict[int, Ints] = {}  # running totals may wrap round; a window's difference of two is still right
        for after, counts in enumerate(self.draw(replicates, totals), 1):
            if after > 1:
                counts += before[after - 1]
            if firsts := self.windows[ending[after] : ending[after + 1], 0].tolist():
                means = expected[min(firsts) : after][::-1].cumsum(axis=0)
                for first in firsts:
                    self.search(counts - before[first] if first else counts, means[after - first - 1], best)
            before = {first: kept for first, kept in before.items() if last_use[first] > after} | {after: counts}
        return best


def _largest(by_span: Floats, windows: Ints) -> float:
    """The highest total of any window."""
    return float(np.diff(np.append(0, by_span.cumsum())[windows]).max())
