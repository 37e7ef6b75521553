"""Summaries for Prefect's UI. They hold tallies and area-level figures, never a row of a file."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from prefect.artifacts import create_table_artifact

from syndroscan.lib.alerts import wording
from syndroscan.lib.methods.regression.model import Model
from syndroscan.lib.workspace.runs import DailyRun, FileOutcome


def _show(key: str, description: str, rows: list[dict[str, Any]]) -> None:
    if rows:
        create_table_artifact(rows, key=key, description=description)


def show_files(files: Sequence[FileOutcome]) -> None:
    """The validation summary."""
    columns = ("source", "status", "rows", "kept", "held", "rejected")
    rows = [{"file": Path(file.file).name, **{key: getattr(file, key) for key in columns}} for file in files]
    _show("validation", "Files taken in", rows)


def show_models(models: Mapping[str, Model]) -> None:
    """The model summary."""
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
    """Every alert; for an analysis with none, its strongest cluster or why it has none."""
    rows = []
    for each in run.analyses:
        state = "data in doubt" if each.in_doubt else "quiet"
        blank = dict.fromkeys(("where", "cases", "expected", "recurrence"), "")
        if not each.result or not each.clusters:
            rows.append({"analysis": each.name, "state": state if each.result else each.status, **blank})
            continue
        for k, cluster in enumerate(each.alerts or wording.leading(each.clusters)[:1]):
            shown = wording.figures(cluster, each.settings.suppress_below)
            own = (
                wording.place(cluster, each.result.study.areas),
                shown.cases,
                shown.expected,
                wording.interval(cluster.judged_days),
            )
            rows.append(
                {
                    "analysis": each.name,
                    "state": f"ALERT, {each.tracks[k].state}" if cluster.alert else state,
                    **dict(zip(blank, own, strict=True)),
                }
            )
    _show("clusters", f"{run.date}: {wording.day_verdict(run).text}", rows)
