"""Counts and populations as they stood at a data version."""

import datetime as dt
from collections.abc import Sequence

from syndroscan.lib.arrays import Days
from syndroscan.lib.history import History
from syndroscan.lib.inputs.assembly import assemble
from syndroscan.lib.inputs.coverage import Cover
from syndroscan.lib.settings import Settings
from syndroscan.lib.store.connection import Connection, value
from syndroscan.lib.store.geography import NEWEST, load_areas

# A file covers its days for every syndrome that its source reports, and for no other.
_COVERS = """
    SELECT source, first_day, last_day, range_stated FROM files_at($1)
    WHERE kind = 'counts'
        AND source IN (SELECT source FROM statements JOIN files_at($1) USING (file_id) WHERE syndrome = $2)
"""


def known_syndromes(db: Connection, version: int = NEWEST) -> list[str]:
    """Every syndrome that has had a row."""
    query = "SELECT DISTINCT syndrome FROM statements JOIN files_at(?) USING (file_id) ORDER BY 1"
    return [name for (name,) in db.execute(query, [version]).fetchall()]


def first_covered_day(db: Connection, version: int) -> dt.date | None:
    """The earliest day of any counts file; None until there is a count."""
    query = """
        SELECT min(first_day) FROM files_at($1)
        WHERE kind = 'counts' AND EXISTS (FROM statements JOIN files_at($1) USING (file_id))
    """
    day: dt.date | None = value(db, query, version)
    return day


def covers_by_source(db: Connection, version: int, syndrome: str) -> dict[str, list[Cover]]:
    """The days that each source of a syndrome has spoken for."""
    covers: dict[str, list[Cover]] = {}
    for source, first_day, last_day, stated in db.execute(_COVERS, [version, syndrome]).fetchall():
        covers.setdefault(source, []).append(Cover(first_day, last_day, stated))
    return covers


def load_history(
    db: Connection,
    version: int,
    syndrome: str,
    date: dt.date,
    holidays: Days,
    settings: Settings,
    retired: Sequence[str] = (),
) -> History:
    """One syndrome up to `date`, with the figures that the settings call for."""
    counts = db.execute(
        """
        SELECT source, date - DATE '1970-01-01' AS date, area, if($4, stratum, '') AS stratum,
            sum(count)::BIGINT AS count
        FROM count_rows JOIN statements_at($1) USING (file_id, date, syndrome)
        WHERE syndrome = $2 AND count_rows.date <= $3 GROUP BY ALL
        """,
        [version, syndrome, date, bool(settings.strata)],
    ).df()
    figures = db.execute(
        """
        SELECT (r.date - DATE '1970-01-01')::DOUBLE AS date, area, stratum, syndrome, r.name, value
        FROM figure_rows r JOIN files_at($1) USING (file_id) WHERE r.name != 'expected' OR $2
        QUALIFY row_number() OVER (
            PARTITION BY r.name, r.date, area, stratum, lower(syndrome)
            ORDER BY received_at DESC, first_reading DESC, file_id DESC
        ) = 1
        """,
        [version, settings.denominator == "given"],
    ).df()
    covers = covers_by_source(db, version, syndrome)
    return assemble(load_areas(db, version), syndrome, date, counts, covers, figures, holidays, settings, retired)
