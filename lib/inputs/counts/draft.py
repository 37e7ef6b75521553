"""A table of counts part way through being read."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from syndroscan.lib.core import Bools, Floats, Ints
from syndroscan.lib.inputs.counts.profile import group_numbers
from syndroscan.lib.inputs.tables.table import Table


@dataclass(frozen=True, eq=False)
class Draft:
    """A table's cells and their parsed values, row for row, before the rules are applied."""

    table: Table
    rows: pd.DataFrame  # date, area, syndrome and count, null where unreadable; and what the rules need besides
    strata: tuple[str, ...] = ()  # the columns of cells whose values divide a count into parts that add up

    @property
    def counts(self) -> Floats:
        return self.rows["count"].to_numpy(float)

    def groups(self, keys: Sequence[str] = ("date", "area", "syndrome"), cells: Sequence[str] = ()) -> Ints:
        """Number the rows alike that agree in these parsed `keys` and these columns of `cells`."""
        columns: list[pd.Series | np.ndarray] = [
            *(self.rows[key] for key in keys),
            *(_without_case(self.table.cells[name]) for name in cells),
        ]
        return group_numbers(columns, len(self.rows))

    def without(self, rows: Bools, reason: str) -> "Draft":
        """Leave out the flagged rows, and count them under the reason."""
        return replace(self, table=self.table.without(rows, reason), rows=self.rows[~rows]) if rows.any() else self

    def with_role(self, name: str, role: str) -> "Draft":
        """Give a role to the column of cells that has this name."""
        places = {role if own == name else own: place for own, place in self.table.places.items()}
        cells = self.table.cells.rename(columns={name: role})
        return replace(self, table=replace(self.table, places=places, cells=cells))

    def warn(self, *texts: str) -> "Draft":
        return replace(self, table=self.table.warn(*texts))


def _without_case(cells: pd.Series) -> Ints:
    codes: Ints = pd.factorize(cells.cat.categories.map(str.casefold))[0][cells.cat.codes]
    return codes


def sums_by(groups: Ints, counts: Floats) -> Floats:
    """Add up the counts of each numbered group. An unreadable count adds nothing."""
    return np.bincount(groups, np.nan_to_num(counts)).astype(float)
