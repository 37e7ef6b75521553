"""Days and areas that the settings `exclude` and `skip_days` name."""

import datetime as dt
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from syndroscan.lib.core import Bools, Days
from syndroscan.lib.data.history import History


class Exclusion(NamedTuple):
    """Days that are left out when a method learns from the past: in some areas or, with none named, in all."""

    first: dt.date
    last: dt.date
    areas: tuple[str, ...]

    @classmethod
    def read(cls, text: str) -> "Exclusion":
        """Read DAY or FIRST..LAST, with an optional @AREA+AREA."""
        days, _, areas = text.partition("@")
        first, _, last = days.partition("..")
        try:
            span = [dt.date.fromisoformat(day.strip()) for day in (first, last or first)]
        except ValueError:
            span = []
        if not span or span[0] > span[1]:
            raise ValueError(f"'{text}' is not like 2013-07-04, 2013-12-20..2014-01-10 or 2014-01-06@12105+12097.")
        return cls(span[0], span[1], tuple(area.strip() for area in areas.split("+") if area.strip()))


def excluded(history: History, exclude: Sequence[str], days: Days) -> Bools:
    """Return [day, area] whether any of these entries of `exclude` names the cell."""
    cells = np.zeros((len(days), len(history.areas)), bool)
    for first, last, areas in map(Exclusion.read, exclude):
        during = (np.datetime64(first) <= days) & (days <= np.datetime64(last))
        cells[:, history.areas.named(areas, "exclude") or slice(None)] |= during[:, None]
    return cells
