"""Each archive in released/ is a workspace of simulated data as a release left it, with a digest of each view.

released/freeze.py makes one. An archive is never made again: later code must open it as it is.
"""

import json
import re
import tarfile
from pathlib import Path

import duckdb
import pytest

import syndroscan
from syndroscan.lib.store.migrate import migrations

RELEASED = Path(__file__).with_name("released")
ARCHIVES = sorted(path.name for path in RELEASED.glob("schema-*.tar.xz"))
SHAPES = ("circle", "flexible", "area", "region")


def unpack(archive, folder):
    with tarfile.open(RELEASED / archive) as packed:
        for member in packed:
            (folder / member.name).write_bytes(packed.extractfile(member).read())
    return folder


def as_released(folder):
    """The store, without the migrations that Syndroscan would apply."""
    return duckdb.connect(folder / "surveillance.duckdb", read_only=True)


def column(db, query):
    return [cell for (cell,) in db.execute(query).fetchall()]


@pytest.mark.parametrize("archive", ARCHIVES)
def test_it_opens_whole(archive, tmp_path):
    with as_released(unpack(archive, tmp_path)) as db:
        tables = column(db, "SELECT table_name FROM duckdb_tables()")
        sizes = {table: column(db, f"SELECT count(*) FROM {table}")[0] for table in tables}
    for view, then in json.loads((tmp_path / "views.json").read_text()).items():
        columns = list(syndroscan.sql(f"DESCRIBE {view}", workspace=tmp_path)["column_name"])
        assert columns[: len(then["columns"])] == then["columns"]
        digest = "count(*) || ' ' || coalesce(md5(string_agg(t::VARCHAR, '' ORDER BY t::VARCHAR)), '')"
        query = f"SELECT {digest} FROM (SELECT {', '.join(then['columns'])} FROM {view}) t"
        assert syndroscan.sql(query, workspace=tmp_path).iloc[0, 0] == then["digest"], view
    counts = ", ".join(f"(SELECT count(*) FROM {table}) AS {table}" for table in tables)
    now = syndroscan.sql(f"SELECT {counts}", workspace=tmp_path).iloc[0]
    assert [table for table in tables if now[table] < sizes[table]] == []


@pytest.mark.parametrize("archive", ARCHIVES)
def test_its_settings_are_still_valid_and_a_backup_has_all_its_files(archive, tmp_path):
    files = {path.name for path in unpack(archive, tmp_path).iterdir()} - {"views.json"}
    backup = syndroscan.backup(workspace=tmp_path).path  # reads the settings, to find the files that they name
    assert files <= {path.name for path in backup.iterdir()}


@pytest.mark.parametrize("archive", ARCHIVES)
def test_its_daily_runs_and_replays_are_computed_again_alike(archive, tmp_path):
    query = """
        SELECT run_id, kind, count(*) FROM runs JOIN run_scans USING (run_id)
        WHERE kind IN ('daily', 'replay') GROUP BY ALL ORDER BY ALL
    """
    with as_released(unpack(archive, tmp_path)) as db:
        runs = db.execute(query).fetchall()
    assert {kind for _, kind, _ in runs} == {"daily", "replay"}
    for run_id, kind, scans in runs:
        found = syndroscan.audit_verify(run_id, workspace=tmp_path)
        assert (found.difference, found.verified, found.scans) == (None, True, scans), kind


@pytest.fixture(scope="module")
def schema_4(tmp_path_factory):
    """With a view `scanned`: each day that a run scanned, with its settings and whether it was calibrated."""
    with as_released(unpack("schema-4.tar.xz", tmp_path_factory.mktemp("schema-4"))) as db:
        db.execute("""
            CREATE TEMPORARY VIEW scanned AS
            SELECT kind, scans.*, settings AS s, s ->> 'shape' AS shape, past_days IS NOT NULL AS calibrated
            FROM runs JOIN run_scans USING (run_id) JOIN scans USING (scan_id)
            JOIN settings USING (settings_id) JOIN results USING (result_id)
        """)
        yield db


def test_every_released_format_has_an_archive(schema_4):
    assert {"schema-1.tar.xz", "schema-4.tar.xz"} <= set(ARCHIVES)
    assert column(schema_4, "SELECT max(version) FROM schema_versions") == [4]


@pytest.mark.parametrize("kind", ["daily", "replay"])
def test_schema_4_has_an_alert_of_each_detector_with_and_without_calibration(schema_4, kind):
    query = f"""
        SELECT DISTINCT shape, calibrated_p IS NOT NULL FROM scanned JOIN cluster_rows USING (result_id)
        WHERE kind = '{kind}' AND alert AND (shape = 'region' OR list_has_any(areas, ['01005', '01006']))
    """
    assert set(schema_4.execute(query).fetchall()) == {(shape, way) for shape in SHAPES for way in (False, True)}


@pytest.mark.parametrize("kind", ["daily", "replay"])
def test_schema_4_has_each_denominator(schema_4, kind):
    assert set(column(schema_4, f"SELECT s ->> 'expected' FROM scanned WHERE kind = '{kind}'")) == {
        *("census", "eligible", "date", "date-area", "date-area-poisson"),
        *("c2", "w2", "dow", "permutation", "given", "time-series"),
    }


@pytest.mark.parametrize(
    "condition",
    [
        "(s ->> 'expected') = 'permutation' AND (s ->> 'by_weekday')::BOOLEAN",
        "(s ->> 'expected') = 'permutation' AND (s ->> 'by_weekend')::BOOLEAN",
        "(s ->> 'expected') = 'permutation' AND NOT (s ->> 'by_weekday')::BOOLEAN AND shape = 'circle'",
        "(s ->> 'correct_since') IS NOT NULL AND calibrated",
        "(s ->> 'correct_since') IS NOT NULL AND NOT calibrated",
        "(s ->> 'restricted')::BOOLEAN",
        "(s ->> 'max_days')::INT > 1",
        "(s ->> 'max_km') IS NOT NULL",
        "(s ->> 'max_areas') IS NOT NULL AND shape = 'circle'",
        "(s ->> 'max_share') IS NOT NULL",
        "syndrome = 'influenza-like' AND (s ->> 'location') IS NULL",
        "syndrome = 'influenza-like' AND (s ->> 'location') = 'facility'",
        "syndrome = 'weekly' AND calibrated",
        "syndrome = 'weekly' AND NOT calibrated",
    ],
)
def test_schema_4_has_a_daily_run_and_a_replay_where(schema_4, condition):
    assert set(column(schema_4, f"SELECT kind FROM scanned WHERE {condition}")) == {"daily", "replay"}


@pytest.mark.parametrize(
    "rows",
    [
        "count_rows",
        "visits WHERE visit IS NOT NULL AND person IS NOT NULL",
        "counts WHERE syndrome = 'influenza-like' AND syndrome NOT IN (SELECT syndrome FROM count_rows)",
        "areas a JOIN areas b USING (lat, lon) WHERE a.area < b.area",
        "scans WHERE status = 'missing'",
        "scans WHERE status = 'not due'",
        "scanned WHERE known_by IS NOT NULL",
        "run_scans JOIN scans USING (scan_id) WHERE run_scans.run_id <> scans.run_id",
        "rejected",
        "held",
        "outbox WHERE delivered",
        "power_studies",
        "studies JOIN study_rows USING (run_id)",
    ],
)
def test_schema_4_has_rows_of(schema_4, rows):
    assert column(schema_4, f"SELECT count(*) FROM {rows}")[0] > 0


def test_schema_4_is_calibrated_on_every_day_that_asks_for_it(schema_4):
    assert set(column(schema_4, "SELECT calibrated = (s ->> 'calibrate')::BOOLEAN FROM scanned")) == {True}
    query = "SELECT calibrated_p IS NOT NULL FROM signals SEMI JOIN (FROM scanned WHERE calibrated) USING (analysis)"
    assert set(column(schema_4, query)) == {True}


@pytest.mark.parametrize("shape", ["circle", "flexible"])
def test_schema_4_is_calibrated_in_both_ways(schema_4, shape):
    """With nearly Poisson counts, one power turns all of a day's calibrated intervals into the uncalibrated ones.

    With overdispersed counts, each cluster is ranked among past scores, so there is no such power.
    """
    query = """
        SELECT min(power), max(power) FROM (
            SELECT date, ln(recurrence_days) / ln(calibrated_recurrence_days) AS power
            FROM clusters WHERE analysis = ? AND calibrated_recurrence_days > 1
        ) GROUP BY date HAVING count(*) > 1
    """
    steady, noisy = (schema_4.execute(query, [f"{name}-{shape}"]).fetchall() for name in ("steady", "noisy"))
    assert {1.01 < low == pytest.approx(high) for low, high in steady} == {True}
    assert {low < 0.999 * high for low, high in noisy} == {True}


def test_no_view_uses_a_function_that_analysts_older_clients_lack():
    assert not [script for script in migrations() if re.search(r"\bif\(", script)]  # DuckDB 1.1 has only CASE
