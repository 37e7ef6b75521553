"""Which earlier days a daily run still owes."""

import datetime as dt

from syndroscan.lib.store.connection import Connection, value

# A day counts as run only once its report is written and its notices posted.
_DONE = "SELECT s.* FROM scans s JOIN daily_reports USING (run_id)"


def is_done(db: Connection, day: dt.date) -> bool:
    """Whether a daily run has seen this day through."""
    return bool(value(db, "SELECT count(*) FROM daily_reports WHERE date = ?", day))


def owed_days(db: Connection, day: dt.date, reach: int) -> list[dt.date]:
    """Oldest first: days since surveillance began that no daily run finished, and those whose lacking data have come.

    Surveillance began with the first run that took its date from the schedule.
    """
    if (began := value(db, "SELECT min(date) FROM daily_reports WHERE scheduled")) is None:
        return []
    query = f"""
        WITH newest AS ({_DONE} QUALIFY row_number() OVER (PARTITION BY analysis, s.date ORDER BY scan_id DESC) = 1)
        SELECT DISTINCT n.date FROM newest n JOIN files_at(2147483647, NULL) f ON f.file_id > n.data_version
        WHERE n.in_doubt AND f.kind = 'counts' AND n.date BETWEEN f.first_day AND f.last_day
    """
    late = {date for (date,) in db.execute(query).fetchall()}
    done = {date for (date,) in db.execute("SELECT date FROM daily_reports").fetchall()}
    earlier = (day - dt.timedelta(ago) for ago in range(reach, 0, -1))
    return [date for date in earlier if date >= began and (date not in done or date in late)]


def beyond_reach(db: Connection, day: dt.date, reach: int) -> str | None:
    """Say so if the downtime was longer than catching up can cover."""
    last = value(db, "SELECT max(date) FROM daily_reports WHERE scheduled AND date < ?", day)
    if last is None or (day - last).days <= reach + 1:
        return None
    first, until = last + dt.timedelta(1), day - dt.timedelta(reach + 1)
    return f"Days missed beyond catch_up_days were not run. Run: syndroscan replay --from {first} --to {until}"
