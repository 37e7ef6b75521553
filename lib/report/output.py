"""Render templates, format tables as CSV, and write files."""

import glob
import logging
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from syndroscan.lib.alerts import wording
from syndroscan.lib.core import code_version, counted, interval
from syndroscan.lib.core.writing import FileInUseError, replacing
from syndroscan.lib.report import maps

# The columns that are left blank for a small count, since it could be worked out from them.
REVEALING = (
    *("observed", "expected", "llr", "p_value", "rank_p", "gumbel_p", "calibrated_score", "calibrated_p"),
    *("denominator", "share_inside", "share_outside"),
)
_MOST_STAND_INS = 9  # files written beside one that is open in another program

log = logging.getLogger("syndroscan")


def render(template: str, **values: object) -> str:
    """Render a template, escaping users' text."""
    loader = PackageLoader("syndroscan.lib.report")
    templates = Environment(
        loader=loader, autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    templates.globals.update(
        maps=maps, wording=wording, counted=counted, interval=interval, code_version=code_version()
    )
    return templates.get_template(template).render(values)


def replace_file(path: Path, text: str, like: Path | None = None) -> Path:
    """Write a file whole, no more open than `like` or else its folder, and return where it is.

    If another program holds the old file open, the text goes beside it as NAME.new-1.EXT, with a warning.
    """
    target, number = path, 0
    while True:
        try:
            with replacing(target, like) as draft:
                draft.write_text(text, "utf-8")
            break
        except FileInUseError:
            if (number := number + 1) > _MOST_STAND_INS:
                raise
            target = path.with_name(f"{path.stem}.new-{number}{path.suffix}")
    if target != path:
        log.warning("%s is open in another program, and is now out of date. The new one is %s.", path, target.name)
    _remove_stand_ins(path, keep=target)
    return target


def remove_file(path: Path) -> None:
    """Delete a file that is out of date. If another program holds it open, only warn."""
    _remove_stand_ins(path, keep=path)
    try:
        path.unlink(missing_ok=True)
    except OSError:
        log.warning("%s is out of date, but is open in another program. Close it and delete it.", path)


def _remove_stand_ins(path: Path, keep: Path) -> None:
    for other in path.parent.glob(f"{glob.escape(path.stem)}.new-[1-9]{glob.escape(path.suffix)}"):
        if other != keep:
            with suppress(OSError):
                other.unlink()


def table_csv(table: pd.DataFrame) -> str:
    """Format a table as CSV that is safe to open in a spreadsheet."""
    safe = table.astype(object).map(
        lambda cell: cell.date() if isinstance(cell, pd.Timestamp) else escape_formula(cell)
    )
    return safe.to_csv(index=False, header=[str(escape_formula(name)) for name in table], lineterminator="\n")


def escape_formula(value: object) -> object:
    """Keep a spreadsheet from running a user's text as a formula."""
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value


def write_tables(folder: Path, tables: Mapping[str, pd.DataFrame]) -> None:
    """Write each table to NAME.csv."""
    for name, table in tables.items():
        replace_file(folder / f"{name}.csv", table_csv(table))
