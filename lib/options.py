"""How any group of settings is checked, and the groups that change no result."""

import difflib
import re
from collections.abc import Collection, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationError, field_validator, model_validator

from syndroscan.lib.errors import InputError

DateOrder: TypeAlias = Literal["day-first", "month-first"]


def unknown(kind: str, word: str, known: Collection[str]) -> str:
    """Say that a word is not known, and suggest the nearest that is."""
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    if nearest:
        return f"unknown {kind} '{word}'. Did you mean '{nearest[0]}'?"
    return f"unknown {kind} '{word}'. Choose from: {', '.join(known)}."


def one_of(kind: str, word: str, known: Collection[str]) -> str:
    """The word, if it is known."""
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
    _may_quote: ClassVar[bool] = True  # a wrong value, unless it might be a secret

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, given: Any) -> Any:
        for key in given if isinstance(given, Mapping) else ():
            one_of("setting", key, cls.model_fields)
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
                problem = f"this setting is required ({cls.model_fields[key].description})."
            else:
                problem = fault["msg"].replace("Input", "it", 1).replace("a valid tuple", "a list, in square brackets")
                problem += f", not {fault['input']!r}." if cls._may_quote else "."
            raise InputError(": ".join(part for part in (where, key, problem) if part)) from None

    def overridden(self, given: Mapping[str, Any] | None) -> Self:
        """These settings, with any that are given in their place. None leaves a setting as it is."""
        return self.parse({**self.model_dump(), **{key: new for key, new in (given or {}).items() if new is not None}})


def as_text(value: object) -> str:
    """A setting as people read it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, tuple):
        return ", ".join(map(str, value)) or "none"
    return f"{value:g}" if isinstance(value, float) else str(value)


class Reading(Strict):
    """How input files are read."""

    date_order: DateOrder | None = Field(None, description="day-first or month-first, for dates such as 01/02/2024")
    max_bad_share: Real = Field(0, ge=0, lt=1, description="share of a file's rows that may be bad and left out")
    encoding: str | None = Field(None, description="of text that is not Unicode, such as cp1250 (default: cp1252)")
    sheet: str | None = Field(None, description="which sheet of a workbook (default: the one with the columns)")
    area_field: str | None = Field(None, description="the field with the codes, in a file of outlines")

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            b"a".decode(name or "ascii", "replace")
        except (LookupError, ValueError):
            raise ValueError(f"'{name}' is not an encoding. Name a code page, such as cp1250 or latin-1.") from None
        return name


class Compute(Strict):
    """Where replicates run. None of this changes a result."""

    dask_address: str | None = Field(None, description="a Dask scheduler, such as tcp://127.0.0.1:8786")
    workers: Whole | None = Field(None, ge=1, le=1024, description="local workers (default: one per core)")
    chunk_size: Whole = Field(256, ge=1, description="replicates per job")

    @field_validator("dask_address")
    @classmethod
    def _has_a_port(cls, address: str | None) -> str | None:
        found = re.fullmatch(r"((tcp|tls|ws|wss)://)?[^/\s]+:(\d{1,5})", address or "")
        if address and not (found and int(found[3]) < 65536):
            raise ValueError(f"'{address}' is not like tcp://HOST:PORT.")
        return address
