"""Save and load what analyses produce: settings, models, expected counts, null maxima and clusters."""

import datetime as dt
import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import pandas as pd
from pydantic import TypeAdapter

from syndroscan.lib.analysis.day import DayResult
from syndroscan.lib.analysis.outcome import Analysis, AnalysisOutcome
from syndroscan.lib.data import as_date
from syndroscan.lib.methods import Model, Settings
from syndroscan.lib.store.connection import Connection, insert_frame, records, value
from syndroscan.lib.store.geography import areas_file_id
from syndroscan.lib.store.snapshot import Snapshot

Row = dict[str, Any]

_MODEL = TypeAdapter(Model)
_PAST = ("past_days", "past_scores", "variance_ratios")
_HASHED_IF_FILLED = {
    *(*_PAST, "calibrated_score", "calibrated_p", "calibrated_recurrence_days"),
    *("direction", "denominator", "share_inside", "share_outside", "by_syndrome"),
}


@dataclass(frozen=True, eq=False)
class ScanRecord:
    """One analysis of one day, as the store holds it: a few kilobytes, without the study's grids."""

    scan: Row
    model: Row | None
    result: Row | None
    clusters: list[Row]

    @classmethod
    def of(cls, outcome: AnalysisOutcome, date: dt.date, snapshot: Snapshot) -> "ScanRecord":
        """Extract the stored parts of an outcome."""
        result = outcome.result
        scan = {
            "analysis": outcome.name,
            "date": date,
            "status": outcome.status,
            "syndrome": outcome.syndrome,
            "syndromes": list(outcome.analysis.syndromes) or None,
            "data_version": snapshot.version,
            "known_by": snapshot.known_by,
            "seed": outcome.settings.seed,
            "input_id": outcome.input_id,
            "model_id": outcome.model_id,
            "notes": [note.text for note in outcome.notes],
            "in_doubt": outcome.in_doubt,
        }
        model = _MODEL.dump_python(result.model, mode="json") if result and result.model else None
        renamed = {"start": "start_date", "end": "end_date"}
        clusters = []
        for rank, cluster in enumerate(outcome.clusters, 1):
            row = {renamed.get(key, key): cell for key, cell in asdict(cluster).items()}
            row["direction"] = cluster.direction if cluster.is_low else None
            row["by_syndrome"] = list(row["by_syndrome"]) or None
            clusters.append({"rank": rank, **row, "areas": list(cluster.areas)})
        return cls(scan, model, _result_row(result) if result else None, clusters)


def _result_row(result: DayResult) -> Row:
    study, thresholds, past = result.study, result.detection.thresholds, result.detection.calibration
    calibration = [each.tolist() for each in (past.days, past.scores, past.variance_ratios)] if past else [None] * 3
    return {
        "study_start": as_date(study.days[0]),
        "study_cases": int(study.counts.sum()),
        "scanned_days": study.days[-study.window :].tolist(),
        "expected": study.expected[-study.window :].ravel().tolist(),
        "expected_by_area": study.expected.sum(axis=0).tolist(),
        "expected_by_day": study.expected.sum(axis=1).tolist(),
        "dispersion": float(study.dispersion),
        "thresholds": thresholds.cases.ravel().tolist() if thresholds else [],
        "null_maxima": result.detection.null_maxima.tolist(),
        **dict(zip(_PAST, calibration, strict=True)),
    }


def result_id_of(result: Row, clusters: Sequence[Row]) -> str:
    """Hash a result. Later columns count only where filled, so results stored without them keep their ids."""
    own, *theirs = (
        {key: cell for key, cell in row.items() if cell is not None or key not in _HASHED_IF_FILLED}
        for row in (result, *clusters)
    )
    return content_id(own, theirs)


def content_id(*parts: object) -> str:
    """Hash plain values by their JSON."""
    return hashlib.sha256(json.dumps(parts, default=str, sort_keys=True).encode()).hexdigest()[:32]


def load_model(db: Connection, model_id: str) -> Model | None:
    stored = value(db, "SELECT model FROM models WHERE model_id = ?", model_id)
    return None if stored is None else _MODEL.validate_json(stored)


def save_model(db: Connection, model_id: str, run_id: str, model: Model) -> None:
    """Save a model, unless another run has just done so."""
    _insert_new(db, "models", [{"model_id": model_id, "run_id": run_id, "model": _MODEL.dump_json(model).decode()}])


def settings_row(analysis: Analysis) -> Row:
    """Convert an analysis to a row of the table `settings`."""
    row = {
        "settings": analysis.settings.as_json(),
        "holidays": list(analysis.holidays),
        "adjacency": None if analysis.adjacency is None else [list(pair) for pair in analysis.adjacency],
        "retired_sources": list(analysis.retired_sources),
    }
    return {"settings_id": content_id(row), **row}


def load_analysis(db: Connection, name: str, settings_id: str) -> Analysis | None:
    """Rebuild an analysis from its stored settings; None if they are not stored."""
    for row in records(db, "SELECT * FROM settings WHERE settings_id = ?", settings_id):
        pairs = None if row["adjacency"] is None else tuple(map(tuple, row["adjacency"]))
        settings = Settings.parse(json.loads(row["settings"]), "the stored settings")
        return Analysis(name, settings, tuple(row["holidays"]), pairs, tuple(row["retired_sources"]))
    return None


def save_scans(db: Connection, run_id: str, analysis: Analysis, found: Sequence[ScanRecord]) -> None:
    """Record some days of one analysis. A result that is already stored is linked to, not stored again."""
    settings, last = settings_row(analysis), value(db, "SELECT coalesce(max(scan_id), 0) FROM scans")
    scans, models, results, clusters = [], [], [], {}
    for scan_id, record in enumerate(found, last + 1):
        result_id = None
        if record.model:
            models.append({"model_id": record.scan["model_id"], "run_id": run_id, "model": json.dumps(record.model)})
        if record.result:
            result = {"areas_file_id": areas_file_id(db, record.scan["data_version"]), **record.result}
            result_id = result_id_of(result, record.clusters)
            results.append({"result_id": result_id, **result})
            clusters[result_id] = [
                {"result_id": result_id, **cluster, "by_syndrome": (own := cluster["by_syndrome"]) and json.dumps(own)}
                for cluster in record.clusters
            ]
        ids = {"scan_id": scan_id, "run_id": run_id, "settings_id": settings["settings_id"], "result_id": result_id}
        scans.append({**record.scan, **ids})
    _insert_new(db, "settings", [settings])
    _insert_new(db, "models", models)
    new_results = _insert_new(db, "results", results)
    insert_frame(db, "cluster_rows", pd.DataFrame([row for new in new_results for row in clusters[new]]))
    insert_frame(db, "scans", pd.DataFrame(scans))
    link_scans(db, run_id, [scan["scan_id"] for scan in scans])


def link_scans(db: Connection, run_id: str, scan_ids: Sequence[int]) -> None:
    """Record these scans as part of a run, whichever run made them."""
    insert_frame(db, "run_scans", pd.DataFrame({"run_id": run_id, "scan_id": scan_ids}))


def was_soundly_scanned(db: Connection, analysis: str, syndrome: str | None, date: dt.date) -> bool:
    """Tell whether a day already has a result that is not in doubt."""
    query = "SELECT count(*) FROM newest_scans WHERE analysis = ? AND syndrome = ? AND date = ? AND NOT in_doubt"
    return bool(value(db, query, analysis, syndrome, date))


def split_syndrome(scan: Row) -> str | None:
    """Return a scan's syndrome if it is one of several that its analysis covered that day."""
    return scan["syndrome"] if scan["syndromes"] else None


def load_record(db: Connection, scan: Row) -> ScanRecord:
    """Load what is stored for a row of `scans`. The result keeps its `areas_file_id`."""
    model = value(db, "SELECT model FROM models WHERE model_id = ?", scan["model_id"])
    results = records(db, "SELECT * EXCLUDE (result_id) FROM results WHERE result_id = ?", scan["result_id"])
    query = "SELECT * EXCLUDE (result_id) FROM cluster_rows WHERE result_id = ? ORDER BY rank"
    clusters = records(db, query, scan["result_id"])
    for cluster in clusters:
        cluster["by_syndrome"] = json.loads(cluster["by_syndrome"] or "null")
    return ScanRecord(scan, model and json.loads(model), results[0] if results else None, clusters)


def _insert_new(db: Connection, table: str, rows: Sequence[Row]) -> list[str]:
    """Insert the rows whose first column, an id, is new; and return those ids."""
    if not rows:
        return []
    key = next(iter(rows[0]))
    by_id = {row[key]: row for row in rows}
    query = f"SELECT {key} FROM {table} WHERE {key} IN (SELECT unnest(?))"
    for (known,) in db.execute(query, [list(by_id)]).fetchall():
        by_id.pop(known, None)
    insert_frame(db, table, pd.DataFrame(by_id.values()))
    return list(by_id)
