"""Plan a replay, and answer its days. Each day is treated as if it were the last in the data."""

import datetime as dt
from bisect import bisect_right
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace
from itertools import groupby

from syndroscan.lib.arrays import Floats
from syndroscan.lib.detect.circle_kernels import BLOCK
from syndroscan.lib.errors import InputError
from syndroscan.lib.expected.model import Model
from syndroscan.lib.outcomes import Analysis
from syndroscan.lib.questions import Question, not_scanned
from syndroscan.lib.schedule import Schedule
from syndroscan.lib.seams import NullModel
from syndroscan.lib.store.connection import Connection, records
from syndroscan.lib.store.counts import arrival_times
from syndroscan.lib.store.scans import ScanRecord, settings_row
from syndroscan.lib.store.snapshot import Snapshot
from syndroscan.lib.version import code_version

MOST_PERIODS = 36  # Prefect tasks
DAYS_A_JOB = 4  # on Dask: enough to share a model and a copy of the data, few enough to lose little to a crash

STOPPED: set[str] = set()  # runs of this process whose jobs are to give up


@dataclass(frozen=True)
class Earlier:
    """The newest stored scan of an analysis and day."""

    scan_id: int
    input_id: str
    current: bool  # made from the same snapshot, settings and code, so that there is nothing to check


def periods(first: dt.date, last: dt.date) -> list[list[dt.date]]:
    """The days, by calendar month; or by several months at once if there are years of them."""
    days = [first + dt.timedelta(k) for k in range((last - first).days + 1)]
    months = [list(month) for _, month in groupby(days, lambda day: (day.year, day.month))]
    size = -(-len(months) // MOST_PERIODS)
    return [[day for month in months[k : k + size] for day in month] for k in range(0, len(months), size)]


def snapshots(
    db: Connection, days: Sequence[dt.date], version: int, as_known: Schedule | None
) -> list[tuple[dt.date, Snapshot]]:
    """What each day may see: today's data, or what had been received when its daily run was due."""
    if as_known is None:
        return [(day, Snapshot(version)) for day in days]
    times = [dt.datetime(1900, 1, 1, tzinfo=dt.UTC), *arrival_times(db, version)]
    # The last arrival stands for the deadline, so that days which saw the same files have the same snapshot.
    return [(day, Snapshot(version, times[max(bisect_right(times, as_known.due(day)) - 1, 0)])) for day in days]


def earlier_scans(
    db: Connection, analysis: Analysis, days: Sequence[tuple[dt.date, Snapshot]]
) -> dict[dt.date, Earlier]:
    """What is already stored for these days."""
    query = """
        SELECT scan_id, date, input_id, s.data_version, known_by, if(status = 'failed', '', settings_id) AS settings_id,
            code_version
        FROM latest_attempts s LEFT JOIN run_starts USING (run_id) WHERE analysis = ? AND date BETWEEN ? AND ?
    """
    wanted, same = dict(days), (settings_row(analysis)["settings_id"], code_version())
    return {
        row["date"]: Earlier(
            row["scan_id"],
            row["input_id"],
            (row["data_version"], row["known_by"], row["settings_id"], row["code_version"])
            == (*wanted[row["date"]], *same),
        )
        for row in records(db, query, analysis.name, days[0][0], days[-1][0])
    }


@dataclass(frozen=True)
class _Stoppable:
    """Runs chunks in this thread, which cannot be killed, until its run is called off."""

    run_id: str
    chunk_size: int = BLOCK

    def run(self, null: NullModel, chunks: Sequence[range]) -> Generator[Floats]:
        for chunk in chunks:
            if self.run_id in STOPPED:
                raise CancelledError
            yield null.maxima(chunk)


@dataclass(frozen=True, eq=False)
class DayJob:
    """A few days of one analysis, for one worker. `known` has the input id of each one's stored scan, if any."""

    questions: tuple[Question, ...]
    known: tuple[str | None, ...]
    run_id: str

    def __call__(self) -> list[ScanRecord | None]:
        """Each day's record; None where the stored one still stands."""
        found = []
        fitted: dict[str, tuple[str, Model]] = {}
        for asked, known in zip(self.questions, self.known, strict=True):
            question = replace(asked)  # a copy, so that the history it builds is let go
            try:
                if (cutoff := question.cutoff) is None:
                    model = None
                else:
                    model_id = question.model_id(cutoff)
                    model = fitted[model_id] = fitted.get(model_id) or (model_id, question.fit(cutoff))
                outcome = question.answer(_Stoppable(self.run_id), model, known)
            except InputError as error:
                outcome = not_scanned(question.analysis, error)
            found.append(
                None
                if outcome is None or outcome.input_id == known
                else ScanRecord.of(outcome, question.date, question.snapshot)
            )
        return found
