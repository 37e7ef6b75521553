"""The Monte Carlo replicates of a scan, drawn and searched a block at a time."""

import time
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from syndroscan.lib.core import Floats, InputError, Ints
from syndroscan.lib.data import sum_by_cell
from syndroscan.lib.engine.combiner import Combined, CombinedNull
from syndroscan.lib.engine.interfaces import CountModel, ReplicateSearch, Spans
from syndroscan.lib.engine.lanes import BLOCK
from syndroscan.lib.engine.layers import LayerScoring
from syndroscan.lib.engine.problem import ScanProblem
from syndroscan.lib.engine.zones import layer_kernels, whole_region

_TIMED_ENDS, _TIMED_REPLICATES = 14, 3
_MOST_HELD = 4_000_000  # sums of one replicate; a block of them then takes 4 GB


@dataclass(frozen=True, eq=False)
class ScanReplicates:
    """What a worker needs to draw and score a scan's replicates. Only spans that a window can cover are drawn."""

    model: CountModel
    spans: Spans
    windows: Ints  # [window, 2] the first span and the one after the last, in order of end
    search: ReplicateSearch | None
    region_windows: Ints | None  # likewise, if the whole region is a zone

    @classmethod
    def of(cls, problem: ScanProblem) -> "ScanReplicates":
        """Cut time into spans, and prepare the search."""
        model, zones = problem.searched, problem.zones
        assert not isinstance(model, Combined)
        cuts = np.flatnonzero(np.bincount(problem.windows.null.ravel()))
        cells, windows, of_region = _in_spans(problem, cuts)
        spans = Spans.of(cuts, cells, problem.counts, problem.expected, problem.cases, problem.monte_carlo)
        most_expected = _largest(spans.expected.sum(axis=1), windows)
        search = zones.replicate_search(problem.scoring, most_expected) if zones else None
        return cls(model, spans, _distinct(windows, spans.expected), search, of_region)

    def maxima(self, replicates: range) -> Floats:
        """Return the highest score in each of these replicates."""
        return _by_block(self._block, replicates)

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
        if self.search is not None:
            _search_windows(self.search, self.draw(replicates, totals), expected, self.windows, best)
        return best


@dataclass(frozen=True, eq=False)
class LayerReplicates:
    """The same as `ScanReplicates`, for a score that has layers."""

    null: CombinedNull
    scoring: LayerScoring
    means: Floats  # [span, cell, data set, layer]
    windows: Ints
    search: ReplicateSearch | None
    region_windows: Ints | None

    @classmethod
    def of(cls, problem: ScanProblem) -> "LayerReplicates":
        """Cut time into spans, and prepare the search. If totals are fixed, each interval is a span."""
        model, zones = problem.searched, problem.zones
        assert isinstance(model, Combined)
        cuts, scoring = np.flatnonzero(np.bincount(problem.windows.null.ravel())), model.scoring()
        cuts = np.arange(cuts[0], cuts[-1] + 1) if model.fixes_totals else cuts
        cells, windows, of_region = _in_spans(problem, cuts)
        means = sum_by_cell(np.add.reduceat(model.layers[1], cuts[:-1]), cells)
        if (held := int(np.diff(windows).max()) * means[0].size) > _MOST_HELD:
            raise InputError(
                f"The longest cluster's intervals, times the places, data sets and categories, come to {held:,}. The "
                f"most that fit in memory is {_MOST_HELD:,}. Allow shorter clusters, or use longer intervals."
            )
        search = zones.replicate_search(scoring, 0) if zones else None
        windows = _distinct(windows, means)
        return cls(model.null(cuts, cells, problem.monte_carlo), scoring, means, windows, search, of_region)

    def maxima(self, replicates: range) -> Floats:
        """Return the highest score in each of these replicates."""
        return _by_block(self._block, replicates)

    def _block(self, replicates: range) -> Floats:
        best, of_region = np.zeros(len(replicates)), []

        def draw() -> Iterator[Floats]:
            for sums in self.null.draw(replicates):
                if self.region_windows is not None:
                    of_region.append(sums.sum(axis=0))
                yield sums

        if self.search is not None:
            _search_windows(self.search, draw(), self.means, self.windows, best)
        else:
            of_region = [sums.sum(axis=0) for sums in self.null.draw(replicates)]
        if (windows := self.region_windows) is not None:
            running, means = _running(np.array(of_region)), _running(self.means.sum(axis=1))
            totals = np.ascontiguousarray(self.scoring.totals(means[windows[:, 1]] - means[windows[:, 0]]))
            layer_kernels.raise_region_maxima(running, means, windows, totals, self.scoring.rules, best)
        return best


def _in_spans(problem: ScanProblem, cuts: Ints) -> tuple[Ints, Ints, Ints | None]:
    """Each area's cell, the replicates' windows in spans, and those of the whole region if it is a zone."""
    cells = problem.zones.cell_of_area if problem.zones else np.zeros(problem.counts.shape[1], np.int64)
    of_region = np.searchsorted(cuts, whole_region.windows_of(problem).null) if problem.whole_region else None
    return cells, np.searchsorted(cuts, problem.windows.null), of_region


def _distinct(windows: Ints, means: Floats) -> Ints:
    """Keep one of any windows that differ only by spans in which nobody is at risk. Sparse dates make millions."""
    filled = means.reshape(len(means), -1).any(axis=1)
    if filled.all():
        return windows
    first, after = np.append(0, filled.cumsum())[windows].T
    return windows[np.sort(np.unique(after * (len(means) + 1) + first, return_index=True)[1])]


def _by_block(maxima: Callable[[range], Floats], replicates: range) -> Floats:
    return np.concatenate([maxima(replicates[k : k + BLOCK]) for k in range(0, len(replicates), BLOCK)])


def _search_windows(
    search: ReplicateSearch, spans: Iterable[Any], expected: Floats, windows: Ints, best: Floats
) -> None:
    """Search each window as soon as its last span is drawn, keeping only the running totals that are still needed."""
    last_use = np.zeros(len(expected) + 1, np.int64)
    np.maximum.at(last_use, windows[:, 0], windows[:, 1])
    ending = np.searchsorted(windows[:, 1], np.arange(len(expected) + 2))
    before: dict[int, Any] = {}  # running totals of counts may wrap round; a window's difference of two is still right
    for after, counts in enumerate(spans, 1):
        if after > 1:
            counts += before[after - 1]
        if firsts := windows[ending[after] : ending[after + 1], 0].tolist():
            means = expected[min(firsts) : after][::-1].cumsum(axis=0)
            for first in firsts:
                search(counts - before[first] if first else counts, means[after - first - 1], best)
        before = {first: kept for first, kept in before.items() if last_use[first] > after} | {after: counts}


def _running(by_span: Floats) -> Floats:
    """The totals before each span, and after the last."""
    return np.concatenate([np.zeros_like(by_span[:1]), by_span.cumsum(axis=0)])


def _largest(by_span: Floats, windows: Ints) -> float:
    """The highest total of any window."""
    return float(np.diff(_running(by_span)[windows]).max())
