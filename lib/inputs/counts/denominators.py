"""Read the column that the cases are a share of: the people tested, or all visits.

Only `expected = bernoulli` uses it, so it must not change how the cases are read. It is chosen after every other role,
and a bad cell rejects no row: it is stored as unknown, and that analysis reports it.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from syndroscan.lib.core import InputError
from syndroscan.lib.inputs.counts import profile
from syndroscan.lib.inputs.counts.draft import Draft
from syndroscan.lib.inputs.formats.grid import Grid
from syndroscan.lib.inputs.tables import rules, tidy
from syndroscan.lib.inputs.tables.columns import usual_places
from syndroscan.lib.inputs.tables.numbers import parse_column

_FEWEST_REPEATS, _LARGE = 5, 10  # in fewer areas and dates, or with fewer people, strata can be equal by chance


def with_denominators(draft: Draft, grid: Grid) -> Draft:
    """Parse the column of denominators, if there is one. A cell that is not a whole number of people is NaN."""
    is_named = "denominator" in draft.table.cells
    if not is_named:
        unread = {place: name for name, place in draft.table.places.items() if name.startswith("unread#")}
        usual = [unread[k] for k in usual_places(grid, "denominator", tidy.DENOMINATOR) if k in unread]
        if len(found := [name for name in usual if profile.holds_numbers(draft.table.cells[name])]) != 1:
            return draft
        draft = draft.with_role(found[0], "denominator")
    try:
        table, people = parse_column(draft.table, "denominator")
    except InputError as error:
        if is_named:
            raise
        return draft.warn(f"the denominators were not read. {error}")
    is_whole = (people >= 0) & (people <= rules.MOST_CASES) & (people == np.floor(people))
    return replace(draft, table=table, rows=draft.rows.assign(denominator=np.where(is_whole, people, np.nan)))


def without_repeated_denominators(draft: Draft) -> Draft:
    """Count an area's denominator once if each of its strata repeats it, as rows by variant or by age often do."""
    if "denominator" not in draft.rows or not draft.strata:
        return draft
    by_cell = draft.rows["denominator"].groupby(draft.groups(("date", "week_part", "area", "syndrome")))
    cells = by_cell.agg(["count", "min", "max"])
    cells = cells[(cells["count"] > 1) & (cells["max"] >= _LARGE)]
    if len(cells) < _FEWEST_REPEATS or (cells["min"] != cells["max"]).any() or cells["max"].nunique() == 1:
        return draft
    return with_one_denominator(draft, by_cell.transform("max")).warn(
        f"'{draft.table.heading('denominator')}' is the same in every row of a date and area, so it was taken to be "
        "the denominator of them all, and was not added up."
    )


def with_one_denominator(draft: Draft, totals: pd.Series) -> Draft:
    """Put each date and area's total denominator in its first row, and zero in the others. NaN changes nothing."""
    is_first = ~pd.Series(draft.groups(("date", "week_part", "area", "syndrome"))).duplicated().to_numpy()
    people = (totals.loc[draft.rows.index] * is_first).fillna(draft.rows["denominator"])
    return replace(draft, rows=draft.rows.assign(denominator=people))
