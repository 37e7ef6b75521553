import math

import numpy as np
import pytest

from support import circles_of, plane, site_lists
from syndroscan.lib.data import neighbours
from syndroscan.lib.data.sites import Sites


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
        circles = circles_of(sites, sizes, share, most, km and km * scale)
        assert [each.tolist() for each in site_lists(circles)] == wanted


@pytest.mark.parametrize("scale", [1, 2.0**200], ids=["near", "too far for an integer"])
def test_centres_need_not_be_sites(scale, monkeypatch):
    rng = np.random.default_rng(3)
    points, grid = rng.integers(0, 20, (300, 3)) * scale, rng.integers(-5, 25, (40, 3)) * scale
    wanted = [np.argsort(np.linalg.norm(points - centre, axis=1).round(9), kind="stable")[:50] for centre in grid]
    for few in (0, 2000):
        monkeypatch.setattr(neighbours, "FEW_SITES", few)
        found = neighbours.nearest_first(points * 1.0, lambda _, km: np.full(len(km), min(50, km.shape[1])), grid * 1.0)
        np.testing.assert_equal(found, wanted)
