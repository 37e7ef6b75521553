"""SaTScan's result tables, under its column names, as text and as dBase."""

import io
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from syndroscan.lib.satscan.places import Points
from syndroscan.lib.satscan.run import CaseTally, SatscanCluster, SatscanRun, tally

Cell: TypeAlias = float | str | bool | None
SMALLEST_WRITTEN_P = 1e-17  # that a dBase field can hold
_NUMBER_WIDTH, _ID_WIDTHS = 19, (30, 254)


class Column(NamedTuple):
    """A dBase field, and the digits shown in text."""

    name: str
    kind: str = "N"
    width: int = _NUMBER_WIDTH
    decimals: int = 10
    digits: int = 2


@dataclass(frozen=True, eq=False)
class ResultTable:
    """A row may have cells that no column shows."""

    columns: Sequence[Column]
    rows: Sequence[dict[str, Cell]]

    def as_text(self, headed: bool) -> bytes:
        """In columns of fixed width."""
        widths = [column.width + (2 if column.kind == "C" else 1) for column in self.columns]
        lines = [[column.name for column in self.columns]] * headed
        lines += [[_shown(row.get(column.name), column) for column in self.columns] for row in self.rows]
        return "".join("".join(map(str.ljust, line, widths)) + "\n" for line in lines).encode()

    def as_dbase(self) -> bytes:
        """In UTF-8."""
        import shapefile

        with shapefile.Writer(dbf=(content := io.BytesIO())) as writer:
            for column in self.columns:
                writer.field(*column[:4])
            for row in self.rows:
                writer.record(*(_stored(row.get(column.name), column) for column in self.columns))
        return content.getvalue()


def figure(value: float, digits: int = 2) -> str:
    """So many decimals or, below 1, so many significant digits."""
    if not value:
        return "0"
    return f"{value:.{max(digits + (math.ceil(-math.log10(abs(value))) - 1 if abs(value) < 1 else 0), 0)}f}"


def _shown(value: Cell, column: Column) -> str:
    if value is None or isinstance(value, str | bool):
        return "n/a" if value is None else value if isinstance(value, str) else "FT"[value]
    return text if len(text := figure(value, column.digits)) <= column.width else f"{value:g}"


def _stored(value: Cell, column: Column) -> Cell:
    return round(value) if isinstance(value, float) and not column.decimals else value


def _whole(name: str) -> Column:
    return Column(name, decimals=0, digits=0)


_GINI = Column("GINI_CLUST", "L", 1, 0)
_PLAIN = ("OBSERVED", "EXPECTED", "ODE", "REL_RISK", "POPULATION")
_OF_CLUSTER, _OF_LOCATION = (
    [f"{whose}_{what}" for what in ("OBS", "EXP", "ODE", "RR", "POP")] for whose in ("CLU", "LOC")
)


def _id_column(analysis: SatscanRun) -> Column:
    longest = max(len(names[0].encode()) + len(" et al") * (len(names) > 1) for names in analysis.places.names)
    return Column("LOC_ID", "C", min(max(longest, _ID_WIDTHS[0]), _ID_WIDTHS[1]), 0)


def _tally_columns(analysis: SatscanRun, names: Sequence[str]) -> list[Column]:
    settings = analysis.settings
    columns = [_whole(names[0]), *map(Column, names[1:4]), Column(names[4], decimals=2)]
    return columns[: 3 if settings.permutation else 5 if settings.has_space else 4]


def _tally_cells(counts: CaseTally, names: Sequence[str]) -> dict[str, Cell]:
    return dict(zip(names, vars(counts).values(), strict=True))


def _test_columns(analysis: SatscanRun) -> Iterator[Column]:
    settings = analysis.settings
    yield Column("P_VALUE", decimals=17, digits=len(str(settings.replicates)))
    if settings.prospective:
        yield _whole("RECURR_INT")
    if shows_gumbel(analysis):
        yield Column("GBL_PVALUE", decimals=17)


def shows_gumbel(analysis: SatscanRun) -> bool:
    """Whether a Gumbel p-value goes beside the main one."""
    return analysis.given.flag("ReportGumbel") and analysis.settings.p_values in ("rank", "early")


def _cluster_cells(analysis: SatscanRun, number: int, cluster: SatscanCluster, names: Sequence[str]) -> dict[str, Cell]:
    settings = analysis.settings
    cells = _tally_cells(cluster.tally, names) | {"CLUSTER": number, "GINI_CLUST": False}
    if cluster.found.centre is None:
        del cells[names[4]]
    if cluster.p_value is not None and cluster.gumbel_p is not None:
        cells |= {
            "P_VALUE": max(cluster.p_value, SMALLEST_WRITTEN_P),
            "GBL_PVALUE": max(cluster.gumbel_p, SMALLEST_WRITTEN_P),
        }
    if cluster.recurrence_days is not None:
        cells["RECURR_INT"] = min(cluster.recurrence_days, settings.days_apart / SMALLEST_WRITTEN_P, 9e18)
    return cells


def _axis_columns(points: Points | None, on_globe: Sequence[str], prefix: str) -> list[Column]:
    if points is None:
        return []
    if points.on_globe:
        return [Column(name, digits=6) for name in on_globe]
    names = ["X", "Y", *(f"Z{axis}" for axis in range(1, points.given.shape[1] - 1))]
    return [Column(prefix + name, digits=19) for name in names]


def _axis_cells(axes: Sequence[Column], points: Points | None, point: int | None) -> dict[str, Cell]:
    values = points.given[point].tolist() if points and point is not None else []
    return {axis.name: value for axis, value in zip(axes, values, strict=False)}


def cluster_table(analysis: SatscanRun) -> ResultTable:
    """.col: a row for each cluster."""
    places = analysis.places
    axes = _axis_columns(places.centres, ("LATITUDE", "LONGITUDE"), "")
    score = "TEST_STAT" if analysis.settings.permutation else "LLR"
    columns = [_whole("CLUSTER"), _id_column(analysis), *axes, *([Column("RADIUS"), Column("SPAN")] if axes else [])]
    columns += [Column("START_DATE", "C", 16, 0), Column("END_DATE", "C", 16, 0), _whole("NUMBER_LOC")]
    columns += [Column(score, digits=6), *_test_columns(analysis), *_tally_columns(analysis, _PLAIN), _GINI]
    rows = []
    for number, cluster in enumerate(analysis.reported, 1):
        found = cluster.found
        start, end = analysis.time_frame(found)
        cells: dict[str, Cell] = {
            "LOC_ID": "All" if found.centre is None else places.names[found.areas[0]][0],
            "RADIUS": analysis.radius(found),
            "SPAN": analysis.span(found),
            "START_DATE": start,
            "END_DATE": end,
            "NUMBER_LOC": len(found.areas),
            score: found.llr,
        }
        rows.append(
            cells | _axis_cells(axes, places.centres, found.centre) | _cluster_cells(analysis, number, cluster, _PLAIN)
        )
    return ResultTable(columns, rows)


def stratified_table(analysis: SatscanRun) -> ResultTable:
    """.sci: a row for each cluster, data set and category, of which there is one."""
    counts = [
        column._replace(decimals=10) if column.decimals else column for column in _tally_columns(analysis, _PLAIN)
    ]
    rows = [
        _cluster_cells(analysis, number, cluster, _PLAIN) | {"DATASET": 1, "CATEGORY": 1}
        for number, cluster in enumerate(analysis.reported, 1)
    ]
    return ResultTable([*map(_whole, ("CLUSTER", "DATASET", "CATEGORY")), *counts], rows)


def location_table(analysis: SatscanRun) -> ResultTable:
    """.gis: a row for each location of each cluster."""
    places = analysis.places
    axes = _axis_columns(places.sites, ("LOC_LAT", "LOC_LONG"), "LOC_")
    columns = [_id_column(analysis), _whole("CLUSTER"), *_test_columns(analysis)]
    columns += [*_tally_columns(analysis, _OF_CLUSTER), *_tally_columns(analysis, _OF_LOCATION), *axes, _GINI]
    rows = []
    for number, cluster in enumerate(analysis.reported, 1):
        found, shared = cluster.found, _cluster_cells(analysis, number, cluster, _OF_CLUSTER)
        for site in found.areas.tolist() if found.centre is not None else ():
            own = _tally_cells(tally(analysis.data, [site], slice(found.first, found.after)), _OF_LOCATION)
            rows.append(shared | own | _axis_cells(axes, places.sites, site) | {"LOC_ID": places.names[site][0]})
    return ResultTable(columns, rows)


def risk_table(analysis: SatscanRun) -> ResultTable:
    """.rr: a row for each location, over the study period or, for permutation, the best cluster's window."""
    during = slice(None)
    if analysis.settings.permutation and analysis.clusters:
        during = slice(analysis.clusters[0].found.first, analysis.clusters[0].found.after)
    rows = [
        _tally_cells(tally(analysis.data, [site], during), _PLAIN) | {"LOC_ID": names[0] + " et al" * (len(names) > 1)}
        for site, names in sorted(enumerate(analysis.places.names), key=lambda pair: pair[1])
    ]
    return ResultTable([_id_column(analysis), *_tally_columns(analysis, _PLAIN)[:4]], rows)


def null_table(analysis: SatscanRun) -> ResultTable:
    """.llr: a row for each replicate."""
    name = "TST_STAT" if analysis.settings.permutation else "LLR"
    return ResultTable([Column(name, digits=6)], [{name: llr} for llr in analysis.null_maxima.tolist()])


TABLES: dict[str, Callable[[SatscanRun], ResultTable]] = {
    "col": cluster_table,
    "sci": stratified_table,
    "gis": location_table,
    "rr": risk_table,
    "llr": null_table,
}
