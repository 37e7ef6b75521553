"""`syndroscan-batch`: the command line of SaTScan's batch program. Exit status, as there: 0 done, 1 anything else."""

import argparse
import difflib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import syndroscan
from syndroscan.cli.grammar import Parser
from syndroscan.cli.process import drop_output, prepare_process
from syndroscan.lib.core import InputError, UnavailableError, counted
from syndroscan.lib.satscan import keys, versions
from syndroscan.lib.satscan.spelling import section_of, spelling

if TYPE_CHECKING:
    from syndroscan.lib.satscan.parameters import Parameters

_PROGRAM = "syndroscan-batch"
_KEYS = [key for key in keys.ALL if key != "Version"]
# SaTScan's flags: the letter, the name of any value, and the help.
_FLAGS = {
    "parameter-file": ("f", "FILE", "the parameter file"),
    "verify-parameters": ("c", None, "only check the settings, and that the files are there"),
    "print-parameters": ("p", None, "only check the settings, and print them"),
    "write-parameters": ("w", "FILE", "also write the settings, with any --Key, as a parameter file"),
    "display-parameters": ("s", None, "list the keys"),
    "override-version": (
        "n",
        "VERSION",
        f"the version whose keys are given; those of {versions.SUPPORTED} are all read",
    ),
    "all-out": ("a", None, "write every table, as text and as dBase"),
    "standard-pvalue": ("d", None, "the same as --PValueReportType 1"),
    "centric": ("t", None, "has no effect: it concerns SaTScan's use of memory"),
    "version": ("v", None, "print Syndroscan's version"),
}
_LACKED_FLAGS = {
    "multiple-analyses": ("m", "the analyses saved in SaTScan's window"),
    "multiple-analyses-all": ("y", "the analyses saved in SaTScan's window"),
    "mail-server": ("e", "email"),
    "test-send-mail": ("g", "email"),
    "curl-additional": ("u", "email"),
    "mail-reply": ("i", "email"),
    "mail-from": (None, "email"),
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run the batch program's arguments."""
    prepare_process(own=argv is None)
    words, parser = list(sys.argv[1:] if argv is None else argv), _build_parser()
    try:
        if not words:
            parser.print_help()
            return 1
        others, overrides = _take_overrides(words, parser)
        _run(parser, vars(parser.parse_intermixed_args(others)), overrides)
        sys.stdout.flush()
    except BrokenPipeError:
        drop_output()
        return 1
    except (InputError, UnavailableError, OSError, KeyboardInterrupt) as error:
        print(f"Error: {str(error) or 'interrupted.'}", file=sys.stderr)
        return 1
    return 0


def _build_parser() -> Parser:
    parser = Parser(
        prog=_PROGRAM,
        usage="%(prog)s [FILE.prm] [--Key value ...] [options]",
        description="Run a SaTScan set-up in place of SaTScanBatch. --Key value overrides a key of the parameter file.",
    )
    parser.add_argument("file", nargs="?", default=None, metavar="FILE.prm", help=f"a file of {versions.SUPPORTED}")
    for name, (letter, value, text) in _FLAGS.items():
        if value:
            parser.add_argument(f"-{letter}", f"--{name}", metavar=value, help=text)
        else:
            parser.add_argument(f"-{letter}", f"--{name}", action="store_true", help=text)
    for name, (short, _) in _LACKED_FLAGS.items():
        parser.add_argument(*[f"-{short}"] * bool(short), f"--{name}", nargs="?", help=argparse.SUPPRESS)
    return parser


def _option_name(written: str, parser: Parser) -> str:
    """Return the flag or key that a long option means. As in SaTScan, any letter case and any unique start will do."""
    names = {name.lower(): name for name in (*_KEYS, *_FLAGS, *_LACKED_FLAGS, "help")}
    if exact := names.get(written.lower()) or spelling(written):
        return exact
    if len(started := [name for name in names if name.startswith(written.lower())]) != 1:
        nearest = started or difflib.get_close_matches(written.lower(), names, n=1)
        parser.error(f"unknown option --{written}" + (f" (did you mean --{names[nearest[0]]}?)" if nearest else ""))
    return names[started[0]]


def _take_overrides(words: Sequence[str], parser: Parser) -> tuple[list[str], dict[str, str]]:
    """Separate each --Key and its value from the other words, whose flags are put in lower case."""
    others: list[str] = []
    overrides: dict[str, str] = {}
    remaining = iter(words)
    for word in remaining:
        if not word.startswith("--"):
            others.append(word[:2].lower() + word[2:] if word.startswith("-") else word)
            continue
        written, equals, attached = word[2:].partition("=")
        if (name := _option_name(written, parser)).islower():  # SaTScan's keys all have capitals
            others.append(f"--{name}{equals}{attached}")
            continue
        value = attached if equals else next(remaining, "--")
        if value.startswith("--") or "\n" in value or "\r" in value:
            parser.error(f"--{name} needs a value, on one line")
        if name in overrides:
            parser.error(f"--{name} is given twice")
        overrides[name] = value if name.endswith("-SourceDelimiter") else value.strip()
    return others, overrides


def _run(parser: Parser, options: dict[str, str], overrides: dict[str, str]) -> None:
    for name, (_, what) in _LACKED_FLAGS.items():
        if name.replace("-", "_") in options:
            raise InputError(f"--{name} asks for {what}, which Syndroscan lacks. Leave it out.")
    if options.get("override_version", "10").partition(".")[0] not in versions.LACKING:
        parser.error(f"--override-version should be a version of {versions.SUPPORTED}")
    if options["file"] and "parameter_file" in options:
        parser.error("give one parameter file")
    if "all_out" in options:
        overrides |= {stem + form: "y" for stem in keys.TABLES.values() for form in ("ASCII", "DBase")}
    if "standard_pvalue" in options:
        overrides["PValueReportType"] = "1"
    file = options["file"] or options.get("parameter_file")
    if "version" in options:
        print(f"Syndroscan {syndroscan.__version__}")
    elif "display_parameters" in options:
        print(*(f"--{key:45} {section_of(key) or 'Earlier versions'}" for key in _KEYS), sep="\n")
    elif file is None and not overrides.get("ResultsFile"):
        parser.error("give a parameter file, or else every setting, with --ResultsFile")
    else:
        only_check = "print_parameters" in options or "verify_parameters" in options
        params = (_check_setup if only_check else _run_setup)(file, overrides, options)
        for warning in dict.fromkeys(params.warnings):
            print(f"Warning: {warning}", file=sys.stderr)


def _read_setup(file: str | None, overrides: dict[str, str], options: dict[str, str]) -> "Parameters":
    from syndroscan.lib.satscan.parameters import Parameters
    from syndroscan.lib.satscan.rewriting import write_parameters

    params = Parameters.read(file, overrides)
    if "write_parameters" in options:
        write_parameters(params, options["write_parameters"])
    return params


def _check_setup(file: str | None, overrides: dict[str, str], options: dict[str, str]) -> "Parameters":
    from syndroscan.api.satscan import check_setup
    from syndroscan.lib.satscan.rewriting import parameter_text

    check_setup(params := _read_setup(file, overrides, options))
    if "print_parameters" in options:
        print(parameter_text(params, Path()), end="")
    else:
        print("Parameters verified, no setting errors detected.")
    return params


def _run_setup(file: str | None, overrides: dict[str, str], options: dict[str, str]) -> "Parameters":
    from syndroscan.api.satscan import run_and_write
    from syndroscan.lib.satscan.earlier_results import earlier_results_renamed
    from syndroscan.lib.satscan.parameters import Parameters

    with earlier_results_renamed(Parameters.read_unchecked(file, overrides)):
        run, files = run_and_write(_read_setup(file, overrides, options))
    print(f"Syndroscan completed successfully, with {counted(len(run.reported), 'cluster')}.")
    print(f"The results have been written to:\n  {files[0]}")
    return run.params
