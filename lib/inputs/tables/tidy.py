"""The usual headings of each kind of table, and the validation of figures and adjacency.

Figures are numbers other than case counts: eligible populations, expected counts and covariates.
"""

import datetime as dt
import json
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from syndroscan.lib.core import InputError, listed
from syndroscan.lib.data import Areas
from syndroscan.lib.inputs.formats.file import File
from syndroscan.lib.inputs.formats.header import Headings
from syndroscan.lib.inputs.options import ReadOptions
from syndroscan.lib.inputs.tables import rules, values
from syndroscan.lib.inputs.tables.areas.codes import match_column
from syndroscan.lib.inputs.tables.checking import CheckedTable, RuleEngine, apply_rules, require_columns
from syndroscan.lib.inputs.tables.dates.date_columns import parse_dates
from syndroscan.lib.inputs.tables.numbers import parse_column
from syndroscan.lib.inputs.tables.table import TOTALS, Table, read_table
from syndroscan.lib.inputs.tables.vocabulary import is_total

ONLY_SYNDROME = "all"  # the syndrome of a counts file that has no such column
WHOLE_REGION = "all"  # and the area of one that has none
POPULATION_IN_COUNTS = "population in the counts"  # the name of that figure, which no covariate can have

_POSTAL = ("zip", "zipcode", "zcta", "postcode", "postalcode")
_CENSUS = ("fips", "geoid", "tract", "county")
_AREA = ("areaid", "areacode", *_POSTAL, *_CENSUS, "location", "locationid", "region")
_DATE = ("day", "visitdate", "eventdate")
_ELIGIBLE = ("members", "eligiblepopulation")

COUNTS: dict[str, tuple[str, ...]] = {
    "date": _DATE,
    "area": _AREA,
    "count": ("counts", "cases", "visits", "n"),
    "syndrome": ("disease", "condition"),
}
AREAS = {
    "area": _AREA,
    "lat": ("latitude",),
    "lon": ("longitude", "long", "lng"),
    "x": (),
    "y": (),
    "point": (),  # both coordinates in one cell
    "name": ("areaname",),
    "population": ("pop", "census", "totalpopulation"),
    "eligible": _ELIGIBLE,
}
ADJACENCY = {"area": _AREA, "neighbor": ("neighbour",), "km": ("distance", "distancekm")}
DENOMINATOR = ("tested", "tests", "totaltested", "totaltests", "specimens", "allvisits", "totalvisits")

NO_FIGURES = pd.DataFrame(
    {"date": [], "value": []}
    | {column: pd.Series([], dtype=object) for column in ("area", "stratum", "syndrome", "name")}
)


def one_area(code: str = WHOLE_REGION) -> pd.DataFrame:
    """Make the table of areas for a single series."""
    return pd.DataFrame({"area": [code], "x": 0, "y": 0})


def strata_headings(strata: Sequence[str]) -> dict[str, tuple[str, ...]]:
    """Return the headings of strata columns: age group and sex always, and any that the settings name."""
    return dict.fromkeys(strata, ()) | {
        "age_group": ("agegrp", "ageband"),
        "sex": () if "gender" in strata else ("gender",),
    }


def figure_headings(names: Sequence[str], strata: Sequence[str]) -> Headings:
    """Return the headings of a file of the named figures."""
    figures = {name: _ELIGIBLE if name == "eligible" else () for name in names}
    return {"date": _DATE, "area": _AREA, **figures, "syndrome": COUNTS["syndrome"], **strata_headings(strata)}


def strata_json(table: Table, strata: Iterable[str]) -> pd.Series:
    """Write each row's cells in these columns as JSON; empty if there are none."""
    columns = sorted(strata)
    if not columns or table.cells.empty:
        return text_column(table, "")
    codes, distinct = pd.factorize(pd.MultiIndex.from_frame(table.cells[columns]))
    texts = [
        json.dumps(dict(zip(columns, map(str.casefold, cells), strict=True)), ensure_ascii=False) for cells in distinct
    ]
    return text_column(table, np.array(texts, object)[codes])


def text_column(table: Table, texts: np.ndarray | str | None) -> pd.Series:
    return pd.Series(texts, index=table.cells.index, dtype=object)


def constant(text: str, rows: int) -> pd.Categorical:
    """Make a categorical column that has one value in every row."""
    return pd.Categorical.from_codes(np.zeros(rows, np.int8), pd.Index([text], dtype=object))


def parse_figure(table: Table, column: str) -> tuple[Table, dict[str, np.ndarray]]:
    """Read a column of figures, which may be absent, and flag the unreadable ones. The table gains any warning."""
    figures, blank = np.full(len(table.cells), np.nan), np.ones(len(table.cells), bool)
    if column in table.cells:
        table, figures = parse_column(table, column, whole=column in ("population", "eligible"))
        blank = values.is_blank(table.cells[column])
    return table, {column: figures, f"{column}_unreadable": (np.isnan(figures) & ~blank) * 1}


def check_figures(
    table: Table,
    wanted: Sequence[str],
    areas: Areas | None,
    engine: RuleEngine,
    today: dt.date | None = None,
) -> CheckedTable:
    """Validate whichever of the wanted figures a table has: `eligible`, `expected` or covariates."""
    cells, names = table.cells, [name for name in wanted if name in table.cells]
    if not names:
        sought = f"no column for {listed(map(repr, wanted))}" if wanted else "no term names a covariate"
        raise InputError(f"{table.name}: {sought}. Covariates are the columns that `terms` names.")
    needed = {"date", "area"} if "expected" in names else {"area"} if "eligible" in names else set()
    keys = [key for key in ("date", "area") if key in cells or key in needed] or ["date", "area"]
    header = require_columns(table, (*keys, *names), engine)
    strata = set(cells.columns) - {"date", "area", "syndrome", "eligible"} if names == ["eligible"] else set()
    cells = (table := _without_totals(table, keys, strata)).cells
    table, dates = parse_dates(table) if "date" in keys else (table, pd.DataFrame({"date": np.nan}, cells.index))
    table, codes = match_column(table, "area", areas) if "area" in keys else (table, None)
    has_syndromes = "syndrome" in cells and "eligible" not in names
    parsed = dates.assign(
        area=text_column(table, codes),
        syndrome=text_column(table, cells["syndrome"].to_numpy() if has_syndromes else ""),
        stratum=strata_json(table, strata),
    )
    for name in names:
        table, figures = parse_figure(table, name)
        parsed = parsed.assign(**figures)
    figure_rules = rules.figure_rules(keys, names, known_codes(areas, parsed), today or dt.date.today())
    return replace(apply_rules(table, parsed, figure_rules, engine, header), figures=tuple(names))


def known_codes(areas: Areas | None, parsed: pd.DataFrame) -> tuple[str, ...]:
    """Return the areas' codes; or, with no areas file, those that the rows have."""
    return areas.codes if areas else tuple(parsed["area"].dropna().unique())


def _without_totals(table: Table, keys: Sequence[str], strata: Iterable[str]) -> Table:
    """Leave out populations of 'All ages' and the like where the strata are there too. Else keep only the total."""
    labels = [table.cells[name].map(is_total).to_numpy(bool) for name in strata]
    if not any(own.any() for own in labels):
        return table
    totals = pd.Series(np.sum(labels, axis=0), table.cells.index)
    groups = totals.groupby([table.cells[key] for key in keys], observed=True)
    wanted = groups.transform("max").where(groups.transform("min") > 0, 0)
    return table.without((totals != wanted).to_numpy(), TOTALS)


def long_form(checked: CheckedTable) -> pd.DataFrame:
    """Reshape validated figures to one a row, indexed by line. Blank cells are left out."""
    rows = checked.rows
    keys = rows[["date", "area", "stratum", "syndrome"]]
    return pd.concat([keys.assign(name=name, value=rows[name])[rows[name].notna()] for name in checked.figures])


def read_adjacency(
    source: File | pd.DataFrame, areas: Areas, engine: RuleEngine, reading: ReadOptions | None, needs_distances: bool
) -> CheckedTable:
    """Read and validate pairs of neighbours. Unusable distances are an error only if they are needed, or were named."""
    try:
        return check_adjacency(read_table(source, ADJACENCY, "adjacency", reading), areas, engine)
    except InputError as error:
        if needs_distances or (reading and "km" in reading.column):
            raise
        table = read_table(source, {side: ADJACENCY[side] for side in ("area", "neighbor")}, "adjacency", reading)
        warning = f"the distances were not read, which matters only for shape = network. {error}"
    return check_adjacency(table.warn(warning), areas, engine)


def check_adjacency(table: Table, areas: Areas, engine: RuleEngine) -> CheckedTable:
    """Validate pairs of neighbours, and any distances between them."""
    header = require_columns(table, sides := ("area", "neighbor"), engine)
    table, distances = parse_figure(table, "km")
    parsed = pd.DataFrame(distances, index=table.cells.index)
    for side in sides:
        table, codes = match_column(table, side, areas)
        parsed[side] = text_column(table, codes)
    checked = apply_rules(table, parsed, rules.adjacency_rules("km" in table.cells), engine, header)
    pairs = checked.all_rows()
    known_ends = pairs[list(sides)].isin(areas.codes).sum(axis=1)
    if not (known_ends + pairs["km"].notna() >= 2).any():  # a link with a distance may end at a junction
        raise InputError(f"{table.name}: no row joins two areas of the areas file. Use the same codes in both.")
    return checked


def days_of(rows: pd.DataFrame) -> np.ndarray:
    """Convert the parsed date column to NumPy days."""
    return rows["date"].to_numpy().astype(np.int64).astype("datetime64[D]")
