"""Save input files: their hash, rows, rejected rows and validation results."""

import datetime as dt
import json
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, replace

import pandas as pd
import shapely

from syndroscan.lib.core import InputError
from syndroscan.lib.inputs.tables import tidy
from syndroscan.lib.inputs.tables.checking import CheckedTable
from syndroscan.lib.inputs.tables.table import Table
from syndroscan.lib.store.connection import Connection, insert, insert_frame, value
from syndroscan.lib.store.geography import save_outlines
from syndroscan.lib.store.readings import changed_options, replaces_earlier, save_reading
from syndroscan.lib.store.seals import current_seals
from syndroscan.lib.store.snapshot import NEWEST

DEFAULT_SOURCE = "default"
WELL_FILLED = 20  # cases; a restatement that takes away over half of this many or more is held back

_ROW_TABLES = {
    "areas": ("area_rows", ("area", "name", "lat", "lon", "x", "y", "population", "eligible")),
    "adjacency": ("adjacency_rows", ("area", "neighbor", "km")),
    "figures": ("figure_rows", ("date", "area", "syndrome", "stratum", "name", "value")),
    "counts": ("count_rows", ("date", "area", "syndrome", "stratum", "count", "denominator")),
}


@dataclass(frozen=True)
class Delivery:
    """Where and when a file came from, and what the user stated about it."""

    name: str
    sha256: str
    received_at: dt.datetime
    source: str = DEFAULT_SOURCE
    first_day: dt.date | None = None
    last_day: dt.date | None = None
    range_stated: bool = False
    confirmed: bool = False
    first_reading: int | None = None


def pending_delivery(db: Connection, delivery: Delivery, named: bool, is_query: bool) -> Delivery | None:
    """Return the delivery to ingest a file under, or None if it is already ingested and need not be read again.

    Bytes that a source has sent before keep their place among its files, so that they cannot undo a later correction.
    The inbox's are read again only if they were refused, or if rejected rows may now pass: the areas have changed, or
    a date is no longer in the future. A file that the user names is always read again.

    A query that returns to an earlier result, after another, has been corrected again. So that result is new.
    """
    query = """
        SELECT kind, status, first_reading, received_at, confirmed,
            (rows_rejected > 0 AND file_id < (SELECT max(file_id) FROM area_rows)) OR file_id IN (
                SELECT file_id FROM rejected_rows WHERE rule = 'date is not in the future' AND date <= $5
            )
        FROM files WHERE sha256 = $1 AND (source = $2 OR (name = $3 AND NOT $4 AND status = 'accepted'))
        ORDER BY status = 'accepted' DESC, source = $2 DESC, file_id DESC
    """
    earlier = db.execute(query, [delivery.sha256, delivery.source, delivery.name, named, dt.date.today()]).fetchone()
    if earlier is None:
        return delivery
    kind, status, first_reading, received_at, confirmed, may_pass = earlier
    if kind == "withdrawal":
        return delivery if named else None
    if is_query and _has_later_result(db, delivery, received_at, first_reading):
        return delivery
    if status == "refused":
        return replace(delivery, received_at=min(received_at, delivery.received_at))
    if not named and not may_pass:
        return None
    source = value(db, "SELECT source FROM files WHERE file_id = ?", first_reading)
    confirmed = confirmed or delivery.confirmed
    return replace(delivery, source=source, first_reading=first_reading, received_at=received_at, confirmed=confirmed)


def _has_later_result(db: Connection, delivery: Delivery, received_at: dt.datetime, first_reading: int) -> bool:
    """Tell whether a result of the same query is in force that came after the given one."""
    query = """
        SELECT count(*) FROM files_at(?, NULL) WHERE source = ? AND name = ? AND (received_at, first_reading) > (?, ?)
    """
    return bool(value(db, query, NEWEST, delivery.source, delivery.name, received_at, first_reading))


def adds_nothing(db: Connection, delivery: Delivery, checked: CheckedTable) -> bool:
    """Tell whether an earlier reading of the same bytes stored all that this one would."""
    if changed_options(db, delivery.first_reading, checked.table):
        return False
    query = """
        SELECT count(*) FROM files
        WHERE first_reading = $1 AND rows_rejected <= $2 AND list_has_all(columns, $3)
            AND (kind != 'visits' OR file_id = (SELECT max(file_id) FROM files WHERE first_reading = $1))
            AND (rows_rejected = 0 OR file_id > (SELECT max(file_id) FROM area_rows))
            AND (NOT $4 OR NOT EXISTS (FROM held JOIN files USING (file_id) WHERE first_reading = $1))
            AND (NOT $5 OR (range_stated AND first_day = $6 AND last_day = $7))
    """
    reading = (delivery.first_reading, len(checked.rejected), checked.columns, delivery.confirmed)
    return bool(value(db, query, *reading, delivery.range_stated, delivery.first_day, delivery.last_day))


def withdraw_file(db: Connection, run_id: str, file_id: int) -> Delivery:
    """Cancel a file of counts, visits or figures, restoring what it replaced. Its rows are kept for audit."""
    query = """
        SELECT name, sha256, source, first_reading FROM files_at(?, NULL)
        WHERE first_reading = (SELECT first_reading FROM files WHERE file_id = ?)
            AND kind IN ('counts', 'figures', 'visits')
    """
    found = db.execute(query, [NEWEST, file_id]).fetchone()
    if found is None:
        raise InputError(f"withdraw: no file of data in force has the id {file_id}. The table 'files' lists them.")
    delivery = Delivery(found[0], found[1], dt.datetime.now(dt.UTC), found[2], first_reading=found[3])
    save_file(db, run_id, "withdrawal", delivery, None)
    return delivery


def other_sources(db: Connection, delivery: Delivery) -> list[str]:
    """List the other sources that have sent these same bytes."""
    query = "SELECT DISTINCT source FROM files_at(?, NULL) WHERE sha256 = ? AND source != ? ORDER BY 1"
    return [source for (source,) in db.execute(query, [NEWEST, delivery.sha256, delivery.source]).fetchall()]


def save_file(
    db: Connection,
    run_id: str,
    kind: str,
    delivery: Delivery,
    checked: CheckedTable | None,
    refusal: str | None = None,
    outlines: Mapping[str, shapely.Geometry] | None = None,
    save_rows: Callable[[int], None] | None = None,
) -> int:
    """Save a file and return its id. Of a refused file only the evidence is kept, and only once.

    `save_rows`, given that id, saves the rows of a kind that has tables of its own.
    """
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
        "columns": checked.columns if checked else [],
        "rows_read": len(checked.table.cells) if checked else 0,
        "rows_rejected": len(checked.rejected) if checked else 0,
    }
    replaces = checked is not None and replaces_earlier(changed_options(db, delivery.first_reading, checked.table))
    insert(db, "files", row)
    if checked:
        save_reading(db, file_id, checked.table, replaces)
        _save_validation(db, file_id, checked)
    if save_rows:
        save_rows(file_id)
    elif checked and not refusal:
        _save_rows(db, file_id, kind, tidy.long_form(checked) if kind == "figures" else checked.rows, checked.table)
        if kind == "counts":
            _save_rows(db, file_id, "figures", checked.populations, checked.table)
            _save_statements(db, file_id)
    if outlines:
        save_outlines(db, file_id, outlines)
    seal_file(db, file_id)
    return file_id


def seal_file(db: Connection, file_id: int) -> None:
    """Save a hash of all the rows of a file. Call it last, in the transaction that saves the file."""
    db.execute("DELETE FROM seals WHERE file_id = ?", [file_id])
    db.execute("INSERT INTO seals VALUES (?, ?)", [file_id, current_seals(db, file_id, file_id)[file_id]])


def _save_rows(db: Connection, file_id: int, kind: str, rows: pd.DataFrame, read_from: Table) -> None:
    table, columns = _ROW_TABLES[kind]
    rows = rows[[column for column in columns if column in rows]]
    if "date" in rows:
        rows = rows.assign(date=rows["date"].to_numpy(float).astype("datetime64[D]"))
    insert_frame(db, table, rows.assign(file_id=file_id, line=read_from.lines_of(rows.index)))


def _save_validation(db: Connection, file_id: int, checked: CheckedTable) -> None:
    insert_frame(db, "validation_results", pd.DataFrame(checked.results).assign(file_id=file_id))
    rejected = checked.rejected
    cells = [json.dumps(row, ensure_ascii=False) for row in checked.table.cells.loc[rejected.index].to_dict("records")]
    days = rejected["date"].to_numpy(float).astype("datetime64[D]")
    lines = checked.table.lines_of(rejected.index)
    insert_frame(
        db, "rejected_rows", rejected[["rule", "reason"]].assign(file_id=file_id, line=lines, date=days, cells=cells)
    )


def _save_statements(db: Connection, file_id: int) -> None:
    """Save the file's total for each day and syndrome, holding back any that cuts an earlier one by over half."""
    query = """
        INSERT INTO statements (file_id, date, syndrome, total, previous_total, stray, held)
        WITH days AS (
            SELECT date, count(*) <= 2 AND count(*) < max(count(*)) OVER ()
                AND count(*) OVER (
                    ORDER BY date RANGE BETWEEN INTERVAL 7 DAYS PRECEDING AND INTERVAL 7 DAYS FOLLOWING
                ) = 1 AS stray
            FROM count_rows WHERE file_id = $1 GROUP BY date
        )
        SELECT $1, new.date, new.syndrome, new.total, old.total, stray,
            coalesce(NOT f.confirmed AND (old.total >= $2 OR stray) AND 2 * new.total < old.total, false)
                AND $1 NOT IN (SELECT file_id FROM complete_files_at($1, NULL))
        FROM (SELECT date, syndrome, sum(count) AS total FROM count_rows WHERE file_id = $1 GROUP BY ALL) new
        JOIN days USING (date)
        JOIN files f ON f.file_id = $1
        LEFT JOIN statements_at($1, NULL) old
            ON old.source = f.source AND old.date = new.date AND old.syndrome = new.syndrome
            AND (old.received_at, old.first_reading) < (f.received_at, f.first_reading)
        ORDER BY new.date, new.syndrome
    """
    db.execute(query, [file_id, WELL_FILLED])
