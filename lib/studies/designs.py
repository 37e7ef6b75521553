"""The keys of each kind of study file. The defaults make a quick study; `full` gives the paper's design."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

import pandas as pd
from pydantic import BeforeValidator, Field, field_validator, model_validator

from syndroscan.lib.config.file import read_toml
from syndroscan.lib.core import InputError, Real, Strict, Whole, unknown
from syndroscan.lib.core.options import OptionalDate
from syndroscan.lib.inputs.formats.file import expand_home


def _distinct_values(given: Any) -> Any:
    values = given if isinstance(given, list | tuple) else [given]
    if len({str(value).removesuffix(".0") for value in values}) < len(values):
        raise ValueError("a value is given twice. Remove one.")
    return values


def _codes(given: Any) -> Any:
    codes = given.split(",") if isinstance(given, str) else given if isinstance(given, list | tuple) else [given]
    return [str(code).strip() for code in codes]


def _file_or_rows(given: Any) -> Any:
    if isinstance(given, pd.DataFrame):
        return given.astype(object).where(given.notna(), "").map(str).to_dict("records")
    if isinstance(given, list) and all(isinstance(row, Mapping) for row in given):
        return [{key: str(cell) for key, cell in row.items()} for row in given]
    if given is None or isinstance(given, str | os.PathLike):
        return given and os.fspath(given)
    raise ValueError("give the name of a file.")


_SEVERAL = BeforeValidator(_distinct_values), Field(min_length=1)
Codes: TypeAlias = Annotated[tuple[str, ...], BeforeValidator(_codes)]
Rows: TypeAlias = Annotated[str | list[dict[str, str]] | None, BeforeValidator(_file_or_rows)]  # a file, or its rows
Positive: TypeAlias = Annotated[Real, Field(gt=0)]
NamedSettings: TypeAlias = dict[str, dict[str, Any]]


class Design(Strict):
    """The keys that every study has."""

    _FULL: ClassVar[Mapping[str, object]] = {}
    FILES: ClassVar[tuple[str, ...]] = ()  # the keys that may name a file

    study: str
    full: bool = Field(False, description="the paper's design, where the file does not say otherwise")
    seed: Whole = Field(2005, ge=0)

    @model_validator(mode="before")
    @classmethod
    def _apply_full(cls, given: Any) -> Any:
        return {**cls._FULL, **given} if isinstance(given, Mapping) and given.get("full") is True else given

    @field_validator("full", mode="before")
    @classmethod
    def _true_or_false(cls, given: object) -> object:
        if not isinstance(given, bool):
            raise ValueError("write true or false.")
        return given


class PowerOutbreak(Strict):
    """One outbreak of a power study."""

    areas: Codes = Field(min_length=1, description="their codes")
    relative_risks: Annotated[tuple[Positive, ...], *_SEVERAL] = Field(description="such as [3, 5]")


class PowerDesign(Design):
    """Takahashi and others: every outbreak, at each of its risks and on each of its days, against every scan."""

    _FULL = {"null_sets": 9999, "trials": 1000}  # noqa: RUF012
    FILES = ("adjacency",)

    outbreaks: dict[str, PowerOutbreak] = Field(
        {}, description="default: a middling area, and it with its four nearest"
    )
    scans: NamedSettings = Field({}, description="shape, max_areas, max_share, max_km, restricted and max_days")
    outbreak_days: Annotated[tuple[Annotated[Whole, Field(ge=1)], ...], *_SEVERAL] = (1, 2, 3)
    background_days: Whole = Field(30, ge=0, description="before the outbreak begins")
    cases_per_day: Whole | None = Field(None, ge=1, description="default: the last year's mean, or else 100")
    syndrome: str | None = Field(None, description="whose mean that is")
    adjacency: Rows = None
    joins: tuple[Annotated[Codes, Field(min_length=2)], ...] = Field((), description="more neighbours, such as bridges")
    level: Real = Field(0.05, gt=0, lt=1)
    null_sets: Whole = Field(999, ge=19)
    trials: Whole = Field(200, ge=1)

    @field_validator("outbreaks", mode="before")
    @classmethod
    def _parse_outbreaks(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or not all(isinstance(each, Mapping) for each in given.values()):
            raise ValueError("give each a heading such as [outbreaks.north], with areas and relative_risks.")
        return {name: PowerOutbreak.parse(each, name) for name, each in given.items()}


class CountsDesign(Design):
    """The keys of the studies that run on the workspace's own counts."""

    syndrome: str | None = None
    first: OptionalDate = Field(None, description="the first day analysed")
    last: OptionalDate = Field(None, description="the last")
    methods: NamedSettings = Field({}, description="the settings of each; default: the paper's")
    analyses: Codes = Field((), description="analyses of syndroscan.toml, as further methods")
    settings: dict[str, Any] = Field({}, description="for every method but those analyses, unless it has its own")
    alert_days: Real = Field(365, gt=1, description="the threshold that the headline figures are for")

    @model_validator(mode="after")
    def _check_dates(self) -> Self:
        if self.first and self.last and self.first > self.last:
            raise ValueError(f"first ({self.first}) is after last ({self.last}). Swap them.")
        return self


class SimulatedDesign(CountsDesign):
    """The keys of the studies that add simulated cases to those counts."""

    exact: bool = Field(False, description="give every trial and day a fit and a Monte Carlo test of its own")
    checks: Whole = Field(10, ge=0, description="days of trials, for each method, that are also done exactly")


_RATES = Annotated[tuple[Annotated[Real, Field(ge=0, le=100)], ...], *_SEVERAL]


class InjectionDesign(SimulatedDesign):
    """Xing and others: outbreaks added to the real counts, one at a time."""

    _FULL = {"trials": None, "sizes": (50, 100), "checks": 100}  # noqa: RUF012
    FILES = ("facilities",)

    trials: Whole | None = Field(20, ge=1, description="the latest so many start dates; in full, all that fit")
    step_days: Whole = Field(8, ge=1)
    sizes: Annotated[tuple[Annotated[Whole, Field(ge=1)], ...], *_SEVERAL] = (50,)
    spreads: Annotated[tuple[Literal["radial", "wedge", "hourglass"], ...], *_SEVERAL] = ("radial",)
    zeta: Real = 1.3  # these are checked as an `OutbreakShape`
    sigma: Real = 0.4
    decay_km: Real = 18
    angle: Real = 60
    cap: bool = True
    centres: Codes = ()
    facilities: Rows = Field(None, description="area,lat,lon of each: the study is repeated at their level")
    recorded_facilities: bool = Field(False, description="instead, take that level from the visit records")
    facility_decay_km: Positive = 18
    facility_max_km: Positive = Field(300, description="in place of a method's max_km, at that level")
    alert_rates: _RATES = Field((1, 5, 10), description="background alerts in 100 days, to compare methods at")


class KnownDesign(CountsDesign):
    """A study of how soon each method detects real outbreaks that are in the counts already."""

    FILES = ("outbreaks",)

    outbreaks: Rows = Field(None, description="outbreak,area,start,end")
    alert_rates: _RATES = (1, 5, 10)


class LivesDesign(SimulatedDesign):
    """Kleinman and Abrams: exposure events, and the cases that a detection could have prevented."""

    _FULL = {"release_days": 365, "releases_per_day": 3, "checks": 50, "resamples": 1000}  # noqa: RUF012

    release_days: Whole = Field(14, ge=1, description="the latest so many, unless first is given")
    releases_per_day: Whole = Field(2, ge=1, le=1000, description="of each footprint, setting and size")
    footprints: Annotated[tuple[Literal["plume", "ellipse"], ...], *_SEVERAL] = ("plume", "ellipse")
    locations: Annotated[tuple[Literal["urban", "suburban"], ...], *_SEVERAL] = ("urban", "suburban")
    sizes: Annotated[tuple[Annotated[Real, Field(gt=0, le=10**6)], ...], *_SEVERAL] = (20, 100, 200, 1000, 2000)
    urban: Codes = Field((), description="default: the densest areas, up to half of the people")
    coverage: Real | None = Field(None, gt=0, le=1, description="the share of cases seen; default: eligible/population")
    length_km: Positive = Field(15, le=20_000)
    median_onset: Positive = Field(10, description="days from the release")
    onset_sigma: Real = Field(0.5, gt=0, le=3, description="standard deviation of their logarithm")
    follow_days: Whole = Field(30, ge=1, le=366, description="a detection counts within so many days of the release")
    reference_day: Whole = Field(14, ge=1, description="when the event would be noticed without surveillance")
    min_specificity: Real = Field(0, ge=0, lt=1, description="areas are taken over specificities from this to 1")
    resamples: Whole = Field(200, ge=20, le=100_000, description="of the bootstrap")
    checks: Whole = Field(3, ge=0)


KINDS: Mapping[str, type[Design]] = {
    "power": PowerDesign,
    "injection": InjectionDesign,
    "known": KnownDesign,
    "lives-saved": LivesDesign,
}


def read_design(study: str | os.PathLike[str] | Mapping[str, Any], changes: Mapping[str, Any], folder: Path) -> Design:
    """Read a design from a kind of study, a study file or its keys, and apply `changes`. Paths come out absolute.

    Paths in a file are relative to that file; all others, to `folder`.
    """
    given, where, base = study, "", folder
    if not isinstance(given, Mapping):
        if given in KINDS:
            given = {"study": given}
        elif (path := folder / expand_home(given)).is_file() or path.suffix:
            given, where, base = read_toml(path), str(given), path.parent
        else:
            raise InputError(f"{unknown('study', str(given), KINDS)} Or name a study file.")
    if (kind := given.get("study")) is None:
        raise InputError(f'{where or "study"}: say which study this is, such as study = "injection".')
    if str(kind) not in KINDS:
        raise InputError(f"{where or 'study'}: {unknown('study', str(kind), KINDS)}")
    model, changes = KINDS[kind], {key: new for key, new in changes.items() if new is not None}
    if stray := [key for key in changes if key not in model.model_fields]:
        raise InputError(f"The {kind} study has an {unknown('setting', stray[0], model.model_fields)}")
    design = model.parse({**given, **changes}, where)
    for key in model.FILES:
        if isinstance(name := getattr(design, key), str):
            path = (folder if key in changes else base) / expand_home(name)
            design = design.model_copy(update={key: str(path.absolute())})
    return design
