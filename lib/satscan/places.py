"""Read the locations, from the coordinates or network file, and the centres of circles."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syndroscan.lib.core import Floats, InputError, Ints, counted, listed
from syndroscan.lib.data import Areas
from syndroscan.lib.engine.zones.network import Network
from syndroscan.lib.satscan.parameters import Parameters, read_number
from syndroscan.lib.satscan.records import Records, Row, read_amount, read_records

_LONGEST_ID = 248  # bytes


@dataclass(frozen=True, eq=False)
class Points:
    """Coordinates as the user wrote them: latitude and longitude, or any number of Cartesian axes."""

    coords: Floats  # [point, axis]
    on_globe: bool

    @cached_property
    def _areas(self) -> Areas:
        return Areas((), (), self.coords[:, 1], self.coords[:, 0], self.on_globe)

    @cached_property
    def euclidean(self) -> Floats:
        """[point, axis] the points in a space where the straight line between two is their distance."""
        return self._areas.points() if self.on_globe else self.coords

    def ground_km(self, distance: float) -> float:
        """Convert a straight-line distance to the distance over the ground, which is what is reported."""
        return self._areas.ground_km(distance)

    def distinct(self) -> tuple["Points", Ints]:
        """Return the distinct points, and each point's index among them. Sorting them settles ties of distance."""
        _, first, indices = np.unique(self.euclidean, axis=0, return_index=True, return_inverse=True)
        return Points(self.coords[first], self.on_globe), indices


@dataclass(frozen=True, eq=False)
class Places:
    """A set-up's locations. `areas` are the sorted ids. Areas at one point are one site, and enter circles as one."""

    areas: tuple[str, ...]
    site_of: Ints  # [area]
    sites: Points | None = None  # None for a network without coordinates, and for an analysis of time alone
    grid: Points | None = None
    network: Network | None = None
    source: str | None = None  # the key of the file that lists the areas; None if every id is the one area

    def __post_init__(self) -> None:
        if len((longest := max(self.areas, key=lambda area: len(area.encode()))).encode()) > _LONGEST_ID:
            raise InputError(f"{self.source}: the location '{longest[:30]}...' is too long for dBase. Shorten it.")

    @property
    def centres(self) -> Points | None:
        """The centres of the circles."""
        return self.grid or self.sites

    @cached_property
    def names(self) -> list[list[str]]:
        """[site] the ids of its areas."""
        names: list[list[str]] = [[] for _ in range(self.site_of.max() + 1)]
        for area, site in zip(self.areas, self.site_of, strict=True):
            names[site].append(area)
        return names

    def locate(self, params: Parameters, records: Records, rows: list[Row]) -> tuple[list[Row], Ints]:
        """Return the rows of known areas, and their area indices. Other rows are errors, unless checks are relaxed."""
        if self.source is None:
            return rows, np.zeros(len(rows), np.int64)
        index = {area: place for place, area in enumerate(self.areas)}
        if unknown := [row for row in rows if row[1][0] not in index]:
            line, (name, *_) = unknown[0]
            if not params.integer("GeographicalCoordinatesCheckType", 0, most=1):
                alike = [area for area in self.areas if area.casefold().lstrip("0") == name.casefold().lstrip("0")]
                fix = f"Write it as there, '{alike[0]}'" if alike else "Add it there"
                relax = "or set GeographicalCoordinatesCheckType=1 to leave such rows out"
                raise records.error(line, f"the location '{name}' is not in the {self.source}. {fix}, {relax}")
            where = listed(sorted({cells[0] for _, cells in unknown}))
            params.warnings.append(
                f"{records.path}: left out {counted(len(unknown), 'row')} of places not in the {self.source}: {where}."
            )
            rows = [row for row in rows if row[1][0] in index]
        return rows, np.array([index[cells[0]] for _, cells in rows], np.int64)


WHOLE_REGION = Places(("All",), np.zeros(1, np.int64))


def read_places(params: Parameters, placed: bool = False) -> Places:
    """Read the network file if one is in use, or else the coordinates file and any grid file.

    As in SaTScan, a network's coordinates are read only if something needs them; `placed` says that the caller does.
    """
    on_globe = params.integer("CoordinatesType", 1, most=1) == 1
    if params.flag("UseLocationsNetworkFile"):
        if params.flag("UseGridFile"):
            raise params.error("UseGridFile", "cannot be combined with a network file. Turn one off")
        return _read_network(params, on_globe, placed)
    coordinates = _read_coordinates(params, on_globe)
    areas = tuple(sorted(coordinates))
    sites, site_of = Points(np.array([coordinates[area] for area in areas]), on_globe).distinct()
    grid = None
    if params.flag("UseGridFile"):
        records, axes = read_records(params, "GridFile"), sites.coords.shape[1]
        for line, cells in records.rows:
            if len(cells) >= axes + 4:
                raise records.error(line, "this gives a grid point its own range of dates, which Syndroscan lacks")
        grid = Points(_coordinate_columns(records, [], axes, on_globe), on_globe).distinct()[0]
    return Places(areas, site_of, sites, grid, source="CoordinatesFile")


def _coordinate_columns(records: Records, before: list[str], axes: int, on_globe: bool) -> Floats:
    names = ["latitude", "longitude"] if on_globe else ["x", "y", *(f"z{axis}" for axis in range(1, axes - 1))]
    records.require([*before, *names], records.rows, exactly=not on_globe)
    columns = [records.column(k, name, read_number, records.rows) for k, name in enumerate(names, len(before))]
    found = np.array(columns).T
    for row in np.flatnonzero((abs(found) > ([90, 180] if on_globe else 1e100)).any(axis=1)):
        fix = "Give the latitude first, or set CoordinatesType=0 for x and y" if on_globe else "Correct them"
        raise records.error(records.rows[row][0], f"the coordinates are out of range. {fix}")
    return found


def _read_coordinates(params: Parameters, on_globe: bool) -> dict[str, tuple[float, ...]]:
    records = read_records(params, "CoordinatesFile")
    points = _coordinate_columns(records, ["location"], len(records.rows[0][1]) - 1, on_globe).tolist()
    found: dict[str, tuple[float, ...]] = {}
    for (line, (name, *_)), point in zip(records.rows, map(tuple, points), strict=True):
        if found.setdefault(name, point) != point:
            raise records.error(line, f"the location '{name}' has other coordinates on an earlier line. Keep one")
    return found


def _read_network(params: Parameters, on_globe: bool, placed: bool) -> Places:
    records = read_records(params, "LocationsNetworkFilename")
    for row in records.rows:
        records.require(["location", "neighbor", "distance"][: max(len(row[1]), 1)], [row])
    areas = tuple(sorted({name for _, cells in records.rows for name in cells[:2]}))
    lacks_lengths = any(len(cells) == 2 for _, cells in records.rows)
    mapped = on_globe and (params.flag("OutputShapefiles") or params.flag("OutputGoogleEarthKML"))
    wanted = placed or lacks_lengths or mapped
    coordinates = _read_coordinates(params, on_globe) if wanted and params.text("CoordinatesFile") else {}
    points = Points(np.array(list(coordinates.values())), on_globe) if coordinates else None
    straight = dict(zip(coordinates, points.euclidean, strict=True)) if points else {}
    index = {area: place for place, area in enumerate(areas)}
    edges: dict[tuple[int, int], float] = {}
    for line, cells in (row for row in records.rows if len(row[1]) > 1):
        if cells[0] == cells[1]:
            raise records.error(line, f"'{cells[0]}' is joined to itself. Remove the line")
        if len(cells) == 3:
            (length,) = records.column(2, "distance", read_amount, [(line, cells)])
        elif lost := [name for name in cells if name not in straight]:
            raise records.error(line, f"this has no distance, and '{lost[0]}' is not in the CoordinatesFile. Add one")
        else:
            length = float(np.sqrt(np.square(straight[cells[0]] - straight[cells[1]]).sum()))
        one, other = index[cells[0]], index[cells[1]]
        if (edges.setdefault((one, other), length), edges.setdefault((other, one), length)) != (length, length):
            raise records.error(line, "an earlier line joins these locations at another distance. Keep one")
    pairs = np.array(sorted(edges), np.int64).reshape(-1, 2)
    starts = np.searchsorted(pairs[:, 0], np.arange(len(areas) + 1))
    network = Network(starts, pairs[:, 1].copy(), np.array([edges[pair] for pair in sorted(edges)], float))
    complete = all(area in coordinates for area in areas)
    sites = Points(np.array([coordinates[area] for area in areas]), on_globe) if complete else None
    return Places(areas, np.arange(len(areas)), sites, None, network, "LocationsNetworkFilename")


def read_circle_sizes(params: Parameters, places: Places) -> Floats:
    """[site] read the populations of the max-circle file."""
    records = read_records(params, "MaxCirclePopulationFile")
    records.require(["location", "population"], records.rows, exactly=False)
    rows, areas = places.locate(params, records, records.rows)
    sizes = np.bincount(places.site_of[areas], records.column(1, "population", read_amount, rows), len(places.names))
    if not sizes.any():
        raise params.error("MaxCirclePopulationFile", "has no population above zero. Correct it")
    return sizes.astype(float)
