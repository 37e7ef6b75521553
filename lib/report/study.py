"""A study's report: one HTML file that loads nothing, and every table as CSV."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import altair as alt
import pandas as pd

from syndroscan.lib.core import as_text, code_version
from syndroscan.lib.report.exports import table_csv
from syndroscan.lib.report.pages import render, replace_file
from syndroscan.lib.report.study_charts import Axis, curves
from syndroscan.lib.report.study_tables import (
    SCENARIO,
    Sheet,
    at_equal_rates,
    headline,
    in_groups,
    sharing_verdict,
    sheet,
    spread,
)
from syndroscan.lib.studies.plans import Findings

_RATE = Axis("alerts_per_100_days", "Background alerts in 100 days", (0, 100), "sqrt")


@dataclass(frozen=True)
class Block:
    """What the template has to place among its words."""

    sheets: Sequence[Sheet] = ()
    charts: Sequence[str] = ()


def write_study_report(findings: Findings, folder: Path) -> Path:
    """Return the page's path."""
    for name, table in findings.tables.items():
        replace_file(folder / f"{name}.csv", table_csv(table))
    lay_out = {"power": _power, "lives-saved": _lives}.get(findings.kind, _injection)
    with alt.data_transformers.disable_max_rows():
        blocks = dict(lay_out(findings))
    sharing = findings.tables.get("sharing")
    if sharing is not None:
        blocks["sharing"] = Block(
            [sheet("", sharing, ["level", "method"], list(sharing.select_dtypes("number").columns))]
        )
    page = render(
        "study.html",
        findings=findings,
        blocks=blocks,
        verdict=None if sharing is None else sharing_verdict(sharing),
        design=dict(_design(findings.design)),
        code_version=code_version(),
    )
    replace_file(folder / "report.html", page)
    return folder / "report.html"


def _design(design: Mapping[str, object]) -> Iterator[tuple[str, dict[str, str]]]:
    """The plain keys, and then those of each method, scan or outbreak."""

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


def _scenario(outbreak: object, risk: object, day: object, scan: object = None) -> str:
    return f"{outbreak}, risk {as_text(risk)}, day {day}" + (f": {scan}" if scan else "")


def _power(findings: Findings) -> Iterator[tuple[str, Block]]:
    summary, profiles, cells = (findings.tables[name] for name in ("summary", "profiles", "trivariate"))
    by_day = [
        spread(f"Day {day} of the outbreak", rows, SCENARIO[:2], lambda row: row.scan, lambda row: f"{row.power:.3f}")
        for day, rows in summary.groupby("outbreak_days", sort=False)
    ]
    critical = summary.drop_duplicates(["outbreak_days", "scan"])
    scores = spread(
        "Critical scores", critical, ["outbreak_days"], lambda row: row.scan, lambda row: f"{row.critical_score:.2f}"
    )
    yield "power", Block([*by_day, scores])
    yield "accuracy", Block([replace(headline(findings), title="")])
    panels = [_scenario(row.outbreak, row.relative_risk, row.outbreak_days) for row in profiles.itertuples()]
    across, up = Axis("r", "r", (0, 1)), Axis("extended_power", "Extended power", (0, 1))
    columns = max(2, min(4, summary["outbreak_days"].nunique()))
    yield "profiles", Block(charts=[curves(profiles.assign(panel=panels), across, up, "scan", columns)])
    distributions = [
        _distribution(_scenario(*key), rows, axes)
        for key, rows in cells.groupby(SCENARIO, sort=False)
        for axes in (["true_areas"], ["true_areas", "days"])
    ]
    yield "distributions", Block(distributions)


def _distribution(title: str, cells: pd.DataFrame, axes: list[str]) -> Sheet:
    return spread(
        title,
        cells.groupby([*axes, "areas"])["share"].sum().reset_index(),
        ["areas"],
        lambda row: f"s = {row.true_areas}" + (f", t = {row.days}" if "days" in axes else ""),
        lambda row: f"{round(1000 * row.share, 1):g}",
        by_label=True,
    )


def _injection(findings: Findings) -> Iterator[tuple[str, Block]]:
    tables = findings.tables
    yield "headline", Block([headline(findings)])
    yield "equal", Block([replace(at_equal_rates(findings), title="")])
    lines = in_groups(tables["curves"])
    lines = lines.assign(panel=lines["outbreaks"] + (", by " + lines["level"] if lines["level"].nunique() > 1 else ""))
    heights = Axis("sensitivity", "Sensitivity", (0, 1)), Axis("mean_days_to_detection", "Mean days to detection")
    yield "curves", Block(charts=[curves(lines, _RATE, y, "method", 2, steps=True) for y in heights])
    if findings.kind == "known":
        each = spread(
            "",
            tables["events"],
            ["name", "start", "end"],
            lambda row: row.method,
            lambda row: "missed" if pd.isna(row.days_to_detection) else f"{row.days_to_detection:g}",
        )
        yield "each", Block([each])


def _lives(findings: Findings) -> Iterator[tuple[str, Block]]:
    summary, lines, alerts = (findings.tables[name] for name in ("summary", "curves", "at_alert_days"))
    lines = lines.assign(panel=[f"{row.footprint}, {row.location}, {row.size:,g}" for row in lines.itertuples()])
    rate = Axis("alert_rate", "1 - specificity", (0, round(1 - findings.design["min_specificity"], 9)))
    for weight, own in summary.groupby("weight", sort=False):
        sheets = [
            spread(
                f"{footprint}, {location}".capitalize(),
                rows,
                ["method"],
                lambda row: f"{row.size:,g} cases",
                lambda row: f"{row.area:.3f} ({row.low:.3f} to {row.high:.3f})",
            )
            for (footprint, location), rows in own.groupby(["footprint", "location"], sort=False)
        ]
        height = Axis(str(weight), "Sensitivity" if weight == "plain" else "Weighted sensitivity")
        yield str(weight), Block(sheets, [curves(lines, rate, height, "method", min(5, summary["size"].nunique()))])
    measures = ["alerts_per_100_days", "sensitivity", "mean_day_detected", "mean_cases", "mean_cases_saved"]
    yield "alerts", Block([sheet("", alerts, ["footprint", "location", "size", "method"], measures)])
