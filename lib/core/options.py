"""The base class and field types of every group of settings."""

import datetime as dt
import difflib
from collections.abc import Collection, Mapping
from typing import Annotated, Any, ClassVar, Self, TypeAlias

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from syndroscan.lib.core.errors import InputError


def unknown(kind: str, word: str, known: Collection[str]) -> str:
    """Write the message for an unknown word, suggesting the nearest known one."""
    nearest = difflib.get_close_matches(word.lower(), known, n=1)
    if nearest:
        return f"unknown {kind} '{word}'. Did you mean '{nearest[0]}'?"
    return f"unknown {kind} '{word}'. Choose from: {', '.join(known)}."


def one_of(kind: str, word: str, known: Collection[str]) -> str:
    """Return the word, or raise ValueError if it is not known."""
    if word not in known:
        raise ValueError(unknown(kind, word, known))
    return word


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false.")
    return value


def _read_date(given: object) -> dt.date | None:
    try:
        return None if given is None else dt.datetime.fromisoformat(str(given)).date()
    except ValueError:
        raise ValueError(f"'{given}' is not a date. Write it as YYYY-MM-DD.") from None


def read_words(given: object) -> set[str]:
    """Read a list, or text with commas, as a set of words. 'none' is the empty set."""
    words = given.split(",") if isinstance(given, str) else given
    if not isinstance(words, list | tuple):
        raise ValueError('give a list, such as ["a", "b"].')
    return {str(word).strip() for word in words} - {"", "none"}


OptionalDate: TypeAlias = Annotated[dt.date | None, BeforeValidator(_read_date)]
Whole: TypeAlias = Annotated[int, BeforeValidator(_not_boolean)]
Real: TypeAlias = Annotated[float, BeforeValidator(_not_boolean)]


class Strict(BaseModel):
    """Settings that refuse unknown keys and explain every mistake in one sentence."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)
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
        """Return these settings, with any that are given in their place. None leaves a setting as it is."""
        return self.parse({**self.model_dump(), **{key: new for key, new in (given or {}).items() if new is not None}})


def as_text(value: object) -> str:
    """Write a setting as people read it."""
    if isinstance(value, bool):
        return "on" if value else "off"
    if isinstance(value, tuple):
        return ", ".join(map(str, value)) or "none"
    return f"{value:g}" if isinstance(value, float) else str(value)
