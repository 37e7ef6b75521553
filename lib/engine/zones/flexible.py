"""The flexibly shaped zones of Tango and Takahashi (2005): connected sets among each area's nearest others."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar, Self

import numpy as np

from syndroscan.lib.core import Bools, Floats, InputError, Ints
from syndroscan.lib.data import Areas, Sites, nearest_first
from syndroscan.lib.engine.interfaces import (
    AnyScoring,
    Candidate,
    Keep,
    ReplicateSearch,
    ReportingRule,
    Scoring,
    ZoneFamily,
)
from syndroscan.lib.engine.layers import LayerScoring
from syndroscan.lib.engine.windows import RunningTotals
from syndroscan.lib.engine.zones import flexible_kernels as kernels
from syndroscan.lib.engine.zones.limits import share_cap

MID_P = 0.2  # Tango's restriction


@dataclass(frozen=True, eq=False)
class FlexibleZones(ZoneFamily):
    """An area's zones hold it and lie in its neighbourhood, `members[starts[area]:starts[area + 1]]`, itself first."""

    is_slow: ClassVar[bool] = True

    points: Floats  # [area, axis]
    starts: Ints
    members: Ints
    links: Ints  # beside each member, the bits of the other members that it touches
    holder_starts: Ints
    holders: Ints  # for each area, the other areas whose neighbourhoods hold it
    restricted: bool  # zones hold only areas whose mid-p is below MID_P
    sizes: Floats  # [area]
    cap: float = math.inf  # on a zone's size
    admitted: Bools | None = None  # [area] by the restriction, if `fixed_for` has settled that

    @classmethod
    def grow(cls, areas: Areas, adjacency: Ints, most: int, max_km: float | None, restricted: bool) -> "FlexibleZones":
        """Find the neighbourhoods, of at `most` so many areas."""
        near = _neighbourhoods(Sites.of(areas), most, max_km)
        starts, members = np.cumsum([0, *map(len, near)]), np.concatenate(near)
        centres = np.repeat(np.arange(len(areas)), np.diff(starts))
        pairs = np.vstack([adjacency, adjacency[:, ::-1]]).astype(np.int64)
        links = kernels.link_bits(starts, members, *_lists(pairs[:, 0], pairs[:, 1], len(areas)))
        holders = _lists(members[members != centres], centres[members != centres], len(areas))
        return cls(areas.points(), starts, members, links, *holders, restricted, np.zeros(len(areas)))

    @property
    def cell_of_area(self) -> Ints:
        return np.arange(len(self.sizes))

    def within_share(self, sizes: Floats, share: float) -> Self:
        return replace(self, sizes=sizes, cap=share_cap(sizes, share))

    def unreachable(self) -> Bools:
        return self.sizes > self.cap

    def fixed_for(self, counts: Ints, expected: Floats) -> Self:
        return replace(self, admitted=counts >= self._fewest(expected))

    def best_zones(self, totals: RunningTotals, scoring: AnyScoring, rule: ReportingRule) -> Iterator[Candidate]:
        """Search the observed data. Every centre is searched, even if only the best of all is wanted.

        Above a floor few zones are left, so each window keeps its own, and the caller can choose among ties.
        """
        scoring = _of_high_counts(scoring)
        floor = 0 if rule.keep == Keep.OVERALL else rule.floor
        bars, shape = np.full(len(self.sizes), float(floor)), (len(self.sizes), len(totals.rows))
        scores, zones, empty = np.zeros(shape), np.zeros(shape, np.int64), []
        for window, rows in enumerate(totals.rows):
            counts, expected = (np.subtract(*grid[rows]) for grid in (totals.counts, totals.expected))
            admitted = counts >= self._fewest(expected) if self.admitted is None else self.admitted
            best, zones[:, window] = kernels.best_zones(self._arrays, counts, expected, admitted, scoring, bars)
            found = zones[:, window] != 0
            if rule.keep != Keep.EACH_WINDOW and not floor:
                bars, scores[found] = best, 0
            scores[found, window] = best[found]
            empty.append(expected == 0)
        order = np.argsort(np.argmax(zones != 0, axis=1), kind="stable")  # among equals, the first to have a zone
        for row, window in rule.choose_windows(scores[order], np.bitwise_count(zones[order]), totals.windows).tolist():
            own = slice(self.starts[centre := int(order[row])], self.starts[centre + 1])
            near, links = self.members[own], self.links[own].tolist()
            areas = near[_needed_members(int(zones[centre, window]), links, empty[window][near].tolist())]
            radius = float(np.linalg.norm(self.points[areas] - self.points[centre], axis=1).max())
            first, after = totals.windows.observed[window].tolist()
            yield Candidate(float(scores[centre, window]), areas, first, after, centre, radius)

    def replicate_search(self, scoring: AnyScoring, most_expected: float) -> ReplicateSearch:
        return partial(self._raise_maxima, _of_high_counts(scoring))

    @property
    def _arrays(self) -> kernels.Neighbourhoods:
        return self.starts, self.members, self.links, self.holder_starts, self.holders, self.sizes, self.cap

    def _raise_maxima(self, scoring: Scoring, counts: Ints, expected: Floats, best: Floats) -> None:
        wide = counts[:, : len(best)].astype(np.int64, order="C")  # one type, so that the kernel compiles once
        kernels.raise_maxima(self._arrays, scoring, wide, expected, self._fewest(expected), best)

    def _fewest(self, expected: Floats) -> Floats:
        """[area] the fewest cases with which it may be in a zone."""
        if not self.restricted:
            return np.zeros(len(expected))
        from scipy.stats import poisson

        mean = np.maximum(expected, 1e-300)
        near = poisson.isf(MID_P, mean)
        return np.asarray(near + (poisson.sf(near, mean) + poisson.pmf(near, mean) / 2 >= MID_P), float)


def _of_high_counts(scoring: AnyScoring) -> Scoring:
    """The search leaves out zones by bounds that hold only for high rates of one count."""
    if isinstance(scoring, LayerScoring) or scoring.restrictions.low:
        raise InputError("Flexible zones find only high rates of one count. Use circles.")
    return scoring


def _lists(owners: Ints, items: Ints, size: int) -> tuple[Ints, Ints]:
    """Where each owner's items start, and the items by owner."""
    order = np.argsort(owners, kind="stable")
    return np.searchsorted(owners[order], np.arange(size + 1)), items[order]


def _neighbourhoods(sites: Sites, most: int, max_km: float | None) -> list[list[int]]:
    """Each area, then its nearest others. Areas at one point are taken together or not at all."""
    by_site, site = np.argsort(sites.of_area, kind="stable"), sites.of_area.tolist()
    points = sites.points[sites.of_area[by_site]]
    nearest = nearest_first(
        points,
        lambda _, km: np.minimum((km <= (np.inf if max_km is None else max_km)).sum(axis=1), most + 1),
        points,
    )
    found = {}
    for area, listed_first in zip(by_site.tolist(), nearest, strict=True):
        others = [other for other in by_site[listed_first].tolist() if other != area]
        parted = site[others[most - 1]] if len(others) >= most else None
        found[area] = [area, *(other for other in others[: most - 1] if site[other] != parted)]
    return [found[area] for area in range(len(site))]


def _needed_members(bits: int, links: list[int], empty: list[bool]) -> list[int]:
    """List the zone's members, less any that expect no cases and join nothing up."""
    zone = [k for k in range(len(links)) if bits >> k & 1]
    for idle in [k for k in zone[:0:-1] if empty[k]]:
        rest, reached = [k for k in zone if k != idle], [0]
        for member in reached:
            reached += [k for k in rest if links[member] >> k & 1 and k not in reached]
        if len(reached) == len(rest):
            return _needed_members(bits & ~(1 << idle), links, empty)
    return zone
