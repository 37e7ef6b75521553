"""Which areas touch."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from syndroscan.lib.data.areas import Areas, Link

_SLIVER_KM = 0.015  # outlines that were simplified one by one leave gaps like this; a degree is about 100 km


def with_pairs(areas: Areas, pairs: Iterable[Sequence[Any]]) -> Areas:
    """Give the areas these neighbours: two codes, and optionally the km between them.

    A pair with an unknown code is dropped, unless it has a distance and so can be a link to a junction.
    """
    place, known, links = {code: k for k, code in enumerate(areas.codes)}, set(), set()
    for a, b, *distance in pairs:
        if a != b and a in place and b in place:
            known.add((min(place[a], place[b]), max(place[a], place[b])))
        if a != b and distance and distance[0] is not None and not math.isnan(km := float(distance[0])):
            links.add(Link(min(a, b), max(a, b), km))
    return replace(areas, adjacency=np.array(sorted(known), np.int64).reshape(-1, 2), links=tuple(sorted(links)))


def with_touching(areas: Areas, outlines: Mapping[str, shapely.Geometry]) -> Areas:
    """Make neighbours of the areas whose polygons meet, even at a corner."""
    codes, shapes = list(outlines), shapely.make_valid(list(outlines.values()))
    pairs = shapely.STRtree(shapes).query(shapes, "dwithin", _SLIVER_KM / (100 if areas.on_globe else 1))
    return with_pairs(areas, [(codes[a], codes[b]) for a, b in pairs.T])
