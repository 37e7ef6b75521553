"""Load a history straight from files or DataFrames, with no workspace."""

import datetime as dt
from dataclasses import replace
from pathlib import Path

from syndroscan.lib.errors import InputError, Note
from syndroscan.lib.history import History, as_date
from syndroscan.lib.inputs import tidy
from syndroscan.lib.inputs.assembly import Cover, Rows, assemble, choose_syndrome
from syndroscan.lib.inputs.checking import Checked, with_pandas
from syndroscan.lib.inputs.holidays import resolve_holidays
from syndroscan.lib.inputs.table import Source, opened, read_table
from syndroscan.lib.settings import Reading, Settings


def load_history(
    cases: Source, areas: Source, populations: Source | None, date: dt.date, settings: Settings, reading: Reading
) -> History:
    """Read, check and assemble. With no store to keep bad rows in, any bad row is an error unless allowed for."""
    places = tidy.check_areas(read_table(opened(areas), tidy.AREAS, "areas"), with_pandas)
    region = tidy.to_areas(places.all_rows())
    checked = tidy.check_counts(
        read_table(opened(cases), tidy.COUNTS, "cases"), region, with_pandas, reading.date_order
    )
    notes = [*map(Note, places.table.warnings), *_tolerate(checked, reading)]
    days = tidy.days_of(checked.rows)
    cover = Cover(as_date(days.min()), as_date(days.max()))
    if date < cover.first_day:
        raise InputError(
            f"{checked.table.name} covers {cover.first_day} to {cover.last_day}. Give a date in that range."
        )
    syndrome = choose_syndrome(settings.syndrome, list(checked.rows["syndrome"].unique()))
    chosen = checked.rows["syndrome"].to_numpy() == syndrome
    counts = Rows(days[chosen], checked.rows["area"].to_numpy()[chosen], checked.rows["count"].to_numpy()[chosen])
    changes = None
    if populations is not None:
        table = read_table(opened(populations), tidy.POPULATIONS, "populations")
        people = tidy.check_populations(table, region, with_pandas, reading.date_order)
        notes += _tolerate(people, reading)
        changes = Rows(tidy.days_of(people.rows), people.rows["area"].to_numpy(), people.rows["eligible"].to_numpy())
    holidays = resolve_holidays(settings.holidays, Path(), cover.first_day.year - 1, date.year + 1, reading.date_order)
    history = assemble(region, syndrome, date, counts, [cover], changes, holidays)
    return replace(history, notes=(*notes, *history.notes))


def _tolerate(checked: Checked, reading: Reading) -> list[Note]:
    if checked.too_bad(reading.max_bad_share):
        raise InputError(
            f"{checked.first_problem()} In all, {checked.tally()}. To go on without such rows, raise --max-bad-share."
        )
    if checked.rows.empty:
        raise InputError(f"{checked.table.name}: there are no rows below the header.")
    left_out = [f"{checked.first_problem()} In all, {checked.tally()} and left out."] if len(checked.rejected) else []
    return [Note(text) for text in (*checked.table.warnings, *left_out)]
