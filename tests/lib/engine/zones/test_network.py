import numpy as np
import pytest

from syndroscan.lib.engine.zones.network import along_network


@pytest.mark.parametrize("seed", range(8))
def test_the_walk_along_a_network(seed):
    rng = np.random.default_rng(seed)
    lengths = np.triu(rng.integers(1, 5, (12, 12)) * (rng.random((12, 12)) < 0.25), 1) * 1.0
    lengths += lengths.T
    reached, order = {0: 0.0}, []
    while waiting := [site for site in reached if site not in order and reached[site] <= 7]:
        order.append(site := min(waiting, key=lambda site: (reached[site], site)))
        for other in np.flatnonzero(lengths[site]):
            reached.setdefault(other, reached[site] + lengths[site, other])
    one, other = np.nonzero(lengths)
    sites, distances = along_network(np.searchsorted(one, range(13)), other.copy(), lengths[one, other], 0, 7.0)
    assert (sites.tolist(), distances.tolist()) == (order, [reached[site] for site in order])
