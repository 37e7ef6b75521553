"""Build SaTScan's result tables, under its column names, and format them as text and as dBase."""

import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from syndroscan.lib.satscan.places import Points
from syndroscan.lib.satscan.run import CaseTally, SatscanCluster, SatscanRun, tally

Cell: TypeAlias = float | str | bool | None
SMALLEST_WRITTEN_P = 1e-17  # the smallest that a dBase field can hold
_ID_WIDTHS = (30, 254)  # least and most


class DbaseField(NamedTuple):
    """A table's column: its dBase name, type, width and decimals, and the digits shown in text."""

    name: str
    kind: str = "N"
    width: int = 19
    decimals: int = 10
    digits: int = 2


@dataclass(frozen=True, eq=False)
class ResultTable:
    """One result table. A row may have cells that no column shows."""

    columns: Sequence[DbaseField]
    rows: Sequence[dict[str, Cell]]

    def as_text(self, headed: bool) -> bytes:
        """Format the table in columns of fixed width."""
        widths = [column.width + (2 if column.kind == "C" else 1) for column in self.columns]
        lines = [[column.name for column in self.columns]] * headed
        lines += [[_text_cell(row.get(column.name), column) for column in self.columns] for row in self.rows]
        return "".join("".join(map(str.ljust, line, widths)) + "\n" for line in lines).encode()

    def as_dbase(self) -> bytes:
        """Format the table as a dBase file, in UTF-8."""
        import shapefile

        with shapefile.Writer(dbf=(content := io.BytesIO())) as writer:
            for column in self.columns:
                writer.field(*column[:4])
            for row in self.rows:
                writer.record(*(_dbase_cell(row.get(column.name), column) for column in self.columns))
        return content.getvalue()


def format_number(value: float, digits: int = 2) -> str:
    """Format a number with so many decimals or, below 1, so many significant digits."""
    if not value:
        return "0"
    return f"{value:.{max(digits + (math.ceil(-math.log10(abs(value))) - 1 if abs(value) < 1 else 0), 0)}f}"


def _text_cell(value: Cell, column: DbaseField) -> str:
    if value is None or isinstance(value, str | bool):
        return "n/a" if value is None else value if isinstance(value, str) else "FT"[value]
    return text if len(text := format_number(value, column.digits)) <= column.width else f"{value:g}"


def _dbase_cell(value: Cell, column: DbaseField) -> Cell:
    return round(value) if isinstance(value, float) and not column.decimals else value


def _integer(name: str) -> DbaseField:
    return DbaseField(name, decimals=0, digits=0)


_GINI = DbaseField("GINI_CLUST", "L", 1, 0)
_PLAIN = ("OBSERVED", "EXPECTED", "ODE", "REL_RISK", "POPULATION")
_OF_CLUSTER = ("CLU_OBS", "CLU_EXP", "CLU_ODE", "CLU_RR", "CLU_POP")
_OF_LOCATION = ("LOC_OBS", "LOC_EXP", "LOC_ODE", "LOC_RR", "LOC_POP")


def _id_column(run: SatscanRun) -> DbaseField:
    longest = max(len(names[0].encode()) + len(" et al") * (len(names) > 1) for names in run.places.names)
    return DbaseField("LOC_ID", "C", min(max(longest, _ID_WIDTHS[0]), _ID_WIDTHS[1]), 0)


def _tally_columns(run: SatscanRun, names: Sequence[str]) -> list[DbaseField]:
    columns = [_integer(names[0]), *map(DbaseField, names[1:4]), DbaseField(names[4], decimals=2)]
    return columns[: 3 if run.settings.permutation else 5 if run.settings.has_space else 4]


def _tally_cells(counts: CaseTally, names: Sequence[str]) -> dict[str, Cell]:
    return dict(zip(names, vars(counts).values(), strict=True))


def _test_columns(run: SatscanRun) -> Iterator[DbaseField]:
    yield DbaseField("P_VALUE", decimals=17, digits=len(str(run.settings.replicates)))
    if run.settings.prospective:
        yield _integer("RECURR_INT")
    if shows_gumbel(run):
        yield DbaseField("GBL_PVALUE", decimals=17)


def shows_gumbel(run: SatscanRun) -> bool:
    """Whether a Gumbel p-value is written beside the main one."""
    return run.params.flag("ReportGumbel") and run.settings.p_values in ("rank", "early")


def _cluster_cells(run: SatscanRun, number: int, cluster: SatscanCluster, names: Sequence[str]) -> dict[str, Cell]:
    settings = run.settings
    cells = _tally_cells(cluster.tally, names) | {"CLUSTER": number, "GINI_CLUST": False}
    if cluster.found.centre is None:
        del cells[names[4]]
    if settings.has_p_values:
        cells["P_VALUE"] = max(cluster.test.p_value, SMALLEST_WRITTEN_P)
        cells["GBL_PVALUE"] = max(cluster.test.gumbel_p, SMALLEST_WRITTEN_P)
        cells["RECURR_INT"] = min(cluster.test.recurrence_days, settings.days_apart / SMALLEST_WRITTEN_P, 9e18)
    return cells


def _axis_columns(points: Points | None, on_globe: Sequence[str], prefix: str) -> list[DbaseField]:
    if points is None:
        return []
    if points.on_globe:
        return [DbaseField(name, digits=6) for name in on_globe]
    names = ["X", "Y", *(f"Z{axis}" for axis in range(1, points.coords.shape[1] - 1))]
    return [DbaseField(prefix + name, digits=19) for name in names]


def _axis_cells(axes: Sequence[DbaseField], points: Points | None, point: int | None) -> dict[str, Cell]:
    values = points.coords[point].tolist() if points and point is not None else []
    return {axis.name: value for axis, value in zip(axes, values, strict=False)}


def cluster_table(run: SatscanRun) -> ResultTable:
    """Build the .col table: a row for each cluster."""
    places = run.places
    axes = _axis_columns(places.centres, ("LATITUDE", "LONGITUDE"), "")
    score = "TEST_STAT" if run.settings.permutation else "LLR"
    columns = [
        _integer("CLUSTER"),
        _id_column(run),
        *axes,
        *([DbaseField("RADIUS"), DbaseField("SPAN")] if axes else []),
    ]
    columns += [DbaseField("START_DATE", "C", 16, 0), DbaseField("END_DATE", "C", 16, 0), _integer("NUMBER_LOC")]
    columns += [DbaseField(score, digits=6), *_test_columns(run), *_tally_columns(run, _PLAIN), _GINI]
    rows = []
    for number, cluster in enumerate(run.reported, 1):
        found = cluster.found
        start, end = run.time_frame(found)
        cells: dict[str, Cell] = {
            "LOC_ID": "All" if found.centre is None else places.names[found.areas[0]][0],
            "RADIUS": run.radius(found),
            "SPAN": run.span(found),
            "START_DATE": start,
            "END_DATE": end,
            "NUMBER_LOC": len(found.areas),
            score: found.llr,
        }
        cells |= _axis_cells(axes, places.centres, found.centre)
        rows.append(cells | _cluster_cells(run, number, cluster, _PLAIN))
    return ResultTable(columns, rows)


def stratified_table(run: SatscanRun) -> ResultTable:
    """Build the .sci table: a row for each cluster, data set and category. There is only one of the last two."""
    counts = [column._replace(decimals=10) if column.decimals else column for column in _tally_columns(run, _PLAIN)]
    rows = [
        _cluster_cells(run, number, cluster, _PLAIN) | {"DATASET": 1, "CATEGORY": 1}
        for number, cluster in enumerate(run.reported, 1)
    ]
    return ResultTable([*map(_integer, ("CLUSTER", "DATASET", "CATEGORY")), *counts], rows)


def location_table(run: SatscanRun) -> ResultTable:
    """Build the .gis table: a row for each location of each cluster."""
    places = run.places
    axes = _axis_columns(places.sites, ("LOC_LAT", "LOC_LONG"), "LOC_")
    columns = [_id_column(run), _integer("CLUSTER"), *_test_columns(run)]
    columns += [*_tally_columns(run, _OF_CLUSTER), *_tally_columns(run, _OF_LOCATION), *axes, _GINI]
    rows = []
    for number, cluster in enumerate(run.reported, 1):
        found, shared = cluster.found, _cluster_cells(run, number, cluster, _OF_CLUSTER)
        for site in found.areas.tolist() if found.centre is not None else ():
            own = _tally_cells(tally(run.data, [site], slice(found.first, found.after)), _OF_LOCATION)
            rows.append(shared | own | _axis_cells(axes, places.sites, site) | {"LOC_ID": places.names[site][0]})
    return ResultTable(columns, rows)


def risk_table(run: SatscanRun) -> ResultTable:
    """Build the .rr table: a row for each location, over the study period or (permutation) the best cluster's days."""
    during = slice(None)
    if run.settings.permutation and run.clusters:
        during = slice(run.clusters[0].found.first, run.clusters[0].found.after)
    rows = [
        _tally_cells(tally(run.data, [site], during), _PLAIN) | {"LOC_ID": names[0] + " et al" * (len(names) > 1)}
        for site, names in sorted(enumerate(run.places.names), key=lambda pair: pair[1])
    ]
    return ResultTable([_id_column(run), *_tally_columns(run, _PLAIN)[:4]], rows)


def null_table(run: SatscanRun) -> ResultTable:
    """Build the .llr table: a row for each replicate."""
    name = "TST_STAT" if run.settings.permutation else "LLR"
    return ResultTable([DbaseField(name, digits=6)], [{name: llr} for llr in run.null_maxima.tolist()])


TABLES = {"col": cluster_table, "sci": stratified_table, "gis": location_table, "rr": risk_table, "llr": null_table}
