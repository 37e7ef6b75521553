"""The day's report: one HTML file that loads nothing, and the exports beside it."""

import uuid
from collections.abc import Mapping
from pathlib import Path

import shapely
from jinja2 import Environment, PackageLoader, StrictUndefined

from syndroscan.lib.errors import counted
from syndroscan.lib.outcomes import DailyRun
from syndroscan.lib.region.areas import Areas
from syndroscan.lib.report import charts, maps, wording
from syndroscan.lib.report.exports import clusters_csv, clusters_geojson, thresholds_csv


def write_report(run: DailyRun, areas: Areas, outlines: Mapping[str, shapely.Geometry], code_version: str) -> None:
    """Write `run.report`, and the exports beside it."""
    templates = Environment(
        loader=PackageLoader("syndroscan.lib.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(charts=charts, maps=maps, wording=wording, counted=counted)
    canvas = maps.lay_out(areas, outlines)
    page = templates.get_template("daily.html").render(run=run, areas=areas, canvas=canvas, code_version=code_version)
    run.report.parent.mkdir(parents=True, exist_ok=True)
    _replace(run.report.with_name("clusters.csv"), clusters_csv(run))
    _replace(run.report.with_name("clusters.geojson"), clusters_geojson(run, areas, outlines))
    if thresholds := thresholds_csv(run):
        _replace(run.report.with_name("thresholds.csv"), thresholds)
    else:
        run.report.with_name("thresholds.csv").unlink(missing_ok=True)
    _replace(run.report, page)


def _replace(path: Path, text: str) -> None:
    """A reader sees the old file or the new, never half of one."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex}")
    draft.write_text(text, "utf-8")
    draft.replace(path)
