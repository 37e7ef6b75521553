"""A cluster's cases, one to a row, from the data that its scan saw."""

import datetime as dt
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from syndroscan.lib.core import InputError, counted, listed
from syndroscan.lib.store.connection import Connection, records, value
from syndroscan.lib.store.geography import load_areas
from syndroscan.lib.store.scans import load_analysis


@dataclass(frozen=True, eq=False)
class LineList:
    """A cluster's cases, one to a row. The columns `file` and `line` locate each in the sender's own file."""

    analysis: str
    date: dt.date
    rank: int
    run_id: str
    cases: pd.DataFrame
    warnings: tuple[str, ...] = ()
    path: Path | None = None
    syndrome: str | None = None

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON that `line-list` prints."""
        rows = self.cases.assign(date=self.cases["date"].astype(str)).astype(object)
        head = {"analysis": self.analysis, "date": str(self.date), "rank": self.rank, "run_id": self.run_id}
        path = self.path and str(self.path)
        return {
            **head,
            "syndrome": self.syndrome,
            "observed": len(rows),
            "path": path,
            "cases": rows.where(rows.notna(), None).to_dict("records"),
        }


_CASES = """
    SELECT * FROM (
        SELECT date, if($facility, coalesce(facility_area, area), area) AS area, home, nullif(facility, '') AS facility,
            facility_area, (nullif(stratum, '') ->> 'age')::INT AS age, nullif(stratum, '') ->> 'sex' AS sex,
            nullif(codes, '') AS codes, syndrome, lower(lpad(hex(visit), 32, '0')) AS visit,
            lower(lpad(hex(person), 32, '0')) AS person, source, file_id, line
        FROM (
            SELECT file_id, line, syndrome, source, count AS cases FROM cases_at($version, $known_by)
            WHERE list_contains($syndromes, syndrome) AND NOT repeat
        ) JOIN visit_rows USING (file_id, line), range(cases) WHERE date BETWEEN $first AND $last
        UNION ALL BY NAME
        SELECT date, area, syndrome, source, file_id, line
        FROM (SELECT * FROM count_rows WHERE date BETWEEN $first AND $last)
        JOIN statements_at($version, $known_by) USING (file_id, date, syndrome), range(count)
        WHERE list_contains($syndromes, syndrome)
    ) JOIN (SELECT file_id, name AS file, kind FROM files) USING (file_id)
    SEMI JOIN scanned USING (date, area)
    ORDER BY date, area, file_id, line
"""


def list_cases(
    db: Connection,
    date: dt.date,
    analysis: str | None,
    rank: int | None,
    run_id: str | None,
    syndrome: str | None = None,
) -> LineList:
    """List the cases of a cluster of the day's newest scan, or of the scan in the run named."""
    scan = _choose_scan(db, date, analysis, syndrome, run_id)
    if rank is None:
        rank = value(db, "SELECT rank FROM strongest_clusters WHERE result_id = ?", scan["result_id"]) or 1
    query = """
        SELECT areas, start_date, end_date, observed, by_syndrome, areas_file_id, scanned_days, r.expected
        FROM cluster_rows JOIN results r USING (result_id) WHERE result_id = ? AND rank = ?
    """
    if not (found := records(db, query, scan["result_id"], rank)):
        raise InputError(f"'{scan['analysis']}' has no cluster {rank} on {date}. The view 'clusters' lists them.")
    cluster, stored = found[0], load_analysis(db, scan["analysis"], scan["settings_id"])
    assert stored is not None
    codes, days = np.array(load_areas(db, cluster["areas_file_id"]).codes), np.array(cluster["scanned_days"])
    # A case where none could be expected, or on a day that was skipped, was not counted.
    possible = np.reshape(cluster["expected"], (len(days), len(codes))) > 0
    day, area = np.nonzero(possible & np.isin(codes, cluster["areas"]))
    db.register("scanned", pd.DataFrame({"date": days[day].astype("datetime64[D]"), "area": codes[area]}))
    parts = json.loads(cluster["by_syndrome"] or "[]")
    asked = {
        "facility": stored.settings.location == "facility",
        "version": scan["data_version"],
        "known_by": scan["known_by"],
        "syndromes": [part["syndrome"] for part in parts] or [scan["syndrome"]],
        "first": cluster["start_date"],
        "last": cluster["end_date"],
    }
    cases = db.execute(_CASES, asked).df()
    # The stored expected counts are the syndromes' sum, so they do not show cases that were left out of only one.
    uncounted = len(cases) - cluster["observed"]
    if uncounted < 0 or (uncounted and not parts):
        raise RuntimeError(
            f"The store gives {len(cases)} cases for a cluster of {cluster['observed']}. Run 'audit verify'."
        )
    bare = int((cases.pop("kind") == "counts").sum())
    warning = f"{counted(bare, 'case')} came as counts, not visits, so their rows have only date, area and file."
    more = f"The list has {counted(uncounted, 'case')} that the scan left out. Its warnings say why."
    warnings = (warning,) * bool(bare) + (more,) * bool(uncounted)
    cases = cases.assign(line=cases.pop("line")).drop(columns="file_id")
    return LineList(scan["analysis"], date, rank, scan["run_id"], cases, warnings, syndrome=scan["syndrome"])


def _choose_scan(
    db: Connection, date: dt.date, analysis: str | None, syndrome: str | None, run_id: str | None
) -> dict[str, Any]:
    in_run = "(SELECT * FROM scans WHERE scan_id IN (SELECT scan_id FROM run_scans WHERE starts_with(run_id, $2)))"
    query = f"""
        SELECT *, result_id IN (SELECT result_id FROM cluster_rows WHERE alert) AS alerted
        FROM {in_run if run_id else "newest_scans"} WHERE date = $1 AND status = 'scanned' ORDER BY analysis, syndrome
    """
    scans = records(db, query, date, *([run_id] if run_id else []))
    if not scans:
        raise InputError(f"Nothing was scanned for {date}{' in that run' * bool(run_id)}. Run 'daily --date {date}'.")
    of_analysis = [scan for scan in scans if analysis in (None, scan["analysis"])]
    named = [scan for scan in of_analysis if not syndrome or scan["syndrome"].casefold() == syndrome.casefold()]
    if len(chosen := [scan for scan in named if scan["alerted"]] or named) == 1:
        return chosen[0]
    if not of_analysis or len({scan["analysis"] for scan in chosen}) > 1:
        names = ", ".join(dict.fromkeys(scan["analysis"] for scan in scans))
        raise InputError(f"Choose among the analyses of {date} with --analysis: {names}.")
    names = listed(dict.fromkeys(scan["syndrome"] for scan in chosen or of_analysis), 40)
    raise InputError(f"Choose among the syndromes of {date} with --syndrome: {names}.")
