"""Read and validate a table of counts. `scan`, `ingest` and `inspect` all do so here."""

from dataclasses import replace

import numpy as np
import pandas as pd

from syndroscan.lib.data import Areas
from syndroscan.lib.inputs.counts import profile, totals
from syndroscan.lib.inputs.counts.area_sums import without_area_sums
from syndroscan.lib.inputs.counts.denominators import with_denominators, without_repeated_denominators
from syndroscan.lib.inputs.counts.draft import Draft
from syndroscan.lib.inputs.counts.parsing import CountsContext, parse_counts
from syndroscan.lib.inputs.counts.populations import population_figures
from syndroscan.lib.inputs.counts.repeats import resolve_repeats
from syndroscan.lib.inputs.counts.running_totals import as_new_cases
from syndroscan.lib.inputs.counts.shapes import to_long
from syndroscan.lib.inputs.formats.grid import Grid
from syndroscan.lib.inputs.formats.instants import utc_warnings
from syndroscan.lib.inputs.options import flag
from syndroscan.lib.inputs.tables import rules, tidy, vocabulary as words
from syndroscan.lib.inputs.tables.checking import CheckedTable, RuleEngine, apply_rules, require_columns
from syndroscan.lib.inputs.tables.table import sample_of


def long_grid(grid: Grid, areas: Areas | None) -> Grid:
    """Bring an opened table to one count a row, ready for `check_counts`."""
    return to_long(grid, sample_of(grid), areas)


def check_counts(grid: Grid, context: CountsContext, engine: RuleEngine) -> CheckedTable:
    """Read and validate counts. The kept rows have date, area, syndrome, stratum and count, as new cases."""
    draft = parse_counts(grid, context)
    codes = tidy.known_codes(context.areas, draft.rows)
    if context.areas is None and len(codes) > 1:
        codes = tuple(code for code in codes if not words.is_total(code))
    draft = totals.without_footers(draft, draft.rows["area"].isin(codes).to_numpy())
    draft = with_denominators(resolve_repeats(draft), grid)
    draft = without_repeated_denominators(totals.without_stratum_totals(draft))
    totals.require_separate_ages(draft)
    draft = without_area_sums(draft, codes)

    stored = [name for name in draft.table.cells.columns if "#" not in name and name != "release"]
    places = {role: place for role, place in draft.table.places.items() if not role.startswith("unread#")}
    table = replace(draft.table, cells=draft.table.cells[stored], places=places)
    table = replace(table, warnings=(*table.warnings, *utc_warnings(grid, places)))
    strata = [name for name in draft.strata if name in stored]
    parsed = draft.rows.assign(
        count_fraction=draft.counts - np.floor(draft.counts),
        stratum=tidy.strata_json(table, strata),
        series=draft.groups((), draft.strata),
        row_key=draft.groups(("date", "week_part", "area", "syndrome"), draft.strata),
    )
    header = require_columns(table, ("date", "area", "count"), engine)
    checked = apply_rules(table, parsed, rules.count_rules(codes, context.today), engine, header)
    checked = replace(checked, advice=_advice(draft, checked), populations=population_figures(checked.rows))
    return as_new_cases(checked, context.stored_from)


def _advice(draft: Draft, checked: CheckedTable) -> str:
    """Suggest a `where` that leaves out the rows of unknown areas, if they are of another state or have few labels."""
    unknown = checked.rejected.index[checked.rejected["rule"].isin(["area is known", "area is given"])]
    if not len(unknown) or checked.rows.empty:
        return ""
    cells = draft.table.cells
    for name in (name for name in cells.columns if name.startswith("unread#")):
        kept = cells[name].loc[checked.rows.index].unique()
        if len(kept) == 1 and (cells[name].loc[unknown] != kept[0]).mean() > profile.MOSTLY:
            return f"To read only your own areas, add {flag('where', f'{draft.table.heading(name)}={kept[0]}')}."
    if len(labels := pd.unique(cells["area"].loc[unknown])) <= 3 and "area" in draft.table.places:
        flags = " ".join(flag("where", f"{draft.table.heading('area')}!={label}") for label in labels)
        return f"If those cases belong to none of your areas, leave them out with {flags}."
    return ""
