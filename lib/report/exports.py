"""Clusters as CSV and GeoJSON."""

import csv
import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

import pandas as pd
import shapely
from shapely.geometry import mapping

from syndroscan.lib.alerts.wording import is_small
from syndroscan.lib.analysis.results import ScanResult, cluster_record
from syndroscan.lib.data import Areas
from syndroscan.lib.methods.records import Cluster
from syndroscan.lib.workspace.runs import DailyRun

# Left blank for a small count.
REVEALING = ("observed", "expected", "llr", "p_value", "rank_p", "gumbel_p", "calibrated_score", "calibrated_p")
_COLUMNS = ["analysis", "date", "rank", *(field.name for field in fields(Cluster))]


def _records(run: DailyRun) -> Iterator[dict[str, Any]]:
    for analysis in run.analyses:
        for rank, cluster in enumerate(analysis.clusters, 1):
            hidden = dict.fromkeys(REVEALING if is_small(cluster.observed, analysis.settings.suppress_below) else ())
            yield {"analysis": analysis.name, "date": str(run.date), "rank": rank, **cluster_record(cluster), **hidden}


def clusters_csv(run: DailyRun) -> str:
    """One row per cluster, its areas separated by semicolons."""
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, lineterminator="\n")
    writer.writeheader()
    for record in _records(run):
        writer.writerow({key: inert(value) for key, value in {**record, "areas": ";".join(record["areas"])}.items()})
    return text.getvalue()


def thresholds_csv(run: DailyRun) -> str | None:
    """The per-area tests' thresholds for the coming days, if there are any."""
    tables = {
        each.name: ScanResult(each.result).thresholds
        for each in run.analyses
        if each.result and each.result.detection.thresholds
    }
    if not tables:
        return None
    return table_csv(pd.concat(tables, names=["analysis"]).reset_index("analysis"))


def table_csv(table: pd.DataFrame) -> str:
    """Any table, safe to open in a spreadsheet."""
    safe = table.astype(object).map(lambda cell: cell.date() if isinstance(cell, pd.Timestamp) else inert(cell))
    return safe.to_csv(index=False, header=[str(inert(name)) for name in table], lineterminator="\n")


def inert(value: object) -> object:
    """Keep a spreadsheet from running a user's text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def clusters_geojson(run: DailyRun, areas: Areas, outlines: Mapping[str, shapely.Geometry]) -> str:
    """One feature per cluster: the union of its areas' polygons, and a point for each area that has none."""
    features = []
    for record in _records(run):
        shapes = [
            shapely.make_valid(outlines[code]) if code in outlines else shapely.Point(areas.east[k], areas.north[k])
            for code, k in zip(record["areas"], areas.places(record["areas"]), strict=True)
        ]
        geometry = mapping(shapely.orient_polygons(shapely.union_all(shapes)))
        features.append({"type": "Feature", "properties": record, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False)
