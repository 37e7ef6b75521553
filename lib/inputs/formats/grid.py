"""The grid that every format is read into, and the search for its header row and columns."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np
import pandas as pd

from syndroscan.lib.core import InputError, listed

Headings: TypeAlias = Mapping[str, Sequence[str]]  # each column's name, and the other headings it may have
Cells: TypeAlias = np.ndarray | pd.Series

HEADER_WITHIN = 30  # rows; any above the header are titles

OTHER_KINDS = "*"  # a key of Headings, for those of other kinds of table; they only help to find the header

# Headings that are taken only when a table of counts has none of a column's usual ones.
_LAST_RESORT = {
    "date": "weekending weekenddate weekendingdate weekstart weekstarting weekstartdate weekbeginning weekof "
    "weekdate dateofvisit visitday reportdate datetime visitdatetime timestamp",
    "area": "zip5 zipcode5 zcta5 patientzip patientzipcode homezip fipscode countyfips censustract locationcode",
    "count": "casecount visitcount numcases ncases numberofcases numvisits numberofvisits totalcases totalvisits "
    "freq frequency",
}


@dataclass(frozen=True, eq=False)
class Batch:
    """A run of rows: their line numbers, and their cells in each requested column."""

    lines: Sequence[int]
    columns: Sequence[Cells]
    overlong: Sequence[int] = ()  # lines with more cells than the header
    short: Sequence[int] = ()  # and with fewer
    cut_short: bool = False  # the file ends before the last row's wanted cells do


@dataclass(frozen=True, eq=False)
class Grid:
    """An opened table whose header has been found. Its rows can be read only once."""

    name: str
    header: Sequence[str]
    batches: Callable[[Sequence[int]], Iterator[Batch]]  # given the places of the columns that are wanted
    unit: str = "row"
    delimiter: str = ","
    assumed_code_page: bool = False
    warnings: list[str] = field(default_factory=list)  # may grow as the rows are read


def heading_key(heading: str) -> str:
    """Reduce a heading to lower-case letters and digits, for comparison."""
    return re.sub(r"[\W_]+", "", heading.casefold())


def best_header(rows: Iterable[Sequence[object]], wanted: Headings) -> tuple[int, int]:
    """Find the row with the most known headings, and return its score and its index."""
    usual = {word for name, others in wanted.items() if name != OTHER_KINDS for word in (heading_key(name), *others)}
    known = usual.union(wanted.get(OTHER_KINDS, ()), *(_LAST_RESORT.get(name, "").split() for name in wanted))
    scores = [0]
    for place, row in enumerate(rows):
        words = {heading_key(str(cell)) for cell in row}
        scores[place:] = [len(words & known) + 100 * len(words & usual) * (len(words & usual) > 2)]
    return max(scores), scores.index(max(scores))


def find_columns(grid: Grid, wanted: Headings, of_counts: bool = False) -> dict[str, int]:
    """Find the index of each wanted column. A column's own name is preferred to its other headings."""
    words = [heading_key(heading) for heading in grid.header]
    places = {}
    for column, others in wanted.items():
        tiers = ([heading_key(column)], others, _LAST_RESORT.get(column, "").split() * of_counts)
        found = next(filter(None, ([k for k, word in enumerate(words) if word in tier] for tier in tiers)), [])
        if len(found) > 1:
            rivals = listed(f"'{grid.header[k]}'" for k in found)
            raise InputError(f"{grid.name}: the columns {rivals} could each be '{column}'. Give that name to just one.")
        if found:
            places[column] = found[0]
    return places
