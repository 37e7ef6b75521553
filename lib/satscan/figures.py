"""The figures that describe a cluster or a location, with SaTScan's labels and column names for them."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias


def format_number(value: float, digits: int = 2) -> str:
    """Format a number with so many decimals or, below 1, so many significant digits."""
    if not value:
        return "0"
    return f"{value:.{max(digits + (math.ceil(-math.log10(abs(value))) - 1 if abs(value) < 1 else 0), 0)}f}"


def format_count(value: float) -> str:
    """Format a whole number."""
    return f"{value:.0f}"


def format_rate(value: float) -> str:
    """Format a rate or a percentage."""
    return format_number(value, 1)


def format_population(value: float) -> str:
    """Format a population, which has decimals only if it is tiny."""
    return format_number(value, 0 if value >= 10 else 2)


class Figure(NamedTuple):
    """One kind of number in the results."""

    key: str  # in JSON
    label: str  # in the main file
    column: str = ""  # in the .col, .sci and .rr tables
    of_cluster: str = ""  # the .gis table's column for the whole cluster
    of_location: str = ""  # and for one of its locations
    show: Callable[[float], str] = format_number  # in the main file
    undefined: str = "0"  # written if it cannot be worked out. Tables have n/a for anything but 0
    width: int = 19  # in dBase
    decimals: int = 10
    digits: int = 2  # in a text table


OBSERVED = Figure("observed", "Number of cases", "OBSERVED", "CLU_OBS", "LOC_OBS", format_count, decimals=0, digits=0)
EXPECTED = Figure("expected", "Expected cases", "EXPECTED", "CLU_EXP", "LOC_EXP")
RATIO = Figure("observed_over_expected", "Observed / expected", "ODE", "CLU_ODE", "LOC_ODE", undefined="n/a")
RISK = Figure("relative_risk", "Relative risk", "REL_RISK", "CLU_RR", "LOC_RR", undefined="infinity")
POPULATION = Figure("population", "Population", "POPULATION", "CLU_POP", "LOC_POP", format_population, decimals=2)
PERCENT = Figure("percent", "Percent cases in area", "PCT_CASES", show=format_rate, width=5, decimals=1, digits=1)

# The figures of one data set in some sites and intervals. One that cannot be worked out is None.
Tally: TypeAlias = dict[Figure, float | None]
Line: TypeAlias = tuple[str, str]  # a label of the main file, and the text after it


class Layout(NamedTuple):
    """Which of a model's figures each result file has, in order."""

    text: Sequence[Figure]
    cluster: Sequence[Figure] = ()  # .col
    stratified: Sequence[Figure] = ()  # .sci
    gis_cluster: Sequence[Figure] = ()
    gis_location: Sequence[Figure] = ()
    risk: Sequence[Figure] = ()  # .rr


def compare(observed: float, expected: float, cases: float) -> Tally:
    """Compare a window's observed and expected cases, given that `cases` are observed and expected in all."""
    ratio, rest = observed / expected if expected else 0.0, cases - observed
    risk = ratio * (cases - expected) / rest if rest else None
    return {OBSERVED: int(observed), EXPECTED: float(expected), RATIO: ratio, RISK: risk}


def figure_record(figures: Sequence[Figure], tally: Tally) -> dict[str, float | None]:
    """Return these figures by their JSON keys."""
    return {figure.key: tally.get(figure) for figure in figures}


def figure_lines(figures: Sequence[Figure], *tallies: Tally) -> list[Line]:
    """Format a line of the main file for each figure that the tallies have. Several tallies share a line."""

    def shown(figure: Figure, value: float | None) -> str:
        return figure.undefined if value is None else figure.show(value)

    return [
        (figure.label, ", ".join(shown(figure, tally[figure]) for tally in tallies))
        for figure in figures
        if figure in tallies[0]
    ]
