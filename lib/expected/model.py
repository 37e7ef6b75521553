"""A fitted regression, as plain values that can be stored as JSON."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, TypeAlias

from syndroscan.lib.errors import Note
from syndroscan.lib.settings import Term

Link: TypeAlias = Literal["logit", "log"]


@dataclass(frozen=True)
class Coefficient:
    """One fixed effect, on the scale of the link."""

    term: str
    estimate: float
    standard_error: float


@dataclass(frozen=True)
class Model:
    """link(rate of area i on day t) = day t's terms times the coefficients + area i's effect."""

    link: Link
    terms: tuple[Term, ...]  # those that the history could support
    coefficients: tuple[Coefficient, ...]
    variance: float  # of the area effects; 0 in the date model
    area_effects: tuple[float, ...]  # in the order of the areas
    first_day: date
    last_day: date
    days: int
    cases: int
    notes: tuple[Note, ...]
