"""Load a history straight from files or DataFrames, with no workspace."""

import datetime as dt
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import pandas as pd

from syndroscan.lib.core import InputError, Note
from syndroscan.lib.data import Areas, History, as_date
from syndroscan.lib.data.adjacency import with_pairs, with_touching
from syndroscan.lib.inputs.counts.parsing import CountsContext
from syndroscan.lib.inputs.counts.reading import check_counts, long_grid
from syndroscan.lib.inputs.counts.roles import ROLES
from syndroscan.lib.inputs.feeds.assembly import Feed
from syndroscan.lib.inputs.feeds.coverage import Coverage
from syndroscan.lib.inputs.feeds.figures import with_populations_from_counts
from syndroscan.lib.inputs.feeds.joined import FeedNames
from syndroscan.lib.inputs.formats.file import File
from syndroscan.lib.inputs.formats.grid import Grid
from syndroscan.lib.inputs.formats.opening import open_grid
from syndroscan.lib.inputs.options import ReadOptions, flag
from syndroscan.lib.inputs.tables import tidy
from syndroscan.lib.inputs.tables.areas.code_column import CodeHint
from syndroscan.lib.inputs.tables.areas.geography import read_areas, read_polygons
from syndroscan.lib.inputs.tables.areas.parsing import check_areas, to_areas
from syndroscan.lib.inputs.tables.checking import CheckedTable, require_columns, with_pandas
from syndroscan.lib.inputs.tables.columns import require_named_headings
from syndroscan.lib.inputs.tables.description import describe_reading
from syndroscan.lib.inputs.tables.holidays import resolve_holidays
from syndroscan.lib.inputs.tables.table import Source, Table, open_source, read_table, sample_of
from syndroscan.lib.methods import Settings, detector_of

_Path: TypeAlias = str | os.PathLike[str]


@dataclass(frozen=True, eq=False)
class Sources:
    """The input files or DataFrames of a one-off command."""

    cases: Source
    areas: Source | None  # None for a single series
    populations: Source | None = None
    covariates: Sequence[Source] = ()
    given: Source | None = None
    adjacency: Source | None = None
    polygons: _Path | None = None


def load_history(sources: Sources, date: dt.date, settings: Settings, reading: ReadOptions) -> History:
    """Read and validate the sources, and build their history."""
    return read_sources(sources, date, settings, reading)[0]


def read_sources(
    sources: Sources, date: dt.date, settings: Settings, reading: ReadOptions
) -> tuple[History, dict[str, str]]:
    """Build the history, and say in a line how each table was read, by its name.

    There is no store to keep bad rows in, so any is an error unless `reading.max_bad_share` allows for it.
    """
    if settings.location == "facility":
        raise InputError("location = facility needs visit records, which are read in a workspace: see 'init'.")
    headings = tidy.COUNTS | tidy.strata_headings(settings.strata)
    cases = open_grid(open_source(sources.cases), headings, "cases", reading)
    areas, tables = None, list[Table]()
    if sources.areas is not None:
        detector = detector_of(settings)
        areas, tables = _region_and_tables(
            sources.areas,
            sources.adjacency,
            sources.polygons,
            reading,
            detector.needs_neighbours,
            detector.reads_distances,
            partial(_texts_by_column, cases),
        )
    figure_tables = _figure_tables(sources, settings, reading)
    grid = long_grid(cases, areas)
    headers = {table.name: table.headings for table in (*tables, *(table for table, _ in figure_tables))}
    roles = [*ROLES, *headings, *tidy.AREAS, *tidy.ADJACENCY, "expected", *settings.covariates]
    require_named_headings(reading, {cases.name: [*cases.header, *grid.header], **headers}, roles)

    notes = [Note(text) for table in tables for text in table.warnings]
    checked = _accept(check_counts(grid, CountsContext(areas, settings.strata), with_pandas), reading, notes)
    require_columns(checked.table, tuple(settings.strata), with_pandas)
    counts, days = checked.rows, tidy.days_of(checked.rows)
    areas = areas or _single_area(checked, settings)
    cover = Coverage(as_date(days.min()), as_date(days.max()))
    if date < cover.first_day:
        raise InputError(f"{cases.name} covers {cover.first_day} to {cover.last_day}. Give a date in that range.")
    names = FeedNames.of(settings, list(counts["syndrome"].unique()))

    others = [_accept(tidy.check_figures(*each, areas, with_pandas), reading, notes) for each in figure_tables]
    figures = pd.concat([checked.populations, *map(tidy.long_form, others)], ignore_index=True)
    holidays = resolve_holidays(settings.holidays, Path(), cover.first_day.year - 1, date.year + 1, reading.date_order)
    region = with_populations_from_counts(areas, figures, settings)
    all_cases = (
        counts.groupby("date", as_index=False)[["count"]].sum() if detector_of(settings).seeks_low_rates else None
    )

    def feed_of(syndrome: str) -> Feed:
        own = counts[counts["syndrome"] == syndrome]
        own = own.assign(source=tidy.constant("", len(own)))
        return Feed(region, syndrome, own, {"": [cover]}, figures, all_cases=all_cases)

    history = names.load(feed_of).history(date, settings, holidays)
    read = [checked.table, *tables, *(each.table for each in others)]
    return replace(history, notes=(*notes, *history.notes)), {table.name: describe_reading(table) for table in read}


def _texts_by_column(cases: Grid) -> list[Sequence[str]]:
    """List what may be area codes in the counts: each column's distinct texts, and a wide table's headings."""
    return [cases.header, *(list(cells.cat.categories) for _, cells in sample_of(cases, 100_000).items())]


def _figure_tables(sources: Sources, settings: Settings, reading: ReadOptions) -> list[tuple[Table, Sequence[str]]]:
    """Read the populations, expected counts and covariates. Each table comes with the figures wanted from it."""
    wanted = [("populations", sources.populations, ("eligible",)), ("given", sources.given, ("expected",))]
    return [
        (read_table(open_source(source), tidy.figure_headings(names, settings.strata), label, reading), names)
        for label, source, names in [
            *wanted,
            *(("covariates", each, settings.covariates) for each in sources.covariates),
        ]
        if source is not None
    ]


def _single_area(counts: CheckedTable, settings: Settings) -> Areas:
    """Make the one area of a single series, which needs no areas file."""
    name, codes = counts.table.name, counts.rows["area"].unique()
    if len(codes) > 1:
        heading = counts.table.heading("area")
        together = flag("column", f"stratum={heading}")
        raise InputError(
            f"{name} has several areas in '{heading}'. Give their file with --areas, or add them up with {together}."
        )
    if settings.is_scan:
        raise InputError(
            f"{name} is a single series, so no places can be compared. Add --shape multiscale, or --shape region."
        )
    return to_areas(check_areas(read_table(tidy.one_area(codes[0]), tidy.AREAS), with_pandas).rows)


def with_adjacency_file(
    areas: Areas, source: Source, reading: ReadOptions | None = None, needs_distances: bool = False
) -> Areas:
    """Return the areas with the neighbours that a table lists."""
    checked = tidy.read_adjacency(open_source(source), areas, with_pandas, reading, needs_distances)
    return _with_neighbours(areas, checked.rows)


def _with_neighbours(areas: Areas, rows: pd.DataFrame) -> Areas:
    return with_pairs(areas, zip(rows["area"], rows["neighbor"], rows["km"], strict=True))


def read_region(
    areas: Source, adjacency: Source | None, polygons: _Path | None, reading: ReadOptions, neighbours: bool = True
) -> tuple[Areas, list[str]]:
    """Read the areas, with their neighbours if those are listed or outlines are given. Also return the warnings."""
    region, tables = _region_and_tables(areas, adjacency, polygons, reading, neighbours)
    require_named_headings(reading, {table.name: table.headings for table in tables}, [*tidy.AREAS, *tidy.ADJACENCY])
    return region, [text for table in tables for text in table.warnings]


def _region_and_tables(
    areas: Source,
    adjacency: Source | None,
    polygons: _Path | None,
    reading: ReadOptions,
    neighbours: bool,
    needs_distances: bool = False,
    hint: CodeHint | None = None,
) -> tuple[Areas, list[Table]]:
    geography = read_areas(open_source(areas), with_pandas, reading, hint)
    region, tables = to_areas(geography.checked.all_rows()), [geography.checked.table]
    if neighbours and adjacency is not None:
        pairs = tidy.read_adjacency(open_source(adjacency), region, with_pandas, reading, needs_distances)
        region, tables = _with_neighbours(region, pairs.rows), [*tables, pairs.table]
    elif neighbours:
        outlines = read_polygons(File.read(polygons), region, reading)[0] if polygons else geography.outlines
        region = with_touching(region, outlines) if outlines else region
    return region, tables


def _accept(checked: CheckedTable, reading: ReadOptions, notes: list[Note]) -> CheckedTable:
    """Refuse a table that is empty or has too many bad rows; otherwise add its warnings to `notes`."""
    if checked.exceeds_bad_share(reading.max_bad_share):
        raise InputError(f"{checked.problem_summary()} To go on without such rows, raise --max-bad-share.")
    if checked.rows.empty:
        raise InputError(f"{checked.table.name}: there are no rows below the header.")
    notes += map(Note, checked.table.warnings)
    if len(checked.rejected):
        notes.append(Note(checked.problem_summary(" and left out"), serious=checked.rejected_cases > 0))
    return checked
