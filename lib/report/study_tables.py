"""Format a study's tables as text, for the report and the terminal."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from syndroscan.lib.core import counted
from syndroscan.lib.studies.plans import Findings

# Each column's heading, and the format of its numbers; text has none.
_COLUMNS: Mapping[str, tuple[str, str]] = {
    "relative_risk": ("Risk", "g"),
    "outbreak_days": ("Day", "g"),
    "power": ("Power", ".3f"),
    "standard_error": ("Standard error", ".3f"),
    "critical_score": ("Critical score", ".2f"),
    "exact_power": ("Exactly right", ".3f"),
    "extended_power": ("Extended power", ".3f"),
    "sensitivity": ("Sensitivity", ".1%"),
    "ppv": ("PPV", ".1%"),
    "sensitivity_by_population": ("Sensitivity, by people", ".1%"),
    "ppv_by_population": ("PPV, by people", ".1%"),
    "alerts_per_100_days": ("Alerts in 100 days", ".1f"),
    "alerts_per_100_weekdays": ("In 100 weekdays", ".1f"),
    "alerts_per_100_weekend_days": ("In 100 weekend days", ".1f"),
    "by_chance": ("By chance", ".1%"),
    "mean_days_to_detection": ("Days to detection", ".1f"),
    "mean_day_detected": ("Day detected", ".1f"),
    "mean_cases": ("Cases", ",.1f"),
    "mean_cases_saved": ("Cases saved", ",.1f"),
    "size": ("Size", ",g"),
    "checked": ("Checked", ",d"),
    "exact_alerts": ("Exact alerts", ",d"),
    "only_shared_alerts": ("Alert only if shared", ",d"),
    "only_exact_alerts": ("Alert only if exact", ",d"),
    "median_ratio": ("Median ratio", ".2f"),
    "lowest_ratio": ("Lowest", ".3g"),
    "highest_ratio": ("Highest", ".3g"),
}
SCENARIO = ["outbreak", "relative_risk", "outbreak_days", "scan"]


@dataclass(frozen=True)
class TextTable:
    """A table of text, whose first columns are labels."""

    title: str
    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    labels: int


def text_table(title: str, table: pd.DataFrame, labels: Sequence[str], columns: Sequence[str]) -> TextTable:
    """Format some columns as text. An empty column is left out, and so is `level` if it has only one value."""
    labels = [name for name in labels if name in table and (name != "level" or table[name].nunique() > 1)]
    shown = [*labels, *(name for name in columns if table[name].notna().any())]
    forms = [_COLUMNS.get(name, (name.capitalize() if name in labels else name, "")) for name in shown]
    rows = [
        ["" if pd.isna(cell) else format(cell, form) for cell, (_, form) in zip(row, forms, strict=True)]
        for row in table[shown].itertuples(index=False)
    ]
    return TextTable(title, [heading for heading, _ in forms], rows, len(labels))


def pivot(
    title: str,
    table: pd.DataFrame,
    labels: Sequence[str],
    heading: Callable[[Any], str],
    cell: Callable[[Any], str],
    by_label: bool = False,
) -> TextTable:
    """Make a text table with a row for each set of label values, and a column for each value of `heading`."""
    made = table[list(labels)].assign(
        heading=[heading(row) for row in table.itertuples()], cell=[cell(row) for row in table.itertuples()]
    )
    wide = made.pivot_table("cell", list(labels), "heading", aggfunc="first", sort=False)
    wide = wide.sort_index() if by_label else wide
    return text_table(title, wide.reset_index(), labels, list(dict.fromkeys(made["heading"])))


def headline(findings: Findings) -> TextTable:
    """Format the study's summary table."""
    summary = findings.tables["summary"]
    if findings.kind == "power":
        measures = ["power", "standard_error", "exact_power", "extended_power", "sensitivity", "ppv"]
        measures += ["sensitivity_by_population", "ppv_by_population"]
        return text_table("Power, and how well the cluster matches the outbreak", summary, SCENARIO, measures)
    if findings.kind == "lives-saved":
        least = findings.design["min_specificity"]
        over = f"specificities from {least:g}" if least else "all specificities, chance detections included"
        return pivot(
            f"Area under the curve weighted by lives saved (k = median), by expected cases, over {over}",
            summary[summary["weight"] == "median"],
            ["footprint", "location", "method"],
            lambda row: f"{row.size:,g}",
            lambda row: f"{row.area:.3f}",
        )
    measures = ["alerts_per_100_days", "alerts_per_100_weekdays", "alerts_per_100_weekend_days", "sensitivity"]
    return text_table(
        f"Alerting at a recurrence interval of {findings.design['alert_days']:,g} days",
        in_groups(summary),
        ["level", "outbreaks", "method"],
        [*measures, "by_chance", "mean_days_to_detection"],
    )


def at_equal_rates(findings: Findings) -> TextTable:
    """Compare methods on injected or known outbreaks, with each set to the same rate of background alerts."""
    return pivot(
        "Sensitivity and mean days to detection, at equal rates of background alerts",
        in_groups(findings.tables["at_alert_rates"]),
        ["level", "outbreaks", "method"],
        lambda row: f"At most {row.allowed:g} in 100 days",
        lambda row: f"{row.sensitivity:.0%}" + (f", {row.mean_days_to_detection:.1f} days" if row.sensitivity else ""),
    )


def in_groups(table: pd.DataFrame) -> pd.DataFrame:
    """Put the rows of each level and group of outbreaks together, so that the methods can be compared."""
    return pd.concat([rows for _, rows in table.groupby(["level", "outbreaks"], sort=False)])


def sharing_verdict(table: pd.DataFrame) -> str:
    """Say how many alerts changed because trials shared their background's fits and null maxima."""
    more, fewer = (int(table[name].sum()) for name in ("only_shared_alerts", "only_exact_alerts"))
    return (
        f"Trials share their background's fits and null maxima. Of {counted(int(table['checked'].sum()), 'day')} of "
        f"trials that were also done exactly, {more:,} alerted only when shared, and {fewer:,} only when exact."
    )
