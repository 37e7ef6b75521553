"""Load counts and figures as they stood in a snapshot."""

import datetime as dt
from collections.abc import Sequence

import numpy as np
import pandas as pd

from syndroscan.lib.core import Days, InputError
from syndroscan.lib.data import Areas
from syndroscan.lib.inputs.feeds.assembly import Feed
from syndroscan.lib.inputs.feeds.coverage import Coverage
from syndroscan.lib.inputs.feeds.figures import with_populations_from_counts
from syndroscan.lib.inputs.feeds.period import FEWEST_ROWS
from syndroscan.lib.inputs.tables.tidy import days_of
from syndroscan.lib.methods import Settings, denominator_of, detector_of
from syndroscan.lib.store.connection import Connection, value
from syndroscan.lib.store.snapshot import NOW, Snapshot

# A busy line list often starts with a few late rows of earlier days. The days between those are not covered.
_COVERS = """
    WITH bulk AS (
        SELECT file_id, min(date) AS begins FROM (
            SELECT * FROM visit_days
            QUALIFY max(visits) OVER (PARTITION BY file_id) < greatest(20, 10 * visits)
        ) GROUP BY file_id
    )
    SELECT source, kind, if(range_stated, first_day, coalesce(begins, first_day)), last_day, range_stated
    FROM files_at($1, $2) LEFT JOIN bulk USING (file_id)
    UNION ALL
    SELECT source, kind, date, date, false
    FROM files_at($1, $2) JOIN bulk USING (file_id) JOIN visit_days USING (file_id)
    WHERE date < begins
"""


def known_syndromes(db: Connection, snapshot: Snapshot = NOW) -> list[str]:
    """List every syndrome that has had a row."""
    return list(first_days(db, snapshot))


def first_days(db: Connection, snapshot: Snapshot) -> dict[str, dt.date]:
    """Return the date of each syndrome's earliest row."""
    query = """
        SELECT syndrome, min(date) FROM (
            SELECT syndrome, date FROM statements JOIN files_at($1, $2) USING (file_id)
            UNION ALL SELECT syndrome, first_day FROM visit_syndromes_at($1, $2)
        ) GROUP BY 1 ORDER BY 1
    """
    return dict(db.execute(query, snapshot).fetchall())


def retired_days(db: Connection, retired_sources: Sequence[str], snapshot: Snapshot) -> dict[str, dt.date]:
    """Return the last day covered of each syndrome that only retired sources have reported."""
    query = """
        SELECT syndrome, max(last_day) FROM (
            SELECT DISTINCT source, syndrome FROM statements JOIN files_at($1, $2) USING (file_id)
            UNION SELECT source, syndrome FROM visit_syndromes_at($1, $2)
        ) JOIN files_at($1, $2) USING (source)
        WHERE kind IN ('counts', 'visits') GROUP BY 1 HAVING bool_and(list_contains($3, source))
    """
    return dict(db.execute(query, [*snapshot, list(retired_sources)]).fetchall()) if retired_sources else {}


def source_days(db: Connection, snapshot: Snapshot) -> dict[str, Days]:
    """Return the dates of each source's rows of counts, in any syndrome. A date is repeated for its first few rows."""
    query = """
        SELECT source, date - DATE '1970-01-01' AS date, unnest(range(least(count(*), $3)))
        FROM count_rows JOIN statements_at($1, $2) USING (file_id, date, syndrome) GROUP BY source, count_rows.date
    """
    found = db.execute(query, [*snapshot, FEWEST_ROWS]).df()
    return {str(source): days_of(own) for source, own in found.groupby("source")}


def first_covered_day(db: Connection) -> dt.date | None:
    """Return the earliest day of any counts or visits ever accepted."""
    query = "SELECT min(first_day) FROM files WHERE kind IN ('counts', 'visits') AND status = 'accepted'"
    day: dt.date | None = value(db, query)
    return day


def first_counted_day(db: Connection, source: str) -> dt.date | None:
    """Return the earliest day of the counts in force from a source."""
    query = "SELECT min(first_day) FROM files_at(?, NULL) WHERE kind = 'counts' AND source = ?"
    day: dt.date | None = value(db, query, NOW.version, source)
    return day


def arrival_times(db: Connection, version: int) -> list[dt.datetime]:
    """List when each file of counts, visits or figures was received, earliest first."""
    query = "SELECT received_at FROM files WHERE file_id <= ? AND kind IN ('counts', 'figures', 'visits') ORDER BY 1"
    return [moment for (moment,) in db.execute(query, [version]).fetchall()]


def load_feed(db: Connection, snapshot: Snapshot, areas: Areas, syndrome: str, settings: Settings) -> Feed:
    """Load one syndrome's rows, with the figures that the settings need."""
    query = """
        SELECT source, date - DATE '1970-01-01' AS date, area, if($4, stratum, '') AS stratum,
            sum(count)::BIGINT AS count,
            if(bool_or(denominator IS NULL AND count > 0), NULL, sum(denominator))::DOUBLE AS denominator
        FROM count_rows JOIN statements_at($1, $2) USING (file_id, date, syndrome)
        WHERE syndrome = $3 GROUP BY ALL
    """
    counts = db.execute(query, [*snapshot, syndrome, bool(settings.strata)]).df()
    query = """
        SELECT (r.date - DATE '1970-01-01')::DOUBLE AS date, area, stratum, syndrome, r.name, value
        FROM figure_rows r JOIN files_at($1, $2) USING (file_id) WHERE r.name != 'expected' OR $3
        QUALIFY row_number() OVER (
            PARTITION BY r.name, r.date, area, stratum, lower(syndrome)
            ORDER BY received_at DESC, first_reading DESC, file_id DESC
        ) = 1
    """
    figures = db.execute(query, [*snapshot, denominator_of(settings).user_supplied]).df()
    reporting = {(source, "counts") for source in counts["source"].unique()}
    uncoded = _days_without_codes(db, snapshot, syndrome)
    cases = _visit_counts(db, snapshot, areas, syndrome, settings)
    for source, days in uncoded.items():
        cases = cases[(cases["source"] != source) | ~np.isin(days_of(cases), days)]
    if len(cases):
        reporting |= {(source, "visits") for source in cases["source"].unique()}
        counts = pd.concat([counts, cases], ignore_index=True) if len(counts) else cases
    covers: dict[str, list[Coverage]] = {}
    for source, kind, *cover in db.execute(_COVERS, snapshot).fetchall():
        if (source, kind) in reporting:
            whole = Coverage(*cover)
            parts = whole.without(uncoded[source]) if kind == "visits" and source in uncoded else [whole]
            covers.setdefault(source, []).extend(parts)
    counts = counts.astype(dict.fromkeys(("source", "area", "stratum"), "category"))
    areas = with_populations_from_counts(areas, figures, settings)
    query = "SELECT date - DATE '1970-01-01' AS date, sum(count) AS count FROM counts_at(?, ?) GROUP BY 1 ORDER BY 1"
    all_cases = db.execute(query, snapshot).df() if detector_of(settings).seeks_low_rates else None
    return Feed(areas, syndrome, counts, covers, figures, uncoded_days=uncoded, all_cases=all_cases)


def _days_without_codes(db: Connection, snapshot: Snapshot, syndrome: str) -> dict[str, Days]:
    """Return the days for which a source with codes has no data on a code list's syndrome.

    On those, most of its visits were read without codes. A day with no visit goes by the files that span it.
    A file that names its visits' syndromes needs no codes, if its source has named this one.
    """
    files = """
        SELECT file_id, source, first_day, last_day, list_contains(columns, 'codes') OR (
            list_contains(columns, 'syndrome') AND source IN (
                SELECT source FROM visit_categories JOIN files_at($1, $2) USING (file_id) WHERE syndrome = $3
            )
        ) AS is_coded
        FROM visit_files_at($1, $2) WHERE $3 IN (SELECT syndrome FROM code_ranges_at($1))
        QUALIFY bool_or(list_contains(columns, 'codes')) OVER (PARTITION BY source)
    """
    if not value(db, f"SELECT count(*) FROM ({files}) WHERE NOT is_coded", *snapshot, syndrome):
        return {}
    query = f"""
        WITH own AS MATERIALIZED ({files}), spanned AS (
            SELECT DISTINCT source, unnest(generate_series(first_day, last_day, INTERVAL 1 DAY))::DATE AS date, is_coded
            FROM own
        ), by_visits AS (
            SELECT own.source, date, avg(is_coded::INT) AS share
            FROM visits_at($1, $2) v JOIN own ON own.file_id = v.sent_in GROUP BY ALL
        )
        SELECT source, date - DATE '1970-01-01' AS date FROM spanned LEFT JOIN by_visits USING (source, date)
        GROUP BY source, spanned.date HAVING coalesce(min(share) < 0.5, NOT bool_or(is_coded)) ORDER BY ALL
    """
    found = db.execute(query, [*snapshot, syndrome]).df()
    return {str(source): days_of(own) for source, own in found.groupby("source")}


def _visit_counts(db: Connection, snapshot: Snapshot, areas: Areas, syndrome: str, settings: Settings) -> pd.DataFrame:
    """Count cases from line lists. A day with visits but no case is a true zero, and gets a row with count 0.

    If denominators are needed, further rows with count 0 have the number of all visits.
    """
    by_facility = settings.location == "facility"
    placed = "SELECT EXISTS (FROM visit_rows WHERE file_id <= ? AND facility_area IS NOT NULL)"
    if by_facility and not value(db, placed, snapshot.version):
        raise InputError(
            "location = facility: no stored visit has a facility's area. Name its column (facility_area) or a file of "
            "facility,area (facilities) under [visits], and ingest the line lists again."
        )
    if not value(db, "SELECT count(*) FROM files WHERE kind = 'visits'"):
        return pd.DataFrame()
    query = """
        SELECT source, date - DATE '1970-01-01' AS date, area, stratum, count FROM (
            SELECT source, date, if($5, coalesce(facility_area, area), area) AS area, if($4, stratum, '') AS stratum,
                sum(count)::BIGINT AS count
            FROM cases_at($1, $2) WHERE syndrome = $3 AND NOT repeat GROUP BY ALL
            UNION ALL
            SELECT DISTINCT source, date, $6, '', 0 FROM visit_days JOIN visit_files_at($1, $2) USING (file_id)
            WHERE source IN (SELECT source FROM visit_syndromes_at($1, $2) WHERE syndrome = $3)
        )
    """
    cases = db.execute(query, [*snapshot, syndrome, bool(settings.strata), by_facility, areas.codes[0]]).df()
    if not denominator_of(settings).needs_denominators:
        return cases
    query = """
        SELECT source, date - DATE '1970-01-01' AS date, if($4, coalesce(facility_area, area), area) AS area,
            '' AS stratum, 0::BIGINT AS count, sum(coalesce(v.count, 1))::DOUBLE AS denominator
        FROM visits_at($1, $2) v WHERE source IN (SELECT source FROM visit_syndromes_at($1, $2) WHERE syndrome = $3)
        GROUP BY ALL
    """
    all_visits = db.execute(query, [*snapshot, syndrome, by_facility]).df()
    return pd.concat([cases.assign(denominator=0.0), all_visits], ignore_index=True)
