"""The outbox. A notice is stored before it is sent, is sent until it arrives, and is then never sent again."""

import datetime as dt
import json
import logging
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Literal

from filelock import FileLock

from syndroscan.lib.alerts.recipients import Notify, label
from syndroscan.lib.errors import InputError
from syndroscan.lib.store.connection import Connection, Store, insert, records, value
from syndroscan.lib.store.scans import content_id


@dataclass(frozen=True)
class Notice:
    """A message. Two with the same kind, analysis, date and facts are the same notice, whatever their words."""

    kind: Literal["alert", "outage", "failure"]
    analysis: str | None
    date: dt.date | None
    subject: str
    body: str
    facts: dict[str, object] = field(default_factory=dict)


def post(db: Connection, run_id: str, notice: Notice, recipients: Iterable[str]) -> None:
    """Put a notice in the outbox for each recipient who has not had it."""
    for recipient in map(label, recipients):
        notice_id = content_id(notice.kind, notice.analysis, notice.date, notice.facts, recipient)
        if not value(db, "SELECT count(*) FROM notices WHERE notice_id = ?", notice_id):
            words = {"subject": " ".join(notice.subject.split()), "facts": json.dumps(notice.facts, default=str)}
            own = {
                "notice_id": notice_id,
                "run_id": run_id,
                "recipient": recipient,
                "created_at": dt.datetime.now(dt.UTC),
            }
            insert(db, "notices", vars(notice) | words | own)


def deliver(store: Store, notify: Notify, read_block: Callable[[str], str]) -> list[str]:
    """Send all that is waiting, oldest first, and say what could not be sent. Only one process sends at a time."""
    recipients = {label(recipient): recipient for recipient in notify.everyone()}
    failures: dict[str, str] = {}
    with FileLock(store.path.parent / ".running/outbox"):
        with store.reading() as db:
            waiting = records(db, "SELECT * FROM outbox WHERE NOT delivered ORDER BY created_at")
        for notice in waiting:
            who = notice["recipient"]
            if who not in recipients or who in failures:  # no longer listed; or down, and not worth waiting for again
                continue
            try:
                error = _send(
                    notify.apprise_url(recipients[who], read_block), notice["kind"], notice["subject"], notice["body"]
                )
            except InputError as lack:
                error = str(lack)
            with store.writing() as db:
                insert(
                    db,
                    "deliveries",
                    {"notice_id": notice["notice_id"], "attempted_at": dt.datetime.now(dt.UTC), "error": error},
                )
            if error:
                failures[who] = error
    return [
        f"Could not notify {who}: {error}. It stays in the outbox, and every run tries again."
        for who, error in failures.items()
    ]


def _send(url: str, kind: str, subject: str, body: str) -> str | None:
    import apprise

    logging.getLogger("apprise").disabled = True  # its messages can quote the URL
    sender = apprise.Apprise(asset=apprise.AppriseAsset(app_id="Syndroscan"))
    if not sender.add(url):
        return "its address is not one that Apprise knows"
    level = apprise.NotifyType.FAILURE if kind == "failure" else apprise.NotifyType.WARNING
    arrived = sender.notify(body=body, title=subject, notify_type=level, body_format=apprise.NotifyFormat.TEXT)
    return None if arrived else "the server could not be reached, or refused the message"
