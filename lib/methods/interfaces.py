"""The two kinds of method. A denominator turns a history into a study; a detector turns a study into clusters.

A method is a class with a `name`, in a file of denominators/ or detectors/. Its fields are its settings, and its class
variables say what it can do: other code asks for those, and never for its name. Every command imports these files, so
they import SciPy and statsmodels only inside functions.
"""

import datetime as dt
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, ClassVar, Literal, TypeAlias

import numpy as np
from pydantic import BeforeValidator, Field

from syndroscan.lib.core import Days, Floats, InputError, Ints, Note, Real, Runner, Strict, Whole, counted, listed
from syndroscan.lib.core.options import OptionalDate, read_words
from syndroscan.lib.data import Exclusion, History, as_date
from syndroscan.lib.methods.records import Detection, Direction, Study
from syndroscan.lib.methods.regression.model import Model
from syndroscan.lib.methods.regression.terms import FEWEST_TRAINING_DAYS

NEVER_IGNORED = "never ignored"  # marks a setting that is refused, not passed over, if no chosen method reads it
NOT_SIMULATED = "not simulated"  # marks a setting of scans that calibration, `evaluate` and `recommend` refuse


def _read_exclusions(given: object) -> tuple[str, ...]:
    return tuple(sorted(read_words(given), key=Exclusion.read))


Exclusions: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_read_exclusions)]


def _read_names(given: object) -> tuple[str, ...]:
    return tuple(sorted({name.casefold(): name for name in sorted(read_words(given))}.values()))


Names: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_read_names)]


class Method(Strict):
    """The settings that every method has."""

    name: ClassVar[str]
    can_calibrate: ClassVar[bool] = True
    can_simulate: ClassVar[bool] = True  # `power`, `evaluate` and `recommend` can add outbreaks to its data

    max_days: Whole = Field(1, ge=1, le=100_000, description="longest cluster; for area and region, the exact length")
    alert_days: Real = Field(365, gt=1, description="alert at or above this recurrence interval, in days")

    def check(self) -> None:
        """Raise ValueError if the method's settings do not go together."""


class Correctable(Method):
    """A method that allows p-values corrected for earlier analyses. Denominator and detector must both allow them."""

    correct_since: OptionalDate = Field(None, description="first day of surveillance, for the corrected p-value")


class ReadsHolidays(Method):
    """A method that treats holidays apart."""

    holidays: str = Field("US", description="a country or subdivision code (US-MA), a file of dates, or 'none'")


class ReadsExclusions(Method):
    """A method that learns from earlier days, and can leave some out."""

    exclude: Annotated[Exclusions, NEVER_IGNORED] = Field(
        (), description="days not to learn from: DAY or FIRST..LAST, with optional @AREA+AREA"
    )


class Denominator(Method):
    """A way to work out expected counts."""

    is_own: ClassVar[bool] = False  # it serves only the detectors that have it as their `own_denominator`
    user_supplied: ClassVar[bool] = False  # its expected counts are the user's own figures
    needs_people: ClassVar[bool] = False  # cannot work without a population
    needs_denominators: ClassVar[bool] = False  # the cases are a share of all who were tested or seen
    needs_scan: ClassVar[bool] = False  # only the detectors that are scans can use its studies
    forecasts_past: ClassVar[bool] = False  # each day of its study is forecast from the days before that one
    training_days: ClassVar[int] = 0  # of history that a study of methods gives it before the first day analysed

    @abstractmethod
    def study(self, history: History, model: Model | None, for_scan: bool) -> Study:
        """Work out the expected counts. `for_scan`, they must add up to the observed ones."""

    def ahead(self, history: History, model: Model | None, study: Study) -> Floats | None:
        """Return [day, area] expected counts for the coming days, if it can tell."""
        return None

    def people(self, history: History, days: Days) -> Floats | None:
        """Return [day, area] the people at risk, if they are known."""
        return history.people(days)

    def describe(self) -> str:
        """Give its name and main settings, for tables that compare methods."""
        return self.name

    @property
    def period_days(self) -> int:
        """The calendar days that its study covers."""
        return self.max_days

    @property
    def sliding_days(self) -> int | None:
        """For a sliding baseline, the days that it reads: baseline, buffer and test days."""
        return None

    @property
    def covariates(self) -> tuple[str, ...]:
        """The columns of the user's files that it reads."""
        return ()

    @property
    def is_by_day(self) -> bool:
        """Whether its studies compare a window with the other areas on the same days, by a score of its own."""
        return False

    @property
    def has_fixed_means(self) -> bool:
        """Whether cases added to the scanned days leave its unscaled expected counts as they are."""
        return False

    @property
    def has_fixed_shares(self) -> bool:
        """Whether such cases at most scale all its expected counts alike."""
        return self.has_fixed_means


class PeriodDenominator(Denominator, Correctable):
    """A denominator whose study is the last `study_days` days."""

    study_days: Whole = Field(365, ge=1, le=100_000, description="days, ending at the date, to condition on")

    def check(self) -> None:
        if self.max_days > self.study_days:
            raise ValueError(f"max_days ({self.max_days}) is more than study_days ({self.study_days}). Lower it.")

    @property
    def period_days(self) -> int:
        return self.study_days

    def period(self, history: History) -> Days:
        """Return the days of the study period that have data."""
        return history.days[-history.last(self.study_days) :]

    def study_of(self, history: History, days: Days, weights: Floats, scale: bool, lack: str = "a population") -> Study:
        """Make a study that expects these [day, area] weights; if told to `scale`, scaled to the observed total.

        A case where the weight is zero would score infinitely high. Such cases are left out, and the user is told.
        """
        if not weights.any():
            raise InputError(f"No area has {lack} above zero in the study period. Correct the figures.")
        counts = history.counts[np.searchsorted(history.days, days)]
        window = int(np.sum(days > history.period.earlier(days[-1], self.max_days)))
        stray = np.where(weights > 0, 0, counts)
        notes: tuple[Note, ...] = ()
        if stray.any():
            where = listed(history.areas.label(int(area)) for area in np.flatnonzero(stray.any(axis=0)))
            recent = int(stray[-window:].sum())
            text = (
                f"Left out for lack of {lack}: {counted(int(stray.sum()), 'case')} of the study period "
                f"({recent:,} on the days scanned), in {where}. Give each area {lack} to have it scanned."
            )
            counts, notes = counts - stray, (Note(text, serious=recent > 0),)
        factor = counts.sum() / weights.sum() if scale else 1
        return Study(days, counts, weights * factor, history.areas, window, notes)


class FittedDenominator(PeriodDenominator):
    """A denominator that needs a fit. Workspaces store its models, and refit them when `refit` says."""

    training_days = 365

    refit: Literal["daily", "weekly", "monthly"] = Field(
        "monthly", description="daily, weekly or monthly; one-off commands always fit afresh"
    )

    @abstractmethod
    def fit(self, history: History, cutoff: dt.date) -> Model:
        """Train a model on the days before `cutoff`."""

    @abstractmethod
    def fingerprint(self, history: History, cutoff: dt.date) -> str:
        """Hash all that the fit depends on. A stored model with the same hash is what a refit would give."""

    @abstractmethod
    def means(self, history: History, model: Model, days: Days) -> Floats:
        """Return [day, area] the model's expected counts, unscaled."""

    def cutoff(self, history: History, refit: str | None = None) -> dt.date:
        """Return the first day that the model may not train on: the earliest in any cluster since the last refit.

        Refits are every day, on Mondays, or on the first of the month. Counts too short for the last are fitted daily.
        Monthly counts are fitted afresh for each month.
        """
        since = {"daily": 0, "weekly": history.date.weekday(), "monthly": history.date.day - 1}[refit or self.refit]
        latest = as_date(history.window_start(self.max_days))
        scheduled = latest - dt.timedelta(0 if history.period.is_month else since)
        return scheduled if history.index(scheduled) >= FEWEST_TRAINING_DAYS else latest


class Detector(Method):
    """A way to find clusters. Those that use the engine derive from `Scan`."""

    is_scan: ClassVar[bool] = False  # it conditions on the study's cases, and uses Monte Carlo
    needs_neighbours: ClassVar[bool] = False
    plain_scores_only: ClassVar[bool] = False  # it finds only high rates, of one syndrome, against the whole study
    reads_distances: ClassVar[bool] = False  # between neighbours, where the adjacency file gives them
    tests_each_area: ClassVar[bool] = False  # by itself, over exactly `max_days` days: see `test_areas`
    region_only: ClassVar[bool] = False  # it tests only the region's total
    own_denominator: ClassVar[type[Denominator] | None] = None  # if it has one, `expected` is not needed
    defaults: ClassVar[Mapping[str, object]] = {}  # its own, for settings that all methods share
    nothing_found: ClassVar[str] = "No zone has two or more cases and more than expected."

    @abstractmethod
    def detect(self, study: Study, runner: Runner) -> Detection:
        """Find the clusters that end on the study's last day."""

    def prepare(self, history: History, study: Study, by: Denominator, model: Model | None, ahead: bool) -> Study:
        """Add whatever else it needs to the study. `ahead` asks for what it can say of the coming days."""
        return study

    def test_areas(self, study: Study, areas: Ints, added: Ints) -> Floats:
        """Return [area, 3] the score, p-value and recurrence interval of these areas, with so many cases added."""
        raise NotImplementedError

    def filled_in(self) -> Mapping[str, object]:
        """Return the values in force of those settings whose default depends on the detector."""
        return {}

    @property
    def directions(self) -> tuple[Direction, ...]:
        """Whether it looks for high rates, low rates or both."""
        return ("high",)

    @property
    def seeks_low_rates(self) -> bool:
        """Whether it looks for fewer cases than expected."""
        return "low" in self.directions

    def describe_nothing(self) -> str:
        """Say what it means that there is no cluster."""
        return self.nothing_found

    def explain(self, study: Study) -> str:
        """Say anything that a report's reader needs to know about its p-values."""
        return ""
