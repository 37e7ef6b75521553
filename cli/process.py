"""What both executables do to their process before they run."""

import io
import os
import sys

from syndroscan.lib.core.garbage import collect_seldom


def prepare_process(own: bool) -> None:
    """Make printing safe. If the process is our `own`, and not a test's or a notebook's, tune it for a short life."""
    if own:
        collect_seldom()
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its threads only spin, on matrices this small
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # under cron the locale may be unable to spell an area's name


def drop_output() -> None:
    """Discard whatever is left to print, once the reader, such as `head`, has closed the pipe."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
