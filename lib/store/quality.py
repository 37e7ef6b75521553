"""Write notes for the user on stored data that is not counted: refused files, rejected rows and held-back days."""

import datetime as dt

import numpy as np

from syndroscan.lib.core import Note, counted, listed
from syndroscan.lib.data import spans
from syndroscan.lib.methods import Settings
from syndroscan.lib.store.connection import Connection, value
from syndroscan.lib.store.snapshot import Snapshot

_Parameters = dict[str, object]

# Whether the source has since sent new counts for the last day that the row `x` affects.
_SETTLED = """EXISTS (
    SELECT 1 FROM statements_at($version, $known_by) s
    WHERE s.source = x.source AND s.syndrome = $syndrome AND s.date = least(x.latest, $date)
        AND (s.received_at, s.first_reading) > (x.received_at, x.first_reading)
)"""


def has_feed_problems(db: Connection) -> bool:
    """Check quickly whether `feed_notes` could return any note."""
    query = """
        SELECT EXISTS (FROM files WHERE rows_rejected > 0 OR status = 'refused') OR EXISTS (FROM statements WHERE held)
    """
    return bool(value(db, query))


def feed_notes(db: Connection, snapshot: Snapshot, syndrome: str, date: dt.date, settings: Settings) -> list[Note]:
    """Describe the refused files, rejected rows and held-back days that affect one analysis."""
    study_start, scan_start = (date - dt.timedelta(days - 1) for days in (settings.days_read, settings.max_days))
    parameters: _Parameters = {**snapshot._asdict(), "syndrome": syndrome, "date": date, "scan_start": scan_start}
    wider = {**parameters, "study_start": study_start}
    return [*_refused_notes(db, parameters), *_rejected_notes(db, wider), *_held_notes(db, wider)]


def _refused_notes(db: Connection, parameters: _Parameters) -> list[Note]:
    query = f"""
        SELECT name FROM (SELECT *, last_day AS latest FROM files) x
        WHERE status = 'refused' AND kind IN ('counts', 'visits') AND first_day <= $date AND last_day >= $scan_start
            AND ($known_by IS NULL OR received_at <= $known_by)
            AND file_id IN (SELECT max(file_id) FROM files WHERE file_id <= $version GROUP BY source, sha256)
            AND NOT {_SETTLED}
        ORDER BY file_id
    """
    names = [name for (name,) in db.execute(query, parameters).fetchall()]
    text = f"Refused, with rows for the days scanned: {listed(names)}. The view 'rejected' says why."
    return [Note(text, serious=True)] if names else []


def _rejected_notes(db: Connection, parameters: _Parameters) -> list[Note]:
    # A row with no usable date counts against every day of its file.
    query = f"""
        WITH placed AS (
            SELECT r.*, f.received_at, f.first_reading,
                if(starts_with(r.rule, 'date '), f.first_day, coalesce(r.date, f.first_day)) AS earliest,
                if(starts_with(r.rule, 'date '), f.last_day, coalesce(r.date, f.last_day)) AS latest
            FROM rejected r JOIN files_at($version, $known_by) f USING (file_id)
            WHERE f.kind IN ('counts', 'visits')
                AND lower(coalesce(r.cells ->> 'syndrome', '')) IN ('', lower($syndrome))
        )
        SELECT file, count(*), count_if(latest >= $scan_start), arg_max(line, (latest, -line))
        FROM placed x WHERE latest >= $study_start AND earliest <= $date AND NOT {_SETTLED}
        GROUP BY file_id, file ORDER BY file_id DESC
    """
    if not (found := db.execute(query, parameters).fetchall()):
        return []
    name, _, _, line = max(found, key=lambda file: file[2] > 0)
    rows, recent = sum(file[1] for file in found), sum(file[2] for file in found)
    text = (
        f"Rejected and not counted: {counted(rows, 'row')} from {counted(len(found), 'file')}, of which {recent:,} may "
        f"be for the days scanned. The view 'rejected' lists them. One is {name}, line {line}."
    )
    return [Note(text, serious=recent > 0)]


def listed_days(days: list[dt.date]) -> str:
    """Write days for a message, with each unbroken run as 'first to last'."""
    return listed(spans(np.unique(np.array(days, "datetime64[D]"))))


def held_message(name: str, source: str, days: list[dt.date], before: int, after: int) -> str:
    """Write the message for a correction that is held back until the user confirms it."""
    return (
        f"{name} would cut {listed_days(days)} from {before:,} cases to {after:,}, so that part is held back and the "
        f"earlier counts stand. If it is right, ingest the file again with --confirm (and --source {source})."
    )


def _held_notes(db: Connection, parameters: _Parameters) -> list[Note]:
    # A stray date is most likely a typing mistake for one of its file's last days.
    query = """
        SELECT file, h.source, list(date), sum(previous_total), sum(total),
            bool_or(if(stray, f.last_day, date) BETWEEN $scan_start AND $date)
        FROM held_at($version, $known_by) h JOIN files_at($version, $known_by) f USING (file_id)
        WHERE syndrome = $syndrome AND if(stray, f.last_day, date) BETWEEN $study_start AND $date
        GROUP BY file_id, file, h.source ORDER BY file_id
    """
    return [Note(held_message(*file), serious) for *file, serious in db.execute(query, parameters).fetchall()]
