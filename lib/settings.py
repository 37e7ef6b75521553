"""One model of the settings, for flags, the Python API and syndroscan.toml."""

import difflib
from collections.abc import Collection, Mapping
from typing import Annotated, Any, Literal, Self, TypeAlias, TypedDict, get_args

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, field_validator, model_validator

from syndroscan.lib.errors import InputError
from syndroscan.lib.methods import DENOMINATORS, DETECTORS

Term: TypeAlias = Literal["month", "weekday", "holiday", "after-holiday", "trend"]
Refit: TypeAlias = Literal["daily", "weekly", "monthly"]
DateOrder: TypeAlias = Literal["day-first", "month-first"]

DEFAULT_SHARE = 0.25


def unknown(kind: str, word: str, known: Collection[str]) -> str:
    """Say that a word is not known, and suggest the nearest that is."""
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    if nearest:
        return f"unknown {kind} '{word}'. Did you mean '{nearest[0]}'?"
    return f"unknown {kind} '{word}'. Choose from: {', '.join(known)}."


def _one_of(kind: str, word: str, known: Collection[str]) -> str:
    if word not in known:
        raise ValueError(unknown(kind, word, known))
    return word


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false.")
    return value


Whole: TypeAlias = Annotated[int, BeforeValidator(_not_boolean)]
Real: TypeAlias = Annotated[float, BeforeValidator(_not_boolean)]


class Strict(BaseModel):
    """Settings that refuse unknown keys and explain every mistake in one sentence."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            _one_of("setting", key, cls.model_fields)
        return given

    @classmethod
    def parse(cls, given: Mapping[str, Any], where: str = "") -> Self:
        """Validate, or raise an InputError that starts with `where`."""
        try:
            return cls.model_validate(given)
        except ValidationError as error:
            fault = error.errors()[0]
            key = ".".join(part for part in fault["loc"] if isinstance(part, str))
            if fault["type"] == "value_error":
                problem = str(fault["ctx"]["error"])
            elif fault["type"] == "missing":
                problem = f"this setting is required. Choose from: {', '.join(DENOMINATORS)}."
            else:
                problem = f"{fault['msg'].replace('Input', 'it', 1)}, not {fault['input']!r}."
            raise InputError(": ".join(part for part in (where, key, problem) if part)) from None

    def overridden(self, given: Mapping[str, Any] | None) -> Self:
        """These settings, with any that are given in their place. None leaves a setting as it is."""
        return self.parse({**self.model_dump(), **{key: new for key, new in (given or {}).items() if new is not None}})


class Settings(Strict):
    """One analysis. The key `max_days` is the flag `--max-days`."""

    syndrome: str | None = Field(None, description="which rows to count (default: the only syndrome)")
    expected: str = Field(description=f"the denominator: {', '.join(DENOMINATORS)}")
    terms: tuple[Term, ...] = Field(get_args(Term), description="regression terms, separated by commas, or 'none'")
    holidays: str = Field("US", description="a country or subdivision code (US-MA), a file of dates, or 'none'")
    refit: Refit = Field("monthly", description="daily, weekly or monthly; one-off commands always fit afresh")
    study_days: Whole = Field(365, ge=1, le=100_000, description="days, ending at the date, to condition on")
    shape: str = Field("circle", description=f"the detector: {', '.join(DETECTORS)}")
    max_days: Whole = Field(1, ge=1, description="longest cluster, in days")
    max_share: Real | None = Field(
        None,
        gt=0,
        le=1,
        description=f"largest share of expected cases in a cluster ({DEFAULT_SHARE} if no limit is set)",
    )
    max_areas: Whole | None = Field(None, ge=1, description="most areas in a cluster")
    max_km: Real | None = Field(None, ge=0, description="largest radius of a cluster, in kilometres")
    replicates: Whole = Field(999, ge=1, le=10_000_000, description="Monte Carlo replicates")
    seed: Whole = Field(2005, ge=0, lt=2**63, description="seed of the Monte Carlo draws")
    stop_early: bool | None = Field(
        None, description="stop once 50 replicates match the best cluster (default: only in workspace runs)"
    )
    p_values: Literal["rank", "gumbel"] = Field("rank", description="which p-value is `p_value`: rank or gumbel")
    calibrate: bool = Field(False, description="judge alerts against past scores; this version accepts only 'off'")
    alert_days: Real = Field(365, gt=1, description="alert at or above this recurrence interval, in days")

    @field_validator("expected")
    @classmethod
    def _known_denominator(cls, name: str) -> str:
        return _one_of("denominator", name, DENOMINATORS)

    @field_validator("shape")
    @classmethod
    def _known_detector(cls, name: str) -> str:
        return _one_of("shape", name, DETECTORS)

    @field_validator("terms", mode="before")
    @classmethod
    def _known_terms(cls, given: object) -> tuple[str, ...]:
        words = given.split(",") if isinstance(given, str) else given
        if not isinstance(words, list | tuple):
            raise ValueError('give a list, such as ["month", "weekday"].')
        names = [str(word).strip() for word in words]
        chosen = {_one_of("term", name, get_args(Term)) for name in names if name not in ("", "none")}
        return tuple(term for term in get_args(Term) if term in chosen)

    @field_validator("calibrate")
    @classmethod
    def _not_calibrated(cls, wanted: bool) -> bool:
        if wanted:
            raise ValueError("this version cannot calibrate alerts. Remove the setting.")
        return wanted

    @model_validator(mode="after")
    def _window_fits_study(self) -> Self:
        if self.max_days > self.study_days:
            raise ValueError(f"max_days ({self.max_days}) is more than study_days ({self.study_days}). Lower it.")
        return self

    @property
    def share_limit(self) -> float | None:
        """The limit on a cluster's share of expected cases that is in force."""
        unlimited = self.max_share is None and self.max_areas is None and self.max_km is None
        return DEFAULT_SHARE if unlimited else self.max_share

    def in_force(self, syndrome: str | None) -> dict[str, str]:
        """The settings that have a value, as text, with the defaults that depend on the data filled in."""
        values = {**self.model_dump(), "syndrome": syndrome or self.syndrome, "max_share": self.share_limit}
        return {key: as_text(value) for key, value in values.items() if value is not None}


def as_text(value: object) -> str:
    """A setting as people read it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, tuple):
        return ", ".join(value) or "none"
    return f"{value:g}" if isinstance(value, float) else str(value)


class Keywords(TypedDict, total=False):
    """The optional settings as keyword arguments, for type checkers and editors. See `Settings`."""

    syndrome: str | None
    terms: str | list[str] | tuple[str, ...]
    holidays: str
    refit: Refit
    study_days: int
    shape: str
    max_days: int
    max_share: float | None
    max_areas: int | None
    max_km: float | None
    replicates: int
    seed: int
    stop_early: bool | None
    p_values: Literal["rank", "gumbel"]
    calibrate: bool
    alert_days: float


class Reading(Strict):
    """How input files are read."""

    date_order: DateOrder | None = Field(None, description="day-first or month-first, for dates such as 01/02/2024")
    max_bad_share: Real = Field(0, ge=0, lt=1, description="share of a file's rows that may be bad and left out")


class Compute(Strict):
    """Where replicates run. None of this changes a result."""

    dask_address: str | None = Field(None, description="a Dask scheduler, such as tcp://127.0.0.1:8786")
    workers: Whole | None = Field(None, ge=1, le=1024, description="local workers (default: one per core)")
    chunk_size: Whole = Field(256, ge=1, description="replicates per job")
