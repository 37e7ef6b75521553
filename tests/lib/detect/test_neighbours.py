import math

import numpy as np
import pytest

from support import plane
from syndroscan.lib.detect import neighbours
from syndroscan.lib.detect.circle import CircleSearch
from syndroscan.lib.detect.lanes import BLOCK
from syndroscan.lib.detect.zones import Sites, grow_circles


def plain_circles(points, sizes, share, most, km):
    for centre in points:
        ranked = sorted((round(math.dist(centre, other), 9), k) for k, other in enumerate(points))
        totals = np.cumsum([sizes[k] for _, k in ranked])
        yield [
            k
            for rank, (far, k) in enumerate(ranked)
            if far <= (km or math.inf) and rank < (most or math.inf) and totals[rank] <= (share or 1) * sizes.sum()
        ]


@pytest.mark.parametrize(
    "limits", [(0.02, None, None), (None, 33, None), (None, None, 3), (0.5, 70, 5), (0.9, None, None)]
)
@pytest.mark.parametrize("scale", [1, 10**6], ids=["packed", "too far to pack"])
def test_the_tree_finds_what_sorting_every_site_does_ties_included(limits, scale, monkeypatch):
    rng = np.random.default_rng(1)
    sites = Sites.of(plane(rng.integers(0, 27, (1000, 2)) * scale))
    sizes, (share, most, km) = rng.integers(0, 5, len(sites.points)) + 0.0, limits
    sites = Sites(sites.points, np.arange(len(sizes)))
    wanted = list(plain_circles(sites.points.tolist(), sizes, share, most, km and km * scale))
    for few in (0, 2000):
        monkeypatch.setattr(neighbours, "FEW_SITES", few)
        circles = grow_circles(sites, sizes, share, most, km and km * scale)
        assert [each.tolist() for each in np.split(circles.members, circles.starts[1:-1])] == wanted


@pytest.mark.parametrize(("rate", "width"), [(0.05, np.int16), (12, np.int16), (150, np.int16), (40_000, np.int32)])
def test_long_circles_searched_in_groups_give_every_zones_maximum(rate, width):
    rng = np.random.default_rng(2)
    sites, means = Sites.of(plane(rng.random((90, 2)))), rng.gamma(2, rate / 2, 90)
    circles, counts = (
        grow_circles(sites, means, 0.6, None, None),
        rng.poisson(means[:, None], (90, BLOCK)).astype(width),
    )
    cases, wanted = 3 * int(counts.sum(axis=0).max()), np.zeros(BLOCK)
    for zone in np.split(circles.members, circles.starts[1:-1]):
        n, mu = counts[zone].cumsum(axis=0), means[zone].cumsum()[:, None]
        scores = n * np.log(np.maximum(n, 1) / mu) + (cases - n) * np.log((cases - n) / (cases - mu))
        wanted = np.maximum(wanted, np.where((n > mu) & (n > 1), scores, 0).max(axis=0))
    search, best = CircleSearch.prepare(circles, cases, means.sum()), np.zeros(BLOCK)
    search.raise_maxima(counts, means, best)
    assert best == pytest.approx(wanted, abs=1e-7)
    alone = np.zeros(1)
    search.raise_maxima(counts * (np.arange(BLOCK) == 0).astype(width), means, alone)
    assert alone[0] == best[0]  # to the bit, though other groups were skipped
