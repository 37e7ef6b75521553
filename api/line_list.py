"""`line_list`: the cases behind an alert."""

from dataclasses import replace

from syndroscan.api.arguments import DateLike, past_date
from syndroscan.api.workspace import PathLike
from syndroscan.lib.core import InputError
from syndroscan.lib.inputs.formats.file import expanded
from syndroscan.lib.report.exports import table_csv
from syndroscan.lib.report.pages import replace_file
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.lib.workspace.line_list import LineList, list_cases


def line_list(
    date: DateLike,
    *,
    analysis: str | None = None,
    rank: int | None = None,
    run_id: str | None = None,
    out: PathLike | None = None,
    workspace: PathLike = ".",
) -> LineList:
    """One row for each case of a cluster, as the data stood when it was found. `out` is a CSV file to write.

    Without `analysis`, it is the only one that alerted that day, or the only one. Without `rank`, it is the
    strongest cluster; without `run_id`, of the newest scan.
    """
    if out and expanded(out).suffix.lower() != ".csv":
        raise InputError(f"out: the line list is written as CSV. End '{out}' in .csv.")
    with Workspace.open(workspace).store.reading() as db:
        found = list_cases(db, past_date(date), analysis, rank, run_id)
    if not out:
        return found
    replace_file(expanded(out), table_csv(found.cases))
    return replace(found, path=expanded(out).resolve())
