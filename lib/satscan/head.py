"""The first lines of the main results file, down to the description of the analysis.

There are as many as in SaTScan's file, because R's rsatscan and other scripts take the lines below them by position.
"""

import datetime as dt
from importlib.metadata import version
from pathlib import Path

from syndroscan.lib.satscan.parameters import Parameters

_RULE = " " * 33 + "_" * 29
_RUN_ON = "Program run on:"


def head_lines(params: Parameters) -> list[str]:
    """Return the banner, any title, and the time of the run."""
    banner = [_RULE, "", f"Syndroscan v{version('syndroscan')}".center(95).rstrip(), _RULE, ""]
    title = [params.text("ResultsTitle")] if params.text("ResultsTitle") else []
    return [*banner, *title, "", f"{_RUN_ON} {dt.datetime.now().ctime()}", ""]


def is_main_file(path: Path) -> bool:
    """Tell whether a file holds the main results of a run, by Syndroscan or by SaTScan."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return _RUN_ON.encode() in file.read(10_000)
