"""Parse and validate each kind of input table: counts, figures, areas and adjacency.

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
from syndroscan.lib.inputs.formats.grid import Grid, Headings, find_columns
from syndroscan.lib.inputs.options import DateOrder
from syndroscan.lib.inputs.tables import rules, values
from syndroscan.lib.inputs.tables.checking import CheckedTable, RuleEngine, apply_rules, require_columns
from syndroscan.lib.inputs.tables.table import Table, read_columns

ONLY_SYNDROME = "all"  # the syndrome of a counts file that has no such column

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
WEEKS = {"year": ("mmwryear", "epiyear"), "week": ("mmwrweek", "epiweek")}
AREAS = {
    "area": _AREA,
    "lat": ("latitude",),
    "lon": ("longitude", "long", "lng"),
    "x": (),
    "y": (),
    "name": ("areaname",),
    "population": ("pop", "census", "totalpopulation"),
    "eligible": _ELIGIBLE,
}
ADJACENCY = {"area": _AREA, "neighbor": ("neighbour",)}

NO_FIGURES = pd.DataFrame(
    {"date": [], "value": []}
    | {column: pd.Series([], dtype=object) for column in ("area", "stratum", "syndrome", "name")}
)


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


def counts_table(grid: Grid, wanted: Headings) -> Table:
    """Read a table of counts. `year` and `week` in place of a date are CDC weeks, dated by their Saturdays."""
    places = find_columns(grid, wanted, of_counts=True)
    weeks = {} if "date" in places else find_columns(grid, WEEKS)
    if len(weeks) < len(WEEKS):
        return read_columns(grid, places | ({"date": weeks["week"]} if "week" in weeks else {}))
    table = read_columns(grid, places | weeks)
    codes, pairs = pd.factorize(pd.MultiIndex.from_frame(table.cells[list(WEEKS)]))
    numbers = pairs.to_frame().astype(object).apply(pd.to_numeric, errors="coerce").to_numpy(float)
    ends = [
        str(values.mmwr_week_end(*each) or "year {} week {}".format(*pair))
        for each, pair in zip(numbers, pairs, strict=True)
    ]
    cells = table.cells.drop(columns=list(WEEKS)).assign(date=pd.Categorical(np.array(ends, object)[codes]))
    said = f"{table.name}: year and week were read as CDC's (MMWR) weeks, each dated by its Saturday."
    return replace(table, cells=cells, warnings=(*table.warnings, said))


def _strata_json(table: Table, others: Iterable[str]) -> pd.Series:
    """Write each row's cells outside the `others` columns as JSON; empty if there are none."""
    columns = sorted(set(table.cells.columns) - set(others))
    if not columns or table.cells.empty:
        return _text(table, "")
    codes, distinct = pd.factorize(pd.MultiIndex.from_frame(table.cells[columns]))
    texts = [
        json.dumps(dict(zip(columns, map(str.casefold, cells), strict=True)), ensure_ascii=False) for cells in distinct
    ]
    return _text(table, np.array(texts, object)[codes])


def parse_dates(table: Table, order: DateOrder | None) -> pd.DataFrame:
    days, readings = values.dates(table.cells["date"], order)
    return pd.DataFrame({"date": days, "date_readings": readings}, index=table.cells.index)


def _text(table: Table, texts: np.ndarray | str | None) -> pd.Series:
    return pd.Series(texts, index=table.cells.index, dtype=object)


def constant(text: str, rows: int) -> pd.Categorical:
    """Make a categorical column that has one value in every row."""
    return pd.Categorical.from_codes(np.zeros(rows, np.int8), pd.Index([text], dtype=object))


def _parse_figure(table: Table, column: str) -> dict[str, np.ndarray]:
    if column not in table.cells:
        return {column: np.full(len(table.cells), np.nan), f"{column}_unreadable": np.zeros(len(table.cells), int)}
    people = values.numbers(table.cells[column], table.delimiter, whole=column in ("population", "eligible"))
    return {column: people, f"{column}_unreadable": (np.isnan(people) & ~values.is_blank(table.cells[column])) * 1}


def check_counts(
    table: Table,
    areas: Areas,
    engine: RuleEngine,
    order: DateOrder | None = None,
    syndromes: Sequence[str] = (),
    today: dt.date | None = None,
) -> CheckedTable:
    """Validate counts. `syndromes` are the names already in use."""
    header = require_columns(table.whole(), ("date", "area", "count"), engine)
    counts = values.numbers(table.cells["count"], table.delimiter)
    named = values.syndromes(table.cells["syndrome"], syndromes) if "syndrome" in table.cells else ONLY_SYNDROME
    parsed = parse_dates(table, order).assign(
        area=_text(table, values.area_codes(table.cells["area"], areas.codes)),
        count=counts,
        count_fraction=counts - np.floor(counts),
        syndrome=_text(table, named),
        stratum=_strata_json(table, COUNTS),
    )
    return apply_rules(table, parsed, rules.count_rules(areas.codes, today or dt.date.today()), engine, header)


def check_figures(
    table: Table,
    wanted: Sequence[str],
    areas: Areas,
    engine: RuleEngine,
    order: DateOrder | None = None,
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
    dates = parse_dates(table, order) if "date" in keys else pd.DataFrame({"date": np.nan}, index=cells.index)
    has_strata = names == ["eligible"]
    parsed = dates.assign(
        area=_text(table, values.area_codes(cells["area"], areas.codes) if "area" in keys else None),
        syndrome=_text(table, cells["syndrome"].to_numpy() if "syndrome" in cells and "eligible" not in names else ""),
        stratum=_strata_json(table, ["date", "area", "syndrome", *names]) if has_strata else _text(table, ""),
    )
    for name in names:
        parsed = parsed.assign(**_parse_figure(table, name))
    figure_rules = rules.figure_rules(keys, names, areas.codes, today or dt.date.today())
    return replace(apply_rules(table, parsed, figure_rules, engine, header), figures=tuple(names))


def long_form(checked: CheckedTable) -> pd.DataFrame:
    """Reshape validated figures to one a row, indexed by line. Blank cells are left out."""
    rows = checked.rows
    keys = rows[["date", "area", "stratum", "syndrome"]]
    return pd.concat([keys.assign(name=name, value=rows[name])[rows[name].notna()] for name in checked.figures])


def check_areas(table: Table, engine: RuleEngine) -> CheckedTable:
    """Validate a table of areas, placed by lat and lon or by x and y."""
    cells = table.cells
    on_globe = "lat" in cells or "lon" in cells or not ("x" in cells or "y" in cells)
    axes = ("lat", "lon") if on_globe else ("x", "y")
    header = require_columns(table, ("area", *axes), engine)
    if cells.empty:
        raise InputError(f"{table.name}: there are no areas below the header. Give one row for each.")
    check_area_limit(table.name, len(cells))
    names = np.where(values.is_blank(cells["name"]), "", cells["name"]) if "name" in cells else ""
    parsed = pd.DataFrame(
        {
            "area": _text(table, values.area_codes(cells["area"])),
            "name": _text(table, names),
            **{axis: values.numbers(cells[axis], table.delimiter, thousands=False) for axis in axes},
            **_parse_figure(table, "population"),
            **_parse_figure(table, "eligible"),
        }
    )
    if on_globe:
        parsed["swapped"] = _looks_swapped(parsed[["lat", "lon"]].to_numpy(float)) * 1
    return apply_rules(table, parsed, rules.area_rules(on_globe), engine, header)


def check_area_limit(name: str, areas: int) -> None:
    if areas > rules.MOST_AREAS:
        raise InputError(
            f"{name} has {areas:,} areas, and the limit is {rules.MOST_AREAS:,}. Merge them into larger ones."
        )


def _looks_swapped(points: np.ndarray) -> np.ndarray:
    """[area] Flag points where no one lives, or that are far from the middle area but near it once swapped."""
    known = points[~np.isnan(points).any(axis=1)]
    middle = np.median(known, axis=0) if len(known) > 2 else np.nan
    away, if_swapped = (np.hypot(*(each - middle).T) for each in (points, points[:, ::-1]))
    found: np.ndarray = (points[:, 0] < -60) | (points[:, 0] > 82.6) | ((away > 10) & (if_swapped < away / 5))
    return found


def to_areas(rows: pd.DataFrame) -> Areas:
    """Build Areas from validated or stored rows, sorted by code."""
    rows = rows.sort_values("area")
    on_globe = "lat" in rows and bool(rows["lat"].notna().any())
    east, north = (rows[axis].to_numpy(float) for axis in (("lon", "lat") if on_globe else ("x", "y")))
    population, eligible = (
        rows[column].to_numpy(float) if rows[column].notna().any() else None for column in ("population", "eligible")
    )
    return Areas(tuple(rows["area"]), tuple(rows["name"]), east, north, on_globe, population, eligible)


def check_adjacency(table: Table, areas: Areas, engine: RuleEngine) -> CheckedTable:
    """Validate pairs of neighbours."""
    header = require_columns(table, tuple(ADJACENCY), engine)
    parsed = pd.DataFrame({side: _text(table, values.area_codes(table.cells[side], areas.codes)) for side in ADJACENCY})
    checked = apply_rules(table, parsed, rules.ADJACENCY_RULES, engine, header)
    pairs = checked.all_rows()
    if not (pairs["area"].isin(areas.codes) & pairs["neighbor"].isin(areas.codes)).any():
        raise InputError(f"{table.name}: no row joins two areas of the areas file. Use the same codes in both.")
    return checked


def days_of(rows: pd.DataFrame) -> np.ndarray:
    """Convert the parsed date column to NumPy days."""
    return rows["date"].to_numpy().astype(np.int64).astype("datetime64[D]")
