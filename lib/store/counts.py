"""Counts and figures as they stood in a snapshot."""

import datetime as dt

from syndroscan.lib.inputs.assembly import Feed
from syndroscan.lib.inputs.coverage import Cover
from syndroscan.lib.region.areas import Areas
from syndroscan.lib.settings import Settings
from syndroscan.lib.store.connection import Connection, value
from syndroscan.lib.store.snapshot import NOW, Snapshot


def known_syndromes(db: Connection, snapshot: Snapshot = NOW) -> list[str]:
    """Every syndrome that has had a row."""
    return list(first_days(db, snapshot))


def first_days(db: Connection, snapshot: Snapshot) -> dict[str, dt.date]:
    """Each syndrome's earliest row."""
    query = "SELECT syndrome, min(date) FROM statements JOIN files_at(?, ?) USING (file_id) GROUP BY 1 ORDER BY 1"
    return dict(db.execute(query, snapshot).fetchall())


def first_covered_day(db: Connection) -> dt.date | None:
    """The earliest day of any counts file ever accepted."""
    day: dt.date | None = value(db, "SELECT min(first_day) FROM files WHERE kind = 'counts' AND status = 'accepted'")
    return day


def arrival_times(db: Connection, version: int) -> list[dt.datetime]:
    """When each file of counts or figures was received, earliest first."""
    query = "SELECT received_at FROM files WHERE file_id <= ? AND kind IN ('counts', 'figures') ORDER BY 1"
    return [moment for (moment,) in db.execute(query, [version]).fetchall()]


def load_feed(db: Connection, snapshot: Snapshot, areas: Areas, syndrome: str, settings: Settings) -> Feed:
    """One syndrome's rows, with the figures that the settings call for."""
    counts = db.execute(
        """
        SELECT source, date - DATE '1970-01-01' AS date, area, if($4, stratum, '') AS stratum,
            sum(count)::BIGINT AS count
        FROM count_rows JOIN statements_at($1, $2) USING (file_id, date, syndrome)
        WHERE syndrome = $3 GROUP BY ALL
        """,
        [*snapshot, syndrome, bool(settings.strata)],
    ).df()
    figures = db.execute(
        """
        SELECT (r.date - DATE '1970-01-01')::DOUBLE AS date, area, stratum, syndrome, r.name, value
        FROM figure_rows r JOIN files_at($1, $2) USING (file_id) WHERE r.name != 'expected' OR $3
        QUALIFY row_number() OVER (
            PARTITION BY r.name, r.date, area, stratum, lower(syndrome)
            ORDER BY received_at DESC, first_reading DESC, file_id DESC
        ) = 1
        """,
        [*snapshot, settings.denominator == "given"],
    ).df()
    covers: dict[str, list[Cover]] = {}
    files = "SELECT source, first_day, last_day, range_stated FROM files_at(?, ?) WHERE kind = 'counts'"
    for source, *cover in db.execute(files, snapshot).fetchall():
        covers.setdefault(source, []).append(Cover(*cover))
    return Feed(
        areas, syndrome, counts.astype(dict.fromkeys(("source", "area", "stratum"), "category")), covers, figures
    )
