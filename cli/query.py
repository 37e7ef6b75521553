"""Run `syndroscan sql`, and print its rows as a table, CSV or JSON."""

import csv
import datetime as dt
import decimal
import json
import math
import sys
from typing import Any

from syndroscan.cli.tables import print_table
from syndroscan.lib.core import counted
from syndroscan.lib.report.output import escape_formula
from syndroscan.lib.store.connection import user_query
from syndroscan.lib.workspace.folder import Workspace


def run_query(query: str, workspace: str, as_json: bool, as_csv: bool) -> None:
    """Print every row, with dates as dates and whole numbers whole, which a DataFrame would not keep."""
    with user_query(Workspace.open(workspace).store, query) as answer:
        names = _unique_names([column[0] for column in answer.description])
        rows = [[_json_value(cell) for cell in row] for row in answer.fetchall()]
    if as_json:
        print(json.dumps([dict(zip(names, row, strict=True)) for row in rows]))
    elif as_csv:
        csv.writer(sys.stdout, lineterminator="\n").writerows([names, *(map(escape_formula, row) for row in rows)])
    else:
        texts = [
            ["" if cell is None else f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row]
            for row in rows
        ]
        left = [k for k in range(len(names)) if not any(isinstance(row[k], int | float) for row in rows)]
        print_table(names, texts, left)
        print(counted(len(rows), "row"), file=sys.stderr)


def _unique_names(names: list[str]) -> list[str]:
    """Number repeated column names, as a join can give, since a JSON object would keep only one of them."""
    seen: list[str] = []
    for name in names:
        seen.append(next(new for k in range(len(names)) if (new := f"{name}_{k}" if k else name) not in seen))
    return seen


def _json_value(cell: Any) -> Any:
    match cell:
        case None | bool() | int() | str():
            return cell
        case float() | decimal.Decimal():
            return float(cell) if math.isfinite(cell) else None
        case dt.date() | dt.time():
            return cell.isoformat()
        case bytes():
            return cell.hex()
        case list() | tuple():
            return [_json_value(item) for item in cell]
        case dict():
            return {str(key): _json_value(item) for key, item in cell.items()}
    return str(cell)
