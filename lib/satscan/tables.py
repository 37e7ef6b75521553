"""Build SaTScan's result tables, under its column names, and format them as text and as dBase."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from syndroscan.lib.satscan.ellipses import ELLIPSE_FIGURES, ellipse_tally, unpenalised_llr
from syndroscan.lib.satscan.figures import EXPECTED, POPULATION, RISK, Figure, Layout, Tally, format_number
from syndroscan.lib.satscan.models.interface import EVERY, Window
from syndroscan.lib.satscan.places import Points
from syndroscan.lib.satscan.run import SatscanCluster, SatscanRun

Cell: TypeAlias = float | str | bool | None
_Name: TypeAlias = Literal["column", "of_cluster", "of_location"]  # one of a figure's column names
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


def _text_cell(value: Cell, column: DbaseField) -> str:
    if value is None or isinstance(value, str | bool):
        return "n/a" if value is None else value if isinstance(value, str) else "FT"[value]
    return text if len(text := format_number(value, column.digits)) <= column.width else f"{value:g}"


def _dbase_cell(value: Cell, column: DbaseField) -> Cell:
    return round(value) if isinstance(value, float) and not column.decimals else value


def _integer(name: str) -> DbaseField:
    return DbaseField(name, decimals=0, digits=0)


_GINI = DbaseField("GINI_CLUST", "L", 1, 0)


def _id_column(run: SatscanRun) -> DbaseField:
    longest = max(len(names[0].encode()) + len(" et al") * (len(names) > 1) for names in run.places.names)
    return DbaseField("LOC_ID", "C", min(max(longest, _ID_WIDTHS[0]), _ID_WIDTHS[1]), 0)


def _layout(run: SatscanRun) -> Layout:
    """Return the model's layout. With several data sets, a cluster's figures are in the .sci table alone."""
    layout = run.data.sets[0].layout
    return layout._replace(cluster=(), gis_cluster=(), gis_location=()) if run.settings.data_sets > 1 else layout


def _tally_columns(figures: Sequence[Figure], name: _Name = "column") -> list[DbaseField]:
    return [DbaseField(getattr(each, name), "N", each.width, each.decimals, each.digits) for each in figures]


def _tally_cells(tally: Tally, name: _Name = "column") -> dict[str, Cell]:
    return {
        getattr(each, name): 0 if value is None and each.undefined == "0" else value for each, value in tally.items()
    }


def _test_columns(run: SatscanRun) -> Iterator[DbaseField]:
    yield DbaseField("P_VALUE", decimals=17, digits=len(str(run.settings.replicates)))
    if run.settings.prospective:
        yield _integer("RECURR_INT")
    if run.settings.adds_gumbel:
        yield DbaseField("GBL_PVALUE", decimals=17)


def _cluster_cells(run: SatscanRun, number: int, cluster: SatscanCluster, name: _Name) -> dict[str, Cell]:
    settings = run.settings
    cells = _tally_cells(cluster.data.sets[0].tally(cluster.window), name)
    cells |= {"CLUSTER": number, "GINI_CLUST": bool(cluster.is_gini)}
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
    scores = ["LLR" if run.settings.is_likelihood_ratio else "TEST_STAT"]
    scores += ["TEST_STAT"] * bool(run.settings.ellipses and run.settings.is_likelihood_ratio)
    size = _tally_columns(ELLIPSE_FIGURES) if run.settings.ellipses else [DbaseField("RADIUS")]
    columns = [
        _integer("CLUSTER"),
        _id_column(run),
        *axes,
        *([*size, DbaseField("SPAN")] if axes else []),
    ]
    columns += [DbaseField("START_DATE", "C", 16, 0), DbaseField("END_DATE", "C", 16, 0)] * run.settings.model.has_dates
    columns += [_integer("NUMBER_LOC"), *(DbaseField(score, digits=6) for score in scores)]
    columns += [*_test_columns(run), *_tally_columns(_layout(run).cluster), _GINI]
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
            "LLR": unpenalised_llr(found),
            "TEST_STAT": found.llr,
        }
        cells |= _axis_cells(axes, places.centres, found.centre) | _tally_cells(ellipse_tally(found))
        rows.append(cells | _cluster_cells(run, number, cluster, "column"))
    return ResultTable(columns, rows)


def stratified_table(run: SatscanRun) -> ResultTable:
    """Build the .sci table: a row for each cluster, data set and category."""
    figures = [
        each._replace(decimals=10) if each.column == POPULATION.column else each for each in _layout(run).stratified
    ]
    rows = [
        {"CLUSTER": number, "DATASET": each.number, "CATEGORY": category}
        | _tally_cells(tally if each in cluster.sets else {})
        for number, cluster in enumerate(run.reported, 1)
        for each in cluster.data.sets
        for category, tally in enumerate(each.category_tallies(cluster.window), 1)
    ]
    return ResultTable([*map(_integer, ("CLUSTER", "DATASET", "CATEGORY")), *_tally_columns(figures)], rows)


def location_table(run: SatscanRun) -> ResultTable:
    """Build the .gis table: a row for each location of each cluster."""
    places, layout = run.places, _layout(run)
    axes = _axis_columns(places.sites, ("LOC_LAT", "LOC_LONG"), "LOC_")
    columns = [_id_column(run), _integer("CLUSTER"), *_test_columns(run)]
    columns += [*_tally_columns(layout.gis_cluster, "of_cluster"), *_tally_columns(layout.gis_location, "of_location")]
    columns += [*axes, _GINI]
    rows = []
    for number, cluster in enumerate(run.reported, 1):
        found, shared = cluster.found, _cluster_cells(run, number, cluster, "of_cluster")
        for site in found.areas.tolist() if found.centre is not None else ():
            own = _tally_cells(
                cluster.data.sets[0].location_tally(Window(cluster.window.during, [site])), "of_location"
            )
            rows.append(shared | own | _axis_cells(axes, places.sites, site) | {"LOC_ID": places.names[site][0]})
    return ResultTable(columns, rows)


def _risk_cells(tally: Tally) -> dict[str, Cell]:
    """In the .rr table, as in SaTScan, a location that expects no case has no risk."""
    return _tally_cells(tally if tally.get(EXPECTED) else tally | {RISK: None})


def risk_table(run: SatscanRun) -> ResultTable:
    """Build the .rr table: a row for each data set and location."""
    during = run.clusters[0].window.during if run.settings.model.risks_in_best_window and run.clusters else EVERY
    rows: list[dict[str, Cell]] = [
        _risk_cells(each.location_tally(Window(during, [site])))
        | {"LOC_ID": names[0] + " et al" * (len(names) > 1), "DATASET": each.number}
        for each in run.data.sets
        for site, names in sorted(enumerate(run.places.names), key=lambda pair: pair[1])
    ]
    numbered = [_integer("DATASET")] * (run.settings.data_sets > 1)
    return ResultTable([_id_column(run), *numbered, *_tally_columns(_layout(run).risk)], rows)


def null_table(run: SatscanRun) -> ResultTable:
    """Build the .llr table: a row for each replicate of each round."""
    penalised = run.settings.ellipses and run.settings.ellipses.strength
    name = "LLR" if run.settings.is_likelihood_ratio and not penalised else "TST_STAT"
    maxima = (llr for each in run.rounds for llr in each.null_maxima.tolist())
    return ResultTable([DbaseField(name, digits=6)], [{name: llr} for llr in maxima])


TABLES = {"col": cluster_table, "sci": stratified_table, "gis": location_table, "rr": risk_table, "llr": null_table}
