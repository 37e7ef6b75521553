"""Which run and scans an audit is about."""

import datetime as dt
from dataclasses import dataclass

from syndroscan.lib.core import InputError
from syndroscan.lib.store.connection import Connection, records
from syndroscan.lib.store.scans import Row


@dataclass(frozen=True)
class Selection:
    """A run, those of its scans that were asked for, and the last file that bears on them."""

    run: Row
    scans: list[Row]
    last_file: int


def select(db: Connection, run_id: str | None, analysis: str | None, date: dt.date | None) -> Selection:
    """`run_id` may be cut short. Without one, it is the run that made the newest scan of that date."""
    matches = "($2 IS NULL OR analysis = $2) AND ($3 IS NULL OR date = $3)"
    if not run_id:
        if date is None:
            raise InputError("Give a run's id (see the view 'runs'), or a --date.")
        newest = records(
            db,
            f"SELECT run_id FROM scans WHERE $1 AND {matches} ORDER BY data_version DESC, scan_id DESC LIMIT 1",
            True,
            analysis,
            date,
        )
        if not newest:
            raise InputError(
                f"No run has analysed {date}{f' with {analysis}' if analysis else ''}. See the view 'signals'."
            )
        run_id = newest[0]["run_id"]
    runs = records(db, "SELECT * FROM runs WHERE starts_with(run_id, ?)", run_id)
    if len(runs) != 1:
        raise InputError(f"{len(runs) or 'No'} runs have an id that starts with '{run_id}'. See the view 'runs'.")
    run_id = runs[0]["run_id"]
    own = "scan_id IN (SELECT scan_id FROM run_scans WHERE run_id = $1)"
    scans = records(
        db, f"SELECT * FROM scans WHERE {own} AND {matches} ORDER BY date, analysis", run_id, analysis, date
    )
    if not scans and (analysis or date):
        raise InputError(f"Run {run_id} has no such scan. Leave out --analysis and --date to see what it has.")
    [files] = records(db, "SELECT coalesce(max(file_id), 0) AS last FROM files WHERE run_id = ?", run_id)
    return Selection(runs[0], scans, max([files["last"], *(scan["data_version"] for scan in scans)]))
