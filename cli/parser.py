"""The command's grammar. Flags for settings are made from the settings' own models."""

import argparse
import difflib
from collections.abc import Collection, Sequence
from typing import Any, NoReturn, get_args

from syndroscan.lib.errors import InputError
from syndroscan.lib.options import Compute, Reading, Strict, as_text
from syndroscan.lib.settings import Settings


class Parser(argparse.ArgumentParser):
    """Reports a mistake in one line. A flag that is not given is left out, so that defaults live in one place."""

    _mixing = False

    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, argument_default=argparse.SUPPRESS, **options)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")

    def parse_known_args(self, args: Sequence[str] | None = None, namespace: Any = None) -> Any:  # type: ignore[override]
        """Suggest the nearest flag first: a misspelt flag would otherwise be reported as a missing one."""
        flags = [flag for action in self._actions for flag in action.option_strings]
        for word in args if args and " " in self.prog else ():
            if word.startswith("--") and (flag := word.partition("=")[0]) not in [*flags, "--"] and " " not in flag:
                nearest = difflib.get_close_matches(flag, flags, n=1)
                self.error(f"unknown option {flag}" + (f" (did you mean {nearest[0]}?)" if nearest else ""))
        if self.prog.endswith(" audit") and not self._mixing:  # lets flags come between the verb and the run
            self._mixing = True
            return self.parse_known_intermixed_args(args, namespace)
        return super().parse_known_args(args, namespace)


def _add_settings(
    parser: Parser, model: type[Strict], title: str, show_defaults: bool = True, without: Collection[str] = ()
) -> None:
    group = parser.add_argument_group(title)
    for key, field in model.model_fields.items():
        flag, text = f"--{key.replace('_', '-')}", field.description
        if show_defaults and not field.is_required() and field.default not in (None, ()):
            text = f"{text} (default: {as_text(field.default)})"
        if key in without:
            continue
        if bool in (field.annotation, *get_args(field.annotation)):
            group.add_argument(flag, action=argparse.BooleanOptionalAction, help=text)
        else:
            group.add_argument(flag, metavar=key.split("_")[-1].upper(), help=text)


def build_parser() -> Parser:
    """Each command's arguments are named as the API function of the same name takes them."""
    top = Parser(prog="syndroscan", description="Daily space-time outbreak surveillance. Start with 'syndroscan demo'.")
    top.add_argument("--version", action="store_true", help="print the version")
    commands = top.add_subparsers(dest="command", metavar="COMMAND", parser_class=Parser)

    def command(name: str, text: str, where: str | None = "here") -> Parser:
        parser = commands.add_parser(name, help=text, description=text)
        parser.add_argument("--json", action="store_true", help="print one JSON document")
        if where:
            parser.add_argument("--workspace", metavar="DIR", help=f"the workspace (default: {where})")
        if name in ("demo", "ingest", "daily", "replay", "serve"):
            parser.add_argument("--verbose", action="store_true", help="show Prefect's log")
        if name in ("ingest", "daily", "replay", "serve"):
            parser.add_argument("--profile", metavar="NAME", help="local, server or cluster (default: as in [server])")
        return parser

    areas_help = "area,lat,lon (or x,y in km), with optional name, population and eligible"
    command("demo", "simulate a region with an outbreak, and run the daily flow on it", "./syndroscan-demo")

    init = command("init", "make a workspace: syndroscan.toml, inbox/ and the store")
    init.add_argument("--areas", required=True, metavar="FILE", help=areas_help)
    init.add_argument("--polygons", metavar="FILE", help="GeoJSON outlines, for maps")
    init.add_argument("--adjacency", metavar="FILE", help="area,neighbor")
    init.add_argument("--update", action="store_true", help="replace an existing workspace's geography")

    ingest = command("ingest", "validate and store files of counts, populations, covariates or expected counts")
    ingest.add_argument("files", nargs="*", metavar="FILE", help="default: whatever is new in inbox/")
    ingest.add_argument(
        "--source", metavar="NAME", help="who sent them (default: the subfolder of inbox/, or 'default')"
    )
    ingest.add_argument("--received", metavar="TIME", help="when they arrived (default: now)")
    ingest.add_argument("--covers", nargs=2, metavar=("FIRST", "LAST"), help="the days that they speak for")
    ingest.add_argument("--confirm", action="store_true", help="accept a restatement that removes most of a day")
    ingest.add_argument(
        "--withdraw", type=int, metavar="ID", help="cancel a stored file, so that what it replaced stands"
    )
    _add_settings(ingest, Reading, "instead of [inputs] in syndroscan.toml", show_defaults=False)

    daily = command("daily", "ingest the inbox, run every analysis for one day, and write the report")
    daily.add_argument("--date", help="YYYY-MM-DD (default: yesterday, after any missed days)")
    _add_settings(daily, Compute, "instead of [compute] in syndroscan.toml", show_defaults=False)

    replay = command("replay", "analyse every day of a span as its daily run would have, and write a report")
    replay.add_argument("--from", dest="first", required=True, metavar="DATE", help="the first day")
    replay.add_argument("--to", dest="last", required=True, metavar="DATE", help="the last day")
    replay.add_argument("--analysis", dest="analyses", action="extend", nargs="+", metavar="NAME", help="default: all")
    replay.add_argument("--as-known", action="store_true", help="each day sees only what had been received by then")
    _add_settings(
        replay, Compute, "instead of [compute] in syndroscan.toml", show_defaults=False, without=["chunk_size"]
    )

    audit = command("audit", "trace a run back to its inputs (show), or compute it again from the store (verify)")
    audit.add_argument("verb", choices=["show", "verify"])
    audit.add_argument(
        "run_id", nargs="?", default=None, metavar="RUN_ID", help="or its start; default: the newest for --date"
    )
    audit.add_argument("--analysis", metavar="NAME", help="just this analysis")
    audit.add_argument("--date", help="just this day")

    serve = command("serve", "run the workspace on its schedule, with Prefect's UI, until stopped")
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
        parser.add_argument("--areas", required=True, metavar="FILE", help=areas_help)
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
            parser.add_argument("--polygons", metavar="FILE", help="GeoJSON outlines, instead of --adjacency")
        _add_settings(parser, Settings, "settings", without=() if name == "scan" else ("adjacency",))
        _add_settings(parser, Reading, "reading files")
        if name == "scan":
            _add_settings(parser, Compute, "where replicates run")
    return top
