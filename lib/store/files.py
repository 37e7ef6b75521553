"""Save input files: their hash, rows, rejected rows and validation results."""

import datetime as dt
import json
from dataclasses import asdict, dataclass, replace

import pandas as pd

from syndroscan.lib.inputs import tidy
from syndroscan.lib.inputs.checking import Checked
from syndroscan.lib.inputs.rules import OneOf
from syndroscan.lib.store.connection import Connection, insert, insert_frame, value

DEFAULT_SOURCE = "default"
WELL_FILLED = 20  # cases; a restatement that takes away over half of this many or more is held back

_ROW_TABLES = {
    "areas": ("area_rows", ("area", "name", "lat", "lon", "x", "y", "population", "eligible")),
    "adjacency": ("adjacency_rows", ("area", "neighbor")),
    "populations": ("population_rows", ("date", "area", "eligible")),
    "counts": ("count_rows", ("date", "area", "syndrome", "count")),
}


@dataclass(frozen=True)
class Delivery:
    """Where a file came from, and the terms on which it is taken."""

    name: str
    sha256: str
    received_at: dt.datetime
    source: str = DEFAULT_SOURCE
    first_day: dt.date | None = None
    last_day: dt.date | None = None
    range_stated: bool = False
    confirmed: bool = False
    first_reading: int | None = None


def still_to_read(db: Connection, delivery: Delivery, named: bool) -> Delivery | None:
    """The terms on which to read a file, or None if the source's same bytes have given all that they can.

    They are read again, keeping their place among the source's files, in two cases: to confirm days that were held
    back; or if rows were rejected, and either the areas have changed or the user has named the file again.
    """
    earlier = db.execute(
        """
        SELECT first_reading, received_at, confirmed, rows_rejected > 0,
            file_id < (SELECT max(file_id) FROM area_rows), file_id IN (SELECT file_id FROM held)
        FROM files
        WHERE status = 'accepted' AND sha256 = $1 AND source = $2
            AND (NOT $3 OR (range_stated AND first_day = $4 AND last_day = $5))
        ORDER BY file_id DESC
        """,
        [delivery.sha256, delivery.source, delivery.range_stated, delivery.first_day, delivery.last_day],
    ).fetchone()
    if earlier is None:
        return delivery
    first_reading, received_at, confirmed, has_rejects, areas_changed, is_held = earlier
    if (is_held and delivery.confirmed) or (has_rejects and (areas_changed or named)):
        confirmed = confirmed or delivery.confirmed
        return replace(delivery, first_reading=first_reading, received_at=received_at, confirmed=confirmed)
    return None


def adds_nothing(db: Connection, delivery: Delivery, checked: Checked) -> bool:
    """Whether reading the same bytes again gave what the last reading gave."""
    query = """
        SELECT rows_rejected <= $2 AND confirmed = $3 AND file_id > (SELECT max(file_id) FROM area_rows)
        FROM files WHERE first_reading = $1 ORDER BY file_id DESC
    """
    return bool(value(db, query, delivery.first_reading, len(checked.rejected), delivery.confirmed))


def other_sources(db: Connection, delivery: Delivery) -> list[str]:
    """The other sources that have sent these same bytes."""
    query = "SELECT DISTINCT source FROM files WHERE status = 'accepted' AND sha256 = ? AND source != ? ORDER BY 1"
    return [source for (source,) in db.execute(query, [delivery.sha256, delivery.source]).fetchall()]


def save_file(
    db: Connection, run_id: str, kind: str, delivery: Delivery, checked: Checked | None, refusal: str | None = None
) -> int:
    """Save a file and return its id. Of a refused file only the evidence is kept, and only once."""
    refused_before = "SELECT file_id FROM files WHERE sha256 = ? AND source = ? AND message = ?"
    if refusal and (known := value(db, refused_before, delivery.sha256, delivery.source, refusal)):
        return int(known)
    file_id = int(value(db, "SELECT coalesce(max(file_id), 0) + 1 FROM files"))
    row = {
        **asdict(delivery),
        "file_id": file_id,
        "first_reading": delivery.first_reading or file_id,
        "run_id": run_id,
        "kind": kind,
        "status": "refused" if refusal else "accepted",
        "message": refusal,
        "loaded_at": dt.datetime.now(dt.UTC),
        "rows_read": len(checked.table.cells) if checked else 0,
        "rows_rejected": len(checked.rejected) if checked else 0,
    }
    insert(db, "files", row)
    if checked:
        _save_validation(db, file_id, checked)
    if checked and not refusal:
        table, columns = _ROW_TABLES[kind]
        rows = checked.rows[[column for column in columns if column in checked.rows]]
        if "date" in rows:
            rows = rows.assign(date=tidy.days_of(rows))
        insert_frame(db, table, rows.assign(file_id=file_id, line=rows.index))
        if kind == "counts":
            _save_statements(db, file_id)
    return file_id


def _save_validation(db: Connection, file_id: int, checked: Checked) -> None:
    results = [
        {
            "rule": result.rule,
            "expectation": f"OneOf(column='{check.column}')"
            if isinstance(check := result.check, OneOf)
            else repr(check),
            "checked": result.checked,
            "failed": result.failed,
        }
        for result in checked.results
    ]
    insert_frame(db, "validation_results", pd.DataFrame(results).assign(file_id=file_id))
    rejected = checked.rejected
    cells = [json.dumps(row, ensure_ascii=False) for row in checked.table.cells.loc[rejected.index].to_dict("records")]
    days = rejected["date"].to_numpy(float).astype("datetime64[D]")
    insert_frame(db, "rejected_rows", rejected.assign(file_id=file_id, line=rejected.index, date=days, cells=cells))


def _save_statements(db: Connection, file_id: int) -> None:
    db.execute(
        """
        INSERT INTO statements
        SELECT $1, new.date, new.syndrome, new.total, old.total,
            coalesce(NOT f.confirmed AND old.total >= $2 AND 2 * new.total < old.total, false)
        FROM (SELECT date, syndrome, sum(count) AS total FROM count_rows WHERE file_id = $1 GROUP BY ALL) new
        JOIN files f ON f.file_id = $1
        LEFT JOIN statements_at($1) old
            ON old.source = f.source AND old.date = new.date AND old.syndrome = new.syndrome
            AND (old.received_at, old.first_reading) < (f.received_at, f.first_reading)
        ORDER BY new.date, new.syndrome
        """,
        [file_id, WELL_FILLED],
    )
