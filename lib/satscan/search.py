"""The data's clusters: each centre's best windows, ranked, and thinned by SaTScan's rules for secondary clusters."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from syndroscan.lib.arrays import Floats, Ints
from syndroscan.lib.detect.inference import TIE
from syndroscan.lib.satscan.cases import Data
from syndroscan.lib.satscan.kernels import best_zones
from syndroscan.lib.satscan.places import Places
from syndroscan.lib.satscan.question import Question
from syndroscan.lib.satscan.zones import Zones

_MOST_CLUSTERS = 500
_FURTHER_SCORE = 1  # that a centre's further windows must pass


@dataclass(frozen=True, eq=False)
class Found:
    """A zone and a window."""

    llr: float
    centre: int | None  # None for the whole region
    sites: Ints  # nearest first
    first: int  # interval
    after: int
    radius: float = 0  # as a straight line; 0 along a network


class Scoring(NamedTuple):
    """The last arguments of the kernels."""

    cases: float
    fewest: int
    least_ratio: float
    odds: bool

    @classmethod
    def of(cls, question: Question, data: Data) -> "Scoring":
        """The permutation model has no relative risk, so its threshold is on observed / expected."""
        return cls(float(data.total), question.fewest_cases, float(question.least_risk), not question.permutation)


def find_clusters(question: Question, places: Places, data: Data, zones: Zones) -> list[Found]:
    """Best first. Among equal scores, the zone with fewest sites comes first, then the first by name."""

    def order(found: Found) -> tuple[float, int, str]:
        size = 0 if found.centre is None else len(found.sites)
        return -round(found.llr, 9), size, places.names[found.sites[0]][0]

    ranked = sorted(_candidates(question, places, data, zones), key=order)
    if not question.has_space:
        return ranked
    if (rule := question.overlap_rule) is None:
        return ranked[: 1 + next((k for k, found in enumerate(ranked) if found.centre is not None), len(ranked))]
    room = _MOST_CLUSTERS if rule != 5 or question.kind == 3 else len(places.names)
    kept: list[Found] = []
    spatial: list[tuple[Found, set[int]]] = []
    for found in ranked:
        if found.centre is not None:
            one = found, set(found.sites.tolist())
            if rule != 5 and any(_clash(rule, places, better, one) for better in spatial):
                continue
            spatial.append(one)
        kept.append(found)
        if len(spatial) == room:
            break
    return kept


def _clash(rule: int, places: Places, better: tuple[Found, set[int]], worse: tuple[Found, set[int]]) -> bool:
    (one, its_sites), (other, other_sites) = better, worse
    if one.after < other.first or other.after < one.first:  # a whole interval lies between them
        return False
    if rule == 0:
        return not its_sites.isdisjoint(other_sites)
    assert one.centre is not None
    assert other.centre is not None
    if places.network or not (centres := places.centres):
        in_better, in_worse = other.centre in its_sites, one.centre in other_sites
    else:
        apart = math.dist(centres.straight[one.centre], centres.straight[other.centre]) * (1 - 1e-9)
        in_better, in_worse = apart <= one.radius, apart <= other.radius
    return (in_better or in_worse, in_better, in_worse, in_better and in_worse)[rule - 1]


def _candidates(question: Question, places: Places, data: Data, zones: Zones) -> Iterator[Found]:
    scoring, last = Scoring.of(question, data), len(data.counts)
    windows, whole_period = question.timing.windows(question.timing.first_end), np.array([[0, last]])
    if question.with_temporal or not question.has_space:
        counts, expected = (_running(grid.sum(axis=1, keepdims=True)) for grid in (data.counts, data.expected))
        scores, sizes = best_zones(np.zeros(1, np.int32), counts, expected, windows, *scoring)
        for k in _apart(scores, sizes, windows, last):
            yield Found(float(scores[k]), None, np.arange(len(places.names)), *windows[k].tolist())
    counts, expected = _running(data.counts), _running(data.expected)
    for centre in range(len(zones.reported)) if question.has_space else ():
        members, among = zones.of(centre), windows
        scores, sizes = best_zones(members, counts, expected, windows, *scoring)
        if question.with_spatial:
            spatial = best_zones(members, counts, expected, whole_period, *scoring)
            if spatial[0][0] > scores.max() + TIE:
                (scores, sizes), among = spatial, whole_period
        for k in _apart(scores, sizes, among, last):
            sites, radius = members[: sizes[k]], 0.0
            if places.sites and places.centres and not places.network:
                radius = math.dist(places.sites.straight[sites[-1]], places.centres.straight[centre])
            yield Found(float(scores[k]), centre, sites, int(among[k, 0]), int(among[k, 1]), radius)


def _running(grid: Floats) -> Floats:
    """[interval, site] to [site, edge]."""
    return np.ascontiguousarray(np.vstack([np.zeros(grid.shape[1]), grid.cumsum(axis=0)]).T)


def _apart(scores: Floats, sizes: Ints, windows: Ints, last: int) -> Iterator[int]:
    """The best window; then the best before it and the best after it, with an interval between; and so on.

    As in SaTScan, only the first may reach the end of the study period. Ties go to the smaller zone, and then to the
    earlier window for the first and the later for the rest.
    """
    if not scores.any():
        return
    tied = np.flatnonzero(scores >= scores.max() - TIE)
    best = int(tied[np.argmin(sizes[tied])])
    waiting = [(best, np.flatnonzero((scores > _FURTHER_SCORE) & (windows[:, 1] < last)))]
    while waiting:
        best, rest = waiting.pop()
        yield best
        for side in (rest[windows[rest, 1] < windows[best, 0]], rest[windows[rest, 0] > windows[best, 1]]):
            if len(side):
                tied = side[scores[side] >= scores[side].max() - TIE]
                waiting.append((int(tied[np.argmax(windows[tied, 1])]), side))
