"""`syndroscan-batch`. The statuses are those that SaTScan 10.3.2 gives for the same arguments."""

import subprocess
import sys
from pathlib import Path

import pytest
from satscan_setups import TOWN, TOWN_SETTINGS, write_setup

from syndroscan.cli.batch import main
from syndroscan.lib.satscan.parameters import Parameters

SETUP = "set/setup.prm"


@pytest.fixture
def batch(tmp_path, monkeypatch, capsys):
    """Run it from the folder above a set-up's, and return the status and all that it printed."""
    monkeypatch.chdir(tmp_path)
    write_setup("set", TOWN, TOWN_SETTINGS)
    return lambda *words: (main(words), "".join(capsys.readouterr()))


def results():
    return sorted(path.as_posix() for path in Path().rglob("*.*") if path.stem not in ("in", "setup"))


def test_keys_override_the_file_in_any_letter_case(batch):
    words = [
        "--resultsfile",
        "r.txt",
        SETUP,
        "--MAXTEMPORALSIZE=1",
        "--MonteCarloR",
        "0",
        "--TimeTrendPercentage",
        "-5",
    ]
    assert (batch(*words)[0], results()) == (0, ["set/r.txt"])
    assert "2024/6/19 to" not in Path("set/r.txt").read_text()
    assert batch("-f", SETUP, "-a", "-d")[0] == 0
    assert "2024/6/19 to 2024/6/20" in (text := Path("set/out.txt").read_text())
    assert ("PValueReportType=1" in text, len(results())) == (True, 12)


def test_every_setting_can_be_on_the_command_line(batch):
    files = {"CaseFile": "set/in.cas", "PopulationFile": "set/in.pop", "CoordinatesFile": "set/in.geo"}
    words = [f"--{key}={value}" for key, value in (TOWN_SETTINGS | files).items()]
    assert batch(*words)[0] == 1
    assert (batch(*words, "--ResultsFile", "r.txt")[0], results()) == (0, ["r.txt"])


def test_lines_are_where_rsatscans_summary_looks_for_them(batch):
    def lines(*words):
        assert batch(SETUP, "--ModelType", "2", *words)[0] == 0
        return Path("set/out.txt").read_text().splitlines()

    plain = lines()
    assert [plain[number - 1] for number in (9, 10, 11, *range(15, 21), 22)] == [
        *("Prospective Space-Time analysis", "scanning for clusters with high rates"),
        *("using the Space-Time Permutation model.", ""),
        "Study period.......................: 2024/6/1 to 2024/6/20",
        "Number of locations................: 6",
        f"Total number of cases..............: {sum(row[1] for row in TOWN['cas'])}",
        *("_" * 95, "", ""),
    ]
    titled = lines("--ResultsTitle", "Flu watch")
    assert (titled[5], titled[9:23]) == ("Flu watch", plain[8:22])


@pytest.mark.parametrize(
    ("words", "status", "text"),
    [
        ([], 1, "usage: syndroscan-batch"),
        (["-v"], 0, "Syndroscan 0."),
        (["-s"], 0, "--MaxTemporalSize "),
        ([SETUP, "-C", "-n", "9.4.0"], 0, "Parameters verified"),
        ([SETUP, "--Verify-Parameters", "--CaseFile", "in.geo"], 0, "Parameters verified"),
        ([SETUP, "-p", "--EndDate", "2024/6/30"], 0, "EndDate=2024/6/30"),
        ([SETUP, "-c", "--PopulationFile", "none"], 1, "On the command line, --PopulationFile=none was not found"),
        ([SETUP, "-c", "--ModelType", "1"], 1, "ControlFile, which is not set, names no file"),
        ([SETUP, "-c", "--AnalysisType", "6", "--PopulationFile=", "--CoordinatesFile="], 0, "Parameters verified"),
        ([SETUP, "--MonteCarloReps", "x"], 1, "On the command line, --MonteCarloReps=x is not a number"),
        ([SETUP, "--IsotonicScan", "1"], 1, "--IsotonicScan=1 asks for the isotonic scan"),
        ([SETUP, "--CaseFile", "in.geo"], 1, "in.geo, line 2"),
        ([SETUP, "--MonteCarloReps", "9", "--montecarloreps", "9"], 1, "--MonteCarloReps is given twice"),
        ([SETUP, "--CaseFile", "--EndDate", "2024/6/30"], 1, "--CaseFile needs a value"),
        ([SETUP, "--CaseFil3", "x"], 1, "did you mean --CaseFile?"),
        ([SETUP, "--Max", "3"], 1, "unknown option --Max"),
        ([SETUP, "-o", "r.txt"], 1, "unrecognized arguments: -o"),
        ([SETUP, "-f", SETUP], 1, "give one parameter file"),
        (["none.prm"], 1, "none.prm: cannot be read"),
        # SaTScan does these.
        (["-m"], 1, "--multiple-analyses asks for the analyses saved in SaTScan's window, which Syndroscan lacks"),
        ([SETUP, "-e", "mail.invalid"], 1, "--mail-server asks for email"),
        ([SETUP, "-w", "set/in.cas"], 1, "is an input"),
    ],
)
def test_arguments_that_write_nothing(batch, words, status, text):
    given, printed = batch(*words)
    assert (given, text in printed, results()) == (status, True, []), printed


def test_written_settings_find_their_files_from_another_folder_and_have_satscans_headings(batch):
    words = ["--CriticalValue", "y", "--CaseFile-SourceDelimiter", " ", "--EarlySimulationTermination", "y"]
    assert (batch(SETUP, "-c", "-w", "copy.prm", *words)[0], results()) == (0, ["copy.prm"])
    assert "[Other Output]\nCriticalValue=y\n" in Path("copy.prm").read_text()
    assert Parameters.read("copy.prm").text("CaseFile-SourceDelimiter") == " "
    assert Parameters.read("copy.prm").text("PValueReportType") == "2"
    status, printed = batch("copy.prm")
    assert (status, "Warning" in printed, results()) == (0, False, ["copy.prm", "set/out.txt"])


def test_it_loads_no_slow_library_before_it_has_a_set_up():
    slow = {"numba", "pandas", "scipy", "altair", "prefect"}
    program = f"import sys; from syndroscan.cli.batch import main; main(['-v']); print({slow} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout.endswith("set()\n")


@pytest.mark.parametrize("mistake", ["ModelType=8", "ModelTyp=0", "EndDate=2024/6/21", "EndDate 2024", "CaseFile2=no"])
def test_a_failed_run_leaves_no_earlier_result_under_its_name(batch, mistake):
    assert batch(SETUP, "-a", "--OutputShapefiles", "y")[0] == 0
    earlier, setup = results(), Path(SETUP).read_text()
    Path(SETUP).write_text(f"{setup}{mistake}\n")
    assert (batch(SETUP, "-c")[0], results()) == (1, earlier)
    assert (batch(SETUP)[0], results()) == (1, [f"{name}.old" for name in earlier])


def test_a_table_that_is_no_longer_asked_for_is_renamed(batch):
    assert batch(SETUP, "--SaveSimLLRsASCII", "y")[0] == batch(SETUP)[0] == 0
    assert results() == ["set/out.llr.txt.old", "set/out.txt"]


def test_a_failed_run_renames_no_input_and_no_file_of_the_users_own(batch):
    for name in ("out.txt", "out.kml", "out.col.txt"):
        Path("set", name).write_text("not results")
    assert batch(SETUP, "--CaseFile", "out.col.txt")[0] == 1
    assert results() == ["set/out.col.txt", "set/out.kml", "set/out.txt"]


def test_earlier_results_never_replace_an_input(batch):
    assert batch(SETUP)[0] == 0
    cases = Path("set/in.cas").rename("set/out.txt.old").read_text()
    status, printed = batch(SETUP, "--CaseFile", "out.txt.old")
    assert (status, "is an input" in printed, Path("set/out.txt.old").read_text()) == (1, True, cases)
