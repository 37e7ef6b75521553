"""Summaries for Prefect's UI. They hold tallies and area-level figures, never a row of a file."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, cast
from uuid import UUID

from prefect.artifacts import create_progress_artifact, create_table_artifact, update_progress_artifact

from syndroscan.lib.alerts import wording
from syndroscan.lib.core import interval
from syndroscan.lib.methods import Model
from syndroscan.lib.workspace.runs import DailyRun, FileOutcome


def _show(key: str, description: str, rows: list[dict[str, Any]]) -> None:
    if rows:
        create_table_artifact(rows, key=key, description=description)


def show_files(files: Sequence[FileOutcome]) -> None:
    """Show each ingested file's status and row counts."""
    columns = ("source", "status", "rows", "kept", "held", "rejected")
    rows = [{"file": Path(file.file).name, **{key: getattr(file, key) for key in columns}} for file in files]
    _show("validation", "Files taken in", rows)


def show_models(models: Mapping[str, Model]) -> None:
    """Show each analysis's model."""
    rows = [
        {
            "analysis": name,
            "trained on": f"{model.layout.first_day} to {model.layout.last_day}",
            "terms": ", ".join(model.layout.terms),
            "variance": f"{model.variance:.4g}",
            "warnings": len(model.notes),
        }
        for name, model in models.items()
    ]
    _show("models", "Models", rows)


def show_clusters(run: DailyRun) -> None:
    """Show every alert; for an analysis with none, its strongest cluster or why it has none."""
    rows = []
    for each in wording.by_urgency(run.analyses):
        state = wording.brief_state(each)
        if not each.result or not each.clusters:
            rows.append([each.label, state, "", "", "", ""])
            continue
        for k, cluster in enumerate(each.alerts or wording.leading(each.clusters)[:1]):
            label = f"ALERT, {each.tracks[k].state}" if cluster.alert else state
            where = wording.place(cluster, each.result.study.areas)
            where += " (low rate)" * cluster.is_low
            shown = wording.figures(cluster, each.settings.suppress_below)
            rows.append([each.label, label, where, shown.cases, shown.expected, interval(cluster.judged_days)])
    columns = ("analysis", "state", "where", "cases", "expected", "recurrence")
    table = [dict(zip(columns, row, strict=True)) for row in rows]
    _show("clusters", f"{run.date}: {wording.day_verdict(run).text}", table)


def show_progress(description: str) -> Callable[[float], object]:
    """Add a progress bar, and return a function that sets its percentage."""
    return partial(update_progress_artifact, cast(UUID, create_progress_artifact(0, description=description)))
