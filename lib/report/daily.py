"""The daily report: one self-contained HTML file, with CSV and GeoJSON exports beside it."""

import csv
import io
import json
from collections.abc import Iterator, Mapping
from dataclasses import fields, replace
from typing import Any

import pandas as pd
import shapely
from shapely.geometry import mapping

from syndroscan.lib.alerts.wording import has_small_count, shown_syndromes
from syndroscan.lib.analysis.results import ScanResult, cluster_record
from syndroscan.lib.data import Areas
from syndroscan.lib.methods import Cluster, detector_of
from syndroscan.lib.report import charts, maps
from syndroscan.lib.report.output import REVEALING, escape_formula, remove_file, render, replace_file, table_csv
from syndroscan.lib.workspace.runs import DailyRun

_FIELDS = [field.name for field in fields(Cluster)]
_LATER = _FIELDS.index("direction")  # the columns from here on were released after `syndrome`, which keeps its place
_COLUMNS = ["analysis", "date", "rank", *_FIELDS[:_LATER], "syndrome", *_FIELDS[_LATER:]]


def write_report(run: DailyRun, areas: Areas, outlines: Mapping[str, shapely.Geometry]) -> None:
    """Write `run.report`, and the exports beside it."""
    canvas = maps.lay_out(areas, outlines)
    page = render("daily.html", run=run, areas=areas, canvas=canvas, charts=charts, detector_of=detector_of)
    replace_file(run.report.with_name("clusters.csv"), _clusters_csv(run))
    replace_file(run.report.with_name("clusters.geojson"), _clusters_geojson(run, areas, outlines))
    if thresholds := _thresholds_csv(run):
        replace_file(run.report.with_name("thresholds.csv"), thresholds)
    else:
        remove_file(run.report.with_name("thresholds.csv"))
    replace_file(run.report, page)


def _records(run: DailyRun) -> Iterator[dict[str, Any]]:
    for analysis in run.analyses:
        for rank, cluster in enumerate(analysis.clusters, 1):
            below = analysis.settings.suppress_below
            hidden = dict.fromkeys(REVEALING if has_small_count(cluster, below) else ())
            shown = replace(cluster, by_syndrome=shown_syndromes(cluster, below))
            head = {"analysis": analysis.name, "date": str(run.date), "rank": rank}
            yield {**head, **cluster_record(shown), **hidden, "syndrome": analysis.syndrome}


def _clusters_csv(run: DailyRun) -> str:
    text = io.StringIO()
    writer = csv.DictWriter(text, _COLUMNS, lineterminator="\n")
    writer.writeheader()
    for record in _records(run):
        record["areas"] = ";".join(record["areas"])
        record["by_syndrome"] = json.dumps(record["by_syndrome"], ensure_ascii=False) if record["by_syndrome"] else None
        writer.writerow({key: escape_formula(value) for key, value in record.items()})
    return text.getvalue()


def _thresholds_csv(run: DailyRun) -> str | None:
    """Return the per-area tests' thresholds for the coming days, if there are any."""
    tables = {
        (each.name, k): ScanResult(each.result).thresholds.assign(syndrome=each.syndrome)
        for k, each in enumerate(run.analyses)
        if each.result and each.result.detection.thresholds
    }
    if not tables:
        return None
    return table_csv(pd.concat(tables, names=["analysis", "place"]).reset_index("analysis"))


def _clusters_geojson(run: DailyRun, areas: Areas, outlines: Mapping[str, shapely.Geometry]) -> str:
    """Make a feature of each cluster: the union of its areas' polygons, with a point for an area that has none."""
    features = []
    for record in _records(run):
        shapes = [
            shapely.make_valid(outlines[code]) if code in outlines else shapely.Point(areas.east[k], areas.north[k])
            for code, k in zip(record["areas"], areas.places(record["areas"]), strict=True)
        ]
        geometry = mapping(shapely.orient_polygons(shapely.union_all(shapes)))
        features.append({"type": "Feature", "properties": record, "geometry": geometry})
    return json.dumps({"type": "FeatureCollection", "features": features}, allow_nan=False)
