"""The commands and their flags."""

from syndroscan.cli import line_list, recommend, satscan, studies
from syndroscan.cli.grammar import AREAS_HELP, Commands, Parser, add_settings
from syndroscan.lib.compute.options import Compute
from syndroscan.lib.inputs.options import Reading
from syndroscan.lib.methods.settings import Settings


def build_parser() -> Parser:
    """Each command's arguments are named as the API function of the same name takes them."""
    top = Parser(prog="syndroscan", description="Daily space-time outbreak surveillance. Start with 'syndroscan demo'.")
    top.add_argument("--version", action="store_true", help="print the version")
    command = Commands(top)

    demo = command("demo", "simulate a region with an outbreak, and run the daily flow on it", "./syndroscan-demo")
    demo.add_argument("--verbose", action="store_true", help="show Prefect's log")

    init = command("init", "make a workspace: syndroscan.toml, inbox/ and the store")
    init.add_argument("--areas", required=True, metavar="FILE", help=AREAS_HELP)
    init.add_argument("--polygons", metavar="FILE", help="outlines for maps: GeoJSON, GeoPackage or shapefile")
    init.add_argument("--adjacency", metavar="FILE", help="area,neighbor")
    init.add_argument("--update", action="store_true", help="replace an existing workspace's geography")

    add_settings(init, Reading, "reading files", without=["date_order", "max_bad_share"])

    ingest = command(
        "ingest", "validate and store visits, counts, populations, covariates or expected counts", flow=True
    )
    ingest.add_argument("files", nargs="*", metavar="FILE", help="default: whatever is new in inbox/")
    ingest.add_argument(
        "--source", metavar="NAME", help="who sent them (default: the subfolder of inbox/, or 'default')"
    )
    ingest.add_argument("--received", metavar="TIME", help="when they arrived (default: now)")
    ingest.add_argument("--covers", nargs=2, metavar=("FIRST", "LAST"), help="the days that they speak for")
    ingest.add_argument("--database", metavar="URL", help="postgresql://USER@HOST/NAME, env:VARIABLE, or a SQLite file")
    ingest.add_argument("--query", metavar="SQL", help="what to read from it: a SELECT statement, or a .sql file")
    ingest.add_argument("--confirm", action="store_true", help="accept a restatement that removes most of a day")
    ingest.add_argument(
        "--withdraw", type=int, metavar="ID", help="cancel a stored file, so that what it replaced stands"
    )
    add_settings(ingest, Reading, "instead of [inputs] in syndroscan.toml", show_defaults=False, without=["area_field"])

    daily = command("daily", "ingest the inbox, run every analysis for one day, and write the report", flow=True)
    daily.add_argument("--date", help="YYYY-MM-DD (default: yesterday, after any missed days)")
    add_settings(daily, Compute, "instead of [compute] in syndroscan.toml", show_defaults=False)

    replay = command("replay", "analyse every day of a span as its daily run would have, and write a report", flow=True)
    replay.add_argument("--from", dest="first", required=True, metavar="DATE", help="the first day")
    replay.add_argument("--to", dest="last", required=True, metavar="DATE", help="the last day")
    replay.add_argument("--analysis", dest="analyses", action="extend", nargs="+", metavar="NAME", help="default: all")
    replay.add_argument("--as-known", action="store_true", help="each day sees only what had been received by then")
    add_settings(
        replay, Compute, "instead of [compute] in syndroscan.toml", show_defaults=False, without=["chunk_size"]
    )

    audit = command("audit", "trace a run back to its inputs (show), or compute it again from the store (verify)")
    audit.add_argument("verb", choices=["show", "verify"])
    audit.add_argument(
        "run_id", nargs="?", default=None, metavar="RUN_ID", help="or its start; default: the newest for --date"
    )
    audit.add_argument("--analysis", metavar="NAME", help="just this analysis")
    audit.add_argument("--date", help="just this day")

    serve = command("serve", "run the workspace on its schedule, with Prefect's UI, until stopped", flow=True)
    serve.add_argument("--host", help="where the Prefect server listens (default: 127.0.0.1)")
    serve.add_argument("--port", help="its port (default: 4200)")
    serve.add_argument("--name", help="of the deployments (default: the workspace's folder's)")

    command("copy", "write a consistent, read-only copy of the store for analysts").add_argument(
        "target", metavar="FILE"
    )
    backup = command("backup", "write the store and settings to a new folder, which is itself a workspace")
    backup.add_argument("target", nargs="?", metavar="DIR", help="where to make it (default: backups/)")

    sql = command("sql", "query the store, read-only")
    sql.add_argument("query", metavar="QUERY", help="such as 'SELECT * FROM signals'")
    sql.add_argument("--csv", action="store_true", help="print CSV")

    for name, text in {"scan": "find one day's clusters", "fit": "fit a regression to the days before a date"}.items():
        parser = command(name, f"{text}, with no workspace", where=None)
        parser.add_argument("--cases", required=True, metavar="FILE", help="date,area,count, with optional syndrome")
        parser.add_argument("--areas", required=True, metavar="FILE", help=AREAS_HELP)
        parser.add_argument("--date", required=True, help="YYYY-MM-DD")
        parser.add_argument("--populations", metavar="FILE", help="date,area,eligible")
        parser.add_argument(
            "--covariates",
            action="append",
            metavar="FILE",
            help="date, area or both, and columns named in --terms; may be repeated",
        )
        if name == "scan":
            parser.add_argument("--given", metavar="FILE", help="date,area,expected, for --expected given")
            parser.add_argument("--polygons", metavar="FILE", help="outlines, instead of --adjacency")
        add_settings(parser, Settings, "settings", without=() if name == "scan" else ("adjacency",))
        add_settings(parser, Reading, "reading files")
        if name == "scan":
            add_settings(parser, Compute, "where replicates run")
    for group in (line_list, satscan, studies, recommend):
        group.add_commands(command)
    return top
