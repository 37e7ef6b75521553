"""One scenario of a power study."""

from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from syndroscan.lib.core import InputError, Real, Strict, Whole
from syndroscan.lib.methods import Settings
from syndroscan.lib.methods.discovery import DETECTORS

_SCANS = tuple(name for name, detector in DETECTORS.items() if detector.is_scan and detector.can_simulate)


class Scenario(Strict):
    """An outbreak, and the scan that looks for it. Other cases fall evenly on days and people."""

    outbreak: list[str] = Field(min_length=1, description="the codes of its areas, separated by commas")
    relative_risk: Real = Field(4, gt=0, le=10**12, description="in those areas, on the outbreak's days")
    outbreak_days: Whole = Field(1, ge=1, description="the outbreak covers the last so many days")
    days: Whole = Field(31, ge=1, le=3660, description="days in each data set")
    cases_per_day: Whole = Field(100, ge=1, le=10**8, description="in the whole region, on average")
    shape: Literal[_SCANS] = Field("circle", description=" or ".join(_SCANS))  # type: ignore[valid-type]
    max_areas: Whole | None = Field(20, ge=1, description="most areas in a cluster, unless another limit is given")
    max_share: Real | None = Field(None, gt=0, le=1, description="largest share of the population in a cluster")
    max_km: Real | None = Field(None, ge=0, description="largest radius of a cluster, in kilometres")
    restricted: bool = Field(False, description="Tango's restriction of the flexible scan")
    max_days: Whole = Field(3, ge=1, description="longest cluster")
    level: Real = Field(0.05, gt=0, lt=1, description="of the test")
    null_sets: Whole = Field(9999, ge=19, description="data sets with no outbreak, for the critical score")
    trials: Whole = Field(1000, ge=1, description="data sets with the outbreak")
    seed: Whole = Field(2005, ge=0, description="of the random numbers")

    @model_validator(mode="before")
    @classmethod
    def _drop_default_limit(cls, given: Any) -> Any:
        other = isinstance(given, Mapping) and any(given.get(key) is not None for key in ("max_share", "max_km"))
        return {"max_areas": None, **given} if other else given

    @field_validator("outbreak", mode="before")
    @classmethod
    def _split_codes(cls, given: Any) -> Any:
        codes = given.split(",") if isinstance(given, str) else given
        return [str(code).strip() for code in codes if str(code).strip()] if isinstance(codes, list | tuple) else codes

    def settings(self) -> Settings:
        """Return the scan's settings, as surveillance would give them."""
        scan = self.model_dump(include={"shape", "max_areas", "max_share", "max_km", "restricted", "max_days", "seed"})
        return Settings.parse({"expected": "census", "study_days": self.days, "replicates": self.null_sets, **scan})

    def checked(self) -> Self:
        """Return the scenario, or raise InputError if its numbers do not go together."""
        for key in ("outbreak_days", "max_days"):
            if getattr(self, key) > self.days:
                raise InputError(f"{key} ({getattr(self, key)}) is more than days ({self.days}). Lower it.")
        if self.level * (self.null_sets + 1) < 1 - 1e-9:
            raise InputError(f"null_sets: {self.null_sets:,} are too few for a test at level {self.level:g}. Raise it.")
        self.settings()
        return self
