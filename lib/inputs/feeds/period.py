"""Tell daily counts from weekly. A weekly row is dated by any one day of its week, the same weekday each time."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from syndroscan.lib.core import Days, InputError, listed
from syndroscan.lib.data import as_date, weekdays

FEWEST_ROWS = 10  # so many rows of daily counts fall on one weekday once in 40 million times
_NEARLY, _NEARLY_WEEKS = 0.8, 4  # this share of the rows, over this many weeks, is weekly counts with some wrong dates


def weekly_on(rows: Mapping[str, Days], period: Literal["day", "week"] | None) -> int | None:
    """Return the weekday that weeks are dated by, or None for daily counts. `rows` holds row dates by source."""
    days = np.concatenate([np.array([], "datetime64[D]"), *rows.values()])
    if period == "day" or not len(days):
        return None
    looks = {source: _looks_weekly(own) for source, own in rows.items()}
    if period is None and not any(looks.values()) and not _looks_weekly(days):
        return None
    weekday = int(np.bincount(weekdays(days)).argmax())
    if len(off := np.unique(days[weekdays(days) != weekday])):
        name = as_date(days[weekdays(days) == weekday][0]).strftime("%A")
        weekly = listed(f"'{source}'" for source in sorted(looks) if looks[source])
        whose = f"The counts of source {weekly}" if len(rows) > 1 and weekly else "The counts"
        raise InputError(
            f"{whose} {'are to be' if period else 'look'} weekly, but not every row is dated on a {name}: "
            f"see {listed(off, 3)}. Date every week by the same weekday, or set period = day."
        )
    return weekday


def _looks_weekly(days: Days) -> bool:
    if len(days) < FEWEST_ROWS:
        return False
    on = days[weekdays(days) == np.bincount(weekdays(days)).argmax()]
    if len(on) < _NEARLY * len(days):
        return False
    weeks = np.unique(on).astype(np.int64)
    return bool(np.gcd.reduce(np.diff(weeks)) == 7) and (len(on) == len(days) or len(weeks) >= _NEARLY_WEEKS)
