"""Keep only what has changed in a query's result, since a rolling query returns most of its rows again every hour.

A result is saved and checked whole. In the same transaction, the rows that are already stored are then taken out.
The macros visits_at and statements_at put them back, so every data version reads as if nothing had been.
"""

from syndroscan.lib.store.connection import Connection, value
from syndroscan.lib.store.files import seal_file

_VISIT = "concat_ws('|', {})".format(
    ", ".join(
        f"coalesce({column}::VARCHAR, '-')"
        for column in (
            *("hex(person)", "hex(local_visit)", "date", "area", "home", "facility", "facility_area", "stratum"),
            *("codes", "categories", "count", "outdated", "arrival"),
        )
    )
)

# The rows of one visit are kept or dropped together, since their order decides which of them stands.
# Without ids, so are rows that are alike.
_COMPARED = f"""
    CREATE TEMPORARY TABLE compared AS
    WITH both_results AS (
        SELECT file_id, line, last_line, outdated, file_id = $1 AS is_new, {_VISIT} AS content,
            coalesce(hex(visit), {_VISIT}) AS unit
        FROM visit_rows v ANTI JOIN dropped_rows d ON d.stored_in = v.file_id AND d.line = v.line
        WHERE file_id IN (SELECT file_id FROM query_results WHERE source = $2)
    ), marked AS (
        SELECT *, coalesce(last_line, line) = max(line) FILTER (outdated IS NULL) OVER (PARTITION BY is_new, unit)
            AS stands
        FROM both_results
    ), units AS (
        SELECT unit, list_sort(list((content, stands)) FILTER (is_new))
            IS NOT DISTINCT FROM list_sort(list((content, stands)) FILTER (NOT is_new)) AS is_same
        FROM marked GROUP BY unit
    )
    SELECT file_id, line, is_new, is_same FROM marked JOIN units USING (unit)
"""
_DROP_VISITS = (
    "INSERT INTO dropped_rows SELECT $1, file_id, line FROM compared WHERE NOT is_new AND NOT is_same ORDER BY ALL",
    # A row that `where` left out need not be remembered if its visit was never a case.
    "DELETE FROM visit_withdrawals WHERE file_id = $1 AND visit NOT IN (SELECT visit FROM visit_rows WHERE visit > 0)",
    "DELETE FROM visit_rows WHERE file_id = $1 AND line IN (SELECT line FROM compared WHERE is_new AND is_same)",
)

# Counts are compared by date and syndrome, since a file replaces those whole.
_SHARE_COUNTS = """
    UPDATE statements SET rows_in = same.file_id FROM (
        WITH earlier AS (
            SELECT max(file_id) AS file_id, date, syndrome FROM statements JOIN files USING (file_id)
            SEMI JOIN (FROM statements WHERE file_id = $1) USING (date, syndrome)
            WHERE file_id < $1 AND source = $2 AND rows_in IS NULL GROUP BY date, syndrome
        ), contents AS (
            SELECT file_id, date, syndrome, list_sort(list((area, stratum, count, coalesce(denominator, -1))))
                AS content
            FROM count_rows
            SEMI JOIN (FROM earlier UNION ALL SELECT $1, date, syndrome FROM earlier) USING (file_id, date, syndrome)
            GROUP BY file_id, date, syndrome
        )
        SELECT old.file_id, date, syndrome FROM contents old JOIN contents new USING (date, syndrome, content)
        WHERE new.file_id = $1 AND old.file_id < $1
    ) same WHERE statements.file_id = $1 AND statements.date = same.date AND statements.syndrome = same.syndrome
"""
_DROP_COUNTS = """
    DELETE FROM count_rows r USING statements s
    WHERE r.file_id = $1 AND s.file_id = $1 AND s.rows_in IS NOT NULL AND s.date = r.date AND s.syndrome = r.syndrome
"""


def keep_only_changes(db: Connection, file_id: int) -> None:
    """Take out of a query's result, saved in this transaction, the rows that its source's earlier results have."""
    [(kind, source)] = db.execute("SELECT kind, source FROM files WHERE file_id = ?", [file_id]).fetchall()
    if kind == "counts":
        db.execute(_SHARE_COUNTS, [file_id, source])
        db.execute(_DROP_COUNTS, [file_id])
    elif kind == "visits" and _is_latest(db, file_id):
        db.execute("INSERT INTO query_results VALUES (?, ?)", [file_id, source])
        db.execute(_COMPARED, [file_id, source])
        for statement in _DROP_VISITS:
            db.execute(statement, [file_id])
        db.execute("DROP TABLE compared")
    seal_file(db, file_id)


def _is_latest(db: Connection, file_id: int) -> bool:
    """Tell whether a result follows its source's others. One that is read again, or dated back, is stored whole."""
    query = """
        SELECT first_reading = file_id AND received_at >= ALL (
            SELECT received_at FROM files JOIN query_results q USING (file_id) WHERE q.source = own.source
        ) FROM files own WHERE file_id = ?
    """
    return bool(value(db, query, file_id))
