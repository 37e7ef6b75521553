"""The commands of the evaluation lab."""

from typing import TYPE_CHECKING

from syndroscan.cli.grammar import AREAS_HELP, Commands, add_settings
from syndroscan.lib.compute.options import Compute
from syndroscan.lib.inputs.options import Reading
from syndroscan.lib.simulation.scenario import Scenario

if TYPE_CHECKING:
    from syndroscan.lib.studies.plans import StudyResult


def add_commands(command: Commands) -> None:
    """Add their grammar."""
    power = command("power", "measure a scan's power against a simulated outbreak, with no workspace", where=None)
    power.add_argument("--areas", required=True, metavar="FILE", help=AREAS_HELP)
    power.add_argument("--adjacency", metavar="FILE", help="area,neighbor, for the flexible scan")
    power.add_argument("--polygons", metavar="FILE", help="outlines, instead of --adjacency")
    power.add_argument("--study", metavar="FILE", help="a study file with a grid of scenarios, instead of --outbreak")
    power.add_argument("--out", metavar="DIR", help="write a report and its tables there")
    add_settings(power, Scenario, "the scenario")
    add_settings(power, Reading, "reading files", without=["date_order", "max_bad_share"])
    add_settings(power, Compute, "where trials run", without=["chunk_size"])
    power.set_defaults(show=_show)

    evaluate = command("evaluate", "compare detectors on the workspace's own data, and write a report", flow=True)
    evaluate.add_argument(
        "study",
        nargs="?",
        default="injection",
        metavar="STUDY",
        help="power, injection (the default), known or lives-saved; or a study file",
    )
    evaluate.add_argument("--full", action="store_true", help="the paper's design, instead of a quick one")
    evaluate.add_argument("--exact", action="store_true", help="share no fit or null maxima between trials (slow)")
    evaluate.add_argument("--from", dest="first", metavar="DATE", help="the first day analysed")
    evaluate.add_argument("--to", dest="last", metavar="DATE", help="the last")
    evaluate.add_argument("--syndrome", metavar="NAME", help="whose counts are the background")
    evaluate.add_argument(
        "--analysis",
        dest="analyses",
        action="extend",
        nargs="+",
        metavar="NAME",
        help="analyses of syndroscan.toml, instead of the paper's methods",
    )
    evaluate.add_argument("--outbreaks", metavar="FILE", help="outbreak,area,start,end, for the known study")
    evaluate.add_argument("--facilities", metavar="FILE", help="facility,lat,lon: repeat the injection at their level")
    evaluate.add_argument("--min-specificity", metavar="SHARE", help="for lives saved: the lowest that is tolerable")
    evaluate.add_argument("--seed", help="of the simulated outbreaks")
    add_settings(
        evaluate, Compute, "instead of [compute] in syndroscan.toml", show_defaults=False, without=["chunk_size"]
    )
    evaluate.set_defaults(show=_show)


def _show(result: "StudyResult") -> None:
    from syndroscan.cli.tables import print_table
    from syndroscan.lib.report.study_tables import at_equal_rates, headline, sharing_verdict

    print(result.findings.description)
    for make in (headline, at_equal_rates) if "at_alert_rates" in result.tables else (headline,):
        sheet = make(result.findings)
        print(f"\n{sheet.title}\n")
        print_table(sheet.headings, sheet.rows, left=range(sheet.labels))
    if "sharing" in result.tables:
        print(f"\n{sharing_verdict(result.tables['sharing'])}")
    if result.kept:
        print(f"\n{result.kept:,} of the {result.kept + result.computed:,} jobs were kept from earlier runs.")
    print(f"\nReport: {result.report}" if result.report else "\n--json or --out gives the power distributions.")
