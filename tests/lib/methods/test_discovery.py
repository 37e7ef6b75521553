"""A new denominator, detector and probability model are one file each: here, tests/toy_methods in a source copy."""

import json
import math
import shutil

import numpy as np
import pytest

import naive
import syndroscan
from support import DAY, ROOT, configure, copy_of_package, town
from syndroscan.lib.workspace.folder import Workspace

HOMES = {"model": "engine/models", "denominator": "methods/denominators", "detector": "methods/detectors"}
COUNTS, AREAS = town(days=20, outbreak=12)
# On the last day 01007 and 01008 are high too. They follow each other by code, and lie far apart.
COUNTS.loc[(COUNTS["date"] == str(DAY)) & COUNTS["area"].isin(["01007", "01008"]), "count"] = 13
TODAY = COUNTS[COUNTS["date"] == str(DAY)].set_index("area")["count"]


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    folder = tmp_path_factory.mktemp("extended")
    python = copy_of_package(folder)
    for name, home in HOMES.items():
        shutil.copy(ROOT / f"tests/toy_methods/{name}.py", folder / "syndroscan/lib" / home / "toy.py")
    COUNTS.to_csv(folder / "counts.csv", index=False)
    AREAS.to_csv(folder / "areas.csv", index=False)
    program = "import sys; from syndroscan.cli.main import main; sys.exit(main())"
    return lambda *words, **more: python("-c", program, *words, **more)


def scan(extended, *flags, status=0):
    files = "--cases", "counts.csv", "--areas", "areas.csv"
    return json.loads(extended("scan", *files, "--date", DAY, "--json", *flags, status=status).stdout)


def toy_score(observed, expected):
    return observed * math.log(observed / expected) - (observed - expected) if observed > max(expected, 1) else 0


def test_the_toy_denominator_and_model_work_with_circles(extended):
    found = scan(extended, "--expected", "flat", "--daily-mean", 3, "--max-areas", 1)
    best = found["clusters"][0]
    assert (best["areas"], best["expected"], best["alert"]) == (["01005"], 3, True)
    assert best["llr"] == pytest.approx(toy_score(TODAY["01005"], 3))
    highest = np.random.default_rng(0).poisson(3, (20_000, 16)).max(axis=1)
    assert found["null"]["mean"] == pytest.approx(np.mean([toy_score(n, 3) for n in highest]), abs=0.12)


def test_the_toy_detector_works_with_a_built_in_denominator(extended):
    best = scan(extended, "--expected", "census", "--shape", "runs", "--study-days", 1)["clusters"][0]
    assert best["areas"] == ["01007", "01008"]
    assert best["llr"] == pytest.approx(naive.score(26, TODAY.sum() / 8, TODAY.sum()))


def test_their_settings_and_abilities_are_enforced(extended):
    assert "most areas in a run" in extended("scan", "--help").stdout
    for flags, said in {
        "--expected census --longest-run 3": "longest_run does not apply",
        "--expected flat --daily-mean 0": "daily_mean: it should be greater than 0",
        "--expected flat --correct-since 2024-06-01": "correct_since needs a scan with a study period",
        "--expected flat --calibrate": "calibrate does not apply",
    }.items():
        assert said in scan(extended, *flags.split(), status=2)["error"]


@pytest.mark.usefixtures("server")
def test_all_three_run_daily_and_are_verified(extended, tmp_path):
    workspace = Workspace.at(syndroscan.init(AREAS, workspace=tmp_path).workspace)
    COUNTS.to_csv(workspace.inbox / "counts.csv", index=False)
    toy = {"expected": "flat", "daily_mean": 3, "shape": "runs", "longest_run": 4}
    configure(workspace, toy=toy, usual={"expected": "census"})
    run = json.loads(extended("daily", "--date", DAY, "--workspace", tmp_path, "--json").stdout)
    best, cases = run["analyses"][0]["clusters"][0], TODAY["01005":"01008"].sum()
    assert (best["areas"], best["alert"]) == (["01005", "01006", "01007", "01008"], True)
    assert best["llr"] == pytest.approx(toy_score(cases, 12))
    assert "longest_run" in workspace.report_of(DAY).read_text()
    assert "2 scans came out the same" in extended("audit", "verify", run["run_id"], "--workspace", tmp_path).stdout
    # Settings that were not set are not stored, so code without the new methods still verifies the other analysis.
    assert syndroscan.audit_verify(run["run_id"], analysis="usual", workspace=tmp_path).verified
