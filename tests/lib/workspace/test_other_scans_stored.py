"""Shares, several syndromes, networks and low rates in a workspace: the store, reports, notices and audit."""

import datetime as dt
import json
import re
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import syndroscan
from support import DAY, configure, rows, tidy_of
from syndroscan.lib.alerts import wording
from syndroscan.lib.alerts.notices import post_alerts
from syndroscan.lib.alerts.tracking import track_alerts
from syndroscan.lib.analysis.outcome import Analysis
from syndroscan.lib.config.recipients import Notify
from syndroscan.lib.core import SerialRunner
from syndroscan.lib.methods import Settings
from syndroscan.lib.report.daily import write_report
from syndroscan.lib.store.changes import keep_only_changes
from syndroscan.lib.store.runs import data_version
from syndroscan.lib.store.scans import ScanRecord, save_scans
from syndroscan.lib.workspace import ingestion
from syndroscan.lib.workspace.catch_up import days_to_catch_up
from syndroscan.lib.workspace.day_inputs import load_day
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.lib.workspace.incoming import IngestOptions, receive_file
from syndroscan.lib.workspace.runs import DailyRun
from syndroscan.lib.workspace.validation import validate

_, AREAS, LINKS = tidy_of(np.zeros((1, 12), int))
QUICK = {"replicates": 199, "max_areas": 2}
ANALYSES = {
    "share": {"syndrome": "fever", "expected": "bernoulli", "shape": "ellipse"},
    "joint": {"syndromes": ["fever", "rash"], "expected": "census", "time_trend": "log-linear"},
    "roads": {"syndrome": "fever", "expected": "w2", "baseline_days": 14, "shape": "network", "adjacency": "roads.csv"},
    "quiet": {"syndrome": "rash", "expected": "census", "rates": "low"},
}


def table(level, syndrome, last=(), tested=100):
    """Twenty days at one level. `last` maps an area's index to its counts on the last few days."""
    grid = np.full((20, 12), level)
    for area, cases in dict(last).items():
        grid[-len(cases) :, area] = cases
    return tidy_of(grid)[0].assign(syndrome=syndrome, tested=tested)


@pytest.fixture
def workspace(tmp_path):
    return Workspace.open(syndroscan.init(AREAS, workspace=tmp_path / "w").workspace)


def take(workspace, frame, **options):
    frame.to_csv(path := workspace.folder / "in.csv", index=False)
    incoming = receive_file(workspace, path, IngestOptions(**options), named=True)
    outcome = ingestion.save(workspace, "run", validate(workspace, incoming, workspace.config()))
    assert outcome.status == "accepted", outcome.refusal
    return outcome.file_id


def inputs_of(workspace, date=DAY, version=None, **settings):
    with workspace.store.reading() as db:
        [inputs] = load_day(db, Analysis("a", Settings(**QUICK | settings)), date, version or data_version(db))
    return inputs


def analysed(workspace, **settings):
    return inputs_of(workspace, **settings).analyse(SerialRunner(), None)


def run_of(workspace, *analyses):
    return DailyRun("run", DAY, 1, (), analyses, (), workspace.folder / "report.html")


@pytest.fixture(scope="module")
def finished(tmp_path_factory, running_server):
    """A daily run of every kind, after which the network and the numbers tested were changed."""
    made = Workspace.at(syndroscan.init(AREAS, workspace=tmp_path_factory.mktemp("kinds")).workspace)
    counts = pd.concat([table(10, "fever", {3: [40], 9: [35]}), table(30, "rash", {3: [55], 6: [0]})])
    counts.to_csv(made.inbox / "counts.csv", index=False)
    (made.folder / "roads.csv").write_text(LINKS.assign(km=None).to_csv(index=False) + "A03,J,0.1\nJ,A09,0.2\n")
    configure(made, **{name: QUICK | own for name, own in ANALYSES.items()})
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_API_URL", running_server)
        run = syndroscan.daily(DAY, workspace=made.folder)
    (made.folder / "roads.csv").unlink()
    take(made, counts.assign(tested=200))
    return made, run


def test_a_run_is_stored_reported_and_verified(finished):
    workspace, run = finished
    query = """
        SELECT analysis, syndrome, areas, direction, denominator, share_inside, by_syndrome ->> '$[1].observed'
        FROM alerts WHERE rank = 1 ORDER BY 1
    """
    assert rows(workspace, query) == [
        ("joint", "fever + rash", ["A03"], "high", None, None, "55"),
        ("quiet", "rash", ["A06"], "low", None, None, None),
        ("roads", "fever", ["A03", "A09"], "high", None, None, None),
        ("share", "fever", ["A03"], "high", 100, 0.4, None),
    ]
    text = re.sub(r"\s+", " ", run.report.read_text())
    for said in ("(1 for a low rate)", "a low rate, with 0 cases in A06", "40.0% of 100, against 10.1% outside"):
        assert said in text
    assert re.search(r"By syndrome: fever 40 against [\d.]+; rash 55 against", text)
    exported = pd.read_csv(run.report.with_name("clusters.csv")).query("analysis == 'joint'").iloc[0]
    assert [part["observed"] for part in json.loads(exported["by_syndrome"])] == [40, 55]
    cases = syndroscan.line_list(DAY, analysis="joint", workspace=workspace.folder).cases
    assert cases["syndrome"].value_counts().to_dict() == {"rash": 55, "fever": 40}
    verified = syndroscan.audit_verify(run.run_id, workspace=workspace.folder)
    assert (verified.verified, verified.scans) == (True, 4)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("UPDATE count_rows SET denominator = 101 WHERE file_id = 2 AND line = 2", "file 2 "),
        ("UPDATE settings SET adjacency = list_slice(adjacency, 2, 99)", "stored settings have changed"),
        ("UPDATE cluster_rows SET direction = NULL", "direction is None in the store"),
    ],
)
def test_verify_notices_a_change(finished, tmp_path, change, said):
    shutil.copy(finished[0].store.path, tmp_path)
    with Workspace.at(tmp_path).store.writing() as db:
        db.execute(change)
    assert said in syndroscan.audit_verify(finished[1].run_id, workspace=tmp_path).difference


def test_denominators_add_up_over_sources_and_are_corrected_with_their_counts(workspace):
    take(workspace, table(10, "flu"), source="north")
    before = take(workspace, table(1, "flu", tested=50), source="south")
    corrected = take(workspace, table(1, "flu", tested=[*[50] * 238, 70, 0]), source="south")
    with workspace.store.writing() as db:  # as for a query's result, in which only the numbers tested have changed
        keep_only_changes(db, corrected)
    then, now = (inputs_of(workspace, version=each, expected="bernoulli").history for each in (before, corrected))
    assert (then.denominators == 150).all()
    np.testing.assert_array_equal(now.denominators[-1, -3:], [150, 170, np.nan])


def test_a_syndrome_is_a_share_of_all_visits(workspace):
    codes = ["R21"] * 2 + ["S93.4"] * 5 + ["R21", "S93.4"]
    visits = pd.DataFrame({"visit_id": range(9), "date": str(DAY), "zip": ["A01"] * 7 + ["A02"] * 2, "dx": codes})
    take(workspace, visits)
    study = analysed(workspace, syndrome="rash", expected="bernoulli").result.study
    assert (study.counts[-1, :3].tolist(), study.denominators[-1, :3].tolist()) == ([0, 2, 1], [0, 7, 2])


def test_a_syndrome_from_a_late_source_is_not_an_all_clear(workspace):
    take(workspace, table(10, "fever"), source="clinics")
    take(workspace, table(10, "rash")[:-12], source="schools")
    outcome = analysed(workspace, syndromes="fever,rash", expected="census")
    assert (outcome.status, outcome.syndrome) == ("scanned", "fever + rash")
    assert outcome.notes[0].text == "There are no data on rash for 2024-06-14, so the scan is of fever alone."
    assert wording.day_verdict(run_of(workspace, outcome)).text.startswith("This is not an all-clear")


def test_every_syndrome_can_be_a_share_of_one(workspace):
    take(workspace, pd.concat([table(10, "fever"), table(5, "rash"), table(80, "All visits")]).drop(columns="tested"))
    analysis = Analysis("a", Settings(expected="bernoulli", among="all visits"))
    with workspace.store.reading() as db:
        days = load_day(db, analysis, DAY, data_version(db))
    assert [(each.syndrome, each.history.denominators[-1, 0]) for each in days] == [("fever", 80), ("rash", 80)]


def is_run_again(workspace, late_rows, **settings):
    """Scan the day as a scheduled run does, ingest more rows, and tell whether the next run catches the day up."""
    inputs = inputs_of(workspace, **settings)
    record = ScanRecord.of(inputs.analyse(SerialRunner(), None), DAY, inputs.snapshot)
    with workspace.store.writing() as db:
        save_scans(db, "run", inputs.analysis, [record])
        db.execute("INSERT INTO scheduled_days (run_id, date) VALUES ('run', ?)", [DAY])
        db.execute("INSERT INTO daily_reports (run_id, date) VALUES ('run', ?)", [DAY])
    take(workspace, late_rows)
    with workspace.store.reading() as db:
        return days_to_catch_up(db, ["a"], DAY + dt.timedelta(1), 31) == [DAY]


@pytest.mark.parametrize(
    ("corrected", "settings", "again"),
    [
        (table(10, "flu", tested=[*[100] * 239, 20]), {"expected": "bernoulli"}, True),
        (table(10, "flu", tested=[*[100] * 239, 20]), {"expected": "census"}, False),
        (table(30, "seen"), {"expected": "bernoulli", "among": "seen"}, True),
        (table(10, "flu", {3: [0]}), {"expected": "census", "rates": "low"}, True),
        (table(10, "flu", {3: [0]}), {"expected": "census"}, False),
    ],
)
def test_a_fall_is_scanned_again_if_it_could_raise_an_alert(workspace, corrected, settings, again):
    take(workspace, pd.concat([table(10, "flu"), table(50, "seen")]))
    assert is_run_again(workspace, corrected, syndrome="flu", **settings) == again


def test_syndromes_are_scanned_again_when_the_late_file_of_one_comes(workspace):
    take(workspace, table(10, "fever"))
    take(workspace, table(0, "rash")[:-12])
    assert is_run_again(workspace, table(0, "rash"), syndromes="Fever,Rash", expected="census")


def test_a_high_rate_has_a_chart_however_many_low_ones_outrank_it(workspace):
    take(workspace, table(60, "flu", {0: [0], 2: [0], 4: [0], 6: [0], 9: [110]}))
    outcome = analysed(workspace, expected="census", rates="both", max_areas=1)
    write_report(run := run_of(workspace, outcome), outcome.result.study.areas, {})
    assert re.findall(r"<figcaption>Cluster (\d)", run.report.read_text()) == ["1", "2", "3", "5"]


def test_a_small_denominator_is_hidden(workspace):
    take(workspace, table(98, "flu", {3: [0]}, tested=[*[100] * 231, 4, *[100] * 8]))
    outcome = analysed(workspace, expected="bernoulli", rates="low", suppress_below=5)
    write_report(run := run_of(workspace, outcome), outcome.result.study.areas, {})
    assert (outcome.alerts[0].denominator, "% of 4," in run.report.read_text()) == (4, False)
    assert pd.read_csv(run.report.with_name("clusters.csv"))["denominator"].isna()[0]


def test_low_rates_alone_are_not_an_all_clear(workspace):
    take(workspace, pd.concat([table(10, "fever"), table(10, "rash")]))
    low, same, other = (
        analysed(workspace, expected="census", syndrome=syndrome, rates=rates)
        for syndrome, rates in (("rash", "low"), ("rash", "high"), ("fever", "both"))
    )
    verdicts = [wording.day_verdict(run_of(workspace, low, *more)) for more in ([], [other], [same])]
    assert [verdict.level for verdict in verdicts] == ["caution", "caution", "quiet"]
    assert "only low rates were looked for" in verdicts[0].text


def test_a_low_rate_is_told_once_and_a_rise_there_is_a_new_episode(workspace):
    take(workspace, table(40, "flu", {3: [0, 0, 90]}))
    for date in (DAY - dt.timedelta(k) for k in (2, 1, 0)):
        inputs = inputs_of(workspace, date, expected="census", rates="both")
        outcome = inputs.analyse(SerialRunner(), None)
        with workspace.store.writing() as db:
            save_scans(db, str(date), inputs.analysis, [ScanRecord.of(outcome, date, inputs.snapshot)])
            outcome = replace(outcome, tracks=tuple(track_alerts(db, "a", "flu", date)))
            post_alerts(db, str(date), outcome, inputs.history, Notify(alerts=["env:HOOK"]), workspace.folder)
    low, high = rows(workspace, "SELECT subject, body FROM notices ORDER BY date")
    assert (low[0].endswith("06-12: new low rate in A03"), high[0].endswith("06-14: new in A03")) == (True, True)
    assert "Late or missing reports also give low rates" in low[1]
    assert "The data for this day are in doubt" in low[1]
    assert [(track.state, track.history[0].direction) for track in outcome.tracks] == [
        ("new", "high"),
        ("ended", "low"),
    ]


def test_a_small_count_of_one_syndrome_is_not_given_away(workspace):
    take(workspace, pd.concat([table(10, "fever", {3: [47]}), table(1, "rash", {3: [3]})]))
    outcome = analysed(workspace, syndromes="fever,rash", expected="bernoulli", suppress_below=5)
    write_report(run := run_of(workspace, outcome), outcome.result.study.areas, {})
    assert "50 cases in A03" in (page := run.report.read_text())
    assert "By syndrome" not in page
    assert 'class="part"' not in page
    assert pd.read_csv(run.report.with_name("clusters.csv"))["by_syndrome"].isna().all()
