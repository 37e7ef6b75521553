"""Give a table's columns their roles, and parse their cells."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from syndroscan.lib.core import InputError, listed
from syndroscan.lib.data import Areas
from syndroscan.lib.inputs.counts import profile
from syndroscan.lib.inputs.counts.area_column import choose_area
from syndroscan.lib.inputs.counts.count_column import choose_count, choose_population, count_guesses
from syndroscan.lib.inputs.counts.date_column import choose_date
from syndroscan.lib.inputs.counts.draft import Draft
from syndroscan.lib.inputs.counts.roles import Roles, choose_syndrome_and_strata
from syndroscan.lib.inputs.counts.totals import without_totals_over_time
from syndroscan.lib.inputs.formats.grid import Grid
from syndroscan.lib.inputs.options import SourceOptions, flag, heading_key
from syndroscan.lib.inputs.tables import rules, tidy, values, vocabulary as words
from syndroscan.lib.inputs.tables.areas.codes import match_column
from syndroscan.lib.inputs.tables.columns import place_of
from syndroscan.lib.inputs.tables.dates.date_columns import DATE_ROLES, parse_dates
from syndroscan.lib.inputs.tables.dates.parsing import day_number
from syndroscan.lib.inputs.tables.description import layout_key
from syndroscan.lib.inputs.tables.numbers import parse_column
from syndroscan.lib.inputs.tables.table import UNSELECTED, Table, read_columns, sample_of


@dataclass(frozen=True, eq=False)
class CountsContext:
    """Everything besides the file and its options that affects how counts are read."""

    areas: Areas | None  # without them, the file's own codes are taken as they are
    strata: Sequence[str] = ()
    syndromes: Sequence[str] = ()  # the names already in use
    stored_from: dt.date | None = None  # the first day for which the file's source has sent counts before
    today: dt.date = field(default_factory=dt.date.today)
    layouts: Mapping[str, Mapping[str, int]] = field(default_factory=dict)  # the source's earlier roles, by layout_key


def parse_counts(grid: Grid, context: CountsContext) -> Draft:
    """Parse dates, areas and syndromes first, since they are needed to tell which column holds the new cases."""
    table = read_columns(grid, _worth_reading(grid))
    if table.cells.empty and UNSELECTED in table.left_out:
        raise _nothing_selected(grid)
    strata = tidy.strata_headings(context.strata)
    # A file of one day may not show which column is the running total, or that one names the disease.
    earlier = context.layouts.get(layout_key(table), {})
    roles = Roles.declared(grid, table, list(strata), {k: earlier[k] for k in ("count", "syndrome") if k in earlier})
    choose_area(roles, context.areas)
    choose_date(roles)
    choose_syndrome_and_strata(roles, context.strata, context.syndromes)
    _require_roles(roles, context, ("date", "area"))
    table, rows = _parse_keys(without_totals_over_time(roles.applied(table)).without_notes(), context)

    roles = roles.continued(table)
    choose_count(roles, rows["date"].to_numpy(), profile.group_numbers([rows["area"], rows["syndrome"]], len(rows)))
    _require_roles(roles, context, ("count",))
    choose_population(roles)
    table = roles.applied(table)
    if table.cut_short and not _reaches_its_last_role(table):
        table.whole()
    own_strata = tuple(name for name in table.cells.columns if name in strata or name.startswith("stratum#"))
    return _parse_figures(Draft(table, rows, own_strata), context.today)


def _parse_keys(table: Table, context: CountsContext) -> tuple[Table, pd.DataFrame]:
    """Parse each row's date, area and syndrome."""
    table, rows = parse_dates(table)
    table, area = _parse_areas(table, context.areas)
    named = values.syndromes(table.cells["syndrome"], context.syndromes) if "syndrome" in table.cells else None
    syndrome = tidy.text_column(table, tidy.ONLY_SYNDROME if named is None else named)
    return table, rows.assign(area=tidy.text_column(table, area), syndrome=syndrome, is_total=False)


def _worth_reading(grid: Grid) -> dict[str, int]:
    """List the columns that may have a role. Rates and other fractions are many in some files, and slow to read."""
    named = {place_of(grid.header, heading) for own in grid.options.column.values() for heading in own}
    sample = sample_of(grid) if len(grid.header) > 4 else None

    def is_fractions(place: int) -> bool:
        heading = grid.header[place]
        if sample is None or place in named or words.names_count(heading) or words.names_time(heading):
            return False
        is_fraction = profile.share_of(sample[place], lambda text: len(text.partition(".")[2].rstrip("0")) > 3)
        return is_fraction > 0.5 and profile.holds_numbers(sample[place]) and not profile.holds_dates(sample[place])

    return {f"unread#{place}": place for place in range(len(grid.header)) if not is_fractions(place)}


def _reaches_its_last_role(table: Table) -> bool:
    """Tell whether the last row, which lacks some cells, lacks only those of columns that are not read."""
    read = [role for role in table.places if not role.startswith("unread#")]
    last = max(read, key=table.places.__getitem__)
    return last in table.cells and bool(table.cells[last].iloc[-1])


def _require_roles(roles: Roles, context: CountsContext, needed: Sequence[str]) -> None:
    found = {"date" if role in DATE_ROLES else role for role in roles.places}
    if context.areas is None or len(context.areas) == 1:
        found.add("area")
    if found.issuperset(needed):
        return
    counts = count_guesses(roles)
    if roles.usual("count", tidy.COUNTS["count"]) or any(words.names_count(roles.heading(k)) for k in counts):
        found |= {"count"} - set(needed)
    counts.sort(key=lambda k: (not words.names_count(roles.heading(k)), -k))
    guesses = {"date": roles.free(words.names_time), "area": roles.free(words.AREA.any_in), "count": counts}
    advice = ""
    if "area" not in found:
        advice = ". No column has codes or names of the areas file. For a single series, give no areas file."
    elif "date" not in found:
        advice = ". If the date is in parts, name year and week, or year, month and any day, in place of date."
    elif len(counts) > 1:
        advice = "".join(f" or {flag('column', f'count={roles.heading(k)}')}" for k in counts[1:5])
    if "count" not in found and not isinstance(roles.grid.options, SourceOptions):
        advice = f"{advice.removesuffix('.')}. If each row is one visit or case, ingest it in a workspace instead."
    raise roles.lacking({role: own for role, own in guesses.items() if role not in found}, advice)


def _parse_areas(table: Table, areas: Areas | None) -> tuple[Table, np.ndarray | str]:
    if "area" not in table.cells:
        only = areas.codes[0] if areas else tidy.WHOLE_REGION
        return replace(table, cells=table.cells.assign(area=tidy.constant(only, len(table.cells)))), only
    return match_column(table, "area", areas)


def _parse_figures(draft: Draft, today: dt.date) -> Draft:
    """Parse the counts and any populations. Blank counts for days still to come are a form not yet filled in."""
    table, figures = draft.table, {}
    for role in (role for role in ("count", "population", "eligible") if role in table.cells):
        table, figures[role] = parse_column(table, role)
    for role in figures.keys() - {"count"}:
        figures[role] = np.where((figures[role] >= 0) & (figures[role] <= rules.MOST_PEOPLE), figures[role], np.nan)
    blank, days = values.is_blank(table.cells["count"]), draft.rows["date"].to_numpy()
    to_come = blank & (days > day_number(today))
    if table.options.blank_is_zero:
        usable = ~np.isnan(days) & ~to_come
        figures["count"] = np.where(blank & usable, 0, figures["count"])
        if usable.any() and blank[days == (last := days[usable].max())].all():
            day = np.datetime64(int(last), "D")
            table = table.warn(
                f"every count for {day} is blank, and was read as zero. Check that it has been reported."
            )
    return replace(draft, table=table, rows=draft.rows.assign(**figures, is_blank=blank)).without(
        to_come, "for days still to come"
    )


def _nothing_selected(grid: Grid) -> InputError:
    sample, seen = sample_of(grid), {}
    for condition in grid.options.conditions:
        if (place := place_of(grid.header, condition.heading)) is not None:
            seen[heading_key(condition.heading)] = (
                f"'{condition.heading}' has {listed(profile.filled_values(sample[place]), 8)}"
            )
    return InputError(
        f"{grid.name}: no row has {listed(grid.options.where)}. In its first rows, {'; '.join(seen.values())}."
    )
