import sqlite3
from contextlib import closing
from pathlib import Path

import psycopg
import pytest

import syndroscan
from support import DAY, configure, free_port, rows
from syndroscan.lib.core.errors import InputError, UnavailableError
from syndroscan.lib.inputs.sources.database import fetch_query

FILL = """
    CREATE TABLE ed (visit_id BIGINT, seen TIMESTAMP, zip TEXT, dx TEXT, name TEXT);
    INSERT INTO ed VALUES (900000000000000001, '2024-06-14 23:10:00', '01005', 'J10.1', 'O''Hara, Ann'),
        (900000000000000002, '2024-06-14 01:00:00', '01005', 'J18.9,R21', NULL),
        (NULL, '2024-06-13', '01002', 'R21', '');
"""
QUERY = "SELECT visit_id, seen AS visit_date, zip, dx, name FROM ed WHERE dx LIKE '%1%';"
CASES = [
    (13, "01002", "rash", 1),
    (14, "01005", "influenza-like", 1),
    (14, "01005", "lower-respiratory", 2),
    (14, "01005", "rash", 1),
]


def counts(workspace):
    return rows(workspace, "SELECT day(date), area, syndrome, count FROM counts ORDER BY ALL")


@pytest.fixture
def sqlite(workspace):
    with closing(sqlite3.connect(path := workspace.folder / "ed #1?.db")) as db:
        db.executescript(FILL)
    return path


@pytest.mark.postgres
def test_postgresql_is_read_and_its_password_goes_nowhere(postgres, workspace, server, command):
    with psycopg.connect(postgres) as db:
        db.execute(FILL)
    done = command("ingest", "--database", postgres, "--query", QUERY, "--workspace", workspace.folder)
    assert "3 rows = 3 counted + 0 outside every syndrome + 0 repeats + 0 rejected" in done.out
    assert counts(workspace) == CASES
    assert "sesame" not in str(rows(workspace, "FROM runs")) + str(rows(workspace, "FROM files"))
    with pytest.raises(InputError, match="read-only"):
        fetch_query("q", postgres, "SELECT * FROM ed FOR UPDATE", Path(), DAY)
    with pytest.raises(UnavailableError, match="password authentication failed") as refused:
        fetch_query("q", postgres.replace("sesame", "barley"), QUERY, Path(), DAY)
    assert "barley" not in str(refused.value)


def test_the_workspaces_queries_are_run_with_its_inbox_and_one_that_fails_stops_no_other(
    sqlite, workspace, server, monkeypatch
):
    monkeypatch.setenv("DOWN", f"postgresql://epi:sesame@127.0.0.1:{free_port()}/x")
    (workspace.folder / "ed.sql").write_text(QUERY)
    configure(
        workspace,
        f'[queries.down]\ndatabase = "env:DOWN"\nquery = "SELECT 1"\n'
        f'[queries.ed]\ndatabase = "{sqlite.name}"\nquery = "ed.sql"',
    )
    with pytest.raises(syndroscan.IncompleteRunError, match=r"the query 'down': cannot reach 127\.0\.0\.1") as partly:
        syndroscan.ingest(workspace=workspace.folder)
    assert [(file.source, file.status) for file in partly.value.run.files] == [("down", "refused"), ("ed", "accepted")]
    assert counts(workspace) == CASES


@pytest.mark.parametrize(
    ("database", "query", "message"),
    [
        (None, "DELETE FROM ed", "readonly"),
        (None, "SELEC zip FROM ed", "syntax error"),
        (None, "SELECT absent FROM ed", "no such column: absent"),
        ("absent.db", QUERY, "neither a URL nor a SQLite file"),
        ("env:NOT_SET_ANYWHERE", QUERY, "NOT_SET_ANYWHERE is not set"),
        ("nosuch://host/x", QUERY, "no driver for 'nosuch'"),
    ],
)
def test_mistakes_are_named_and_nothing_is_written(sqlite, database, query, message):
    before = sqlite.read_bytes()
    with pytest.raises(InputError, match=message):
        fetch_query("q", database or sqlite.name, query, sqlite.parent, DAY)
    assert sqlite.read_bytes() == before
