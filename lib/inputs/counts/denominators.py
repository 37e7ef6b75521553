"""Read the column that the cases are a share of: the people tested, or all visits.

Only `expected = bernoulli` uses it. So a bad cell rejects no row, which would lose the row's cases for other analyses.
It is stored as unknown, and that analysis reports it.
"""

import numpy as np

from syndroscan.lib.core import Floats, InputError
from syndroscan.lib.inputs.counts.roles import Roles
from syndroscan.lib.inputs.tables import rules, tidy
from syndroscan.lib.inputs.tables.numbers import parse_column
from syndroscan.lib.inputs.tables.table import Table


def choose_denominator(roles: Roles) -> None:
    """Take the only column with a usual heading for it, if there is just one."""
    if "denominator" not in roles.places and len(found := roles.usual("denominator", tidy.DENOMINATOR)) == 1:
        roles.give("denominator", found)


def parse_denominators(table: Table) -> tuple[Table, Floats]:
    """Parse the column. A cell that is not a whole number of people is NaN."""
    try:
        table, people = parse_column(table, "denominator")
    except InputError as error:
        if "denominator" in table.options.column:
            raise
        return table.warn(f"the denominators were not read. {error}"), np.full(len(table.cells), np.nan)
    is_whole = (people >= 0) & (people <= rules.MOST_CASES) & (people == np.floor(people))
    return table, np.where(is_whole, people, np.nan)
