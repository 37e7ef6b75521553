"""The entry point. Exit status: 0 done (alert or not), 2 bad input or settings, 1 anything else."""

import json
import logging
import os
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, redirect_stdout
from typing import Any

import syndroscan
from syndroscan.cli.parser import build_parser
from syndroscan.cli.process import drop_output, prepare_process
from syndroscan.lib.core import InputError, UnavailableError


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command."""
    prepare_process(own=argv is None)
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        parser = build_parser()
        options = vars(parser.parse_args(words))
        if options.pop("version", False):
            print(f"syndroscan {syndroscan.__version__}")
        elif command := options.pop("command", None):
            return _run(command, options)
        else:
            parser.print_help()
    except BrokenPipeError:
        drop_output()
        return 1
    except (InputError, UnavailableError, OSError) as error:
        if "--json" in words:
            print(json.dumps({"error": str(error)}))
        print(f"Error: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        print("Interrupted.", file=sys.stderr)
        return 1
    return 0


def _run(command: str, options: dict[str, Any]) -> int:
    """Call a command's API function, print its result, and return the exit status."""
    from syndroscan.cli.printing import PRINTERS, print_readings, warnings_of
    from syndroscan.lib.workspace.runs import IncompleteRunError

    as_json = options.pop("json", False)
    if command == "sql":
        from syndroscan.cli.query import run_query

        run_query(options["query"], options.get("workspace", "."), as_json, options.get("csv", False))
        return 0
    function = f"audit_{options.pop('verb')}" if command == "audit" else command.replace("-", "_")
    problems = []
    with _log_to_stderr(options.pop("verbose", False)), redirect_stdout(sys.stderr):
        try:
            result = getattr(syndroscan, function)(*options.pop("files", ()), **options)
        except IncompleteRunError as error:
            result, problems = error.run, error.run.problems
    if result is None:
        return 0
    if function in ("inspect", "check"):
        problems = list(result.problems)
    if as_json:
        print(json.dumps(result.to_dict() | ({"error": "\n".join(problems)} if problems else {}), allow_nan=False))
        if function == "scan":
            print_readings(result, sys.stderr)
    else:
        PRINTERS[function](result)
    sys.stdout.flush()
    for warning in warnings_of(result):
        print(f"Warning: {warning}", file=sys.stderr)
    for problem in problems:
        print(f"Error: {problem}", file=sys.stderr)
    if problems:
        return 2 if result.bad_input else 1
    return int(function == "audit_verify" and not result.verified)


@contextmanager
def _log_to_stderr(verbose: bool) -> Iterator[None]:
    """Show our own few messages. Prefect's log, with its tracebacks, goes to its server and only here on request."""
    if not verbose:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    log, handler = logging.getLogger("syndroscan"), logging.StreamHandler(sys.stderr)
    log.setLevel(logging.INFO)
    log.propagate = False
    log.addHandler(handler)
    try:
        yield
    finally:
        log.removeHandler(handler)
