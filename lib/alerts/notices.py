"""What people are told. A notice holds counts by area at most: never a row of a file, nor an error's own words."""

import datetime as dt
import json
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from syndroscan.lib.alerts import wording
from syndroscan.lib.alerts.outbox import Notice, post
from syndroscan.lib.analysis.outcome import AnalysisOutcome, Track
from syndroscan.lib.config.recipients import Notify, label
from syndroscan.lib.core import listed
from syndroscan.lib.data import History
from syndroscan.lib.methods.records import Cluster
from syndroscan.lib.store.connection import Connection, records
from syndroscan.lib.workspace.runs import FileOutcome


def post_alerts(
    db: Connection, run_id: str, outcome: AnalysisOutcome, history: History, notify: Notify, report: Path
) -> None:
    """Tell of each new alert, and of each ongoing one that has gained cases since the recipient last heard."""
    areas, below = history.areas, outcome.settings.suppress_below
    for cluster, track in zip(outcome.alerts, outcome.tracks, strict=False):
        state = "New" if track.state == "new" else f"Ongoing since {track.history[0].date}"
        lines = [
            f"{state}: {wording.describe(cluster, areas, below, history.step)}",
            f"Areas: {listed(wording.members(cluster, areas), 30)}",
        ]
        notice = Notice(
            "alert",
            outcome.name,
            history.date,
            f"Syndroscan alert, {outcome.name}, {history.date}: {track.state} in {wording.place(cluster, areas)}",
            "\n\n".join([*lines, f"Report: {report}"]),
            {
                "areas": cluster.areas,
                "start": cluster.start,
                "cases": _by_day(history, cluster.areas, cluster.start, cluster.end),
            },
        )
        news_to = [
            who
            for who in notify.of_alerts(outcome.name)
            if _is_news(db, run_id, outcome.name, who, cluster, track, history)
        ]
        post(db, run_id, notice, news_to)


def _by_day(history: History, areas: Sequence[str], first: dt.date, last: dt.date) -> dict[str, int]:
    days = (np.datetime64(first) <= history.days) & (history.days <= np.datetime64(last))
    cases = history.counts[days][:, np.isin(history.areas.codes, areas)].sum(axis=1)
    return dict(zip(history.days[days].astype(str).tolist(), cases.tolist(), strict=True))


def _is_news(
    db: Connection, run_id: str, analysis: str, recipient: str, cluster: Cluster, track: Track, history: History
) -> bool:
    """Whether no notice of this episode, earlier or later, already holds all of the cluster's cases."""
    query = """
        SELECT date, facts FROM notices
        WHERE kind = 'alert' AND analysis = ? AND recipient = ? AND date >= ? AND run_id != ?
        ORDER BY date DESC, created_at DESC
    """
    for told in records(db, query, analysis, label(recipient), track.history[0].date, run_id):
        facts = json.loads(told["facts"])
        start, shared = dt.date.fromisoformat(facts["start"]), sorted(set(facts["areas"]) & set(cluster.areas))
        if not shared or start > cluster.end:
            continue
        now = _by_day(history, facts["areas"], start, told["date"])
        reported_late = any(cases > facts["cases"].get(day, 0) for day, cases in now.items())
        known = _by_day(history, shared, max(start, cluster.start), told["date"])
        gained = sum(_by_day(history, cluster.areas, cluster.start, cluster.end).values()) > sum(known.values())
        if not (reported_late or gained):
            return False
    return True


def post_outages(
    db: Connection, run_id: str, date: dt.date, faults: dict[str, dict[str, str]], notify: Notify, report: Path
) -> None:
    """One notice for each recipient, of all the analyses that they follow. `faults` has each one's, by a stable key."""
    for recipient in dict.fromkeys(who for name in faults for who in notify.of_outages(name)):
        own = {name: found for name, found in faults.items() if found and recipient in notify.of_outages(name)}
        if own:
            lines = [f"{name}: {text}" for name, found in own.items() for text in found.values()]
            body = "\n\n".join(["The lack of an alert is not an all-clear.", *lines, f"Report: {report}"])
            facts: dict[str, object] = {name: sorted(found) for name, found in own.items()}
            post(
                db,
                run_id,
                Notice("outage", None, date, f"Syndroscan feed outage, {date}: {listed(own)}", body, facts),
                [recipient],
            )


def post_refusals(db: Connection, run_id: str, files: Sequence[FileOutcome], notify: Notify) -> None:
    """Once for each refused file, however often it is tried."""
    for file in files:
        if file.status == "refused":
            body = f"A file from source '{file.source}' was refused and not counted. 'syndroscan ingest' says why."
            facts: dict[str, object] = {"file": file.file, "id": file.file_id}
            post(
                db,
                run_id,
                Notice("failure", None, None, f"Syndroscan failure: {Path(file.file).name} was refused", body, facts),
                notify.of_failures(),
            )


def post_failure(db: Connection, run_id: str, date: dt.date, what: str, notify: Notify) -> None:
    """Once a day for each thing that failed."""
    body = f"{what} To see why, run: syndroscan audit show {run_id}"
    post(
        db,
        run_id,
        Notice("failure", None, date, f"Syndroscan failure, {date}: {what}", body, {"what": what}),
        notify.of_failures(),
    )
