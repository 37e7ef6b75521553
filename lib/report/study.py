"""A study's report: one self-contained HTML file, and every table as CSV."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import altair as alt
import pandas as pd

from syndroscan.lib.core import as_text
from syndroscan.lib.report import study_tables
from syndroscan.lib.report.charts import ChartAxis, curve_panels
from syndroscan.lib.report.output import render, replace_file, write_tables
from syndroscan.lib.report.study_tables import SCENARIO, TextTable, pivot, text_table
from syndroscan.lib.studies.plans import Findings

_RATE = ChartAxis("alerts_per_100_days", "Background alerts in 100 days", (0, 100), "sqrt")


@dataclass(frozen=True)
class ReportBlock:
    """The tables and charts of one section of the page."""

    tables: Sequence[TextTable] = ()
    charts: Sequence[str] = ()


def write_study_report(findings: Findings, folder: Path) -> Path:
    """Write the page and its tables, and return the page's path."""
    write_tables(folder, findings.tables)
    lay_out = {"power": _power_blocks, "lives-saved": _lives_saved_blocks}.get(findings.kind, _injection_blocks)
    with alt.data_transformers.disable_max_rows():
        blocks = dict(lay_out(findings))
    verdict = None
    if (sharing := findings.tables.get("sharing")) is not None:
        numbers = list(sharing.select_dtypes("number").columns)
        blocks["sharing"] = ReportBlock([text_table("", sharing, ["level", "method"], numbers)])
        verdict = study_tables.sharing_verdict(sharing)
    design = dict(_design_sections(findings.design))
    page = render("study.html", findings=findings, blocks=blocks, verdict=verdict, design=design)
    replace_file(folder / "report.html", page)
    return folder / "report.html"


def _design_sections(design: Mapping[str, object]) -> Iterator[tuple[str, dict[str, str]]]:
    """Yield the design's own keys, and then those of each outbreak, scan and method."""

    def texts(keys: Mapping[str, object]) -> dict[str, str]:
        return {
            key: _text(value) for key, value in keys.items() if value not in (None, []) and not isinstance(value, dict)
        }

    yield "", texts(design)
    for key in ("outbreaks", "scans", "methods"):
        if isinstance(named := design.get(key), dict):
            yield from ((f"{key}: {name}", texts(own)) for name, own in named.items())


def _text(value: object) -> str:
    if isinstance(value, list):
        return ("; " if isinstance(value[0], list | dict) else ", ").join(map(_text, value))
    return " ".join(value.values()) if isinstance(value, dict) else as_text(value)


def _scenario_title(outbreak: object, risk: object, day: object, scan: object = None) -> str:
    return f"{outbreak}, risk {as_text(risk)}, day {day}" + (f": {scan}" if scan else "")


def _power_blocks(findings: Findings) -> Iterator[tuple[str, ReportBlock]]:
    summary, profiles, cells = (findings.tables[name] for name in ("summary", "profiles", "trivariate"))
    by_day = [
        pivot(f"Day {day} of the outbreak", rows, SCENARIO[:2], lambda row: row.scan, lambda row: f"{row.power:.3f}")
        for day, rows in summary.groupby("outbreak_days", sort=False)
    ]
    critical = summary.drop_duplicates(["outbreak_days", "scan"])
    scores = pivot(
        "Critical scores", critical, ["outbreak_days"], lambda row: row.scan, lambda row: f"{row.critical_score:.2f}"
    )
    yield "power", ReportBlock([*by_day, scores])
    yield "accuracy", ReportBlock([replace(study_tables.headline(findings), title="")])
    panels = [_scenario_title(row.outbreak, row.relative_risk, row.outbreak_days) for row in profiles.itertuples()]
    across, up = ChartAxis("r", "r", (0, 1)), ChartAxis("extended_power", "Extended power", (0, 1))
    columns = max(2, min(4, summary["outbreak_days"].nunique()))
    yield "profiles", ReportBlock(charts=[curve_panels(profiles.assign(panel=panels), across, up, "scan", columns)])
    distributions = [
        _distribution(_scenario_title(*key), rows, axes)
        for key, rows in cells.groupby(SCENARIO, sort=False)
        for axes in (["true_areas"], ["true_areas", "days"])
    ]
    yield "distributions", ReportBlock(distributions)


def _distribution(title: str, cells: pd.DataFrame, axes: list[str]) -> TextTable:
    return pivot(
        title,
        cells.groupby([*axes, "areas"])["share"].sum().reset_index(),
        ["areas"],
        lambda row: f"s = {row.true_areas}" + (f", t = {row.days}" if "days" in axes else ""),
        lambda row: f"{round(1000 * row.share, 1):g}",
        by_label=True,
    )


def _injection_blocks(findings: Findings) -> Iterator[tuple[str, ReportBlock]]:
    tables = findings.tables
    yield "headline", ReportBlock([study_tables.headline(findings)])
    yield "equal", ReportBlock([replace(study_tables.at_equal_rates(findings), title="")])
    lines = study_tables.in_groups(tables["curves"])
    lines = lines.assign(panel=lines["outbreaks"] + (", by " + lines["level"] if lines["level"].nunique() > 1 else ""))
    heights = (
        ChartAxis("sensitivity", "Sensitivity", (0, 1)),
        ChartAxis("mean_days_to_detection", "Mean days to detection"),
    )
    yield "curves", ReportBlock(charts=[curve_panels(lines, _RATE, y, "method", 2, steps=True) for y in heights])
    if findings.kind == "known":
        each = pivot(
            "",
            tables["events"],
            ["name", "start", "end"],
            lambda row: row.method,
            lambda row: "missed" if pd.isna(row.days_to_detection) else f"{row.days_to_detection:g}",
        )
        yield "each", ReportBlock([each])


def _lives_saved_blocks(findings: Findings) -> Iterator[tuple[str, ReportBlock]]:
    summary, lines, alerts = (findings.tables[name] for name in ("summary", "curves", "at_alert_days"))
    lines = lines.assign(panel=[f"{row.footprint}, {row.location}, {row.size:,g}" for row in lines.itertuples()])
    rate = ChartAxis("alert_rate", "1 - specificity", (0, round(1 - findings.design["min_specificity"], 9)))
    for weight, own in summary.groupby("weight", sort=False):
        tables = [
            pivot(
                f"{footprint}, {location}".capitalize(),
                rows,
                ["method"],
                lambda row: f"{row.size:,g} cases",
                lambda row: f"{row.area:.3f} ({row.low:.3f} to {row.high:.3f})",
            )
            for (footprint, location), rows in own.groupby(["footprint", "location"], sort=False)
        ]
        height = ChartAxis(str(weight), "Sensitivity" if weight == "plain" else "Weighted sensitivity")
        yield (
            str(weight),
            ReportBlock(tables, [curve_panels(lines, rate, height, "method", min(5, summary["size"].nunique()))]),
        )
    measures = ["alerts_per_100_days", "sensitivity", "mean_day_detected", "mean_cases", "mean_cases_saved"]
    yield "alerts", ReportBlock([text_table("", alerts, ["footprint", "location", "size", "method"], measures)])
