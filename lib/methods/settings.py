"""All the settings of an analysis: the general ones, declared here, and those that each method declares.

The flags, the Python keywords and the keys of syndroscan.toml all come from `Settings`.
"""

import inspect
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self, TypeVar, cast

from pydantic import AfterValidator, BeforeValidator, Field, create_model, model_validator

from syndroscan.lib.core import InputError, Strict, Whole, as_text, listed
from syndroscan.lib.core.options import one_of, read_words
from syndroscan.lib.methods.discovery import DENOMINATORS, DETECTORS
from syndroscan.lib.methods.interfaces import (
    NEVER_IGNORED,
    NOT_SIMULATED,
    Correctable,
    Denominator,
    Detector,
    Exclusions,
    Method,
)

Chosen = TypeVar("Chosen", bound=Method)

# Stored settings are hashed as JSON text, so this order is part of the stored format. A setting that is not listed
# follows in alphabetical order; it, and those marked ?, are stored only when they differ from their default.
_STORED = """syndrome location? period? expected terms strata exclude holidays refit baseline_days short_baseline?
    buffer_days study_days by_weekday by_weekend shape max_days max_share max_areas max_km adjacency restricted
    distribution replicates seed stop_early p_values correct_since skip_days skip_low_days keep_batches?
    suppress_below calibrate alert_days""".split()  # noqa: SIM905


def _whole_days(given: Any) -> Any:
    if any("@" in word for word in read_words(given)):
        raise ValueError("only whole days can be skipped. For areas, use exclude.")
    return given


class _General(Method):
    syndrome: str | None = Field(None, description="which rows to count (default: the only syndrome)")
    location: Literal["home", "facility"] = Field("home", description="where a visit counts: home or facility")
    period: Literal["day", "week", "month"] | None = Field(
        None, description="of the counts: day, week or month (default: as they look)"
    )
    expected: Annotated[str, AfterValidator(lambda name: one_of("denominator", name, DENOMINATORS))] = Field(
        description=f"the denominator: {', '.join(DENOMINATORS)}"
    )
    shape: Annotated[str, AfterValidator(lambda name: one_of("shape", name, DETECTORS))] = Field(
        "circle", description=f"the detector: {', '.join(DETECTORS)}"
    )
    skip_days: Annotated[Exclusions, BeforeValidator(_whole_days)] = Field(
        (), description="days to treat as missing: DAY or FIRST..LAST"
    )
    skip_low_days: bool = Field(False, description="treat as missing every day far below its usual volume")
    keep_batches: bool = Field(False, description="do not spread out the counts of an area that turns to batches")
    suppress_below: Whole | None = Field(None, ge=2, description="hide smaller counts in reports and notifications")
    calibrate: bool = Field(False, description="judge alerts against the analysis's own past scores")


def _all_fields() -> dict[str, Any]:
    """Gather every method's fields, in the stored order."""
    owners: dict[str, type[Method]] = {}
    methods: list[type[Method]] = [_General, *DENOMINATORS.values(), *DETECTORS.values()]
    for method in methods:
        for key in method.model_fields:
            owner = next(each for each in method.__mro__ if key in inspect.get_annotations(each))
            if owners.setdefault(key, owner) is not owner:
                raise TypeError(f"{owner.__name__} declares '{key}' again. Inherit it from {owners[key].__name__}.")
    order = dict.fromkeys([*(key.rstrip("?") for key in _STORED), *sorted(owners)])
    return {key: (owners[key].model_fields[key].annotation, owners[key].model_fields[key]) for key in order}


if TYPE_CHECKING:

    class _AllFields(_General):
        def __init__(self, **settings: Any) -> None: ...
        def __getattr__(self, key: str) -> Any: ...

else:
    _AllFields = create_model("_AllFields", __base__=Strict, **_all_fields())


class Settings(_AllFields):
    """One analysis. The key `max_days` is the flag `--max-days`; docs/settings.md lists them all."""

    @model_validator(mode="before")
    @classmethod
    def _detectors_defaults(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or not (detector := DETECTORS.get(str(given.get("shape")))):
            return given
        own = {"expected": detector.own_denominator.name} if detector.own_denominator else {}
        return {**own, **detector.defaults, **given}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        denominator, detector, read = denominator_of(self), detector_of(self), self._read()
        if DENOMINATORS[self.expected].needs_scan and not detector.is_scan:
            raise ValueError(f"expected = {self.expected} needs a scan, such as shape = circle, not {self.shape}.")
        pair = f"expected = {denominator.name} and shape = {detector.name}"
        for key, declared in type(self).model_fields.items():
            if NEVER_IGNORED in declared.metadata and key not in read and getattr(self, key) != declared.default:
                raise ValueError(f"{key} does not apply to {pair}. Remove it.")
        if denominator.is_own and detector.own_denominator is not type(denominator):
            shapes = listed(name for name, each in DETECTORS.items() if each.own_denominator is type(denominator))
            raise ValueError(f"expected = {self.expected} is for shape = {shapes} alone.")
        if self.correct_since and "correct_since" not in read:
            raise ValueError(f"correct_since needs a scan with a study period, which {pair} does not have. Remove it.")
        if self.calibrate and not (denominator.can_calibrate and detector.can_calibrate):
            raise ValueError(f"calibrate does not apply to {pair}. Remove it.")
        self._check_scan_settings(denominator, detector)
        denominator.check()
        detector.check()
        return self

    def _check_scan_settings(self, denominator: Denominator, detector: Detector) -> None:
        """Refuse low rates, several syndromes and trends where they cannot work."""
        special = self._set_among(NOT_SIMULATED)
        if special and self.calibrate:
            raise ValueError(f"calibrate does not work with {listed(special)}. Remove one or the other.")
        if special and not detector.is_scan:
            raise ValueError(f"{special[0]} needs a scan, such as shape = circle, not {self.shape}.")
        asked = {"syndromes": self.syndromes, f"rates = {self.rates}": self.rates != "high"}
        for what, is_set in (asked | {"time_trend = by-day": denominator.is_by_day}).items():
            if is_set and detector.plain_scores_only:
                raise ValueError(f"{what} does not work with shape = {self.shape}. Use circle, ellipse or network.")
        if self.syndromes and self.refit == "weekly":
            raise ValueError("refit does not apply to syndromes, whose models are fitted afresh each day. Remove it.")
        if self.syndrome and self.syndromes:
            raise ValueError("Set syndrome, to scan one, or syndromes, to scan several together; not both.")

    def _read(self) -> set[str]:
        """The settings that the chosen methods read."""
        methods = DENOMINATORS[self.denominator], DETECTORS[self.shape]
        read = {key for each in (_General, *methods) for key in each.model_fields}
        read |= {"exclude"} if self.calibrate else set()
        return read if all(issubclass(each, Correctable) for each in methods) else read - {"correct_since"}

    def _set_among(self, mark: str) -> list[str]:
        """List, as 'key = value', the settings with this mark that differ from their defaults."""
        marked = {key: declared for key, declared in type(self).model_fields.items() if mark in declared.metadata}
        values = {key: getattr(self, key) for key in marked}
        return [f"{key} = {as_text(value)}" for key, value in values.items() if value != marked[key].default]

    def require_simulable(self, where: str) -> None:
        """Raise InputError, starting with `where`, unless simulated outbreaks can be added to this analysis."""
        methods = {"expected": denominator_of(self), "shape": detector_of(self)}
        unable = [f"{key} = {method.name}" for key, method in methods.items() if not method.can_simulate]
        if unable := [*unable, *self._set_among(NOT_SIMULATED)]:
            raise InputError(f"{where}: outbreaks cannot be simulated with {listed(unable)}. Choose another analysis.")

    def _unstored(self) -> set[str]:
        declared = type(self).model_fields
        return {key for key in declared if key not in _STORED and getattr(self, key) == declared[key].default}

    @property
    def denominator(self) -> str:
        """The name of the one in force. The user's own figures can replace only the model of the region's total."""
        detector = DETECTORS[self.shape]
        if not detector.own_denominator or (detector.region_only and DENOMINATORS[self.expected].user_supplied):
            return self.expected
        return detector.own_denominator.name

    @property
    def named_syndromes(self) -> tuple[str, ...]:
        """The syndromes that the analysis scans, if it names any."""
        return (self.syndrome,) if self.syndrome else tuple(self.syndromes)

    @property
    def is_scan(self) -> bool:
        """Whether the detector conditions on the study's cases and uses Monte Carlo."""
        return DETECTORS[self.shape].is_scan

    @property
    def covariates(self) -> tuple[str, ...]:
        """The terms in force that are columns of the user's files."""
        return denominator_of(self).covariates

    @property
    def days_read(self) -> int:
        """The study period, or a sliding baseline with its buffer and test days."""
        return denominator_of(self).sliding_days or int(self.study_days)

    @property
    def share_limit(self) -> float | None:
        """The limit in force on a cluster's share of expected cases."""
        return cast(float | None, detector_of(self).filled_in().get("max_share", self.max_share))

    @property
    def area_limit(self) -> int | None:
        """The limit in force on a cluster's areas."""
        return cast(int | None, detector_of(self).filled_in().get("max_areas", self.max_areas))

    def as_json(self) -> str:
        """Write the settings as they are stored and hashed."""
        return self.model_dump_json(exclude=self._unstored())

    def in_force(self, syndrome: str | None) -> Mapping[str, str]:
        """Return the settings that the chosen methods read, as text, with defaults filled in."""
        filled = {"syndrome": syndrome or self.syndrome, "expected": self.denominator, **detector_of(self).filled_in()}
        filled |= {"syndrome": None, "refit": "daily"} if self.syndromes else {"combine": None}
        optional = {key[:-1] for key in _STORED if key.endswith("?")}  # shown if set, whether or not they are read
        shown = (self._read() | optional) - (optional & self._unstored())
        values = self.model_dump() | filled
        return {key: as_text(value) for key, value in values.items() if key in shown and value not in (None, ())}


def denominator_of(settings: Settings) -> Denominator:
    """Return the denominator in force, with its own settings filled in."""
    return _configured(DENOMINATORS[settings.denominator], settings)


def detector_of(settings: Settings) -> Detector:
    """Return the detector, with its own settings filled in."""
    return _configured(DETECTORS[settings.shape], settings)


def _configured(method: type[Chosen], settings: Settings) -> Chosen:
    return cast(Chosen, method.model_construct(**{key: getattr(settings, key) for key in method.model_fields}))
