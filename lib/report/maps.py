"""Lay a region out in pixels, for the map template."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from syndroscan.lib.alerts.wording import amount, is_small
from syndroscan.lib.core import Floats, counted
from syndroscan.lib.data import EARTH_RADIUS_KM, Areas
from syndroscan.lib.methods import Cluster, Study

WIDTH, HEIGHT, MARGIN = 520, 470, 26


@dataclass(frozen=True)
class MapLayout:
    """Where each area is drawn, in pixels. An area with no polygon has an empty path."""

    centres: list[list[float]]
    paths: list[str]
    bar_km: float
    bar_pixels: float


@dataclass(frozen=True)
class AreaMark:
    """One area on one analysis's map."""

    x: float
    y: float
    path: str
    kind: str  # alert, low, cluster or plain
    dot: float  # radius; its area is proportional to the cases
    title: str


def lay_out(areas: Areas, outlines: Mapping[str, shapely.Geometry]) -> MapLayout:
    """Project to kilometres about the region's middle, and fit the page."""

    def to_km(places: Floats) -> Floats:
        if not areas.on_globe:
            return places
        east = (places[:, 0] - areas.east[0] + 180) % 360 - 180  # so that a region may span the date line
        degrees = np.column_stack([east * np.cos(np.radians(areas.north.mean())), places[:, 1]])
        return EARTH_RADIUS_KM * np.radians(degrees)

    centres = np.column_stack([areas.east, areas.north])
    shapes = [outlines.get(code, shapely.Polygon()) for code in areas.codes]
    everything = to_km(np.vstack([centres, shapely.get_coordinates(shapes)]))
    low, high = everything.min(axis=0), everything.max(axis=0)
    scale = float(np.min((np.array([WIDTH, HEIGHT]) - 2 * MARGIN) / np.maximum(high - low, 0.1)))

    def to_pixels(places: Floats) -> Floats:
        pixels: Floats = (to_km(places) - (low + high) / 2) * [scale, -scale] + [WIDTH / 2, HEIGHT / 2]
        return pixels.round(1)

    reach = WIDTH / 4 / scale
    bar_km = max(km for step in (1, 2, 5) if (km := step * 10 ** np.floor(np.log10(reach))) <= reach)
    paths = [_path(shapely.simplify(shapely.transform(shape, to_pixels), 0.2)) for shape in shapes]
    return MapLayout(to_pixels(centres).tolist(), paths, float(bar_km), round(bar_km * scale, 1))


def _path(shape: shapely.Geometry) -> str:
    rings = shapely.get_rings(shapely.get_parts(shape))
    return "".join("M" + " ".join(f"{x:g},{y:g}" for x, y in shapely.get_coordinates(ring)) + "Z" for ring in rings)


def kind_of(cluster: Cluster) -> str:
    """Return the CSS class that a cluster is drawn with."""
    return "cluster" if not cluster.alert else "low" if cluster.is_low else "alert"


def marks(canvas: MapLayout, study: Study, clusters: Sequence[Cluster], below: int | None) -> list[AreaMark]:
    """Mark each area with its cases on the scanned days, and with whether it is in one of these clusters."""
    observed, expected = study.counts[-study.window :].sum(axis=0), study.expected[-study.window :].sum(axis=0)
    local = [cluster for cluster in clusters if cluster.centre is not None] or clusters  # the region would hide them
    high_last = sorted(local, key=lambda cluster: not cluster.is_low)  # where two overlap, the high rate shows
    kinds = {code: kind_of(cluster) for cluster in high_last for code in cluster.areas}
    largest = min(13, 110 / len(study.areas) ** 0.5 + 0.5)
    small = np.array([is_small(cases, below) for cases in observed])
    seen = [
        f"<{below} cases" if hide else f"{counted(n, 'case')}, {amount(mean)} expected"
        for hide, n, mean in zip(small, observed.tolist(), expected, strict=True)
    ]
    observed = np.where(small, 1, observed)  # all small counts get the same dot
    dots = largest * np.sqrt(observed / max(observed.max(), 4))
    return [
        AreaMark(
            x=canvas.centres[k][0],
            y=canvas.centres[k][1],
            path=canvas.paths[k],
            kind=kinds.get(code, "plain"),
            dot=round(float(dots[k]), 1),
            title=f"{study.areas.label(k)}: {seen[k]}",
        )
        for k, code in enumerate(study.areas.codes)
    ]


def labels(canvas: MapLayout, areas: Areas, clusters: Sequence[Cluster]) -> list[tuple[float, ...]]:
    """Return each cluster's number, its northernmost centre, and a place for the number that does not cover it."""
    placed: list[tuple[float, ...]] = []
    for number, cluster in enumerate(clusters, 1):
        if cluster.centre is None:
            continue
        x, y = min((canvas.centres[k] for k in areas.places(cluster.areas)), key=lambda centre: centre[1])
        placed.append((number, x, y, round(min(x + 16, WIDTH - 11), 1), round(max(y - 22, 11), 1)))
    return placed
