"""Real data, and the answers of SaTScan, FleXScan and lme4."""

import contextlib
import runpy
import subprocess
import sys

import pandas as pd
import pytest

import syndroscan
from support import SHARED
from syndroscan.lib.data.adjacency import with_touching
from syndroscan.lib.inputs.feeds.from_files import with_adjacency_file
from syndroscan.lib.inputs.formats.file import File
from syndroscan.lib.inputs.tables.areas.geography import read_polygons
from syndroscan.lib.inputs.tables.areas.parsing import to_areas

pytestmark = pytest.mark.reference


@pytest.fixture
def run_check(command, monkeypatch):
    """Run a check's script, with its commands in this process: starting one takes longer than its scan."""

    def run(words, cwd=".", **_):
        with contextlib.chdir(cwd):
            done = command(*words[1:])
        return subprocess.CompletedProcess(words, done.status, done.out, done.err)

    def check(script):
        monkeypatch.setattr(subprocess, "run", run)
        monkeypatch.setattr(sys, "argv", [script])
        report = {"print": lambda *words, **_: said.append(" ".join(map(str, words)))}
        assert runpy.run_path(str(SHARED / script), report)["main"]() == 0, "\n".join(said)
        return said

    said = []
    return check


def test_the_peers_answers_are_reproduced(run_check):
    assert len(run_check("check_reference.py")) > 23


def test_satscans_answers_for_every_model_are_reproduced(run_check):
    assert len(run_check("check_satscan.py")) > 19


@pytest.mark.usefixtures("server")
def test_influenza_in_florida_clusters_in_polk_county(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    data = SHARED / "data/florida-ili"
    geography = ["--polygons", data / "areas.geojson", "--adjacency", data / "adjacency.csv"]
    assert command("init", "--areas", data / "areas.csv", *geography).status == 0
    assert command("ingest", data / "counts.csv", "--json").json["files"][0]["rejected"] == 0
    (tmp_path / "syndroscan.toml").write_text(
        '[analyses.ili]\nexpected = "date-area"\nterms = ["month", "weekday", "trend"]\n'
        'study_days = 90\nrefit = "daily"'
    )
    first, second = (command("daily", "--date", "2014-01-06", "--json").json for _ in range(2))
    assert first["analyses"] == second["analyses"]
    query = "SELECT areas, observed, round(expected, 2) AS expected, round(llr, 3) AS llr FROM signals"
    assert command("sql", query, "--json").json == [
        {"areas": ["12105"], "observed": 38, "expected": 17.21, "llr": 9.313}
    ]


@pytest.mark.parametrize("name", ["florida-ili", "montgomery-ems", "nyc-zip2000"])
def test_polygons_give_the_published_neighbours(name):
    data = SHARED / "data" / name
    areas = to_areas(pd.read_csv(data / "areas.csv", dtype={"area": str}).assign(eligible=None))
    derived = with_touching(areas, read_polygons(File.read(data / "areas.geojson"), areas)[0])
    assert derived.adjacency.tolist() == with_adjacency_file(areas, data / "adjacency.csv").adjacency.tolist()


def test_a_zip_code_with_calls_and_no_population_is_warned_of():
    data = SHARED / "data/montgomery-ems"
    found = syndroscan.scan(data / "counts.csv", data / "areas.csv", "2017-01-10", "date-area", syndrome="fall")
    assert any("lack of a population" in warning and "19490" in warning for warning in found.warnings)
