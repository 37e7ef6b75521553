"""Tasks that watch the feed and tell people."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import cast

import pandas as pd
from prefect.blocks.system import Secret

from syndroscan.lib.alerts.notices import post_outages
from syndroscan.lib.alerts.outbox import deliver
from syndroscan.lib.alerts.wording import masked
from syndroscan.lib.config.recipients import Notify
from syndroscan.lib.core import InputError
from syndroscan.lib.inputs.feeds.volumes import faults
from syndroscan.lib.store.connection import insert_frame
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.tasks.analysis import AnalysisJob
from syndroscan.tasks.step import step


@step("watch the feed")
def watch_feed(jobs: Sequence[AnalysisJob], notify: Notify) -> None:
    """Run the Great Expectations suite on each analysis's recent volumes, store the results, and post any outage."""
    from syndroscan.lib.inputs.tables.suites import with_great_expectations

    measured = [(job, volume) for job in jobs for volume in job.question.volumes]
    broken = faults([volume for _, volume in measured], with_great_expectations)
    outages: dict[str, dict[str, str]] = {}
    for k, (rule, message) in broken.items():
        job, volume = measured[k]
        outages.setdefault(job.name, {})[f"{volume.unit} {volume.day} {rule}"] = masked(
            message, job.question.analysis.settings.suppress_below
        )
    workspace, run_id, date = jobs[0].workspace, jobs[0].run_id, jobs[0].question.date
    checks = [
        {"run_id": run_id, "analysis": job.name, **asdict(volume), "failed_rule": broken[k][0] if k in broken else None}
        for k, (job, volume) in enumerate(measured)
    ]
    with workspace.store.writing() as db:
        insert_frame(db, "feed_checks", pd.DataFrame(checks))
        post_outages(db, run_id, date, outages, notify, workspace.report_of(date))


@step("notify")
def send_notices(workspace: Workspace, notify: Notify) -> list[str]:
    """Empty the outbox. Returns what could not be sent."""
    return deliver(workspace.store, notify, read_block)


def read_block(name: str) -> str:
    """The value of a Prefect Secret block."""
    try:
        return str(cast(Secret[str], Secret.load(name)).get())
    except ValueError:
        raise InputError(f"Prefect has no Secret block named {name}") from None
