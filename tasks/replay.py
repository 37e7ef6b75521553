"""Tasks of a replay."""

import datetime as dt
import time
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from prefect.artifacts import create_table_artifact
from prefect.logging import get_run_logger

from syndroscan.lib.analysis.outcome import Analysis
from syndroscan.lib.compute.cluster import DaskRunner
from syndroscan.lib.config.schedule import Schedule
from syndroscan.lib.store.scans import ScanRecord, link_scans, save_scans
from syndroscan.lib.workspace.day_inputs import load_days
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.lib.workspace.replay import DAYS_A_JOB, DayJob, earlier_scans, snapshots
from syndroscan.lib.workspace.runs import FileOutcome, ReplayRun
from syndroscan.tasks.step import step

SAVE_SECONDS = 5  # work is saved at least this often


@dataclass(frozen=True, eq=False)
class ReplayPlan:
    """One replay."""

    workspace: Workspace
    run_id: str
    analyses: tuple[Analysis, ...]
    first: dt.date
    last: dt.date
    data_version: int
    as_known: Schedule | None


@step("replay", "replay from {days[0]}")
def replay_period(
    plan: ReplayPlan, days: Sequence[dt.date], runner: DaskRunner, advance: Callable[[int], None]
) -> None:
    """Spread a period's days over Dask, and save them in batches as they finish."""
    store = plan.workspace.store
    with store.reading() as db:
        asked = snapshots(db, days, plan.data_version, plan.as_known)
        earlier = {analysis.name: earlier_scans(db, analysis, asked) for analysis in plan.analyses}
    kept = [scan.scan_id for by_day in earlier.values() for scan in by_day.values() if scan.current]
    advance(len(kept))

    def jobs() -> Iterator[DayJob]:
        for analysis in plan.analyses:
            stored = earlier[analysis.name]
            left = [(day, snapshot) for day, snapshot in asked if day not in stored or not stored[day].current]
            at_once = DAYS_A_JOB if plan.as_known else len(days)  # as known, each day has its own copy of the data
            for start in range(0, len(left), at_once):
                with store.reading() as db:
                    questions = list(load_days(db, analysis, left[start : start + at_once]))
                for k in range(0, len(questions), DAYS_A_JOB):
                    few = tuple(questions[k : k + DAYS_A_JOB])
                    yield DayJob(
                        few,
                        tuple(stored[each.date].input_id if each.date in stored else None for each in few),
                        plan.run_id,
                    )

    waiting: dict[Analysis, list[ScanRecord]] = defaultdict(list)

    def save() -> None:
        with store.writing() as db:
            link_scans(db, plan.run_id, kept)
            for analysis, found in waiting.items():
                save_scans(db, plan.run_id, analysis, found)
        kept.clear()
        waiting.clear()

    saved, computed = time.monotonic(), 0
    for job, found in runner.as_finished(jobs()):
        for question, record in zip(job.questions, found, strict=True):
            if record:
                waiting[question.analysis].append(record)
                computed += 1
            else:
                kept.append(earlier[question.analysis.name][question.date].scan_id)
        advance(len(found))
        if time.monotonic() - saved > SAVE_SECONDS:
            save()
            saved = time.monotonic()
    save()
    get_run_logger().info("%d scans computed, %d kept", computed, len(days) * len(plan.analyses) - computed)


@step("report")
def report_replay(plan: ReplayPlan, files: Sequence[FileOutcome]) -> ReplayRun:
    """Write the HTML and its tables, and show the summary in Prefect's UI."""
    from syndroscan.lib.report.index import write_index
    from syndroscan.lib.report.replay import write_replay_report

    name = f"replay-{plan.first}-to-{plan.last}-{plan.run_id[:8]}"
    path = plan.workspace.reports / name / "report.html"
    run = write_replay_report(
        plan.workspace.store, plan.run_id, plan.analyses, plan.data_version, bool(plan.as_known), files, path
    )
    write_index(plan.workspace.store, plan.workspace.reports)
    tallies = [{key: cell for key, cell in vars(each).items() if key != "first_failure"} for each in run.analyses]
    create_table_artifact(tallies, key="replay", description="Replay summary")
    return run
