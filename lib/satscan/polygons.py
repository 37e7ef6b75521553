"""Read the study area of the continuous Poisson model: Polygon1, Polygon2 and so on, each a list of inequalities."""

import itertools
import re

import numpy as np

from syndroscan.lib.core import Floats, listed
from syndroscan.lib.engine.zones.polygons import ConvexPolygon
from syndroscan.lib.satscan.parameters import Parameters

_TERM = re.compile(r"(\+-|[+-]|^)((?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)?([xy]?)", re.ASCII)
_EXAMPLE = "x >= 0, y >= 0, y <= -2x + 10"
_LARGEST = 1e50
_SLIVER = 1e-6  # of a polygon's area


def read_polygons(params: Parameters) -> list[ConvexPolygon]:
    """Read and check the polygons. As in SaTScan, they end at the first number that is missing."""
    given = {
        key.capitalize(): key for key in params.entries if re.fullmatch(r"(?i)polygon\d+", key) and params.text(key)
    }
    names = list(itertools.takewhile(given.__contains__, (f"Polygon{number}" for number in itertools.count(1))))
    if not names:
        raise params.error("Polygon1", f"should give the study area, such as {_EXAMPLE}")
    if unread := [name for name in given if name not in names]:
        params.warnings.append(f"As there is no Polygon{len(names) + 1}, {listed(unread)} is not in the study area.")
    polygons = {name: _polygon(params, given[name]) for name in names}
    for (name, one), (other_name, other) in itertools.combinations(polygons.items(), 2):
        if one.shared_area(other) > _SLIVER * min(one.area, other.area):
            params.warnings.append(
                f"{name} and {other_name} overlap. As in SaTScan, what they share is counted twice, which makes "
                "expected counts and p-values wrong. Redraw them."
            )
    return list(polygons.values())


def _polygon(params: Parameters, key: str) -> ConvexPolygon:
    sides = []
    for text in map(str.strip, params.text(key).strip(", ").split(",")):
        try:
            sides.append(_side(text))
        except ValueError:
            raise params.error(key, f"has '{text}', which is not an inequality like those in {_EXAMPLE}") from None
    polygon = ConvexPolygon(np.array(sides))
    if not polygon.is_closed:
        raise params.error(key, "is open on one side. Add an inequality that closes it")
    if not polygon.area > 0:
        raise params.error(key, "encloses no area. Check the direction of each inequality")
    return polygon


def _side(text: str) -> Floats:
    """Parse an inequality into the (a, b, c) of a x + b y <= c, or raise ValueError."""
    left, sign, right = re.split("([<>])=", "".join(text.lower().split()))
    of_x, of_y, constant = (_sum_of_terms(left) - _sum_of_terms(right)) * (1 if sign == "<" else -1)
    if not (of_x or of_y):
        raise ValueError(text)
    return np.array([of_x, of_y, -constant])


def _sum_of_terms(text: str) -> Floats:
    """Parse a linear expression into its multiples of x, y and 1, or raise ValueError."""
    terms, sums = [term for term in _TERM.findall(text) if term[1] or term[2]], np.zeros(3)
    for sign, number, axis in terms:
        sums[("x", "y", "").index(axis)] += min(float(number or 1), _LARGEST) * (-1 if "-" in sign else 1)
    if not terms or "".join(map("".join, terms)) != text or abs(sums).max() >= _LARGEST:
        raise ValueError(text)
    return sums
