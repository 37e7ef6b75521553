"""The commands and their flags."""

from syndroscan.cli.grammar import Commands, Parser, add_settings
from syndroscan.lib.compute.options import Compute
from syndroscan.lib.inputs.options import ReadOptions, SourceOptions
from syndroscan.lib.methods import Settings
from syndroscan.lib.simulation.scenario import Scenario
from syndroscan.lib.studies.recommend.request import RecommendOptions

AREAS_HELP = "area,lat,lon (or x,y in km), with optional name, population and eligible; or a file of outlines"
SINGLE_SERIES_HELP = ". Leave it out for a single series"
NOT_FOR_AREAS = ("date_order", "max_bad_share", "cumulative", "blank_is_zero", "weeks")
COMPUTE_TITLE = "instead of [compute] in syndroscan.toml"


def build_parser() -> Parser:
    """Build the parser. A command's arguments are named as in the API function of the same name."""
    top = Parser(prog="syndroscan", description="Daily space-time outbreak surveillance. Start with 'syndroscan demo'.")
    top.add_argument("--version", action="store_true", help="print the version")
    command = Commands(top)
    _add_workspace_commands(command)
    _add_analysis_commands(command)
    _add_study_commands(command)
    return top


def _add_workspace_commands(command: Commands) -> None:
    demo = command("demo", "simulate a region with an outbreak, and run the daily flow on it", "./syndroscan-demo")
    demo.add_argument("--verbose", action="store_true", help="show Prefect's log")

    init = command("init", "make a workspace: syndroscan.toml, inbox/ and the store")
    init.add_argument("--areas", metavar="FILE", help=AREAS_HELP + SINGLE_SERIES_HELP)
    init.add_argument("--polygons", metavar="FILE", help="outlines for maps: GeoJSON, GeoPackage or shapefile")
    init.add_argument("--adjacency", metavar="FILE", help="area,neighbor")
    init.add_argument("--update", action="store_true", help="replace an existing workspace's geography")
    add_settings(init, ReadOptions, "reading files", without=NOT_FOR_AREAS)

    inspect = command("inspect", "show how a file would be read, and store nothing", "here, if this is one")
    inspect.add_argument("file", metavar="FILE", help="counts, visits, populations or areas")
    inspect.add_argument("--areas", metavar="FILE", help="to match its codes against (default: the workspace's)")
    inspect.add_argument("--source", metavar="NAME", help="whose [sources.NAME] applies (default: as for ingest)")
    add_settings(inspect, SourceOptions, "reading files", show_defaults=False, without=["complete"])

    ingest = command(
        "ingest", "validate and store visits, counts, populations, covariates or expected counts", flow=True
    )
    ingest.add_argument("files", nargs="*", metavar="FILE", help="default: whatever is new in inbox/")
    ingest.add_argument(
        "--source", metavar="NAME", help="who sent them (default: the subfolder of inbox/, or 'default')"
    )
    ingest.add_argument("--received", metavar="TIME", help="when they arrived (default: now)")
    ingest.add_argument("--covers", nargs=2, metavar=("FIRST", "LAST"), help="the days that they cover")
    ingest.add_argument("--database", metavar="URL", help="postgresql://USER@HOST/NAME, env:VARIABLE, or a SQLite file")
    ingest.add_argument("--query", metavar="SQL", help="what to read from it: a SELECT statement, or a .sql file")
    ingest.add_argument("--confirm", action="store_true", help="accept a restatement that removes most of a day")
    ingest.add_argument(
        "--withdraw", type=int, metavar="ID", help="cancel a stored file, so that what it replaced stands"
    )
    add_settings(
        ingest,
        SourceOptions,
        "instead of [inputs] and [sources.NAME] in syndroscan.toml",
        show_defaults=False,
        without=["area_field"],
    )

    daily = command("daily", "ingest the inbox, run every analysis for one day, and write the report", flow=True)
    daily.add_argument("--date", help="YYYY-MM-DD (default: yesterday, after any missed days)")
    add_settings(daily, Compute, COMPUTE_TITLE, show_defaults=False)

    replay = command("replay", "analyse every day of a span as its daily run would have, and write a report", flow=True)
    replay.add_argument("--from", dest="first", required=True, metavar="DATE", help="the first day")
    replay.add_argument("--to", dest="last", required=True, metavar="DATE", help="the last day")
    replay.add_argument("--analysis", dest="analyses", action="extend", nargs="+", metavar="NAME", help="default: all")
    replay.add_argument("--as-known", action="store_true", help="each day sees only what had been received by then")
    add_settings(replay, Compute, COMPUTE_TITLE, show_defaults=False, without=["chunk_size"])

    audit = command("audit", "trace a run back to its inputs (show), or compute it again from the store (verify)")
    audit.add_argument("verb", choices=["show", "verify"])
    audit.add_argument(
        "run_id", nargs="?", default=None, metavar="RUN_ID", help="or its start; default: the newest for --date"
    )
    audit.add_argument("--analysis", metavar="NAME", help="just this analysis")
    audit.add_argument("--syndrome", metavar="NAME", help="just this syndrome")
    audit.add_argument("--date", help="just this day")

    check = command("check", "try the settings, the store, each source, Dask and each recipient")
    check.add_argument("--send", action="store_true", help="send each recipient a test notice, and call the heartbeat")

    serve = command("serve", "run the workspace on its schedule, with Prefect's UI, until stopped", flow=True)
    serve.add_argument("--host", help="where the Prefect server listens (default: 127.0.0.1)")
    serve.add_argument("--port", help="its port (default: 4200)")
    serve.add_argument("--name", help="of the deployments (default: the workspace's folder's)")

    copy = command("copy", "write a consistent, read-only copy of the store for analysts")
    copy.add_argument("target", metavar="FILE")
    backup = command("backup", "write the store and settings to a new folder, which is itself a workspace")
    backup.add_argument("target", nargs="?", metavar="DIR", help="where to make it (default: backups/)")

    sql = command("sql", "query the store, read-only")
    sql.add_argument("query", metavar="QUERY", help="such as 'SELECT * FROM signals'")
    sql.add_argument("--csv", action="store_true", help="print CSV")


def _add_analysis_commands(command: Commands) -> None:
    for name, text in {"scan": "find one day's clusters", "fit": "fit a regression to the days before a date"}.items():
        parser = command(name, f"{text}, with no workspace", where=None)
        parser.add_argument("--cases", required=True, metavar="FILE", help="date,area,count, with optional syndrome")
        is_scan = name == "scan"
        parser.add_argument(
            "--areas", required=not is_scan, metavar="FILE", help=AREAS_HELP + SINGLE_SERIES_HELP * is_scan
        )
        parser.add_argument("--date", required=True, help="YYYY-MM-DD")
        parser.add_argument("--populations", metavar="FILE", help="date,area,eligible")
        parser.add_argument(
            "--covariates",
            action="append",
            metavar="FILE",
            help="date, area or both, and columns named in --terms; may be repeated",
        )
        if is_scan:
            parser.add_argument("--given", metavar="FILE", help="date,area,expected, for --expected given")
            parser.add_argument("--polygons", metavar="FILE", help="outlines, instead of --adjacency")
        add_settings(parser, Settings, "settings", without=() if is_scan else ("adjacency",))
        add_settings(parser, ReadOptions, "reading files")
        if is_scan:
            add_settings(parser, Compute, "where replicates run")

    line_list = command("line-list", "export the cases of an alert or other cluster, one to a row, as CSV")
    line_list.add_argument("--date", required=True, help="the day of the alert")
    line_list.add_argument("--analysis", metavar="NAME", help="default: the only one that alerted, or the only one")
    line_list.add_argument("--syndrome", metavar="NAME", help="likewise, where an analysis covers several")
    line_list.add_argument("--rank", type=int, metavar="N", help="its rank in clusters.csv (default: the strongest)")
    line_list.add_argument(
        "--run", dest="run_id", metavar="RUN_ID", help="or its start (default: the newest for the day)"
    )
    line_list.add_argument("--out", metavar="FILE", help="default: standard output")

    run = command("satscan", "run a SaTScan parameter file, and write SaTScan's result files", where=None)
    run.add_argument("--out", metavar="DIR", help="the folder for the results (default: as its ResultsFile says)")
    importer = command("import-satscan", "make a workspace from a SaTScan parameter file and its data")
    for parser in (run, importer):
        parser.add_argument("parameters", metavar="FILE.prm", help="a parameter file of SaTScan 7 to 10")


def _add_study_commands(command: Commands) -> None:
    power = command("power", "measure a scan's power against a simulated outbreak, with no workspace", where=None)
    power.add_argument("--areas", required=True, metavar="FILE", help=AREAS_HELP)
    power.add_argument("--adjacency", metavar="FILE", help="area,neighbor, for the flexible scan")
    power.add_argument("--polygons", metavar="FILE", help="outlines, instead of --adjacency")
    power.add_argument("--study", metavar="FILE", help="a study file with a grid of scenarios, instead of --outbreak")
    power.add_argument("--out", metavar="DIR", help="write a report and its tables there")
    add_settings(power, Scenario, "the scenario")
    add_settings(power, ReadOptions, "reading files", without=NOT_FOR_AREAS)
    add_settings(power, Compute, "where trials run", without=["chunk_size"])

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
    add_settings(evaluate, Compute, COMPUTE_TITLE, show_defaults=False, without=["chunk_size"])

    recommend = command("recommend", "choose a denominator, baseline and window by your own history", flow=True)
    recommend.add_argument("--analysis", metavar="NAME", help="whose syndrome, shape and limits (default: the first)")
    recommend.add_argument(
        "--from", dest="first", metavar="DATE", help="first day to choose on (default: two years back)"
    )
    recommend.add_argument("--split", metavar="DATE", help="first day to report on (default: halfway)")
    recommend.add_argument(
        "--to", dest="last", metavar="DATE", help="last day to report on (default: the last with data)"
    )
    add_settings(recommend, RecommendOptions, "measuring")
    add_settings(recommend, Compute, "computing", show_defaults=False, without=("chunk_size",))
