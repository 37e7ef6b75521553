"""Tasks that analyse one day of a workspace."""

import datetime as dt
from dataclasses import dataclass, replace

from prefect.logging import get_run_logger

from syndroscan.lib.analysis import analyse_day, denominator, require_covered, training_cutoff
from syndroscan.lib.errors import InputError, MissingDayError, Note
from syndroscan.lib.expected.regression import fingerprint
from syndroscan.lib.history import History
from syndroscan.lib.inputs.assembly import choose_syndrome
from syndroscan.lib.inputs.holidays import resolve_holidays
from syndroscan.lib.inputs.one_off import with_adjacency_file
from syndroscan.lib.inputs.table import expanded
from syndroscan.lib.outcomes import AnalysisOutcome
from syndroscan.lib.seams import Runner
from syndroscan.lib.settings import Settings
from syndroscan.lib.store.counts import first_covered_day, known_syndromes, load_history
from syndroscan.lib.store.geography import with_stored_adjacency
from syndroscan.lib.store.quality import feed_notes
from syndroscan.lib.store.runs import code_version
from syndroscan.lib.store.scans import content_id, load_model, save_model, save_scan
from syndroscan.lib.workspace import Inputs, Workspace
from syndroscan.tasks.step import step


@dataclass(frozen=True)
class Job:
    """One analysis of one day, at one version of the data."""

    workspace: Workspace
    run_id: str
    name: str
    settings: Settings
    date: dt.date
    data_version: int
    inputs: Inputs

    def history(self) -> History:
        """What the analysis may see."""
        with self.workspace.store.reading() as db:
            if (first := first_covered_day(db, self.data_version)) is None:
                raise MissingDayError(
                    "The store has no counts yet. Put a file in inbox/, or run 'syndroscan ingest FILE'."
                )
            syndrome = choose_syndrome(self.settings.syndrome, known_syndromes(db, self.data_version))
            years = (first.year - 1, self.date.year + 1)
            holidays = resolve_holidays(self.settings.holidays, self.workspace.folder, *years, self.inputs.date_order)
            history = load_history(
                db, self.data_version, syndrome, self.date, holidays, self.settings, self.inputs.retired_sources
            )
            if self.settings.shape != "flexible":
                return history
            if file := self.settings.adjacency:
                return replace(
                    history, areas=with_adjacency_file(history.areas, self.workspace.folder / expanded(file))
                )
            return replace(history, areas=with_stored_adjacency(db, self.data_version, history.areas))

    def not_scanned(self, error: InputError) -> AnalysisOutcome:
        """The outcome of a day with no data, or of an analysis that its data or settings rule out."""
        missing, why = isinstance(error, MissingDayError), Note(str(error), serious=True)
        return AnalysisOutcome(self.name, self.settings, "missing" if missing else "failed", (why,))


@step("refit", "refit {job.name} if due")
def refit_if_due(job: Job) -> str | None:
    """The id of the model for the day, if one is needed. A fit is due when none is stored for its training data.

    So a new refit point brings one, and so does a late report or a correction inside the training period.
    """
    if (fit := denominator(job.settings).fit) is None:
        return None
    history = job.history()
    if not history.has_date:
        return None
    cutoff = training_cutoff(history, job.settings.max_days, job.settings.refit)
    model_id = content_id(fingerprint(history, job.settings, cutoff), code_version())
    with job.workspace.store.reading() as db:
        due = load_model(db, model_id) is None
    if due:
        model = fit(history, job.settings, cutoff)
        with job.workspace.store.writing() as db:
            save_model(db, model_id, job.run_id, model)
    get_run_logger().info("%s the model of the days before %s", "Fitted" if due else "Reused", cutoff)
    return model_id


@step("scan", "scan {job.name}")
def scan_day(job: Job, model_id: str | None, runner: Runner) -> AnalysisOutcome:
    """Scan the day, with replicates on Dask."""
    try:
        history = job.history()
        require_covered(history)
    except MissingDayError as error:
        get_run_logger().warning("%s", error)
        return job.not_scanned(error)
    with job.workspace.store.reading() as db:
        model = load_model(db, model_id) if model_id else None
        notes = feed_notes(db, job.data_version, history.syndrome, job.date, job.settings)
    result = analyse_day(replace(history, notes=(*notes, *history.notes)), job.settings, runner, model)
    holidays = tuple(history.holidays.tolist())
    outcome = AnalysisOutcome(job.name, job.settings, "scanned", result.notes, result, model_id, holidays)
    get_run_logger().info("%d clusters, %d alerts", len(outcome.clusters), len(outcome.alerts))
    return outcome


@step("record", "record {job.name}")
def record_outcome(job: Job, outcome: AnalysisOutcome) -> None:
    """Save settings, expected counts, null maxima and clusters in one transaction."""
    with job.workspace.store.writing() as db:
        save_scan(db, job.run_id, job.date, job.data_version, outcome)
