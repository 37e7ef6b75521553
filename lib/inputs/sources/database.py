"""Run a query on the department's database, which is never written to."""

import csv
import datetime as dt
import io
import os
from pathlib import Path
from urllib.parse import quote

import sqlalchemy as sa
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from syndroscan.lib.core import InputError, UnavailableError
from syndroscan.lib.inputs.formats.file import File, check_size, expand_home

_ROWS = 50_000  # fetched at once


def fetch_query(name: str, database: str, query: str, folder: Path, today: dt.date) -> File:
    """Run a query and return its rows as a CSV file in memory.

    `database` is a URL, env:NAME for one, or a SQLite file. `query` may be a .sql file. Paths start at `folder`.
    """
    url = _database_url(name, database, folder)
    if query.lower().endswith(".sql"):
        query = File.read(folder / expand_home(query)).text()
    try:
        engine = sa.create_engine(url, poolclass=sa.NullPool)
    except (ImportError, ArgumentError) as error:
        raise InputError(f"{name}: there is no driver for '{url.drivername}' ({error}). Install it with pip.") from None
    try:
        connection = engine.connect()
    except SQLAlchemyError as error:
        raise UnavailableError(f"{name}: cannot reach {url.host or url.database}. {_error_sentence(error)}") from None
    text = io.TextIOWrapper(content := io.BytesIO(), "utf-8", newline="")
    with connection:  # never committed: the only protection for databases other than PostgreSQL and SQLite
        if url.get_backend_name() == "postgresql":
            connection.execution_options(postgresql_readonly=True)
        try:
            options = {"no_parameters": True, "yield_per": _ROWS}
            found = connection.exec_driver_sql(query.strip().rstrip(";"), execution_options=options)
            writer = csv.writer(text, lineterminator="\n")
            writer.writerow(found.keys())
            for rows in found.partitions(_ROWS):
                writer.writerows([_one_line(cell) if type(cell) is str else cell for cell in row] for row in rows)
                check_size(name, content.tell())
        except SQLAlchemyError as error:
            raise InputError(f"{name} failed: {_error_sentence(error)} Give one SELECT statement.") from None
    text.flush()
    return File(name, content.getvalue(), today)


def _one_line(text: str) -> str:
    return text.replace("\n", " ").replace("\r", " ")


def _database_url(name: str, database: str, folder: Path) -> sa.URL:
    if database.startswith("env:"):
        if not (found := os.environ.get(database[4:])):
            raise InputError(
                f"{name}: the environment variable {database[4:]} is not set. Put the database's URL in it."
            )
        database = found
    try:
        url = sa.make_url(database) if "://" in database else sa.URL.create("sqlite", database=database)
    except (ArgumentError, ValueError):  # not quoted, since it may hold a password
        raise InputError(f"{name}: the database is not like postgresql://USER:PASSWORD@HOST:PORT/NAME.") from None
    if url.drivername in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg", query={"connect_timeout": "20", **url.query})
    if url.get_backend_name() != "sqlite":
        return url
    if not (path := folder / expand_home(url.database or "")).is_file():
        raise InputError(f"{name}: the database is neither a URL nor a SQLite file. Paths start from {folder}.")
    return sa.URL.create("sqlite", database=f"file:{quote(str(path))}", query={"mode": "ro", "uri": "true"})


def _error_sentence(error: SQLAlchemyError) -> str:
    cause = error.orig if isinstance(error, DBAPIError) else error
    return f"{(str(cause).strip() or type(cause).__name__).splitlines()[0].rstrip('.')}."
