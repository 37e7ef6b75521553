"""The table of input rules. One-off commands apply it with pandas, workspace runs with Great Expectations.

Rules look at parsed columns, in which a value that could not be read is null. A row is rejected by the first rule
that it breaks. Messages quote the row's cells as they were written.
"""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from syndroscan.lib.inputs.tables.dates.parsing import day_number
from syndroscan.lib.inputs.tables.dates.problems import why_too_early, why_unreadable
from syndroscan.lib.inputs.tables.numbers import SUPPRESSED
from syndroscan.lib.inputs.tables.values import BLANKS

MOST_CASES = 1_000_000_000  # in one row
MOST_PEOPLE = 10_000_000_000
MOST_AREAS = 250_000
EARLIEST = dt.date(1900, 1, 1)


@dataclass(frozen=True)
class HasColumns:
    """The table has these columns."""

    columns: tuple[str, ...]


@dataclass(frozen=True)
class Present:
    """The value is not null."""

    column: str


@dataclass(frozen=True)
class Between:
    """The value is null or within the bounds. A bound of None is no limit."""

    column: str
    low: float | None
    high: float | None


@dataclass(frozen=True)
class OneOf:
    """The value is null or one of `known`."""

    column: str
    known: tuple[str, ...] = field(repr=False)  # the repr is stored with every file, and this may be long


@dataclass(frozen=True)
class Unique:
    """No two rows agree in all these columns. The first of such rows is kept."""

    columns: tuple[str, ...]


Check: TypeAlias = HasColumns | Present | Between | OneOf | Unique


@dataclass(frozen=True)
class Rule:
    """A check, and what to tell the user about a row that fails it."""

    name: str
    check: Check
    message: str | Callable[[Mapping[Any, str]], str]

    def reason(self, cells: Mapping[Any, Any]) -> str:
        """Write the message for a row with these cells."""
        return self.message.format_map(cells) if isinstance(self.message, str) else self.message(cells)


ROW_WIDTH = Rule(
    "row fits the header",
    Between("overlong", 0, 0),
    "the row has more cells than the header. Put quotation marks round any value that holds a comma.",
)
_AREA_GIVEN = Rule("area is given", Present("area"), "the area is blank. Give its code.")
_NEIGHBOR_GIVEN = Rule("neighbor is given", Present("neighbor"), "the neighbor is blank. Give one pair a row.")


def adjacency_rules(has_distances: bool) -> list[Rule]:
    """List the rules for pairs of neighbours. Either may be absent from the areas file, as a gap in the map."""
    distances = [
        Rule("km is a number", Between("km_unreadable", 0, 0), "the distance '{km}' is not a number. Give it in km."),
        Rule("km is in range", Between("km", 0, 1e9), "the distance '{km}' must be from 0 to a billion km."),
    ]
    return [_AREA_GIVEN, _NEIGHBOR_GIVEN, *(distances if has_distances else [])]


def date_rules(today: dt.date | None) -> list[Rule]:
    """List the rules for a date column. If `today` is given, later dates are rejected."""
    rules = [
        Rule(
            "date is unambiguous",
            Between("date_readings", 0, 1),
            "the date '{date}' could be day-first or month-first. "
            "Write it as YYYY-MM-DD, or set date_order: add --date-order day-first or --date-order month-first.",
        ),
        Rule("date is readable", Present("date"), lambda cells: why_unreadable(cells["date"])),
        Rule(
            "date is plausible", Between("date", day_number(EARLIEST), None), lambda cells: why_too_early(cells["date"])
        ),
    ]
    if today:
        future = "the date '{date}' is in the future. Correct it, or check this machine's clock."
        rules.append(Rule("date is not in the future", Between("date", None, day_number(today)), future))
    return rules


def _area_code_rules(codes: Sequence[str]) -> list[Rule]:
    message = "the area '{area}' is not in the areas file. Correct the code, or add the area."
    return [_AREA_GIVEN, Rule("area is known", OneOf("area", tuple(codes)), message)]


def _population_rules(column: str) -> list[Rule]:
    cell = f"{column} '{{{column}}}'"
    return [
        Rule(f"{column} is a number", Between(f"{column}_unreadable", 0, 0), f"{cell} is not a number. Correct it."),
        Rule(f"{column} is in range", Between(column, 0, MOST_PEOPLE), f"{cell} must be from 0 to 10 billion."),
    ]


def _bad_count_message(cells: Mapping[Any, str]) -> str:
    if (text := cells["count"]).lower() in BLANKS:
        return f"the count '{text}' is blank, which could mean zero or unknown. If it means zero, add --blank-is-zero."
    if SUPPRESSED.fullmatch(text):
        return (
            f"the count '{text}' is suppressed, and a scan needs the small counts. Export the true ones; the setting "
            "suppress_below hides them in reports."
        )
    return f"the count '{text}' is not a plain number. Write it in digits."


def count_rules(codes: Sequence[str], today: dt.date) -> list[Rule]:
    """List the rules for a table of counts. `row_key` numbers each date, area, syndrome and stratum."""
    fraction = "the count '{count}' is not whole. Give cases, not rates."
    repeated = "a second row for area '{area}' on {date} (the first is on {first}). Add them up, or remove one."
    return [
        *date_rules(today),
        *_area_code_rules(codes),
        Rule("count is a number", Present("count"), _bad_count_message),
        Rule("count is not negative", Between("count", 0, None), "the count '{count}' is negative. Correct it."),
        Rule("count is plausible", Between("count", None, MOST_CASES), "the count '{count}' is over a billion."),
        Rule("count is whole", Between("count_fraction", 0, 0), fraction),
        Rule("syndrome is given", Present("syndrome"), "the syndrome is blank. Name it."),
        Rule("no duplicate rows", Unique(("row_key",)), repeated),
    ]


def visit_rules(today: dt.date, columns: Sequence[str] = ()) -> list[Rule]:
    """List the rules for a line list. Only a date and a place are needed: a blank age, sex or id loses no case.

    `columns` are the parsed ones. No message quotes a coordinate or a count, since a slipped cell may be anything.
    """
    unread = Rule("date is readable", Present("date"), "the date is blank or is not a date. Write it as YYYY-MM-DD.")
    unplaced = (
        "the home '{home}' is not in the areas file, and no facility's area stands in. Add the area, or name a file "
        "of facility,area as facilities under [visits]."
    )
    rules = [unread if rule.name == unread.name else rule for rule in date_rules(today)]
    if "point_outside" in columns:
        absent = "the coordinates are blank, 0,0 or not numbers, and there is no area. Give them in decimal degrees."
        swapped = "the latitude and longitude look swapped. Swap them, or name the columns with --column lat=HEADING."
        outside = "the coordinates are outside the region. Correct them, or leave such rows out with --where."
        rules += [
            Rule("coordinates are given", Between("point_absent", 0, 0), absent),
            Rule("coordinates are not swapped", Between("point_swapped", 0, 0), swapped),
            Rule("coordinates are in the region", Between("point_outside", 0, 0), outside),
        ]
    rules.append(Rule("visit has a place", Between("unplaced", 0, 0), unplaced))
    if "count" in columns:
        blank = "the count is blank or is not a number. Write it in digits; if a blank is zero, add --blank-is-zero."
        rules += [
            Rule("count is a number", Present("count"), blank),
            Rule("count is in range", Between("count", 0, MOST_CASES), "the count must be from 0 to a billion."),
            Rule("count is whole", Between("count_fraction", 0, 0), "the count is not whole. Give cases, not rates."),
        ]
    return rules


def area_rules(on_globe: bool) -> list[Rule]:
    """List the rules for `area,lat,lon` or `area,x,y`, with optional `name`, `population` and `eligible`."""
    rules = [_AREA_GIVEN]
    for column, limit in {"lat": 90, "lon": 180}.items() if on_globe else {"x": 100_000, "y": 100_000}.items():
        cell = f"{column} '{{{column}}}'"
        hint = "Use decimal degrees, and check that lat and lon are not swapped." if on_globe else "Use kilometres."
        rules += [
            Rule(f"{column} is a number", Present(column), f"{cell} is not a number. Every area needs coordinates."),
            Rule(f"{column} is in range", Between(column, -limit, limit), f"{cell} is beyond ±{limit:,}. {hint}"),
        ]
    if on_globe:
        swapped = (
            "lat '{lat}' and lon '{lon}' look swapped: that is near a pole, or far from the other areas. Swap them."
        )
        rules.append(Rule("lat and lon are not swapped", Between("swapped", 0, 0), swapped))
    repeated = (
        "the area '{area}' is listed twice (the first is on {first}). Remove one, choose rows with --where, or name "
        "another column of codes with --column area=HEADING."
    )
    return [
        *rules,
        *_population_rules("population"),
        *_population_rules("eligible"),
        Rule("no duplicate areas", Unique(("area",)), repeated),
    ]


def figure_rules(keys: Sequence[str], names: Sequence[str], codes: Sequence[str], today: dt.date) -> list[Rule]:
    """List the rules for figures by date, area or both (`keys`). Only populations may not have future dates."""
    rules = date_rules(today if "eligible" in names else None) if "date" in keys else []
    rules += _area_code_rules(codes) if "area" in keys else []
    for name in names:
        if name in ("eligible", "expected"):
            blank = Rule(f"{name} is given", Present(name), f"{name} is blank. Give the number, or remove the row.")
            rules += [*_population_rules(name), *([blank] if len(names) == 1 else [])]
        else:
            unreadable = f"{name} '{{{name}}}' is not a number. Write a category as columns of 0 and 1."
            rules.append(Rule(f"{name} is a number", Between(f"{name}_unreadable", 0, 0), unreadable))
            rules.append(Rule(f"{name} is in range", Between(name, -1e15, 1e15), f"{name} '{{{name}}}' is too large."))
    where = " and ".join(f"{key} '{{{key}}}'" for key in keys)
    repeated = f"a second row for {where} (the first is on {{first}}). Remove one."
    return [*rules, Rule("no duplicate rows", Unique((*keys, "syndrome", "stratum")), repeated)]
