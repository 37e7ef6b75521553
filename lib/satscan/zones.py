"""Circles about locations or grid points, or their like along a network, within SaTScan's size limits."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.arrays import Floats, Ints
from syndroscan.lib.detect.zones import Circles, share_cap
from syndroscan.lib.satscan.kernels import along_network
from syndroscan.lib.satscan.places import Places
from syndroscan.lib.satscan.question import Limits, Question

DISTANCE_DECIMALS = 9  # distances that differ by rounding alone are ties


@dataclass(frozen=True, eq=False)
class Zones:
    """The replicates' circles, and how far along each the data are searched."""

    circles: Circles
    reported: Ints  # [centre] sites

    def of(self, centre: int) -> Ints:
        """The sites of the largest zone that may be reported, nearest first."""
        return self.circles.members[self.circles.starts[centre] :][: self.reported[centre]]


def grow_zones(question: Question, places: Places, expected: Floats, people: Floats | None) -> Zones:
    """`expected` and the max-circle file's `people` are [site]."""

    def within(limits: Limits, near: Ints, distances: Floats) -> int:
        size = len(near) if limits.distance is None else np.searchsorted(distances, limits.distance, side="right")
        for amounts, share in ((expected, limits.share), (people, limits.file_share)):
            if amounts is not None and share is not None:
                size = np.searchsorted(amounts[near[:size]].cumsum(), share_cap(amounts, share), side="right")
        return int(size)

    members, reported = [], []
    for near, distances in _nearest_first(places, question.limits.distance or math.inf):
        members.append(near[: within(question.limits, near, distances)].astype(np.int32))
        reported.append(min(len(members[-1]), within(question.reported_limits, near, distances)))
    return Zones(Circles(np.cumsum([0, *map(len, members)]), np.concatenate(members)), np.array(reported))


def _nearest_first(places: Places, farthest: float) -> Iterator[tuple[Ints, Floats]]:
    if network := places.network:
        for centre in range(len(places.names)):
            yield along_network(network.starts, network.ends, network.lengths, centre, float(farthest))
    elif places.sites and places.centres:
        for point in places.centres.straight:
            distances = places.sites.distances(point).round(DISTANCE_DECIMALS)
            near = np.flatnonzero(distances <= farthest)
            near = near[np.argsort(distances[near], kind="stable")]
            yield near, distances[near]
    else:
        yield np.zeros(1, np.int64), np.zeros(1)
