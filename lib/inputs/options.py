"""The settings for reading input files."""

from typing import Literal, TypeAlias

from pydantic import Field, field_validator

from syndroscan.lib.core import Real, Strict

DateOrder: TypeAlias = Literal["day-first", "month-first"]


class ReadOptions(Strict):
    """Options for reading an input file, as given by flags or under [inputs]."""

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
