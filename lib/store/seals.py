"""Digests of each file's stored rows, taken when it is saved, so that a later change to any of them shows."""

import hashlib

from syndroscan.lib.store.connection import Connection

# Columns are named, and not starred, so that a migration which adds one breaks no seal.
_SEALED = {
    "area_rows": "line, area, name, lat, lon, x, y, population, eligible",
    "polygon_rows": "area, md5(hex(wkb))",
    "adjacency_rows": "line, area, neighbor",
    "figure_rows": "line, date, area, syndrome, stratum, name, value",
    "count_rows": "line, date, area, syndrome, stratum, count",
    "statements": "date, syndrome, total, held",
    "rejected_rows": "line, rule, cells",
    "files": "kind, sha256, source, status, epoch_us(received_at), first_reading, first_day, last_day, range_stated",
}


def current_seals(db: Connection, first: int, last: int) -> dict[int, str]:
    """The seal of each file with an id in this range. The order of rows plays no part."""
    parts: dict[int, list[str]] = {}
    for table, columns in _SEALED.items():
        query = f"""
            SELECT file_id, count(*), bit_xor(md5_number(concat_ws('|', {columns})))
            FROM {table} WHERE file_id BETWEEN ? AND ? GROUP BY file_id
        """
        for file_id, rows, digest in db.execute(query, [first, last]).fetchall():
            parts.setdefault(file_id, []).append(f"{table} {rows} {digest % 2**128}")
    return {file_id: hashlib.sha256("\n".join(lines).encode()).hexdigest()[:32] for file_id, lines in parts.items()}


def seal(db: Connection, file_id: int) -> None:
    """Call once all of a file's rows are saved."""
    db.execute("INSERT INTO seals VALUES (?, ?)", [file_id, current_seals(db, file_id, file_id)[file_id]])
