"""The day's report: one HTML file that loads nothing, and the exports beside it."""

from collections.abc import Mapping

import shapely

from syndroscan.lib.data import Areas
from syndroscan.lib.methods.settings import detector_of
from syndroscan.lib.report import charts, maps
from syndroscan.lib.report.exports import clusters_csv, clusters_geojson, thresholds_csv
from syndroscan.lib.report.pages import render, replace_file
from syndroscan.lib.workspace.runs import DailyRun


def write_report(run: DailyRun, areas: Areas, outlines: Mapping[str, shapely.Geometry], code_version: str) -> None:
    """Write `run.report`, and the exports beside it."""
    canvas = maps.lay_out(areas, outlines)
    helpers = {"charts": charts, "detector_of": detector_of}
    page = render("daily.html", run=run, areas=areas, canvas=canvas, code_version=code_version, **helpers)
    replace_file(run.report.with_name("clusters.csv"), clusters_csv(run))
    replace_file(run.report.with_name("clusters.geojson"), clusters_geojson(run, areas, outlines))
    if thresholds := thresholds_csv(run):
        replace_file(run.report.with_name("thresholds.csv"), thresholds)
    else:
        run.report.with_name("thresholds.csv").unlink(missing_ok=True)
    replace_file(run.report, page)
