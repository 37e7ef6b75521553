import shutil

import pytest

import syndroscan
from support import DAY, configure, town
from syndroscan.lib.audit import corrections
from syndroscan.lib.methods.interfaces import PeriodDenominator
from syndroscan.lib.workspace.folder import Workspace


@pytest.fixture(scope="module")
def finished(tmp_path_factory, running_server):
    """A daily run, after which a correction came and every file but the store was lost."""
    counts, areas = town(outbreak=20)
    workspace = Workspace.at(syndroscan.init(areas, workspace=tmp_path_factory.mktemp("audit")).workspace)
    (workspace.inbox / "counts.csv").write_text(counts.to_csv(index=False) + "2024-03-01,nowhere,1\n")
    (workspace.folder / "closed.csv").write_text("2024-04-01\n2024-05-01\n2024-06-14\n")
    configure(workspace, flu={"expected": "date-area", "holidays": "closed.csv", "study_days": 30})
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_API_URL", running_server)
        run = syndroscan.daily(DAY, workspace=workspace.folder)
        syndroscan.ingest(counts.assign(count=3), workspace=workspace.folder)
    return workspace.store.path, run


@pytest.fixture
def run(finished, tmp_path, monkeypatch):
    shutil.copy(finished[0], tmp_path)
    monkeypatch.chdir(tmp_path)
    return finished[1]


def test_show_traces_an_alert_back_to_its_files(run, command):
    shown, result = command("audit", "show", "--json", run.run_id[:8]).json, run.analyses[0].result
    [scan] = shown["scans"]
    assert (scan["alert"], scan["clusters"][0]["areas"], scan["settings"]["study_days"]) == (True, ["01005"], 30)
    assert scan["null"]["maxima"] == result.detection.null_maxima.tolist()
    assert scan["expected"][str(DAY)]["01005"] == result.study.expected[-1, 5]
    assert scan["model"]["variance"] == result.model.variance
    assert [file["kind"] for file in shown["files"]] == ["areas", "counts"]
    assert [rule["rule"] for rule in shown["files"][1]["validation"] if rule["failed"]] == ["area is known"]
    text = command("audit", "show", "--date", DAY, "--analysis", "flu").out
    for said in (run.run_id, "ALERT", "0 of 999 reach", "trained on", "inbox/counts.csv", "1 failed 'area is known'"):
        assert said in text


def test_verify_needs_only_the_store_and_does_not_change_it(run, command, tmp_path):
    before = (tmp_path / "surveillance.duckdb").read_bytes()
    done = command("audit", "verify", run.run_id, "--json")
    assert (done.status, done.json["verified"], done.json["scans"], done.json["files"]) == (0, True, 1, 2)
    assert (tmp_path / "surveillance.duckdb").read_bytes() == before


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("UPDATE count_rows SET count = count + 1 WHERE file_id = 2 AND line = 2", "'all' on 2024-02-16 came to"),
        ("DELETE FROM count_rows WHERE file_id = 2 AND line = 900", "file 2 (inbox/counts.csv) have changed"),
        ("UPDATE area_rows SET population = 5001 WHERE area = '01003'", "file 1 "),
        (
            "UPDATE cluster_rows SET observed = observed - 1 WHERE rank = 1",
            "flu on 2024-06-14: clusters[0].observed is",
        ),
        ("UPDATE cluster_rows SET alert = false", "clusters[0].alert is False in the store, but True"),
        ("UPDATE cluster_rows SET llr = llr + 1e-9", "no longer matches its hash"),
        ("DELETE FROM cluster_rows", "clusters has 0 entries"),
        ("UPDATE results SET null_maxima = list_reverse(null_maxima)", "result.null_maxima[0]"),
        ("DELETE FROM results", "result is None"),
        ("""UPDATE models SET model = json_merge_patch(model, '{"variance": 0.5}')""", "model.variance is 0.5"),
        ("UPDATE settings SET holidays = []", "the stored settings have changed"),
        ("UPDATE scans SET status = 'failed'", "status is failed"),
        ("DELETE FROM scans; DELETE FROM run_scans", "ended with 1 scans, and the store now lists 0"),
        ("UPDATE scans SET status = 'failed', result_id = NULL", "has changed since it ended"),
        ("UPDATE scans SET notes = [], in_doubt = NOT in_doubt", "has changed since it ended"),
        ("UPDATE validation_results SET failed = 0", "file 2 "),
        ("DELETE FROM scans", "no longer in the store"),
    ],
)
def test_verify_names_what_was_changed(run, command, change, said):
    with Workspace.at(".").store.writing() as db:
        db.execute(change)
    done = command("audit", "verify", run.run_id)
    assert (done.status, said in done.out) == (1, True), done.out


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["show", "nonsense"], "No runs have an id that starts with 'nonsense'"),
        (["verify"], "Give a run's id"),
        (["show", "--date", "2001-01-01"], "No run has analysed 2001-01-01"),
        (["check", "x"], "invalid choice: 'check'"),
    ],
)
def test_a_run_that_is_not_there_is_a_mistake(run, command, words, said):
    done = command("audit", *words)
    assert (done.status, done.err.count("\n"), said in done.err) == (2, 1, True), done.err


@pytest.fixture
def corrected(monkeypatch):
    """A later release, in which regressions expect a little more. Returns a function that lists that correction."""
    study_of = PeriodDenominator.study_of
    monkeypatch.setattr(
        PeriodDenominator,
        "study_of",
        lambda self, history, days, weights, *more: study_of(self, history, days, weights + 0.5, *more),
    )

    monkeypatch.setattr(corrections, "code_version", lambda: "99.0+0")

    def list_it(release="99.0", may_change=lambda settings, stored: True):
        listed = corrections.Correction("small areas", release, "They expected too few cases.", may_change)
        monkeypatch.setattr(corrections, "CORRECTIONS", (listed,))

    return list_it


def test_verify_names_the_correction_that_changes_a_run_and_does_not_call_it_damage(run, command, corrected):
    corrected()
    done, document = command("audit", "verify", run.run_id), command("audit", "verify", run.run_id, "--json").json
    named = "'small areas', in release 99.0: They expected too few cases."
    assert (done.status, "is intact" in done.out, named in done.out, "DIFFERS" in done.out) == (0, True, True, False)
    assert [document[key] for key in ("verified", "difference", "corrected", "corrections")] == [True, None, 1, [named]]


@pytest.mark.parametrize(
    "listed",
    [
        {"release": syndroscan.__version__},
        {"release": "99.1"},
        {"may_change": lambda settings, stored: settings.calibrate},
    ],
)
def test_a_correction_explains_nothing_if_the_run_had_it_or_this_release_lacks_it_or_it_does_not_apply(
    run, corrected, listed
):
    corrected(**listed)
    found = syndroscan.audit_verify(run.run_id)
    assert (found.verified, found.corrections) == (False, ())
    assert "result.expected[0]" in found.difference


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ("UPDATE cluster_rows SET alert = false", "DIFFERS"),
        ("DELETE FROM results", "result is None"),
        ("UPDATE scans SET seed = seed + 1", "seed is 2006"),
        ("UPDATE scans SET run_id = 'another'", "DIFFERS"),
        ("DELETE FROM run_ends; UPDATE scans SET status = 'missing'", "status is missing"),
        ("""UPDATE models SET model = json_merge_patch(model, '{"variance": 0.5}')""", "has changed since it ended"),
        ("UPDATE scans SET status = 'missing'", "has changed since it ended"),
    ],
)
def test_a_correction_does_not_hide_damage(run, command, corrected, change, said):
    corrected()
    with Workspace.at(".").store.writing() as db:
        db.execute(change)
    done = command("audit", "verify", run.run_id)
    assert (done.status, said in done.out) == (1, True), done.out


def test_a_correction_is_not_named_where_it_changes_nothing(run, monkeypatch):
    monkeypatch.setattr(corrections, "code_version", lambda: "99.0+0")
    monkeypatch.setattr(corrections, "CORRECTIONS", (corrections.Correction("idle", "99.0", "", lambda *_: True),))
    found = syndroscan.audit_verify(run.run_id)
    assert (found.verified, found.corrected, found.corrections) == (True, 0, ())
