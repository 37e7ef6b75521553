"""Circular zones (Kulldorff 1997): from each centre, its nearest sites until a size limit would be passed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from syndroscan.lib.core import Bools, Floats, Ints
from syndroscan.lib.data import Sites, nearest_first
from syndroscan.lib.engine.interfaces import Candidate, ReplicateSearch, ReportingRule, Scoring, ZoneFamily
from syndroscan.lib.engine.windows import RunningTotals
from syndroscan.lib.engine.zones import circle_kernels as kernels
from syndroscan.lib.engine.zones.limits import ZoneLimits, share_cap

_MOST_SCORES = 2**20  # centres x windows, searched at once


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

    def best_zones(self, totals: RunningTotals, scoring: Scoring, rule: ReportingRule) -> Iterator[Candidate]:
        """Search the observed data. Ties go to the earlier window, and then to the smaller circle."""
        step, wanted = max(1, _MOST_SCORES // len(totals.rows)), (int(rule.keep), float(rule.floor), float(rule.margin))
        for first in range(0, len(self.starts), step):
            circles = self.members, self.starts[first : first + step], self.stops[first : first + step]
            scores, sizes = kernels.best_zones(circles, (totals.counts, totals.expected, totals.rows), scoring, *wanted)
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

    def replicate_search(self, scoring: Scoring, most_expected: float) -> ReplicateSearch:
        """Table the counts that cannot beat a replicate's best score, which the search then skips."""
        circles, edges = (self.members, self.starts, self.stops), kernels.band_edges(most_expected)
        return _CircleSearch(circles, scoring, edges, kernels.count_limits(edges, scoring))


@dataclass(frozen=True, eq=False)
class _CircleSearch:
    circles: kernels.Lists
    scoring: Scoring
    edges: Floats
    limits: Ints
    narrowed: dict[int, Ints] = field(default_factory=dict)  # the limits, by the width of their integers

    def __call__(self, counts: Ints, expected: Floats, best: Floats) -> None:
        if (limits := self.narrowed.get(counts.itemsize)) is None:
            limits = np.minimum(self.limits, np.iinfo(counts.dtype).max).astype(counts.dtype)
            self.narrowed[counts.itemsize] = limits
        if counts.itemsize == 2 and counts.max() * np.int64(kernels.GROUP) <= 255:
            counts = counts.astype(np.uint8, order="C")  # twice as many to a vector, and to the cache
        kernels.raise_maxima(self.circles, counts, expected, self.scoring, self.edges, limits, best)
