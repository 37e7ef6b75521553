"""A regression before and after it is fitted, as plain values. A `Model` is stored as JSON."""

from dataclasses import dataclass
from datetime import date
from typing import Literal, TypeAlias

from syndroscan.lib.core import Note

Link: TypeAlias = Literal["logit", "log"]


@dataclass(frozen=True)
class Formula:
    """The regression to fit."""

    link: Link
    by_area: bool  # it has a random intercept for each area
    terms: tuple[str, ...]
    strata: tuple[str, ...]
    exclude: tuple[str, ...]
    lag_gap: int  # the term `lag` ends this many days before the day it predicts


@dataclass(frozen=True)
class ModelLayout:
    """How the predictors are built from a history."""

    terms: tuple[str, ...]  # those that the history could support
    first_day: date  # of training; the trend is in years from the middle of these two
    last_day: date
    centres: dict[str, float]  # the training mean of each covariate, and of `lag`
    strata: tuple[str, ...]
    lag_gap: int  # `lag` ends this many days before the day it predicts


@dataclass(frozen=True)
class Coefficient:
    """One fixed effect, on the scale of the link."""

    term: str
    estimate: float
    standard_error: float


@dataclass(frozen=True)
class Model:
    """link(rate) = the predictors times the coefficients + the area's effect."""

    link: Link
    layout: ModelLayout
    coefficients: tuple[Coefficient, ...]
    variance: float  # of the area effects; 0 in the date model
    area_effects: tuple[float, ...]  # in the order of the areas
    uplift: float  # all cases over those of a known stratum
    days: int
    cases: int
    notes: tuple[Note, ...]


@dataclass(frozen=True)
class TermTest:
    """A likelihood-ratio test of the model against the same without one term."""

    term: str
    chi_squared: float
    degrees_of_freedom: int
    p_value: float
