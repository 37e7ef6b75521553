"""Counts and populations as they stood at a data version."""

import datetime as dt

import numpy as np

from syndroscan.lib.arrays import Days
from syndroscan.lib.history import History
from syndroscan.lib.inputs.assembly import Cover, Rows, assemble
from syndroscan.lib.store.connection import Connection, value
from syndroscan.lib.store.geography import NEWEST, load_areas

# A file covers its days for every syndrome that its source reports, and for no other.
_COVERS = """
    SELECT source, first_day, last_day, range_stated FROM files
    WHERE kind = 'counts' AND status = 'accepted' AND file_id <= $1 AND source IN (
        SELECT source FROM statements JOIN files USING (file_id) WHERE syndrome = $2 AND file_id <= $1
    )
"""


def known_syndromes(db: Connection, version: int = NEWEST) -> list[str]:
    """Every syndrome that has had a row."""
    query = "SELECT DISTINCT syndrome FROM statements WHERE file_id <= ? ORDER BY 1"
    return [name for (name,) in db.execute(query, [version]).fetchall()]


def first_covered_day(db: Connection, version: int) -> dt.date | None:
    """The earliest day of any counts file."""
    query = "SELECT min(first_day) FROM files WHERE kind = 'counts' AND status = 'accepted' AND file_id <= ?"
    day: dt.date | None = value(db, query, version)
    return day


def covers_by_source(db: Connection, version: int, syndrome: str) -> dict[str, list[Cover]]:
    """The days that each source of a syndrome has spoken for."""
    covers: dict[str, list[Cover]] = {}
    for source, first_day, last_day, stated in db.execute(_COVERS, [version, syndrome]).fetchall():
        covers.setdefault(source, []).append(Cover(first_day, last_day, stated))
    return covers


def load_history(db: Connection, version: int, syndrome: str, date: dt.date, holidays: Days) -> History:
    """One syndrome up to `date`."""
    counts = _rows(
        db, "SELECT date, area, count FROM counts_at(?) WHERE syndrome = ? AND date <= ?", version, syndrome, date
    )
    populations = _rows(
        db,
        """
        SELECT date, area, eligible FROM population_rows JOIN files USING (file_id) WHERE file_id <= ?
        QUALIFY row_number() OVER (
            PARTITION BY date, area ORDER BY received_at DESC, first_reading DESC, file_id DESC
        ) = 1
        """,
        version,
    )
    covers = [cover for found in covers_by_source(db, version, syndrome).values() for cover in found]
    return assemble(load_areas(db, version), syndrome, date, counts, covers, populations, holidays)


def _rows(db: Connection, query: str, *parameters: object) -> Rows:
    days, areas, values = map(np.asarray, db.execute(query, parameters).fetchnumpy().values())
    return Rows(days.astype("datetime64[D]"), areas, values)
