"""Which areas touch."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import shapely

from syndroscan.lib.data.areas import Areas

_SLIVER_KM = 0.015  # outlines that were simplified one by one leave gaps like this; a degree is about 100 km


def with_pairs(areas: Areas, pairs: Iterable[tuple[str, str]]) -> Areas:
    """Give the areas these pairs of neighbours. A pair with an unknown code is dropped."""
    place = {code: k for k, code in enumerate(areas.codes)}
    known = {
        (min(place[a], place[b]), max(place[a], place[b])) for a, b in pairs if a in place and b in place and a != b
    }
    return replace(areas, adjacency=np.array(sorted(known), np.int64).reshape(-1, 2))


def with_touching(areas: Areas, outlines: Mapping[str, shapely.Geometry]) -> Areas:
    """Make neighbours of the areas whose polygons meet, even at a corner."""
    codes, shapes = list(outlines), shapely.make_valid(list(outlines.values()))
    pairs = shapely.STRtree(shapes).query(shapes, "dwithin", _SLIVER_KM / (100 if areas.on_globe else 1))
    return with_pairs(areas, [(codes[a], codes[b]) for a, b in pairs.T])
