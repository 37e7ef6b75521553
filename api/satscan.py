"""`satscan` and `import_satscan`: run a SaTScan parameter file, or turn it into a workspace."""

from syndroscan.api.arguments import PathLike
from syndroscan.lib.satscan.outputs import Outputs
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.results import SatscanImport, SatscanResult
from syndroscan.lib.satscan.run import run_setup
from syndroscan.lib.satscan.settings import read_settings


def satscan(parameters: PathLike, out: PathLike | None = None) -> SatscanResult:
    """Run a parameter file of SaTScan 9 or 10, and write the result files that it asks for.

    They go in the folder `out`, or else where its ResultsFile says. A setting that would change the result and that
    Syndroscan lacks raises `InputError`, as do wrong data.
    """
    given = Parameters.read(parameters)
    settings = read_settings(given)
    outputs = Outputs.plan(given, settings, out)
    analysis = run_setup(given, settings)
    return SatscanResult(analysis, outputs.write(analysis))


def import_satscan(parameters: PathLike, *, workspace: PathLike = ".") -> SatscanImport:
    """Make a workspace with the set-up's locations, cases and populations, and its analysis in syndroscan.toml.

    The result's `not_reproduced` lists whatever of the set-up the workspace does differently.
    """
    given = Parameters.read(parameters)
    settings = read_settings(given)
    from syndroscan.api.satscan_import import make_workspace

    return make_workspace(given, settings, workspace)
