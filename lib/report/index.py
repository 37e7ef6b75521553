"""The index page: every analysis on every day, and the replays and studies."""

from syndroscan.lib.analysis.outcome import TOO_LITTLE_HISTORY
from syndroscan.lib.core import counted, listed
from syndroscan.lib.methods.scan import LOW_RATES_ONLY
from syndroscan.lib.report.output import render, replace_file
from syndroscan.lib.store.connection import records
from syndroscan.lib.store.scans import Row
from syndroscan.lib.workspace.folder import Workspace

# The states of a scan, most urgent first, with their CSS classes.
_STYLES = {
    "alert": "alert",
    **dict.fromkeys(("failed", "no data", "too little history", "in doubt"), "caution"),
    "quiet": "quiet",
    "no low rate": "aside",
    "not due": "aside",
}


def _state(scan: Row) -> str:
    if scan["status"] == "scanned":
        quiet = "no low rate" if scan["low_rates_only"] else "quiet"
        return "alert" if scan["alerts"] else "in doubt" if scan["in_doubt"] else quiet
    return "too little history" if scan["too_little_history"] else str(scan["status"]).replace("missing", "no data")


def _cell(scans: list[Row]) -> tuple[str, str, str]:
    """Sum up an analysis's day by its most urgent state: a class, a text, and the syndromes if it is not all."""
    state = min(map(_state, scans), key=list(_STYLES).index)
    own = [scan["syndrome"] for scan in scans if _state(scan) == state]
    text = counted(sum(scan["alerts"] for scan in scans), "alert") if state == "alert" else state
    return _STYLES[state], text, listed(own) if len(own) < len(scans) and state not in ("quiet", "no low rate") else ""


def write_index(workspace: Workspace) -> None:
    """Write index.html in the reports folder."""
    scans = """
        SELECT analysis, date, syndrome, status, in_doubt, starts_with(notes[1], ?) AS too_little_history,
            list_contains(notes, ?) AS low_rates_only,
            (SELECT count(*) FROM cluster_rows c WHERE c.result_id = s.result_id AND alert) AS alerts
        FROM latest_attempts s ORDER BY date DESC, syndrome
    """
    study_runs = """
        SELECT s.kind, description, report, started_at::DATE AS day
        FROM studies s JOIN run_starts USING (run_id) ORDER BY started_at DESC
    """
    with workspace.store.reading() as db:
        cells, studies = records(db, scans, TOO_LITTLE_HISTORY, LOW_RATES_ONLY), records(db, study_runs)
    days: dict[str, dict[str, list[Row]]] = {}
    for cell in cells:
        days.setdefault(str(cell["date"]), {}).setdefault(cell["analysis"], []).append(cell)
    reports = sorted(path.parent.name for path in workspace.reports.glob("*/report.html"))
    names = sorted({cell["analysis"] for cell in cells})
    page = render(
        "index.html",
        days={day: {name: _cell(own) for name, own in cells.items()} for day, cells in days.items()},
        names=names,
        reports=reports,
        studies=studies,
    )
    replace_file(workspace.reports / "index.html", page)
