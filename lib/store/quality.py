"""What the store knows about the state of the feed, as notes for the user."""

import datetime as dt

import numpy as np

from syndroscan.lib.errors import Note, counted, listed
from syndroscan.lib.history import spans
from syndroscan.lib.settings import Settings
from syndroscan.lib.store.connection import Connection
from syndroscan.lib.store.counts import covers_by_source


def feed_notes(db: Connection, version: int, syndrome: str, date: dt.date, settings: Settings) -> list[Note]:
    """Rejected rows, held-back days and absent sources that bear on one analysis."""
    study_start, scan_start = (date - dt.timedelta(days - 1) for days in (settings.study_days, settings.max_days))
    return [
        *_rejected(db, version, syndrome, study_start, scan_start, date),
        *_held(db, version, syndrome, study_start, scan_start, date),
        *_absent_sources(db, version, syndrome, date),
    ]


def _rejected(
    db: Connection, version: int, syndrome: str, study_start: dt.date, scan_start: dt.date, date: dt.date
) -> list[Note]:
    # A row with no usable date counts against every day of its file. One whose day was restated since is settled.
    found = db.execute(
        """
        WITH placed AS (
            SELECT r.*, f.received_at, f.first_reading,
                if(starts_with(r.rule, 'date '), f.first_day, coalesce(r.date, f.first_day)) AS earliest,
                if(starts_with(r.rule, 'date '), f.last_day, coalesce(r.date, f.last_day)) AS latest
            FROM rejected r JOIN files f USING (file_id)
            WHERE f.status = 'accepted' AND f.kind = 'counts' AND f.file_id <= $1
                AND lower(coalesce(r.cells ->> 'syndrome', '')) IN ('', lower($2))
        )
        SELECT file, count(*), count_if(earliest >= $4), min(line), arg_min(reason, line)
        FROM placed p
        WHERE latest >= $3 AND earliest <= $5 AND NOT EXISTS (
            SELECT 1 FROM statements_at($1) s
            WHERE s.source = p.source AND s.syndrome = $2 AND s.date = p.earliest AND s.date = p.latest
                AND (s.received_at, s.first_reading) > (p.received_at, p.first_reading)
        )
        GROUP BY file_id, file ORDER BY file_id DESC
        """,
        [version, syndrome, study_start, scan_start, date],
    ).fetchall()
    if not found:
        return []
    name, _, _, line, reason = max(found, key=lambda file: file[2] > 0)
    rows, recent = sum(file[1] for file in found), sum(file[2] for file in found)
    text = (
        f"Rejected and not counted: {counted(rows, 'row')} of the study period ({recent:,} on the days scanned), "
        f"from {counted(len(found), 'file')}. The view 'rejected' lists them. For example {name}, line {line}: {reason}"
    )
    return [Note(text, serious=recent > 0)]


def held_message(name: str, source: str, days: list[dt.date], before: int, after: int) -> str:
    """Tell the user of a restatement that waits for confirmation."""
    when = listed(spans(np.unique(np.array(days, "datetime64[D]"))))
    return (
        f"{name} would cut {when} from {before:,} cases to {after:,}, so that part is held back and the earlier "
        f"counts stand. If it is right, ingest the file again with --confirm (and --source {source})."
    )


def _held(
    db: Connection, version: int, syndrome: str, study_start: dt.date, scan_start: dt.date, date: dt.date
) -> list[Note]:
    found = db.execute(
        """
        SELECT file, source, list(date), sum(previous_total), sum(total) FROM held
        WHERE file_id <= ? AND syndrome = ? AND date BETWEEN ? AND ? GROUP BY file_id, file, source ORDER BY file_id
        """,
        [version, syndrome, study_start, date],
    ).fetchall()
    return [Note(held_message(*file), serious=max(file[2]) >= scan_start) for file in found]


def _absent_sources(db: Connection, version: int, syndrome: str, date: dt.date) -> list[Note]:
    recently = date - dt.timedelta(28)
    absent = [
        f"'{source}'"
        for source, covers in sorted(covers_by_source(db, version, syndrome).items())
        if any(cover.first_day <= date and cover.last_day >= recently for cover in covers)
        and not any(cover.first_day <= date <= cover.last_day for cover in covers)
    ]
    return [
        Note(f"Nothing has come for {date} from source {listed(absent)}, so its cases are not counted.", True)
    ] * bool(absent)
