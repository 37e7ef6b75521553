"""The shapefiles' geometry: a circle for each row of .col, a point for each row of .gis, and a network's links."""

import io
from collections.abc import Iterable

import numpy as np

from syndroscan.lib.core import Floats
from syndroscan.lib.data import EARTH_RADIUS_KM
from syndroscan.lib.satscan.run import SatscanCluster, SatscanRun
from syndroscan.lib.satscan.tables import ResultTable

SHAPEFILE_PARTS = ("shp", "shx", "prj")
_POINT, _LINE, _POLYGON = 1, 3, 5
_WGS_84 = (
    'GEOGCS["GCS_WGS_1984",DATUM["D_WGS_1984",SPHEROID["WGS_1984",6378137,298.257223563]],'
    'PRIMEM["Greenwich",0],UNIT["Degree",0.0174532925199433]]'
)
_LEAST_KM = 0.0155  # half a second of arc, so that a cluster of one location can be seen


def circle(latitude: float, longitude: float, km: float) -> Floats:
    """[vertex, 2] the longitudes and latitudes of a circle on the globe, clockwise from north and back to it."""
    lat, arc, bearing = np.radians(latitude), max(km, _LEAST_KM) / EARTH_RADIUS_KM, np.radians(np.arange(361) % 360)
    sine = np.sin(lat) * np.cos(arc) + np.cos(lat) * np.sin(arc) * np.cos(bearing)
    east = np.arctan2(np.sin(bearing) * np.sin(arc) * np.cos(lat), np.cos(arc) - np.sin(lat) * sine)
    return np.column_stack([longitude + np.degrees(east), np.degrees(np.arcsin(sine.clip(-1, 1)))])


def _shapefile(kind: int, shapes: Iterable[Floats | None]) -> dict[str, bytes]:
    import shapefile

    shp, shx = io.BytesIO(), io.BytesIO()
    with shapefile.Writer(shp=shp, shx=shx, shapeType=kind) as writer:
        for vertices in shapes:
            if vertices is None:
                writer.null()
            elif kind == _POINT:
                writer.point(*vertices.tolist())
            else:
                (writer.poly if kind == _POLYGON else writer.line)([vertices.tolist()])
    return {"shp": shp.getvalue(), "shx": shx.getvalue(), "prj": _WGS_84.encode()}


def cluster_shapes(table: ResultTable) -> dict[str, bytes]:
    """Return the parts of the .col shapefile, by file ending. A purely temporal cluster has no shape."""
    places = (np.array([row.get(name) for name in ("LATITUDE", "LONGITUDE", "RADIUS")], float) for row in table.rows)
    return _shapefile(_POLYGON, (None if np.isnan(place).any() else circle(*place) for place in places))


def location_shapes(table: ResultTable) -> dict[str, bytes]:
    """Return the parts of the .gis shapefile, by file ending."""
    return _shapefile(_POINT, (np.array([row["LOC_LONG"], row["LOC_LAT"]]) for row in table.rows))


def cluster_links(run: SatscanRun, cluster: SatscanCluster) -> Floats:
    """[link, end, 2] the longitudes and latitudes of the network's links within a cluster."""
    network, sites = run.places.network, run.places.sites
    assert network
    assert sites
    starts = np.repeat(np.arange(len(sites.coords)), np.diff(network.starts))
    links = np.column_stack([starts, network.ends])[starts < network.ends]
    return sites.coords[links[np.isin(links, cluster.found.areas).all(axis=1)], ::-1]


def link_shapes(run: SatscanRun) -> dict[str, bytes]:
    """Return the parts of the .col.edges shapefile: a line for each link in a cluster. As in SaTScan, no table."""
    placed = (cluster for cluster in run.reported if cluster.found.centre is not None)
    return _shapefile(_LINE, (link for cluster in placed for link in cluster_links(run, cluster)))
