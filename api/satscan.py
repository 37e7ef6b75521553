"""`satscan` and `import_satscan`: run a SaTScan parameter file, or turn it into a workspace."""

from pathlib import Path

from syndroscan.api.arguments import PathLike
from syndroscan.lib.satscan.checking import read_settings
from syndroscan.lib.satscan.outputs import Outputs
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.records import needed_files
from syndroscan.lib.satscan.results import SatscanImport, SatscanResult
from syndroscan.lib.satscan.run import SatscanRun, run_setup


def satscan(parameters: PathLike, out: PathLike | None = None) -> SatscanResult:
    """Run a parameter file of SaTScan 7 to 10, and write the result files that it asks for.

    They go in the folder `out`, or else where its ResultsFile says. A setting that would change the result and that
    Syndroscan lacks raises `InputError`, as do wrong data.
    """
    return SatscanResult(*run_and_write(Parameters.read(parameters), out))


def run_and_write(given: Parameters, out: PathLike | None = None) -> tuple[SatscanRun, tuple[Path, ...]]:
    """Run a set-up. Return the run, and the files that were written: the main one first."""
    settings = read_settings(given)
    outputs = Outputs.plan(given, settings, out)
    run, graphs = run_setup(given, settings), None
    if outputs.graphs:
        from syndroscan.lib.report.temporal import temporal_page

        graphs = temporal_page(run, outputs.graphs)
    return run, outputs.write(run, graphs)


def check_setup(given: Parameters) -> None:
    """Check a set-up's settings, that its input files are there, and that its results can be written. Read no data."""
    settings = read_settings(given)
    Outputs.plan(given, settings, None)
    for key in needed_files(given, settings.model.files, settings.has_space):
        given.input_path(key)


def import_satscan(parameters: PathLike, *, workspace: PathLike = ".") -> SatscanImport:
    """Make a workspace with the set-up's locations, cases and populations, and its analysis in syndroscan.toml.

    The result's `not_reproduced` lists whatever of the set-up the workspace does differently.
    """
    given = Parameters.read(parameters)
    settings = read_settings(given)
    from syndroscan.api.satscan_import import make_workspace

    return make_workspace(given, settings, workspace)
