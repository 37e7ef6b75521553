"""Areas' outlines from GeoJSON."""

import json
from collections import defaultdict
from typing import Any

import numpy as np
import shapely
from shapely.errors import ShapelyError
from shapely.geometry import shape

from syndroscan.lib.errors import InputError, counted, listed
from syndroscan.lib.inputs.table import File
from syndroscan.lib.inputs.values import match_names, tidy_code
from syndroscan.lib.region.areas import Areas


def read_polygons(file: File, areas: Areas) -> tuple[dict[str, shapely.Geometry], list[str]]:
    """Each area's outline by code, and any warnings. Features of other areas are passed over."""
    features = _features(file)
    parts: dict[str, list[shapely.Polygon]] = defaultdict(list)
    for number, (code, feature) in enumerate(zip(_codes(file, features, areas), features, strict=True), 1):
        if code is None or not feature.get("geometry"):
            continue
        try:
            outline = shapely.force_2d(shape(feature["geometry"]))
        except (ShapelyError, ValueError, TypeError, LookupError, AttributeError):
            outline = None
        finite = np.isfinite(shapely.get_coordinates(outline)).all()
        if outline is None or outline.geom_type not in ("Polygon", "MultiPolygon") or not finite:
            raise InputError(f"{file.name}, feature {number} (area '{code}'): not a valid polygon. Export it again.")
        parts[code] += [part for part in shapely.get_parts(outline) if not part.is_empty]
    outlines: dict[str, shapely.Geometry] = {
        code: found[0] if len(found) == 1 else shapely.MultiPolygon(found) for code, found in parts.items() if found
    }
    _require_same_place(file, outlines, areas)
    lacking = [code for code in areas.codes if code not in outlines]
    warning = f"{file.name} has no polygon for {counted(len(lacking), 'area')} ({listed(lacking)}); maps show a point."
    return outlines, [warning] if lacking else []


def _features(file: File) -> list[dict[str, Any]]:
    try:
        document = json.loads(file.text())
    except json.JSONDecodeError as error:
        raise InputError(
            f"{file.name}, line {error.lineno}: not GeoJSON ({error.msg}). Export it as GeoJSON."
        ) from None
    features = document.get("features") if isinstance(document, dict) else None
    if not isinstance(features, list) or not all(isinstance(feature, dict) for feature in features):
        raise InputError(f"{file.name}: not a GeoJSON FeatureCollection. Export one feature for each area.")
    return features


def _codes(file: File, features: list[dict[str, Any]], areas: Areas) -> list[str | None]:
    """Each feature's area, from the property 'area', or else from whichever names the most areas."""
    labels = [
        {**(found if isinstance(found := feature.get("properties"), dict) else {}), "(id)": feature.get("id")}
        for feature in features
    ]
    known = set(areas.codes)
    options = {}
    for key in dict.fromkeys(key for label in labels for key in label):
        codes = match_names([tidy_code(str(label.get(key)).strip()) for label in labels], areas.codes)
        if known.intersection(codes):
            options[key] = [code if code in known else None for code in codes]
    if not options:
        raise InputError(f"{file.name}: no property holds the codes of the areas file. Add one named 'area'.")
    if "area" in options:
        return options["area"]
    most = max(len(set(codes) - {None}) for codes in options.values())
    best = {tuple(codes): key for key, codes in options.items() if len(set(codes) - {None}) == most}
    if len(best) > 1:
        raise InputError(f"{file.name}: {listed(best.values())} could each hold the area codes. Rename one to 'area'.")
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
