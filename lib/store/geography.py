"""Save and load a workspace's areas, outlines and neighbours."""

from collections.abc import Mapping

import pandas as pd
import shapely

from syndroscan.lib.core import InputError
from syndroscan.lib.data import Areas
from syndroscan.lib.data.adjacency import with_pairs, with_touching
from syndroscan.lib.inputs.tables.areas.parsing import to_areas
from syndroscan.lib.store.connection import Connection, insert_frame, value
from syndroscan.lib.store.snapshot import NEWEST

_NEWEST_FILE = "SELECT {columns} FROM {table} WHERE file_id = (SELECT max(file_id) FROM {table} WHERE file_id <= ?)"


def areas_file_id(db: Connection, version: int = NEWEST) -> int:
    """Return the id of the areas file in force at a data version."""
    if (file_id := value(db, "SELECT max(file_id) FROM area_rows WHERE file_id <= ?", version)) is None:
        raise InputError("The store has no areas. Run: syndroscan init --update --areas FILE")
    return int(file_id)


def load_areas(db: Connection, version: int = NEWEST) -> Areas:
    """Load the areas in force at a data version."""
    return to_areas(db.execute("SELECT * FROM area_rows WHERE file_id = ?", [areas_file_id(db, version)]).df())


def areas_in_use(db: Connection) -> set[str]:
    """Return every area that a stored count, visit or figure refers to."""
    query = """
        SELECT area FROM count_rows UNION SELECT area FROM figure_rows
        UNION SELECT area FROM visit_rows UNION SELECT facility_area FROM visit_rows
    """
    return {area for (area,) in db.execute(query).fetchall()} - {None}


def save_outlines(db: Connection, file_id: int, outlines: Mapping[str, shapely.Geometry]) -> None:
    """Save polygons as well-known binary."""
    wkb = [shapely.to_wkb(outline) for outline in outlines.values()]
    insert_frame(db, "polygon_rows", pd.DataFrame({"file_id": file_id, "area": list(outlines), "wkb": wkb}))


def load_outlines(db: Connection, version: int = NEWEST) -> dict[str, shapely.Geometry]:
    """Load the newest polygons, by area; empty if none were given."""
    query = _NEWEST_FILE.format(columns="area, wkb", table="polygon_rows")
    return {area: shapely.from_wkb(wkb) for area, wkb in db.execute(query, [version]).fetchall()}


def with_stored_adjacency(db: Connection, version: int, areas: Areas) -> Areas:
    """Return the areas with their neighbours: from the newest adjacency file, or else from the polygons."""
    query = _NEWEST_FILE.format(columns="area, neighbor, km", table="adjacency_rows")
    if pairs := db.execute(query, [version]).fetchall():
        return with_pairs(areas, pairs)
    return with_touching(areas, outlines) if (outlines := load_outlines(db, version)) else areas
