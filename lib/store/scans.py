"""Save what analyses produce: settings, models, expected counts, null maxima and clusters."""

import datetime as dt
import hashlib
import json
from dataclasses import asdict

import pandas as pd
from pydantic import TypeAdapter

from syndroscan.lib.analysis import DayResult
from syndroscan.lib.expected.model import Model
from syndroscan.lib.history import as_date
from syndroscan.lib.outcomes import AnalysisOutcome
from syndroscan.lib.store.connection import Connection, insert, insert_frame, value
from syndroscan.lib.store.geography import areas_file_id

_MODEL = TypeAdapter(Model)


def content_id(*parts: object) -> str:
    """A hash of plain values."""
    return hashlib.sha256(json.dumps(parts, default=str, sort_keys=True).encode()).hexdigest()[:32]


def load_model(db: Connection, model_id: str) -> Model | None:
    """The stored model, if there is one."""
    stored = value(db, "SELECT model FROM models WHERE model_id = ?", model_id)
    return None if stored is None else _MODEL.validate_json(stored)


def save_model(db: Connection, model_id: str, run_id: str, model: Model) -> None:
    """Save a model, unless another run has just done so."""
    _insert_once(
        db, "models", "model_id", {"model_id": model_id, "run_id": run_id, "model": _MODEL.dump_json(model).decode()}
    )


def save_scan(db: Connection, run_id: str, date: dt.date, version: int, outcome: AnalysisOutcome) -> None:
    """Record one analysis of one day. A result that is already stored is linked to, not stored again."""
    settings: dict[str, object] = {"settings": outcome.settings.model_dump_json(), "holidays": list(outcome.holidays)}
    if outcome.settings.adjacency and outcome.result and (areas := outcome.result.study.areas).adjacency is not None:
        settings["adjacency"] = [[areas.codes[k] for k in pair] for pair in areas.adjacency]
    settings_id = content_id(settings)
    _insert_once(db, "settings", "settings_id", {"settings_id": settings_id, **settings})
    row = {
        "scan_id": value(db, "SELECT coalesce(max(scan_id), 0) + 1 FROM scans"),
        "run_id": run_id,
        "analysis": outcome.name,
        "date": date,
        "status": outcome.status,
        "syndrome": outcome.result.syndrome if outcome.result else outcome.settings.syndrome,
        "data_version": version,
        "settings_id": settings_id,
        "seed": outcome.settings.seed,
        "model_id": outcome.model_id,
        "result_id": _save_result(db, version, outcome.result) if outcome.result else None,
        "notes": [note.text for note in outcome.notes],
        "in_doubt": outcome.in_doubt,
    }
    insert(db, "scans", row)


def _save_result(db: Connection, version: int, result: DayResult) -> str:
    study = result.study
    row = {
        "areas_file_id": areas_file_id(db, version),
        "study_start": as_date(study.days[0]),
        "study_cases": int(study.counts.sum()),
        "scanned_days": study.days[-study.window :].tolist(),
        "expected": study.expected[-study.window :].ravel().tolist(),
        "expected_by_area": study.expected.sum(axis=0).tolist(),
        "expected_by_day": study.expected.sum(axis=1).tolist(),
        "dispersion": study.dispersion,
        "thresholds": table.cases.ravel().tolist() if (table := result.detection.thresholds) else [],
        "null_maxima": result.detection.null_maxima.tolist(),
    }
    clusters = [{**asdict(cluster), "areas": list(cluster.areas)} for cluster in result.detection.clusters]
    result_id = content_id(row, clusters)
    if _insert_once(db, "results", "result_id", {"result_id": result_id, **row}):
        frame = pd.DataFrame(clusters).rename(columns={"start": "start_date", "end": "end_date"})
        insert_frame(db, "cluster_rows", frame.assign(result_id=result_id, rank=range(1, len(frame) + 1)))
    return result_id


def _insert_once(db: Connection, table: str, key: str, row: dict[str, object]) -> bool:
    new = not value(db, f"SELECT count(*) FROM {table} WHERE {key} = ?", row[key])
    if new:
        insert(db, table, row)
    return new
