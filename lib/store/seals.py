"""Seals: hashes of each file's stored rows and each run's scans, taken at the time so that a later change shows."""

import hashlib

from syndroscan.lib.store.connection import Connection

# Columns are named, and not starred, so that a migration which adds one breaks no seal. Nulls are left out.
_SEALED = {
    "area_rows": "line, area, name, lat, lon, x, y, population, eligible",
    "polygon_rows": "area, md5(hex(wkb))",
    "adjacency_rows": "line, area, neighbor, km",
    "figure_rows": "line, date, area, syndrome, stratum, name, value",
    "count_rows": "line, date, area, syndrome, stratum, count, denominator",
    "visit_rows": (  # in decimal, a 128-bit number takes many times as long
        "line, hex(visit), hex(person), date, area, home, facility, facility_area, stratum, codes, categories, "
        "'count ' || count, 'last ' || last_line, 'local ' || hex(local_visit), outdated, 'arrival ' || arrival"
    ),
    "query_results": "source",
    "dropped_rows": "stored_in, line",
    "visit_withdrawals": "hex(visit), categories",
    "visit_days": "date, visits, has_ids",
    "visit_categories": "syndrome, first_day",
    "visit_codes": "code",
    "groupings": "episode_days",
    "code_ranges": "syndrome, low, high",
    "statements": "date, syndrome, total, held, rows_in",
    "validation_results": "rule, checked, failed",
    "file_readings": "options, description, layout, roles, replaces",
    "rejected_rows": "line, rule, cells",
    "files": "kind, sha256, source, status, epoch_us(received_at), first_reading, first_day, last_day, range_stated",
}


def current_seals(db: Connection, first: int, last: int) -> dict[int, str]:
    """Compute the seal of each file with an id in this range. The order of rows has no effect."""
    parts: dict[int, list[str]] = {}
    for table, columns in _SEALED.items():
        query = f"""
            SELECT file_id, count(*), bit_xor(md5_number(concat_ws('|', {columns})))
            FROM {table} WHERE file_id BETWEEN ? AND ? GROUP BY file_id
        """
        for file_id, rows, digest in db.execute(query, [first, last]).fetchall():
            parts.setdefault(file_id, []).append(f"{table} {rows} {digest % 2**128}")
    return {file_id: hashlib.sha256("\n".join(lines).encode()).hexdigest()[:32] for file_id, lines in parts.items()}


def run_seal(db: Connection, run_id: str) -> str:
    """Compute the seal of a run's scans and of the models that they used."""
    query = """
        SELECT count(*), coalesce(bit_xor(md5_number(concat_ws(
            '|', scan_id, analysis, date, status, syndrome, data_version, epoch_us(known_by), settings_id, result_id,
            array_to_string(notes, '|'), in_doubt, model::VARCHAR, syndromes::VARCHAR
        ))), 0)
        FROM run_scans r LEFT JOIN scans USING (scan_id) LEFT JOIN models USING (model_id) WHERE r.run_id = ?
    """
    scans, digest = db.execute(query, [run_id]).fetchall()[0]
    return f"{scans} {digest % 2**128:032x}"
