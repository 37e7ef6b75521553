"""The outlines of known areas."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import shapely

from syndroscan.lib.core import InputError, counted, listed
from syndroscan.lib.data import Areas
from syndroscan.lib.inputs.formats.file import File
from syndroscan.lib.inputs.formats.layers import Layer, read_layer
from syndroscan.lib.inputs.options import Reading
from syndroscan.lib.inputs.tables.values import match_names, tidy_code


def read_polygons(
    file: File, areas: Areas, reading: Reading | None = None
) -> tuple[dict[str, shapely.Geometry], list[str]]:
    """Each area's outline by code, and any warnings. Features of other areas are passed over."""
    reading = reading or Reading()
    layer = read_layer(file, reading, reproject=areas.on_globe)
    parts: dict[str, list[shapely.Polygon]] = defaultdict(list)
    for k, code in enumerate(_codes(layer, areas, reading.area_field or "area")):
        if code is not None:
            parts[code] += outline_parts(layer, k, code)
    outlines = {code: joined(found) for code, found in parts.items() if found}
    _require_same_place(file, outlines, areas)
    lacking = [code for code in areas.codes if code not in outlines]
    warning = f"{file.name} has no polygon for {counted(len(lacking), 'area')} ({listed(lacking)}); maps show a point."
    return outlines, [warning] if lacking else []


def outline_parts(layer: Layer, feature: int, code: str) -> list[shapely.Polygon]:
    """A feature's polygons; none if it has no geometry."""
    if (outline := layer.shapes[feature]) is None:
        return []
    if (
        not isinstance(outline, shapely.Polygon | shapely.MultiPolygon)
        or not np.isfinite(shapely.get_coordinates(outline)).all()
    ):
        raise InputError(f"{layer.name}, feature {feature + 1} (area '{code}'): not a valid polygon. Export it again.")
    return [part for part in shapely.get_parts(outline) if not part.is_empty]


def joined(parts: Sequence[shapely.Polygon]) -> shapely.Geometry:
    """One area's polygons as one outline."""
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def _codes(file: Layer, areas: Areas, field: str) -> list[str | None]:
    """Each feature's area, from the property `field`, or else from whichever names the most areas."""
    labels, known = file.properties, set(areas.codes)
    options = {}
    for key in dict.fromkeys(key for label in labels for key in label):
        codes = match_names([tidy_code(str(label.get(key)).strip()) for label in labels], areas.codes)
        if known.intersection(codes):
            options[key] = [code if code in known else None for code in codes]
    if not options:
        raise InputError(f"{file.name}: no property holds the codes of the areas file. Add one named 'area'.")
    if field in options:
        return options[field]
    most = max(len(set(codes) - {None}) for codes in options.values())
    best = {tuple(codes): key for key, codes in options.items() if len(set(codes) - {None}) == most}
    if len(best) > 1:
        raise InputError(
            f"{file.name}: {listed(best.values())} could each hold the area codes. Choose with --area-field."
        )
    return list(next(iter(best)))


def _require_same_place(file: File, outlines: dict[str, shapely.Geometry], areas: Areas) -> None:
    if not outlines:
        raise InputError(f"{file.name}: none of the areas has a polygon. Export the features with their geometry.")
    west, south, east, north = shapely.total_bounds(list(outlines.values()))
    if not np.any((west <= areas.east) & (areas.east <= east) & (south <= areas.north) & (areas.north <= north)):
        units = "longitude and latitude (EPSG:4326)" if areas.on_globe else "the kilometres of x and y"
        raise InputError(
            f"{file.name}: the polygons lie nowhere near the areas' coordinates. "
            f"Export them in {units}, and check that the areas file does not have its two coordinates swapped."
        )
