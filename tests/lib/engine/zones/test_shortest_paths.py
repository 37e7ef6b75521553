import math

import numpy as np
import pytest

from support import plane, site_lists
from syndroscan.lib.data.adjacency import with_pairs
from syndroscan.lib.engine.zones.limits import ZoneLimits
from syndroscan.lib.engine.zones.shortest_paths import ShortestPaths


def slow_distances(areas, links):
    """Floyd and Warshall's method, over areas and junctions by name."""
    where = dict(zip(areas.codes, areas.points(), strict=True))
    nodes = [*areas.codes, "J0", "J1"]
    km = {(a, b): 0 if a == b else math.inf for a in nodes for b in nodes}
    measured = {frozenset((a, b)) for a, b, length in links if length is not None}
    for a, b, length in links:
        if length is None and (frozenset((a, b)) in measured or a not in where or b not in where):
            continue
        km[a, b] = km[b, a] = min(km[a, b], math.dist(where[a], where[b]) if length is None else length)
    for via in nodes:
        for a, b in km:
            km[a, b] = min(km[a, b], km[a, via] + km[via, b])
    return km


@pytest.mark.parametrize("seed", range(30))
def test_zones_follow_the_shortest_paths(seed):
    rng = np.random.default_rng(seed)
    areas = plane(rng.integers(0, 5, (rng.integers(1, 9), 2)))
    ends = rng.choice([*areas.codes, "J0", "J1"], (rng.integers(0, 16), 2)).tolist()
    links = [(a, b, None if rng.random() < 0.4 else int(rng.integers(0, 6))) for a, b in ends]
    km, farthest = slow_distances(areas, links), rng.choice([3, math.inf])
    paths = ShortestPaths.of(with_pairs(areas, links))
    zones = site_lists(paths.zones(ZoneLimits([(np.ones(len(areas)), 5)], farthest)))
    for k, centre in enumerate(areas.codes):
        reached = [code for code in areas.codes if km[centre, code] < math.inf]
        near = sorted((code != centre, round(km[centre, code], 9), code) for code in reached)
        assert [areas.codes[area] for area in zones[k]] == [code for _, far, code in near if far <= farthest][:5]
        assert paths.unlinked()[k] == (len(reached) == 1)
