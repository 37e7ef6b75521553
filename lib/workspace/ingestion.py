"""Ingest a file of counts, visits or figures (populations, covariates, expected counts): read, validate, save."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from syndroscan.lib.config.file import Config
from syndroscan.lib.core import InputError, UnavailableError, counted, listed
from syndroscan.lib.data import as_date
from syndroscan.lib.inputs.feeds.coverage import Coverage, Stream
from syndroscan.lib.inputs.formats.file import File, unfinished_error
from syndroscan.lib.inputs.formats.grid import Grid, find_columns, heading_key
from syndroscan.lib.inputs.options import ReadOptions
from syndroscan.lib.inputs.tables import tidy
from syndroscan.lib.inputs.tables.checking import CheckedTable
from syndroscan.lib.inputs.tables.table import name_and_hash, open_grid, open_source, read_columns
from syndroscan.lib.inputs.visits.columns import VisitColumns
from syndroscan.lib.store import files
from syndroscan.lib.store.connection import Connection, value
from syndroscan.lib.store.counts import known_syndromes
from syndroscan.lib.store.files import DEFAULT_SOURCE, Delivery
from syndroscan.lib.store.geography import load_areas
from syndroscan.lib.store.quality import held_message
from syndroscan.lib.store.visit_checks import overlap_warnings, visit_loss_notes
from syndroscan.lib.store.visits import save_visit_rows, tally_visits
from syndroscan.lib.workspace import visit_ingestion as visits
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.lib.workspace.runs import FileOutcome

_REFUSED = "The file was refused, and changed nothing."
_AS_VISITS = " If each row is one visit, name its columns under [visits] in syndroscan.toml."


@dataclass(frozen=True)
class IngestOptions:
    """The user's options for the files of one `ingest`."""

    source: str | None = None
    received: dt.datetime | None = None
    covers: tuple[dt.date, dt.date] | None = None
    confirm: bool = False
    withdraw: int | None = None


@dataclass(frozen=True, eq=False)
class IncomingFile:
    """A file that is still to be validated. Its bytes are not held, since an inbox may have years of files."""

    given: Path | pd.DataFrame | File
    delivery: Delivery
    named: bool  # by the user, rather than found in the inbox

    @property
    def short_name(self) -> str:
        return Path(self.delivery.name).name


@dataclass(frozen=True, eq=False)
class ValidatedFile:
    """An incoming file after validation: its checked rows, and the reason if it is refused."""

    incoming: IncomingFile
    kind: str
    checked: CheckedTable | None
    refusal: str | None
    visit_setup: visits.VisitSetup | None = None


def receive_file(
    workspace: Workspace, given: Path | pd.DataFrame | File, options: IngestOptions, named: bool
) -> IncomingFile | FileOutcome:
    """Hash a file and note its source and time, or refuse it if it cannot be read."""
    source = options.source or (workspace.source_of(given) if isinstance(given, Path) else DEFAULT_SOURCE)
    try:
        name, sha256 = name_and_hash(open_source(given), "input")
    except InputError as error:
        return FileOutcome(str(given), source, "refused", refusal=str(error))
    if isinstance(given, Path) and given.absolute().is_relative_to(workspace.inbox):
        name = str(given.absolute().relative_to(workspace.folder))
    first_day, last_day = options.covers or (None, None)
    received = options.received or dt.datetime.now(dt.UTC)
    delivery = Delivery(name, sha256, received, source, first_day, last_day, bool(options.covers), options.confirm)
    return IncomingFile(given, delivery, named)


def receive_query(
    workspace: Workspace, config: Config, name: str, options: IngestOptions
) -> IncomingFile | FileOutcome:
    """Run a workspace's query and receive its result. A database that is down is a refusal, so other sources go on."""
    from syndroscan.lib.inputs.sources.database import fetch_query

    label, asked = f"the query '{name}'", config.queries[name]
    try:
        answer = fetch_query(label, asked.database, asked.query, workspace.folder, config.schedule.today())
    except (InputError, UnavailableError) as error:
        return FileOutcome(label, name, "refused", refusal=str(error))
    return receive_file(workspace, answer, replace(options, source=name), named=False)


def skip_if_ingested(db: Connection, incoming: IncomingFile) -> IncomingFile | FileOutcome:
    """Return the outcome 'unchanged' for a file that is already ingested, or else the file."""
    if files.pending_delivery(db, incoming.delivery, incoming.named):
        return incoming
    return FileOutcome(incoming.delivery.name, incoming.delivery.source, "unchanged")


def validate(workspace: Workspace, incoming: IncomingFile, config: Config) -> ValidatedFile:
    """Work out the file's kind from its header, and run the Great Expectations suite for that kind."""
    from syndroscan.lib.inputs.tables.suites import with_great_expectations

    with workspace.store.reading() as db:
        areas, syndromes = load_areas(db), known_syndromes(db)
    kind, visit_setup, reading, today = "unknown", None, config.inputs, config.schedule.today()
    strata = [column for settings in config.analyses.values() for column in settings.strata]
    covariates = dict.fromkeys(term for each in config.analyses.values() for term in each.covariates)
    names = ["eligible", "expected", *covariates]
    try:
        content = open_source(incoming.given)
        if name_and_hash(content, "input")[1] != incoming.delivery.sha256:
            raise unfinished_error(incoming.delivery.name)
        headings = tidy.COUNTS | dict(tidy.figure_headings(names, strata))
        if isinstance(content, File):
            content = replace(content, name=incoming.delivery.name)
        grid = open_grid(content, headings | dict(config.visits.headings()), "input", reading)
        found = find_columns(grid, {column: headings[column] for column in ("count", *names)})
        layout = VisitColumns.of(grid, config.visits)
        kind = _file_kind(grid, found, layout)
        if kind == "visits":
            checked, visit_setup = visits.validate(workspace, grid, layout, config, with_great_expectations)
        elif kind == "counts":
            count_headings = {column: others for column, others in headings.items() if column not in names}
            table = tidy.counts_table(grid, count_headings)
            checked = tidy.check_counts(table, areas, with_great_expectations, reading.date_order, syndromes, today)
        else:
            table = read_columns(grid, find_columns(grid, headings))
            checked = tidy.check_figures(table, names, areas, with_great_expectations, reading.date_order, today)
    except InputError as error:
        hint = _AS_VISITS * (kind == "counts" and "count" not in found)
        return ValidatedFile(incoming, kind, None, f"{error}{hint} {_REFUSED}")
    problem = _reason_to_refuse(checked, incoming.delivery, reading)
    return ValidatedFile(incoming, kind, checked, problem and f"{problem} {_REFUSED}", visit_setup)


def _file_kind(grid: Grid, found: Mapping[str, int], layout: VisitColumns) -> str:
    """Classify a file. Ids make it visits, even with a column such as 'N' or 'eligible', unless one is 'count'."""
    if layout.has_ids and "count" not in map(heading_key, grid.header):
        return "visits"
    if found:
        return "counts" if "count" in found else "figures"
    counted_otherwise = find_columns(grid, {"count": ()}, of_counts=True)
    return "visits" if layout.is_line_list and not counted_otherwise else "counts"


def _reason_to_refuse(checked: CheckedTable, delivery: Delivery, reading: ReadOptions) -> str | None:
    name = checked.table.name
    if checked.exceeds_bad_share(reading.max_bad_share):
        return f"{checked.first_problem()} In all, {checked.tally()}: over max_bad_share ({reading.max_bad_share:g})."
    if not delivery.range_stated or checked.figures:
        empty = f"{name}: there are no rows below the header. If those days had no cases, name them with --covers."
        return empty if checked.rows.empty else None
    days = tidy.days_of(checked.rows)
    outside = (days < np.datetime64(delivery.first_day)) | (days > np.datetime64(delivery.last_day))
    if outside.any():
        place = f"{name}, {checked.table.unit} {checked.rows.index[outside][0]}"
        return f"{place}: {days[outside][0]} is outside the days given to --covers. Correct one or the other."
    return None


def save(workspace: Workspace, run_id: str, validated: ValidatedFile) -> FileOutcome:
    """Save the file in one transaction, and account for every row."""
    incoming, checked = validated.incoming, validated.checked
    outcome = FileOutcome(incoming.delivery.name, incoming.delivery.source, "accepted", validated.kind)
    with workspace.store.writing() as db:
        delivery = files.pending_delivery(
            db, incoming.delivery, incoming.named
        )  # another run may have taken it meanwhile
        if delivery is None:
            return replace(outcome, status="unchanged")
        if checked and files.adds_nothing(db, delivery, checked):
            return replace(outcome, status="unchanged", file_id=delivery.first_reading)
        if checked:
            outcome = replace(outcome, rows=len(checked.table.cells), rejected=len(checked.rejected))
            dated = [checked.rows, checked.rejected] if validated.refusal else [checked.rows]
            days = np.concatenate([tidy.days_of(rows.dropna(subset="date")) for rows in dated])
            if len(days) and not delivery.range_stated:
                delivery = replace(delivery, first_day=as_date(days.min()), last_day=as_date(days.max()))
        refusal, warnings = validated.refusal, list(checked.table.warnings if checked else ())
        if checked and not refusal:
            if validated.visit_setup:
                warnings += visits.save_setup(db, run_id, validated.visit_setup, "codes" in checked.columns)
            rows = partial(save_visit_rows, db, rows=checked.rows) if validated.kind == "visits" else None
            file_id = files.save_file(db, run_id, validated.kind, delivery, checked, save_rows=rows)
            lost = visit_loss_notes(db, file_id, delivery.name) if rows else []
            if delivery.confirmed or not (grave := [note.text for note in lost if note.serious]):
                said = (*warnings, *(note.text for note in lost))
                return _accepted_outcome(db, replace(outcome, file_id=file_id, warnings=said), delivery, checked)
            again = f"If it is right as it is, ingest it again with --confirm (and --source {delivery.source})."
            refusal = f"{grave[0]} {again} {_REFUSED}"
            db.rollback()
            db.begin()
        file_id = files.save_file(db, run_id, validated.kind, replace(delivery, first_reading=None), checked, refusal)
        return replace(outcome, status="refused", file_id=file_id, refusal=refusal)


def _accepted_outcome(db: Connection, outcome: FileOutcome, delivery: Delivery, checked: CheckedTable) -> FileOutcome:
    file_id, warnings = outcome.file_id, list(outcome.warnings)
    assert file_id is not None
    query = "SELECT count(*) FROM count_rows JOIN held USING (file_id, date, syndrome) WHERE file_id = ?"
    held = value(db, query, file_id)
    if len(checked.rejected):
        warnings.append(f"{checked.first_problem()} In all, {checked.tally()}, kept aside in the view 'rejected'.")
    warnings += (
        _population_warnings(db, checked)
        if outcome.kind == "figures"
        else _case_warnings(db, file_id, delivery, checked)
    )
    if outcome.kind == "visits":
        outcome = replace(outcome, visits=tally_visits(db, file_id, outcome.rows, outcome.rejected))
    if delivery.first_day:
        outcome = replace(outcome, first_day=str(delivery.first_day), last_day=str(delivery.last_day))
    return replace(outcome, kept=len(checked.rows) - held, held=held, warnings=tuple(warnings))


def withdraw(workspace: Workspace, run_id: str, file_id: int) -> FileOutcome:
    """Cancel a file that should not have been ingested."""
    with workspace.store.writing() as db:
        delivery = files.withdraw_file(db, run_id, file_id)
    return FileOutcome(delivery.name, delivery.source, "withdrawn", file_id=file_id)


def _case_warnings(db: Connection, file_id: int, delivery: Delivery, checked: CheckedTable) -> list[str]:
    held = "SELECT file, source, list(date), sum(previous_total), sum(total) FROM held WHERE file_id = ? GROUP BY ALL"
    warnings = [held_message(*row) for row in db.execute(held, [file_id]).fetchall()]
    lowered = """
        SELECT list(DISTINCT date), sum(previous_total - total) FROM statements
        WHERE file_id = ? AND NOT held AND total < previous_total
    """
    when, fewer = db.execute(lowered, [file_id]).fetchall()[0]
    if fewer:
        warnings.append(
            f"{delivery.name} takes {counted(fewer, 'case')} off earlier counts, on {listed(sorted(when))}."
        )
    if others := files.other_sources(db, delivery):
        undo = f"If that is wrong, run: syndroscan ingest --withdraw {file_id}"
        warnings.append(f"{delivery.name} also came from source '{others[0]}', and so counts twice. {undo}")
    assert delivery.first_day
    assert delivery.last_day
    cover = Coverage(delivery.first_day, delivery.last_day, delivery.range_stated)
    cases = checked.rows["count"].to_numpy(int) if "count" in checked.rows else np.ones(len(checked.rows), int)
    stream = Stream.of([cover], tidy.days_of(checked.rows), cases, np.datetime64(cover.last_day))
    if value(db, "SELECT count(*) FROM visit_days"):
        warnings += overlap_warnings(db, file_id, delivery.name)
    return [*warnings, f"{delivery.name}: {stream.doubt_message()}"] if len(stream.doubtful) else warnings


def _population_warnings(db: Connection, checked: CheckedTable) -> list[str]:
    query = """
        SELECT area FROM areas WHERE eligible IS NULL
            AND area NOT IN (SELECT area FROM figure_rows WHERE name = 'eligible') ORDER BY area
    """
    lacking = [area for (area,) in db.execute(query).fetchall()] if "eligible" in checked.figures else []
    text = f"There is no eligible population for {listed(lacking)}, so cases there can no longer be scanned."
    return [text] if lacking else []
