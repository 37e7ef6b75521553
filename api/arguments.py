"""Types and checks for the dates, times and paths that callers pass."""

import datetime as dt
import os
from typing import TypeAlias

from syndroscan.lib.core import InputError

DateLike: TypeAlias = dt.date | str
PathLike: TypeAlias = str | os.PathLike[str]


def past_date(value: DateLike, name: str = "date", today: dt.date | None = None) -> dt.date:
    """Parse a date from 1900 to today. A datetime or pandas Timestamp gives its date."""
    try:
        day = dt.datetime.fromisoformat(str(value)).date()
    except ValueError:
        raise InputError(f"{name}: '{value}' is not a date. Write it as YYYY-MM-DD.") from None
    if not dt.date(1900, 1, 1) <= day <= (today or dt.date.today()):
        raise InputError(f"{name}: {day} is {'in the future' if day.year >= 1900 else 'before 1900'}. Correct it.")
    return day


def past_time(value: dt.datetime | str, name: str) -> dt.datetime:
    """Parse a time no later than now, and convert it to UTC. With no zone, it is this machine's local time."""
    try:
        moment = dt.datetime.fromisoformat(str(value)).astimezone(dt.UTC)
    except (ValueError, OverflowError):
        raise InputError(f"{name}: '{value}' is not a time. Write it as YYYY-MM-DDTHH:MM.") from None
    if moment > dt.datetime.now(dt.UTC):
        raise InputError(f"{name}: {value} is in the future. Give the time at which the file arrived.")
    return moment
