"""The first lines of the main results file, down to the description of the analysis.

There are as many as in SaTScan's file, because R's rsatscan and other scripts take the lines below them by position.
"""

import datetime as dt
from importlib.metadata import version

from syndroscan.lib.satscan.parameters import Parameters

_RULE = " " * 33 + "_" * 29


def head_lines(params: Parameters) -> list[str]:
    """Return the banner, any title, and the time of the run."""
    banner = [_RULE, "", f"Syndroscan v{version('syndroscan')}".center(95).rstrip(), _RULE, ""]
    title = [params.text("ResultsTitle")] if params.text("ResultsTitle") else []
    return [*banner, *title, "", f"Program run on: {dt.datetime.now().ctime()}", ""]
