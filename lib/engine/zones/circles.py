"""Circular zones (Kulldorff 1997): from each centre, its nearest sites until a size limit would be passed."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Self

import numpy as np

from syndroscan.lib.core import Bools, Floats, Ints
from syndroscan.lib.data import Sites, nearest_first
from syndroscan.lib.engine.interfaces import (
    AnyScoring,
    Candidate,
    Keep,
    ReplicateSearch,
    ReportingRule,
    Scoring,
    ZoneFamily,
)
from syndroscan.lib.engine.lanes import aligned_rows
from syndroscan.lib.engine.layers import LayerScoring
from syndroscan.lib.engine.windows import RunningTotals
from syndroscan.lib.engine.zones import circle_kernels as kernels, layer_kernels
from syndroscan.lib.engine.zones.limits import ZoneLimits, share_cap

_MOST_SCORES = 2**20  # centres x windows, searched at once
_LIKELY_PASSED = 0.29  # times the logarithm of the number of zones


@dataclass(frozen=True, eq=False)
class Circles(ZoneFamily):
    """Centre c's zones are the leading parts of `members[starts[c]:stops[c]]`, which are sites, nearest first."""

    sites: Sites
    members: Ints
    starts: Ints
    stops: Ints
    grid: Floats | None = None  # [centre, axis], if the centres are not the sites

    @classmethod
    def grow(cls, sites: Sites, limits: ZoneLimits, grid: Floats | None = None) -> "Circles":
        """Find every circle within the limits."""
        centres = sites.points if grid is None else grid
        return cls.of_lists(sites, nearest_first(sites.points, limits.sites_within, centres), grid)

    @classmethod
    def of_lists(cls, sites: Sites, nearest: Sequence[Ints], grid: Floats | None = None) -> "Circles":
        """Make nested zones from each centre's list of sites, however those were ordered."""
        edges = np.cumsum([0, *map(len, nearest)])
        return cls(sites, np.concatenate(nearest, dtype=np.int32), edges[:-1], edges[1:], grid)

    @property
    def cell_of_area(self) -> Ints:
        return self.sites.of_area

    def within_share(self, sizes: Floats, share: float) -> Self:
        by_site, cap = self.sites.sum_by_site(sizes), share_cap(sizes, share)
        return replace(self, stops=kernels.stops_within(self.members, self.starts, self.stops, by_site, cap))

    def unreachable(self) -> Bools:
        reached = self.stops > self.starts  # a site that is too large for its own circle is too large for any
        if self.grid is not None:
            reached = np.zeros(len(self.sites.points), bool)
            for start, stop in zip(self.starts, self.stops, strict=True):
                reached[self.members[start:stop]] = True
        return np.asarray(~reached[self.cell_of_area])

    def best_zones(self, totals: RunningTotals, scoring: AnyScoring, rule: ReportingRule) -> Iterator[Candidate]:
        """Search the observed data. Ties go to the earlier window, and then to the smaller circle."""
        step = max(1, _MOST_SCORES // len(totals.rows))
        for first in range(0, len(self.starts), step):
            circles = self.members, self.starts[first : first + step], self.stops[first : first + step]
            scores, sizes = _best_scores(circles, totals, scoring, rule)
            rows, columns = rule.choose_windows(scores, sizes, totals.windows).T
            windows = totals.windows.observed[columns]
            yield from self._candidates(first + rows, scores[rows, columns], sizes[rows, columns], windows)

    def _candidates(self, centres: Ints, scores: Floats, sizes: Ints, windows: Ints) -> Iterator[Candidate]:
        sites, starts = self.sites, self.starts[centres]
        origins = (sites.points if self.grid is None else self.grid)[centres]
        radii = np.linalg.norm(origins - sites.points[self.members[starts + sizes - 1]], axis=1)
        columns = (
            scores,
            starts,
            sizes,
            *windows.T,
            sites.first_area[centres] if self.grid is None else centres,
            radii,
        )
        for llr, start, size, *when_and_where in zip(*(column.tolist() for column in columns), strict=True):
            yield Candidate(llr, sites.areas_in(self.members[start : start + size]), *when_and_where)

    def replicate_search(self, scoring: AnyScoring, most_expected: float) -> ReplicateSearch:
        """For plain counts, table those that cannot beat a replicate's best score, which the search then skips."""
        circles, edges = (self.members, self.starts, self.stops), kernels.band_edges(most_expected)
        if isinstance(scoring, LayerScoring):
            return partial(_search_layers, circles, scoring)
        floors = [kernels.count_floors(edges, scoring)] if scoring.restrictions.low else []
        limits = np.array([kernels.count_limits(edges, scoring), *floors])
        return _CircleSearch(circles, scoring, edges, limits, kernels.running_losses(edges, limits, scoring))


def _best_scores(
    circles: kernels.Lists, totals: RunningTotals, scoring: AnyScoring, rule: ReportingRule
) -> tuple[Floats, Ints]:
    """The [centre, window] scores that the rule keeps, and the sizes of their zones."""
    sums, floor, margin = (totals.counts, totals.expected, totals.rows), float(rule.floor), float(rule.margin)
    if not isinstance(scoring, LayerScoring):
        return kernels.best_zones(circles, sums, scoring, int(rule.keep), floor, margin)
    region = totals.expected.sum(axis=1)
    against = scoring.totals(region[totals.rows[:, 0]] - region[totals.rows[:, 1]])
    scores, sizes = layer_kernels.best_zones(circles, sums, np.ascontiguousarray(against), scoring.rules, floor, margin)
    if rule.keep != Keep.EACH_WINDOW:
        rivals = scores.reshape(1, -1) if rule.keep == Keep.OVERALL else scores
        first = np.argmax(rivals >= rivals.max(axis=1, keepdims=True) - margin, axis=1)
        rivals *= np.arange(rivals.shape[1]) == first[:, None]
    return scores, sizes


def _search_layers(circles: kernels.Lists, scoring: LayerScoring, sums: Floats, means: Floats, best: Floats) -> None:
    layer_kernels.raise_maxima(circles, sums, means, scoring.totals(means.sum(axis=0)), scoring.rules, best)


@dataclass(frozen=True, eq=False)
class _CircleSearch:
    circles: kernels.Lists
    scoring: Scoring
    edges: Floats
    limits: Ints  # [side, level, band]
    losses: Floats
    narrowed: dict[int, Ints] = field(default_factory=dict)  # the limits, by the width of their integers

    def __call__(self, counts: Ints, expected: Floats, best: Floats) -> None:
        # Busy sites: a group of them expects more cases than a large zone's count varies by.
        is_busy = kernels.GROUP * expected.mean() > math.sqrt(expected.sum()) / 3 + 4
        taken = np.floor(expected) * is_busy
        if is_busy:
            reach = max(counts.sum(axis=0).max(), expected.sum()) + expected.max() + 2 * kernels.MOST_LOSS
            width = counts.dtype if reach < np.iinfo(counts.dtype).max else f"i{2 * counts.itemsize}"
            counts = counts - taken.astype(width)[:, None]
        if (limits := self.narrowed.get(counts.itemsize)) is None:
            limits = np.minimum(self.limits, np.iinfo(counts.dtype).max).astype(counts.dtype)
            self.narrowed[counts.itemsize] = limits
        # Bytes go twice as many to the cache. A group of sparse sites is added up in them too.
        largest = max(int(counts.max()), -int(counts.min())) if is_busy else int(counts.max()) * kernels.GROUP
        block = aligned_rows(len(counts), np.dtype(np.int8) if counts.itemsize == 2 and largest < 128 else counts.dtype)
        block[:] = counts
        block[:, len(best) :] = block[:, :1]  # lanes with no replicate must not look too low
        tables = self.edges, limits, self.losses
        search = partial(kernels.raise_maxima, self.circles, block, expected, taken, self.scoring, tables)
        if is_busy and not best.any():
            # Most of the work is in climbing from 0. So start from a score that nearly every replicate passes.
            start = _LIKELY_PASSED * math.log1p(np.sum(self.circles[2] - self.circles[1]))
            search(found := np.full(len(best), start))
            best[found > start] = found[found > start]
            if best.all():
                return
        search(best)
