"""Bring a store's schema up to date. A released migration is never edited: a change is a new, higher-numbered file."""

import datetime as dt
from collections.abc import Sequence
from functools import cache
from importlib.resources import files

from duckdb import DuckDBPyConnection

from syndroscan.lib.core import InputError


@cache
def migrations() -> tuple[str, ...]:
    """Read the SQL of every migration, in order; the first makes version 1."""
    scripts = [entry for entry in files("syndroscan.lib.store.migrations").iterdir() if entry.name.endswith(".sql")]
    return tuple(script.read_text("utf-8") for script in sorted(scripts, key=lambda script: script.name))


def schema_version(db: DuckDBPyConnection) -> int:
    """Return the store's schema version; 0 for an empty database."""
    if not db.execute("SELECT 1 FROM duckdb_tables() WHERE table_name = 'schema_versions'").fetchall():
        return 0
    return int(db.execute("SELECT max(version) FROM schema_versions").fetchall()[0][0])


def pending(db: DuckDBPyConnection, scripts: Sequence[str]) -> range:
    """Return the versions that the store still lacks. Refuse a store that is newer than this code."""
    version = schema_version(db)
    if version > len(scripts):
        raise InputError(
            f"The store has schema version {version}, and this Syndroscan knows only up to {len(scripts)}. Upgrade it."
        )
    return range(version + 1, len(scripts) + 1)


def migrate(db: DuckDBPyConnection, scripts: Sequence[str]) -> None:
    """Apply what is pending in one transaction, so that a failure leaves the store as it was."""
    if not (versions := pending(db, scripts)):
        return
    db.begin()
    db.execute("CREATE TABLE IF NOT EXISTS schema_versions (version INTEGER NOT NULL, applied_at TIMESTAMPTZ NOT NULL)")
    for version in versions:
        db.execute(scripts[version - 1])
        db.execute("INSERT INTO schema_versions VALUES (?, ?)", [version, dt.datetime.now(dt.UTC)])
    db.commit()  # not reached after an exception, and closing the connection rolls back
