import datetime as dt
import subprocess
import sys
import tomllib

import pytest
from satscan_setups import TOWN, TOWN_SETTINGS, generated, write_setup

import syndroscan
from support import SHARED
from syndroscan.lib.satscan.checking import read_settings
from syndroscan.lib.satscan.importing import translate
from syndroscan.lib.satscan.parameters import Parameters

KEYS = ("areas", "start", "end", "observed", "expected", "llr")
GROWING = TOWN | {"pop": [*TOWN["pop"], *([name, 2021, 900] for name in "ABCDEF")]}


def best(clusters):
    return {key: pytest.approx(clusters[0][key]) if key in KEYS[4:] else clusters[0][key] for key in KEYS}


def test_the_command_prints_and_writes_where_told(command, tmp_path):
    path = write_setup(tmp_path, TOWN, TOWN_SETTINGS | {"OutputGoogleMaps": "y"})
    done = command("satscan", path, "--out", tmp_path / "new/folder")
    assert "1  A and B  2024-06-19  2024-06-20" in done.out
    assert "Warning: OutputGoogleMaps=y asks for a Google map" in done.err
    assert [*tmp_path.rglob("out*")] == [tmp_path / "new/folder/out.txt"]
    printed = command("satscan", path, "--json").json
    assert printed == syndroscan.satscan(path).to_dict()
    assert {*KEYS, "p_value", "gumbel_p", "recurrence_days"} <= set(printed["clusters"][0])
    refused = command("satscan", write_setup(tmp_path, TOWN, TOWN_SETTINGS | {"ModelType": 8}), "--json")
    assert (refused.status, "the rank model" in refused.json["error"]) == (2, True)


def test_it_needs_no_prefect_great_expectations_or_duckdb(tmp_path):
    code = "import sys, syndroscan; syndroscan.satscan(sys.argv[2]); assert 'duckdb' not in sys.modules"
    code += "; from syndroscan.cli.main import main; main(sys.argv[1:]); print(*sys.modules)"
    words = [sys.executable, "-c", code, "satscan", write_setup(tmp_path, TOWN, TOWN_SETTINGS)]
    loaded = set(subprocess.run(words, capture_output=True, text=True, check=True).stdout.split())
    assert "syndroscan.lib.satscan.outputs" in loaded
    assert not loaded & {"prefect", "great_expectations", "duckdb"}


@pytest.mark.usefixtures("server")
def test_an_imported_workspace_finds_the_same_cluster(command, tmp_path):
    people = [
        [name, year, size * (1 + (year > 2023) * (name > "C")), "f"]
        for name, _, size in TOWN["pop"]
        for year in (2023, 2025)
    ]
    files = TOWN | {"pop": people, "cas": [[*row, "f"] for row in TOWN["cas"] if row[2] != "2024/6/1"]}
    path, workspace = (
        write_setup(tmp_path, files, TOWN_SETTINGS | {"MinimumCasesInHighRateClusters": 3}),
        tmp_path / "w",
    )
    done = command("import-satscan", path, "--workspace", workspace)
    assert "Next: syndroscan daily --date 2024-06-20" in done.out
    assert "Not reproduced: MinimumCasesInHighRateClusters" in done.err
    text = (workspace / "syndroscan.toml").read_text()
    assert "# Not reproduced: MinimumCasesInHighRateClusters" in text
    assert tomllib.loads(text)["analyses"]["main"]["max_days"] == 4
    (daily,) = command("daily", "--date", "2024-06-20", "--workspace", workspace, "--json").json["analyses"]
    assert {key: daily["clusters"][0][key] for key in KEYS} == best(syndroscan.satscan(path).to_dict()["clusters"])
    assert "already has surveillance.duckdb" in command("import-satscan", path, "--workspace", workspace).err


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"PrecisionCaseTimes": 4, "AnalysisType": 1, "StartDate": 1, "EndDate": 9}, "needs a calendar"),
        ({"AnalysisType": 6, "CoordinatesFile": ""}, "two coordinates, as a workspace needs"),
    ],
)
def test_a_set_up_without_dates_or_places_is_not_imported(command, tmp_path, settings, cause):
    path = write_setup(tmp_path, TOWN, TOWN_SETTINGS | settings)
    done = command("import-satscan", path, "--workspace", tmp_path / "w")
    assert (done.status, cause in done.err) == (2, True)
    assert not (tmp_path / "w").exists()


def translated_alike(path):
    """The translation, once its tables and settings are seen to give the set-up's own cases and best cluster."""
    given = Parameters.read(path)
    made, found = translate(given, read_settings(given)), syndroscan.satscan(path).to_dict()
    figures = {"populations": made.tables.get("populations.csv"), "given": made.tables.get("expected.csv")}
    settings = made.settings | figures | {"adjacency": made.links}
    ours = syndroscan.scan(made.tables["counts.csv"], made.areas, made.last_day, **settings)
    assert made.tables["counts.csv"]["count"].sum() == found["study"]["cases"]
    same = KEYS if made.settings["period"] == "day" else (KEYS[0], *KEYS[3:])  # a week or month has one date
    assert [ours.to_dict()["clusters"][0][key] for key in same] == [best(found["clusters"])[key] for key in same]
    return made


@pytest.mark.reference
def test_the_new_mexico_sample_is_imported_whole(tmp_path):
    samples = SHARED / "data/satscan-samples"
    text = (samples / "NewMexicoSpaceTimePoisson.prm").read_text().replace("File=nm.", f"File={samples}/nm.")
    changes = {"AnalysisType=3": "AnalysisType=4", "Reps=999": "Reps=9", f"{samples}/nm.txt": "nm.txt"}
    for old, new in changes.items():
        text = text.replace(old, new)
    (path := tmp_path / "nm.prm").write_text(text)
    made = translated_alike(path)
    assert (len(made.areas), made.tables["counts.csv"]["count"].sum()) == (32, 1175)
    assert "Cases dated only to the year are stored on its first day" in made.not_reproduced[0]


@pytest.mark.parametrize("model", [0, 2])
def test_monthly_cases_are_imported(tmp_path, model):
    cases = [
        [name, count, f"{2022 + (int(day[7:]) - 1) // 12}/{(int(day[7:]) - 1) % 12 + 1}"]
        for name, count, day in TOWN["cas"]
    ]
    monthly = {"PrecisionCaseTimes": 2, "TimeAggregationUnits": 2, "StartDate": "2022/1/1", "EndDate": "2023/8/31"}
    made = translated_alike(
        write_setup(tmp_path, GROWING | {"cas": cases}, TOWN_SETTINGS | monthly | {"ModelType": model})
    )
    assert (made.settings["period"], made.last_day) == ("month", "2023-08-01")
    assert not any(text.startswith(("p-values", "PrecisionCaseTimes")) for text in made.not_reproduced)


def test_cases_without_dates_are_imported(tmp_path):
    files = GROWING | {"cas": [row[:2] for row in TOWN["cas"]]}
    made = translated_alike(write_setup(tmp_path, files, TOWN_SETTINGS | {"PrecisionCaseTimes": 0, "AnalysisType": 1}))
    assert "dated only to the study period" in made.not_reproduced[0]


@pytest.mark.parametrize(
    ("model", "first", "last_day"), [(0, 0, "2024-05-13"), (0, 6, "2024-05-19"), (2, 3, "2024-05-16")]
)
def test_weekly_cases_are_imported_as_weeks(tmp_path, model, first, last_day):
    cases = [
        [name, count, dt.date(2024, 1, 1) + dt.timedelta(first + 7 * (int(day[7:]) - 1))]
        for name, count, day in TOWN["cas"]
        if day != "2024/6/3"
    ]
    weekly = {"StartDate": "2024/1/1", "EndDate": "2024/5/19", "TimeAggregationLength": 7, "MaxTemporalSize": 28}
    made = translated_alike(
        write_setup(tmp_path, GROWING | {"cas": cases}, TOWN_SETTINGS | weekly | {"ModelType": model})
    )
    assert (made.settings["period"], made.last_day) == ("week", last_day)
    assert [text.split()[0] for text in made.not_reproduced] == ["population"] * (model == 0)  # the census is in July
    assert made.tables["counts.csv"]["date"].nunique() == 20


def test_another_kind_of_analysis_is_named_as_not_reproduced(tmp_path):
    given = Parameters.read(write_setup(tmp_path, TOWN, TOWN_SETTINGS | {"AnalysisType": 2, "PopulationFile": ""}))
    kind, people = translate(given, read_settings(given)).not_reproduced
    assert "retrospective purely temporal" in kind
    assert "every location is given the same" in people


def daily_setups():
    plain = {"AnalysisType": 4, "TimeAggregationLength": 1, "MinimumTemporalClusterSize": 1, "MonteCarloReps": 9}
    for seed in range(90):
        files, settings = generated(seed)
        if settings["TimeAggregationUnits"] == 3 and settings["AnalysisType"] in (3, 4) and len(files["geo"][0]) == 3:
            yield pytest.param(files, settings | plain, id=str(seed))


@pytest.mark.parametrize(("files", "settings"), list(daily_setups()))
def test_imported_tables_give_the_same_cluster_once_what_they_name_as_lost_is_off(tmp_path, files, settings):
    given = Parameters.read(write_setup(tmp_path, files, settings))
    made = translate(given, read_settings(given))
    lost = {text.split()[0].strip(".:") for text in made.not_reproduced if "later days" not in text} & set(settings)
    settings = {key: value for key, value in settings.items() if key not in lost}
    if any("case file's covariates" in text for text in made.not_reproduced):
        files = files | {"cas": [row[:3] for row in files["cas"]]}
    translated_alike(write_setup(tmp_path, files, settings))
