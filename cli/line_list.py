"""The command that lists a cluster's cases."""

from typing import TYPE_CHECKING

from syndroscan.cli.grammar import Commands

if TYPE_CHECKING:
    from syndroscan.lib.workspace.line_list import LineList


def add_commands(command: Commands) -> None:
    """Add its grammar."""
    parser = command("line-list", "export the cases of an alert or other cluster, one to a row, as CSV")
    parser.add_argument("--date", required=True, help="the day of the alert")
    parser.add_argument("--analysis", metavar="NAME", help="default: the only one that alerted, or the only one")
    parser.add_argument("--rank", type=int, metavar="N", help="its rank in clusters.csv (default: the strongest)")
    parser.add_argument("--run", dest="run_id", metavar="RUN_ID", help="or its start (default: the newest for the day)")
    parser.add_argument("--out", metavar="FILE", help="default: standard output")
    parser.set_defaults(show=_show)


def _show(found: "LineList") -> None:
    from syndroscan.lib.core import counted
    from syndroscan.lib.report.exports import table_csv

    if found.path:
        cases = counted(len(found.cases), "case")
        print(f"Wrote the {cases} of cluster {found.rank} of '{found.analysis}' on {found.date} to {found.path}")
    else:
        print(table_csv(found.cases), end="")
