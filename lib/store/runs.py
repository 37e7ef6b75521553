"""The record of runs."""

import datetime as dt
import json
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout
from pydantic_core import to_jsonable_python

from syndroscan.lib.core import UnavailableError, code_version
from syndroscan.lib.store.connection import Connection, Store, insert, value
from syndroscan.lib.store.seals import run_seal

_LIBRARIES = ("numpy", "numba", "scipy", "statsmodels", "pandas", "holidays", "duckdb", "great_expectations", "prefect")


def data_version(db: Connection) -> int:
    """The newest file. A refused one counts, since it can put a day in doubt."""
    return int(value(db, "SELECT coalesce(max(file_id), 0) FROM files"))


def start_run(
    db: Connection,
    kind: str,
    parameters: Mapping[str, object],
    prefect_run_id: str | None = None,
    run_id: str | None = None,
) -> str:
    """Record that a run began, and return its id."""
    run_id = run_id or str(uuid.uuid4())
    row = {
        "run_id": run_id,
        "kind": kind,
        "started_at": dt.datetime.now(dt.UTC),
        "code_version": code_version(),
        "libraries": json.dumps({name: version(name) for name in _LIBRARIES}),
        "prefect_run_id": prefect_run_id,
        "parameters": json.dumps(parameters, default=to_jsonable_python),
    }
    insert(db, "run_starts", row)
    return run_id


def end_run(db: Connection, run_id: str, status: str = "completed", message: str | None = None) -> None:
    """Record how it ended, with the data version that its scans saw or that it left behind."""
    seen = value(db, "SELECT max(data_version) FROM scans WHERE run_id = ?", run_id)
    row = {
        "run_id": run_id,
        "ended_at": dt.datetime.now(dt.UTC),
        "status": status,
        "message": message,
        "seal": run_seal(db, run_id),
    }
    insert(db, "run_ends", {**row, "data_version": data_version(db) if seen is None else seen})


@contextmanager
def recorded_run(
    store: Store, kind: str, parameters: Mapping[str, object], prefect_run_id: str | None
) -> Iterator[str]:
    """Record the block as a run. The store is not held open in between; a lock on a small file shows that it lives."""
    run_id = str(uuid.uuid4())
    with _lock(store, run_id):
        with store.writing() as db:
            _mark_crashed(store, db)
            start_run(db, kind, parameters, prefect_run_id, run_id)
        status, message = "completed", None
        try:
            yield run_id
        except BaseException as error:
            status = "failed"
            message = (
                "\n".join(getattr(getattr(error, "run", None), "problems", ())) or str(error) or type(error).__name__
            )
            raise
        finally:
            with store.writing() as db:
                end_run(db, run_id, status, message)
            _lock_path(store, run_id).unlink(missing_ok=True)


def notice_crashes(store: Store) -> None:
    """Mark the runs whose process is gone. It costs nothing when there are none, and gives way to other users."""
    with suppress(OSError, UnavailableError):
        if gone := [path for path in _lock_path(store, "any").parent.glob("*.lock") if not _lives(store, path.stem)]:
            with replace(store, patience=2).writing() as db:
                _mark_crashed(store, db)
            for path in gone:
                path.unlink(missing_ok=True)


def crashed_flow_runs(db: Connection) -> list[str]:
    """Prefect's ids of the latest runs that were killed."""
    query = """
        SELECT prefect_run_id FROM runs WHERE status = 'crashed' AND prefect_run_id IS NOT NULL
        ORDER BY ended_at DESC LIMIT 10
    """
    return [run_id for (run_id,) in db.execute(query).fetchall()]


def _mark_crashed(store: Store, db: Connection) -> None:
    for (run_id,) in db.execute("SELECT run_id FROM runs WHERE status = 'running'").fetchall():
        if not _lives(store, run_id):
            end_run(db, run_id, "crashed", "Its process was killed.")


def _lock_path(store: Store, run_id: str) -> Path:
    return store.path.parent / ".running" / f"{run_id}.lock"


def _lock(store: Store, run_id: str) -> BaseFileLock:
    return FileLock(_lock_path(store, run_id))


def _lives(store: Store, run_id: str) -> bool:
    """The system lets go of a lock when its process dies, however it dies."""
    try:
        with _lock(store, run_id).acquire(timeout=0):
            return False
    except Timeout:
        return True
