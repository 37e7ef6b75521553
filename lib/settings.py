"""One model of an analysis's settings, for flags, the Python API and syndroscan.toml."""

import datetime as dt
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, Self, TypeAlias, TypedDict

from pydantic import Field, ValidationInfo, field_validator, model_validator

from syndroscan.lib.methods import DENOMINATORS, DETECTORS
from syndroscan.lib.options import Real, Strict, Whole, as_text, one_of

Refit: TypeAlias = Literal["daily", "weekly", "monthly"]

CALENDAR_TERMS = ("month", "weekday", "holiday", "after-holiday", "trend", "harmonics")
TERMS = (*CALENDAR_TERMS, "lag")  # any other term is a covariate's column
DEFAULT_SHARE, DEFAULT_NEAREST, MOST_NEAREST = 0.25, 20, 30

_TAKEN = {"date", "area", "count", "syndrome", "eligible", "expected", "intercept", "stratum", "first", "overlong"}
_ALWAYS = ("syndrome", "shape", "max_days", "skip_days", "skip_low_days", "suppress_below", "calibrate", "alert_days")
# Stored only when set, so that the hashes of settings saved without them still hold. A new setting belongs here.
_OPTIONAL = ("location", "period", "short_baseline")
# Passing over one of these would answer another question than the one asked.
_NEVER_IGNORED = ("strata", "exclude", "by_weekday", "by_weekend", "restricted", "distribution")


class Exclusion(NamedTuple):
    """Days that nothing learns from, in some areas or (with none named) in all."""

    first: dt.date
    last: dt.date
    areas: tuple[str, ...]

    @classmethod
    def read(cls, text: str) -> "Exclusion":
        """From DAY or FIRST..LAST, with an optional @AREA+AREA."""
        days, _, areas = text.partition("@")
        first, _, last = days.partition("..")
        try:
            span = [dt.date.fromisoformat(day.strip()) for day in (first, last or first)]
        except ValueError:
            span = []
        if not span or span[0] > span[1]:
            raise ValueError(f"'{text}' is not like 2013-07-04, 2013-12-20..2014-01-10 or 2014-01-06@12105+12097.")
        return cls(span[0], span[1], tuple(area.strip() for area in areas.split("+") if area.strip()))


class Settings(Strict):
    """One analysis. The key `max_days` is the flag `--max-days`."""

    syndrome: str | None = Field(None, description="which rows to count (default: the only syndrome)")
    location: Literal["home", "facility"] = Field("home", description="where a visit counts: home or facility")
    period: Literal["day", "week"] | None = Field(
        None, description="of the counts: day or week (default: as they look)"
    )
    expected: str = Field(description=f"the denominator: {', '.join(DENOMINATORS)}")
    terms: tuple[str, ...] = Field(
        TERMS[:5],
        description=f"regression terms, separated by commas: {', '.join(TERMS)}, covariate columns; or 'none'",
    )
    strata: tuple[str, ...] = Field((), description="columns of the counts and populations, such as age_group,sex")
    exclude: tuple[str, ...] = Field(
        (), description="days not to learn from: DAY or FIRST..LAST, with optional @AREA+AREA"
    )
    holidays: str = Field("US", description="a country or subdivision code (US-MA), a file of dates, or 'none'")
    refit: Refit = Field("monthly", description="daily, weekly or monthly; one-off commands always fit afresh")
    baseline_days: Whole = Field(28, ge=1, le=100_000, description="length of a sliding baseline")
    short_baseline: bool = Field(False, description="while the counts are too young for that, use 14 days or more")
    buffer_days: Whole = Field(2, ge=0, le=100_000, description="days between a sliding baseline and the test days")
    study_days: Whole = Field(365, ge=1, le=100_000, description="days, ending at the date, to condition on")
    by_weekday: bool = Field(False, description="permute within weekdays")
    by_weekend: bool = Field(False, description="permute within working days, and within weekends and holidays")
    shape: str = Field("circle", description=f"the detector: {', '.join(DETECTORS)}")
    max_days: Whole = Field(1, ge=1, le=100_000, description="longest cluster; for area and region, the exact length")
    max_share: Real | None = Field(
        None, gt=0, le=1, description=f"largest share of expected cases (circles with no other limit: {DEFAULT_SHARE})"
    )
    max_areas: Whole | None = Field(
        None, ge=1, description=f"most areas; for flexible zones, the K nearest (default: {DEFAULT_NEAREST})"
    )
    max_km: Real | None = Field(None, ge=0, description="largest radius of a cluster, in kilometres")
    adjacency: str | None = Field(
        None, description="a file of area,neighbor (default: the workspace's, or from polygons)"
    )
    restricted: bool = Field(False, description="flexible zones hold only areas with a mid-p below 0.2")
    distribution: Literal["binomial", "poisson"] | None = Field(
        None, description="of the per-area test: binomial or poisson (default: binomial for logistic models)"
    )
    replicates: Whole = Field(999, ge=1, le=10_000_000, description="Monte Carlo replicates")
    seed: Whole = Field(2005, ge=0, lt=2**63, description="seed of the Monte Carlo draws")
    stop_early: bool | None = Field(
        None, description="stop once 50 replicates match the best cluster (default: only in workspace runs)"
    )
    p_values: Literal["rank", "gumbel"] = Field("rank", description="which p-value is `p_value`: rank or gumbel")
    correct_since: dt.date | None = Field(None, description="first day of surveillance, for the corrected p-value")
    skip_days: tuple[str, ...] = Field((), description="days to treat as missing: DAY or FIRST..LAST")
    skip_low_days: bool = Field(False, description="treat as missing every day far below its usual volume")
    suppress_below: Whole | None = Field(None, ge=2, description="hide smaller counts in reports and notifications")
    calibrate: bool = Field(False, description="judge alerts against the analysis's own past scores")
    alert_days: Real = Field(365, gt=1, description="alert at or above this recurrence interval, in days")

    @model_validator(mode="before")
    @classmethod
    def _region_has_its_own(cls, given: Any) -> Any:
        own = isinstance(given, Mapping) and given.get("shape") == "region"
        return {"expected": "time-series", **given} if own else given

    @field_validator("expected", "shape")
    @classmethod
    def _known_method(cls, name: str, info: ValidationInfo) -> str:
        return (
            one_of("shape", name, DETECTORS)
            if info.field_name == "shape"
            else one_of("denominator", name, DENOMINATORS)
        )

    @field_validator("terms", "strata", "exclude", "skip_days", mode="before")
    @classmethod
    def _listed(cls, given: Any, info: ValidationInfo) -> tuple[str, ...]:
        words = given.split(",") if isinstance(given, str) else given
        if not isinstance(words, list | tuple):
            raise ValueError('give a list, such as ["a", "b"].')
        names = {str(word).strip() for word in words} - {"", "none"}
        if info.field_name == "skip_days" and any("@" in name for name in names):
            raise ValueError("only whole days can be skipped. For areas, use exclude.")
        if info.field_name in ("exclude", "skip_days"):
            return tuple(sorted(names, key=Exclusion.read))
        names = {name.lower() for name in names}
        for name in names:
            if name in _TAKEN or not re.fullmatch(r"[^\W\d][\w-]*", name):
                raise ValueError(f"'{name}' cannot be used. Name the column in letters, digits and underscores.")
        return (*(term for term in TERMS if term in names), *sorted(names - set(TERMS)))

    @field_validator("correct_since", mode="before")
    @classmethod
    def _a_date(cls, given: object) -> dt.date | None:
        try:
            return None if given is None else dt.datetime.fromisoformat(str(given)).date()
        except ValueError:
            raise ValueError(f"'{given}' is not a date. Write it as YYYY-MM-DD.") from None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        read, method = self._read(), f"expected = {self.denominator} and shape = {self.shape}"
        problems = {
            f"{key} does not apply to {method}. Remove it.": bool(getattr(self, key)) and key not in read
            for key in _NEVER_IGNORED
        } | {
            "expected = time-series is for shape = region alone.": self.expected == "time-series"
            and self.shape != "region",
            f"correct_since needs a scan with a study period, which {method} does not have. Remove it.": (
                self.correct_since is not None and "correct_since" not in read
            ),
            f"max_days ({self.max_days}) is more than study_days ({self.study_days}). Lower it.": (
                "study_days" in read and self.max_days > self.study_days
            ),
            f"expected = {self.expected} needs baseline_days above 7, to see each kind of day more than once.": (
                self.denominator in ("w2", "dow") and self.baseline_days <= 7
            ),
            "Set by_weekday or by_weekend, not both.": self.by_weekday and self.by_weekend,
            f"max_areas can be at most {MOST_NEAREST} for flexible zones. For larger clusters use circles.": (
                self.shape == "flexible" and (self.max_areas or 0) > MOST_NEAREST
            ),
        }
        for problem, found in problems.items():
            if found:
                raise ValueError(problem)
        return self

    def _read(self) -> set[str]:
        by_denominator, by_detector = set(DENOMINATORS[self.denominator].settings), set(DETECTORS[self.shape].settings)
        by_denominator |= {"exclude"} if self.calibrate else set()
        return {*_ALWAYS, *by_denominator, *by_detector} - ({"correct_since"} - (by_denominator & by_detector))

    @property
    def denominator(self) -> str:
        """The one in force: the region's total has a model of its own, unless the user gives its expected counts."""
        return "time-series" if self.shape == "region" and self.expected != "given" else self.expected

    @property
    def is_scan(self) -> bool:
        """Scans condition on the study's cases and use Monte Carlo; the other detectors do neither."""
        return "replicates" in DETECTORS[self.shape].settings

    @property
    def covariates(self) -> tuple[str, ...]:
        """The terms in force that are columns of the user's files."""
        return tuple(term for term in self.terms if term not in TERMS and "terms" in self._read())

    @property
    def days_read(self) -> int:
        """The study period, or a sliding baseline with its buffer and test days."""
        sliding = "baseline_days" in self._read()
        return self.baseline_days + self.buffer_days + self.max_days if sliding else self.study_days

    @property
    def share_limit(self) -> float | None:
        """The limit on a cluster's share of expected cases that is in force."""
        unlimited = self.max_share is None and self.max_areas is None and self.max_km is None
        return DEFAULT_SHARE if unlimited and self.shape == "circle" else self.max_share

    @property
    def area_limit(self) -> int | None:
        """The limit on a cluster's areas that is in force."""
        return self.max_areas or (DEFAULT_NEAREST if self.shape == "flexible" else None)

    def as_json(self) -> str:
        """As they are stored and hashed."""
        unused = {key for key in _OPTIONAL if getattr(self, key) == Settings.model_fields[key].default}
        return self.model_dump_json(exclude=unused)

    def in_force(self, syndrome: str | None) -> Mapping[str, str]:
        """The settings that the chosen methods read, as text, with defaults filled in."""
        filled = {"syndrome": syndrome or self.syndrome, "max_share": self.share_limit, "max_areas": self.area_limit}
        values, read = {**self.model_dump(), **filled, "expected": self.denominator}, {"expected", *self._read()}
        read |= {key for key in _OPTIONAL if values[key] != Settings.model_fields[key].default}
        return {key: as_text(value) for key, value in values.items() if key in read and value not in (None, ())}


class Keywords(TypedDict, total=False):
    """The optional settings as keyword arguments, for type checkers and editors. See `Settings`."""

    syndrome: str | None
    location: Literal["home", "facility"]
    period: Literal["day", "week"] | None
    terms: Sequence[str]
    strata: Sequence[str]
    exclude: Sequence[str]
    holidays: str
    refit: Refit
    baseline_days: int
    short_baseline: bool
    buffer_days: int
    study_days: int
    by_weekday: bool
    by_weekend: bool
    shape: str
    max_days: int
    max_share: float | None
    max_areas: int | None
    max_km: float | None
    restricted: bool
    distribution: Literal["binomial", "poisson"] | None
    replicates: int
    seed: int
    stop_early: bool | None
    p_values: Literal["rank", "gumbel"]
    correct_since: dt.date | str | None
    skip_days: Sequence[str]
    skip_low_days: bool
    suppress_below: int | None
    calibrate: bool
    alert_days: float
