"""The commands that stand in for SaTScan."""

import shlex
from typing import TYPE_CHECKING

from syndroscan.cli.grammar import Commands
from syndroscan.lib.core import counted, listed

if TYPE_CHECKING:
    from syndroscan.lib.satscan.results import SatscanImport, SatscanResult

_SHOWN = 10  # clusters


def add_commands(command: Commands) -> None:
    """Add their grammar."""
    run = command("satscan", "run a SaTScan parameter file, and write SaTScan's result files", where=None)
    run.add_argument("--out", metavar="DIR", help="the folder for the results (default: as its ResultsFile says)")
    take = command("import-satscan", "make a workspace from a SaTScan parameter file and its data")
    for parser, show in ((run, _print_result), (take, _print_import)):
        parser.add_argument("parameters", metavar="FILE.prm", help="a parameter file of SaTScan 9 or 10")
        parser.set_defaults(show=show)


def _print_result(result: "SatscanResult") -> None:
    from syndroscan.cli.tables import print_table
    from syndroscan.lib.alerts import wording

    found = result.to_dict()
    study, clusters = found["study"], [cluster for cluster in found["clusters"] if cluster["reported"]]
    print(
        f"{found['analysis'].capitalize()} analysis of {counted(study['cases'], 'case')}, "
        f"{study['start']} to {study['end']}: {counted(len(clusters), 'cluster')}."
    )
    rows = [
        (
            str(number),
            listed(cluster["areas"], 3) if cluster["centre"] else "The whole region",
            *(cluster["start"], cluster["end"], f"{cluster['observed']:,}", wording.amount(cluster["expected"])),
            *(f"{cluster['llr']:.3f}", wording.probability(cluster["p_value"])),
        )
        for number, cluster in enumerate(clusters[:_SHOWN], 1)
    ]
    if rows:
        print()
        print_table(("#", "Where", "From", "To", "Cases", "Expected", "Score", "p"), rows, left=(0, 1, 2, 3))
    beside = f", with {counted(len(result.files) - 1, 'more file')} beside it" * (len(result.files) > 1)
    print(f"\nResults: {result.files[0]}{beside}")


def _print_import(result: "SatscanImport") -> None:
    print(f"{result.workspace} has {counted(result.areas, 'area')} and {counted(result.cases, 'case')}.")
    if lost := len(result.not_reproduced):
        print(f"It differs from the set-up in {counted(lost, 'way')}: see the warnings, also in syndroscan.toml.")
    where = shlex.quote(str(result.workspace))
    print(f"Next: syndroscan daily --date {result.last_day} --workspace {where}")
