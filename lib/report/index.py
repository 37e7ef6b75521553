"""The index page: every analysis on every day, and the replays and studies."""

from pathlib import Path

from syndroscan.lib.report.pages import render, replace_file
from syndroscan.lib.store.connection import Store, records


def write_index(store: Store, folder: Path) -> None:
    """Write index.html in the reports folder."""
    with store.reading() as db:
        cells = records(
            db,
            """
            SELECT analysis, date, status, in_doubt,
                (SELECT count(*) FROM cluster_rows c WHERE c.result_id = s.result_id AND alert) AS alerts
            FROM latest_attempts s ORDER BY date DESC
            """,
        )
        studies = records(
            db,
            "SELECT s.kind, description, report, started_at::DATE AS day "
            "FROM studies s JOIN run_starts USING (run_id) ORDER BY started_at DESC",
        )
    days: dict[str, dict[str, object]] = {}
    for cell in cells:
        days.setdefault(str(cell["date"]), {})[cell["analysis"]] = cell
    reports = sorted(path.parent.name for path in folder.glob("*/report.html"))
    page = render(
        "index.html", days=days, names=sorted({cell["analysis"] for cell in cells}), reports=reports, studies=studies
    )
    replace_file(folder / "index.html", page)
