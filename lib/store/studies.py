"""Save and load evaluation studies: their tables, and the finished parts that let one resume."""

import io
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from syndroscan.lib.store.connection import Connection, insert, insert_frame


def load_parts(db: Connection, part_ids: Collection[str]) -> dict[str, dict[str, NDArray[Any]]]:
    """Load those of the given parts that are stored."""
    query = "SELECT part_id, arrays FROM study_parts WHERE part_id IN (SELECT unnest(?::VARCHAR[]))"
    found = db.execute(query, [list(part_ids)]).fetchall()
    return {part_id: dict(np.load(io.BytesIO(arrays), allow_pickle=False)) for part_id, arrays in found}


def save_parts(db: Connection, run_id: str, parts: Mapping[str, Mapping[str, NDArray[Any]]]) -> None:
    """Save the arrays that a study's jobs returned, by part id."""
    for part_id, arrays in parts.items():
        packed = io.BytesIO()
        np.savez_compressed(packed, allow_pickle=False, **arrays)
        insert(db, "study_parts", {"part_id": part_id, "run_id": run_id, "arrays": packed.getvalue()})


def save_study(db: Connection, study: Mapping[str, object], tables: Mapping[str, pd.DataFrame]) -> None:
    """Save a finished study's row and its tables."""
    insert(db, "studies", study)
    for name, table in tables.items():
        cells = table.to_json(orient="records", lines=True, double_precision=15).split("\n")[: len(table)]
        rows = {"run_id": study["run_id"], "name": name, "line": range(1, len(cells) + 1), "cells": cells}
        insert_frame(db, "study_rows", pd.DataFrame(rows))
