"""Write notices to the outbox. They hold counts by area at most: never a row of a file, nor an error's text."""

import datetime as dt
import json
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from syndroscan.lib.alerts import wording
from syndroscan.lib.alerts.outbox import Notice, post
from syndroscan.lib.analysis.outcome import AnalysisOutcome, Track, label_of, merged
from syndroscan.lib.config.recipients import Notify, recipient_label
from syndroscan.lib.core import listed
from syndroscan.lib.data import History
from syndroscan.lib.methods import Cluster
from syndroscan.lib.store.connection import Connection, records
from syndroscan.lib.workspace.runs import FileOutcome, refused_files


class FeedFault(NamedTuple):
    """A failed check of the feed. `key` stays the same if only the figures in `text` change."""

    analysis: str
    syndrome: str | None  # if the analysis covers several
    key: str
    text: str


def post_alerts(
    db: Connection,
    run_id: str,
    outcome: AnalysisOutcome,
    history: History,
    notify: Notify,
    report: Path,
    only_new: bool = False,
) -> None:
    """Queue a notice of each new alert, and of each ongoing one that has gained cases since the recipient's last.

    With `only_new`, more cases in areas that the recipient has been told of are no reason for a notice.
    An ongoing low rate is news only when it reaches other areas.
    """
    areas, below = history.areas, outcome.settings.suppress_below
    for cluster, track in zip(outcome.alerts, outcome.tracks, strict=False):
        state = "New" if track.state == "new" else f"Ongoing since {track.history[0].date}"
        lines = [
            f"{state}: {wording.describe(cluster, areas, below, history.period)}"
            + wording.low_rate_doubt(outcome, cluster),
            f"Areas: {listed(wording.members(cluster, areas), 30)}",
        ]
        what = f"{track.state}{' low rate' * cluster.is_low} in {wording.place(cluster, areas)}"
        subject = f"Syndroscan alert, {outcome.label}, {history.date}: {what}"
        body = "\n\n".join([*lines, f"Report: {report}"])
        cases = _cases_by_day(history, cluster.areas, cluster.start, cluster.end)
        facts = {"areas": cluster.areas, "start": cluster.start, "cases": cases}
        facts |= {"syndrome": history.syndrome} if outcome.analysis.syndrome else {}
        facts |= {"direction": cluster.direction} if cluster.is_low else {}
        recipients = notify.alert_recipients(outcome.name)
        news_to = [
            who for who in recipients if _is_news(db, run_id, outcome.name, who, cluster, track, history, only_new)
        ]
        post(db, run_id, Notice("alert", outcome.name, history.date, subject, body, facts), news_to)


def _cases_by_day(history: History, areas: Sequence[str], first: dt.date, last: dt.date) -> dict[str, int]:
    days = (np.datetime64(first) <= history.days) & (history.days <= np.datetime64(last))
    cases = history.counts[days][:, np.isin(history.areas.codes, areas)].sum(axis=1)
    return dict(zip(history.days[days].astype(str).tolist(), cases.tolist(), strict=True))


def _is_news(
    db: Connection,
    run_id: str,
    analysis: str,
    recipient: str,
    cluster: Cluster,
    track: Track,
    history: History,
    only_new: bool,
) -> bool:
    """Return whether no notice of this episode, earlier or later, already holds all of the cluster's cases."""
    query = """
        SELECT date, facts FROM outbox JOIN (SELECT notice_id, facts FROM notices) USING (notice_id)
        WHERE kind = 'alert' AND analysis = ? AND syndrome = ? AND recipient = ? AND date >= ? AND run_id != ?
        ORDER BY date DESC, created_at DESC
    """
    since = track.history[0].date
    for sent in records(db, query, analysis, history.syndrome, recipient_label(recipient), since, run_id):
        facts = json.loads(sent["facts"])
        start, shared = dt.date.fromisoformat(facts["start"]), sorted(set(facts["areas"]) & set(cluster.areas))
        if not shared or start > cluster.end or facts.get("direction", "high") != cluster.direction:
            continue
        if cluster.is_low and len(shared) < len(cluster.areas):
            continue
        if (only_new or cluster.is_low) and len(shared) == len(cluster.areas):
            return False
        now = _cases_by_day(history, facts["areas"], start, sent["date"])
        reported_late = any(cases > facts["cases"].get(day, 0) for day, cases in now.items())
        known = _cases_by_day(history, shared, max(start, cluster.start), sent["date"])
        gained = sum(_cases_by_day(history, cluster.areas, cluster.start, cluster.end).values()) > sum(known.values())
        if not (reported_late or gained):
            return False
    return True


def post_outages(
    db: Connection, run_id: str, date: dt.date, faults: Sequence[FeedFault], notify: Notify, report: Path
) -> None:
    """Queue one notice per recipient, for all of their analyses and syndromes."""
    for recipient in dict.fromkeys(who for fault in faults for who in notify.outage_recipients(fault.analysis)):
        own = [fault for fault in faults if recipient in notify.outage_recipients(fault.analysis)]
        lines = [
            f"{label}: {text}" for label, text in merged((each.analysis, each.syndrome, each.text) for each in own)
        ]
        body = "\n\n".join(["The lack of an alert is not an all-clear.", *lines, f"Report: {report}"])
        facts = {
            name: sorted({label_of(each.key, each.syndrome) for each in own if each.analysis == name})
            for name in dict.fromkeys(each.analysis for each in own)
        }
        subject = f"Syndroscan feed outage, {date}: {listed(facts)}"
        post(db, run_id, Notice("outage", None, date, subject, body, facts), [recipient])


def post_refusals(db: Connection, run_id: str, files: Sequence[FileOutcome], notify: Notify, today: dt.date) -> None:
    """Queue one notice for each refused file, however often it is tried.

    A file that could not even be stored has no id to tell it from a later one of its name, so it gets one a day.
    """
    for file in refused_files(files):
        body = f"A file from source '{file.source}' was refused and not counted. 'syndroscan ingest' says why."
        facts, date = {"file": file.file, "id": file.file_id}, None if file.file_id else today
        subject = f"Syndroscan failure: {Path(file.file).name} was refused"
        post(db, run_id, Notice("failure", None, date, subject, body, facts), notify.failure_recipients())


def post_failure(db: Connection, run_id: str, date: dt.date, what: str, notify: Notify) -> None:
    """Queue a failure notice, at most once a day for the same failure."""
    body = f"{what} To see why, run: syndroscan audit show {run_id}"
    subject = f"Syndroscan failure, {date}: {what}"
    post(db, run_id, Notice("failure", None, date, subject, body, {"what": what}), notify.failure_recipients())
