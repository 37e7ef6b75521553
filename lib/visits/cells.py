"""A line list's cells, cut down as they are read to what surveillance needs and what cannot identify anyone."""

import re
from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from syndroscan.lib.inputs.values import BLANKS

OLDEST = 90  # stands for all older ages, which are rare enough to identify

_TIME = re.compile(r"[T\s:,]+\d\d?:\d\d[\d:.]*( ?[AaPp][Mm])?( ?(Z|[A-Z]{3}|[+-][\d:]+))?$")
_NUMERIC_DAY = re.compile(r"\d{1,4}([-/.])\d\d?\1\d{1,4}")
_STAMP = re.compile(r"(\d{5})\.\d+|(\d{8})\d{4}(?:\d\d)?(?:\.\d+)?(?:[+-]\d{4})?")  # Excel's, and HL7's
_AGE = re.compile(r"(\d{1,3})(?:[.,]\d*)? ?(?:\+|y|yrs?|years?)?", re.IGNORECASE)
_SEX = re.compile(r"[a-z0-9]|female|male|unknown|other")


def day_parts(texts: list[str]) -> list[str]:
    """`day_part` of each. Timestamps all differ, but the days before their first space do not."""
    heads = [text.partition("T" if text[10:11] == "T" else " ")[0] for text in texts]
    whole = {head for head in set(heads) if _NUMERIC_DAY.fullmatch(head)}
    return [head if head in whole else day_part(text) for head, text in zip(heads, texts, strict=True)]


def day_part(text: str) -> str:
    """A timestamp's date."""
    found = _STAMP.fullmatch(text)
    return found[1] or found[2] if found else "" if text.lower() in BLANKS else _TIME.sub("", text)


def age(text: str) -> str:
    """Whole years; blank if it is anything else."""
    found = _AGE.fullmatch(text)
    return str(min(int(found[1]), OLDEST)) if found and int(found[1]) <= 125 else ""


def sex(text: str) -> str:
    """In lower case; blank unless it is a usual word, or one letter or digit."""
    return word if _SEX.fullmatch(word := text.lower().removesuffix(".0")) else ""


def combined(columns: Sequence[pd.Series], join: Callable[..., str], rows: int) -> pd.Categorical:
    """Each row's cells joined into one text, worked out once for each distinct combination."""
    codes, firsts = np.zeros(rows, np.int64), np.zeros(min(rows, 1), np.int64)
    for column in columns:
        codes, distinct = pd.factorize(codes * len(column.cat.categories) + column.cat.codes.to_numpy())
        firsts = np.zeros(len(distinct), np.int64)
        firsts[codes] = np.arange(rows)
    cells = [column.iloc[firsts].tolist() for column in columns]
    texts = [join(*each) for each in zip(*cells, strict=True)] if columns else [join()]
    merged, names = pd.factorize(np.array(texts, object))
    return pd.Categorical.from_codes(merged[codes], pd.Index(names, dtype=object))
