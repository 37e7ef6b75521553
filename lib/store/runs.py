"""The record of runs."""

import datetime as dt
import hashlib
import json
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path

from syndroscan.lib.store.connection import Connection, Store, insert, value

_LIBRARIES = ("numpy", "numba", "scipy", "statsmodels", "pandas", "holidays", "duckdb", "great_expectations", "prefect")


@cache
def code_version() -> str:
    """The release, and a hash of the library's source that tells apart any two installs of it."""
    digest = hashlib.sha256()
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(path.read_bytes())
    return f"{version('syndroscan')}+{digest.hexdigest()[:12]}"


def data_version(db: Connection) -> int:
    """The newest accepted file."""
    return int(value(db, "SELECT coalesce(max(file_id), 0) FROM files WHERE status = 'accepted'"))


def start_run(db: Connection, kind: str, parameters: Mapping[str, object], prefect_run_id: str | None = None) -> str:
    """Record that a run began, and return its id."""
    run_id = str(uuid.uuid4())
    row = {
        "run_id": run_id,
        "kind": kind,
        "started_at": dt.datetime.now(dt.UTC),
        "code_version": code_version(),
        "libraries": json.dumps({name: version(name) for name in _LIBRARIES}),
        "prefect_run_id": prefect_run_id,
        "parameters": json.dumps(parameters, default=str),
    }
    insert(db, "run_starts", row)
    return run_id


def end_run(db: Connection, run_id: str, error: BaseException | None = None) -> None:
    """Record how it ended, with the data version that its scans saw or that it left behind."""
    seen = value(db, "SELECT max(data_version) FROM scans WHERE run_id = ?", run_id)
    row = {
        "run_id": run_id,
        "ended_at": dt.datetime.now(dt.UTC),
        "status": "completed" if error is None else "failed",
        "message": None if error is None else str(error) or type(error).__name__,
        "data_version": data_version(db) if seen is None else seen,
    }
    insert(db, "run_ends", row)


@contextmanager
def recorded_run(
    store: Store, kind: str, parameters: Mapping[str, object], prefect_run_id: str | None
) -> Iterator[str]:
    """Record the block as a run. The store is not held open in between."""
    with store.writing() as db:
        run_id = start_run(db, kind, parameters, prefect_run_id)
    failure = None
    try:
        yield run_id
    except BaseException as error:
        failure = error
        raise
    finally:
        with store.writing() as db:
            end_run(db, run_id, failure)
