"""Identify the state of the stored data at some point in the past."""

import datetime as dt
from typing import NamedTuple

NEWEST = 2**31 - 1  # a data version later than any


class Snapshot(NamedTuple):
    """The files up to a data version; with `known_by`, only the counts and figures received by then.

    In SQL it is the two arguments of files_at, statements_at and counts_at.
    """

    version: int = NEWEST
    known_by: dt.datetime | None = None


NOW = Snapshot()
