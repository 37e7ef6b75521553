"""Take in a file of counts or populations: read it, validate it, save it."""

import datetime as dt
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd

from syndroscan.lib.errors import InputError
from syndroscan.lib.history import as_date
from syndroscan.lib.inputs import tidy
from syndroscan.lib.inputs.assembly import doubtful_days, query
from syndroscan.lib.inputs.checking import Checked
from syndroscan.lib.inputs.table import File, identify, opened, read_table
from syndroscan.lib.outcomes import FileOutcome
from syndroscan.lib.settings import Reading
from syndroscan.lib.store import files
from syndroscan.lib.store.connection import Connection
from syndroscan.lib.store.counts import known_syndromes
from syndroscan.lib.store.files import DEFAULT_SOURCE, Delivery
from syndroscan.lib.store.geography import load_areas
from syndroscan.lib.store.quality import held_message
from syndroscan.lib.workspace import Workspace


@dataclass(frozen=True)
class Terms:
    """What the user says about the files of one `ingest`."""

    source: str | None = None
    received: dt.datetime | None = None
    covers: tuple[dt.date, dt.date] | None = None
    confirm: bool = False


@dataclass(frozen=True, eq=False)
class Arrival:
    """A file on offer. Its bytes are not held, since an inbox may have years of files."""

    given: Path | pd.DataFrame
    delivery: Delivery
    named: bool  # by the user, rather than found in the inbox

    @property
    def short_name(self) -> str:
        """The name without its folder."""
        return Path(self.delivery.name).name


@dataclass(frozen=True, eq=False)
class Verdict:
    """An arrival after validation."""

    arrival: Arrival
    kind: str
    checked: Checked | None
    refusal: str | None


def offer(workspace: Workspace, given: Path | pd.DataFrame, terms: Terms, named: bool) -> Arrival | FileOutcome:
    """Hash a file and note where it came from, or say why it cannot be read."""
    source = terms.source or (workspace.source_of(given) if isinstance(given, Path) else DEFAULT_SOURCE)
    try:
        name, sha256 = identify(opened(given), "input")
    except InputError as error:
        return FileOutcome(str(given), source, "refused", refusal=str(error))
    if not named:
        name = str(Path(name).relative_to(workspace.folder))
    first_day, last_day = terms.covers or (None, None)
    received = terms.received or dt.datetime.now(dt.UTC)
    delivery = Delivery(name, sha256, received, source, first_day, last_day, bool(terms.covers), terms.confirm)
    return Arrival(given, delivery, named)


def sift(db: Connection, arrival: Arrival) -> Arrival | FileOutcome:
    """Settle a file whose bytes have nothing more to give."""
    if files.still_to_read(db, arrival.delivery, arrival.named):
        return arrival
    return FileOutcome(arrival.delivery.name, arrival.delivery.source, "unchanged")


def validate(workspace: Workspace, arrival: Arrival, reading: Reading) -> Verdict:
    """Run the Great Expectations suite for the file's kind, which its header tells."""
    from syndroscan.lib.inputs.suites import with_great_expectations

    with workspace.store.reading() as db:
        areas, syndromes = load_areas(db), known_syndromes(db)
    kind = "unknown"
    try:
        content = opened(arrival.given)
        if identify(content, "input")[1] != arrival.delivery.sha256:
            raise InputError(f"{arrival.delivery.name} is still being written. Ingest it again when it is whole.")
        table = read_table(_renamed(content, arrival), tidy.COUNTS | tidy.POPULATIONS, "input")
        kind = "populations" if "eligible" in table.cells and "count" not in table.cells else "counts"
        if kind == "counts":
            checked = tidy.check_counts(table, areas, with_great_expectations, reading.date_order, syndromes)
        else:
            checked = tidy.check_populations(table, areas, with_great_expectations, reading.date_order)
    except InputError as error:
        return Verdict(arrival, kind, None, f"{error} The file was refused, and changed nothing.")
    problem = _problem(checked, arrival.delivery, reading)
    return Verdict(arrival, kind, checked, problem and f"{problem} The file was refused, and changed nothing.")


def _renamed(content: File | pd.DataFrame, arrival: Arrival) -> File | pd.DataFrame:
    return replace(content, name=arrival.delivery.name) if isinstance(content, File) else content


def _problem(checked: Checked, delivery: Delivery, reading: Reading) -> str | None:
    name = checked.table.name
    if checked.too_bad(reading.max_bad_share):
        return f"{checked.first_problem()} In all, {checked.tally()}: over max_bad_share ({reading.max_bad_share:g})."
    if not delivery.range_stated:
        empty = f"{name}: there are no rows below the header. If those days had no cases, name them with --covers."
        return empty if checked.rows.empty else None
    days = tidy.days_of(checked.rows)
    outside = (days < np.datetime64(delivery.first_day)) | (days > np.datetime64(delivery.last_day))
    if outside.any():
        place = f"{name}, {checked.table.unit} {checked.rows.index[outside][0]}"
        return f"{place}: {days[outside][0]} is outside the days given to --covers. Correct one or the other."
    return None


def save(workspace: Workspace, run_id: str, verdict: Verdict) -> FileOutcome:
    """Save the file in one transaction, and account for every row."""
    arrival, checked = verdict.arrival, verdict.checked
    outcome = FileOutcome(arrival.delivery.name, arrival.delivery.source, "accepted", verdict.kind)
    with workspace.store.writing() as db:
        delivery = files.still_to_read(db, arrival.delivery, arrival.named)  # another run may have taken it meanwhile
        if delivery is None or (checked and files.adds_nothing(db, delivery, checked)):
            return replace(outcome, status="unchanged")
        if checked:
            outcome = replace(outcome, rows=len(checked.table.cells), rejected=len(checked.rejected))
        if verdict.refusal or not checked:
            files.save_file(db, run_id, verdict.kind, replace(delivery, first_reading=None), checked, verdict.refusal)
            return replace(outcome, status="refused", refusal=verdict.refusal)
        if not delivery.range_stated:
            days = tidy.days_of(checked.rows)
            delivery = replace(delivery, first_day=as_date(days.min()), last_day=as_date(days.max()))
        file_id = files.save_file(db, run_id, verdict.kind, delivery, checked)
        held, warnings = _held_back(db, file_id)
        if others := files.other_sources(db, delivery):
            warnings.append(f"{delivery.name} also came from source '{others[0]}'. Sources add up, so it counts twice.")
    if len(checked.rejected):
        warnings.insert(0, f"{checked.first_problem()} In all, {checked.tally()}, kept aside in the view 'rejected'.")
    if verdict.kind == "counts" and not delivery.range_stated:
        warnings += _empty_runs(checked)
    outcome = replace(outcome, first_day=str(delivery.first_day), last_day=str(delivery.last_day))
    return replace(outcome, kept=len(checked.rows) - held, held=held, warnings=(*checked.table.warnings, *warnings))


def _held_back(db: Connection, file_id: int) -> tuple[int, list[str]]:
    rows = "SELECT count(*) FROM count_rows JOIN held USING (file_id, date, syndrome) WHERE file_id = ?"
    days = "SELECT file, source, list(date), sum(previous_total), sum(total) FROM held WHERE file_id = ? GROUP BY ALL"
    return db.execute(rows, [file_id]).fetchall()[0][0], [
        held_message(*row) for row in db.execute(days, [file_id]).fetchall()
    ]


def _empty_runs(checked: Checked) -> list[str]:
    days = tidy.days_of(checked.rows)
    since_first = (days - days.min()).astype(int)
    doubtful = doubtful_days(np.bincount(since_first, checked.rows["count"]).astype(int), np.bincount(since_first) > 0)
    return [f"{checked.table.name}: {query(days.min() + np.flatnonzero(doubtful))}"] if doubtful.any() else []
