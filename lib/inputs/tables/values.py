"""Parse numbers, dates and area codes as people write them. An uncertain value becomes NaN, never a guess."""

import datetime as dt
import math
import re
from collections import defaultdict
from collections.abc import Sequence

import numpy as np
import pandas as pd
from dateutil import parser

from syndroscan.lib.core import Floats, Ints
from syndroscan.lib.inputs.options import DateOrder

BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "null", "none", ".", "-"})
EPOCH = dt.date(1970, 1, 1)

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.ASCII | re.IGNORECASE)
_SPACED = re.compile(r"(?<=\d)[\s'\u2019](?=\d{3}(\D|$))")
_GROUPED = {mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([{point}]\d*)?") for mark, point in (",.", ".,")}
SUPPRESSED = re.compile(r"(<=?|≤|less than|lt) ?\d+\*?|\d+ ?(-|to) ?\d+|[*†^]+|s|x|supp.*|masked|redacted", re.I)
_TIME = r"(?:[T\s:,]+\d{1,2}:\d\d.*)?"
_YEAR_FIRST = re.compile(rf"(\d{{4}})[-/.](\d\d?)[-/.](\d\d?){_TIME}|(\d{{4}})(\d\d)(\d\d)(?:\.0+)?")
_YEAR_LAST = re.compile(rf"(\d\d?)[-/.](\d\d?)[-/.](\d{{4}}|\d\d){_TIME}")
_ISO_WEEK = re.compile(r"(\d{4})-?W(\d\d)")
_SERIAL = re.compile(r"\d{5}(\.\d+)?")
_EXCEL_EPOCH, _EXCEL_1990 = dt.date(1899, 12, 30), 32874  # smaller serials are more likely SAS's or R's


def _distinct(cells: pd.Series) -> tuple[list[str], Ints]:
    return list(cells.cat.categories), np.asarray(cells.cat.codes, np.int64)


def is_blank(cells: pd.Series) -> np.ndarray:
    """Flag cells that are empty, or hold a word for empty such as NA."""
    texts, codes = _distinct(cells)
    return np.array([text.lower() in BLANKS for text in texts], bool)[codes]


def numbers(cells: pd.Series, delimiter: str, thousands: bool = True, whole: bool = True) -> Floats:
    """Read a column of numbers. Whether 1,204 or 1.204 is over a thousand is settled by the rest of the column.

    Failing that, between semicolons it is a thousand only in a column of `whole` numbers, such as cases or people.
    """
    texts, codes = _distinct(cells)
    texts = [_SPACED.sub("", text).replace("\u2212", "-") for text in texts]
    point = _decimal_mark(texts, delimiter, whole) if thousands else None
    values = []
    for text in texts:
        if point is None:
            text = text.replace(",", ".") if not thousands else "" if _is_grouped(text) else text
        elif _GROUPED[mark := ".,"[point == "."]].fullmatch(text):
            text = text.replace(mark, "").replace(point, ".")
        elif mark in text:
            text = ""
        else:
            text = text.replace(point, ".")
        values.append(float(text) if _NUMBER.fullmatch(text) else math.nan)
    parsed = np.array(values, float)
    return np.where(np.isfinite(parsed), parsed, np.nan)[codes]


def _is_grouped(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _GROUPED.values())


def _decimal_mark(texts: list[str], delimiter: str, whole: bool) -> str | None:
    """Infer the decimal mark; None if every number is like 12,000 and could be twelve or twelve thousand."""
    numeric = [text for text in texts if re.fullmatch(r"[+-]?[\d.,]*\d", text)]
    votes = {".": 0, ",": 0}
    for text in numeric:
        marks = re.findall(r"[.,]", text)
        if len(set(marks)) == 2 or (len(marks) == 1 and not _is_grouped(text)):
            votes[marks[-1]] += 1
    if votes["."] != votes[","]:
        return max(votes, key=lambda mark: votes[mark])
    if delimiter != ";" and not any("," in text for text in numeric):
        return "."
    if delimiter == ";" and not whole:
        return "," if any("," in text for text in numeric) else "."
    if numeric and all(re.fullmatch(r"\d{1,3}[.,]000", text) for text in numeric):
        return None
    return "." if any("," in text for text in numeric) else ","


def dates(cells: pd.Series, order: DateOrder | None) -> tuple[Floats, Ints]:
    """Parse dates to days since 1970, and count the ways each cell can be read. A time of day is dropped.

    Without a stated order, a date such as 01/02/2024 follows the column's other dates if they all point one way.
    """
    texts, codes = _distinct(cells)
    readings = [_possible_dates(text) for text in texts]
    if not any(readings):
        readings = [_excel_serial(text) for text in texts]
    if order is None:
        shown = {next(iter(reading)) for reading in readings if len(reading) == 1} - {"plain"}
        orders = shown if len(shown) == 1 else {"day-first", "month-first"}
    else:
        orders = {order}
    options = [{day for way, day in reading.items() if way == "plain" or way in orders} for reading in readings]
    days = [day_number(next(iter(found))) if len(found) == 1 else math.nan for found in options]
    return np.array(days, float)[codes], np.array([len(found) for found in options], int)[codes]


def mmwr_week_end(year: float, week: float) -> dt.date | None:
    """Return the Saturday that ends a CDC week, or None. Week 1 is the first with four days in its year."""
    if not (1900 <= year <= 9000 and 1 <= week <= 53 and year % 1 == week % 1 == 0):
        return None
    fourth = dt.date(int(year), 1, 4)
    end = fourth + dt.timedelta((5 - fourth.weekday()) % 7 + 7 * (week - 1))
    return end if (end - dt.timedelta(3)).year == year else None


def day_number(day: dt.date) -> int:
    """Count the days since 1970."""
    return (day - EPOCH).days


def _possible_dates(text: str) -> dict[str, dt.date]:
    if found := _YEAR_FIRST.fullmatch(text):
        return _valid_dates(plain=[int(part) for part in found.groups() if part])
    if found := _YEAR_LAST.fullmatch(text):
        first, second, year = map(int, found.groups())
        if len(found[3]) == 2:
            year += 2000 if year < 69 else 1900
        return _valid_dates(**{"day-first": [year, second, first], "month-first": [year, first, second]})
    if found := _ISO_WEEK.fullmatch(text):
        try:
            return {"plain": dt.date.fromisocalendar(int(found[1]), int(found[2]), 7)}
        except ValueError:
            return {}
    if re.search(r"[A-Za-z]{3}", text):
        spaced = re.sub(r"^(\d\d?)([A-Za-z]{3})(\d{4}):?", r"\1 \2 \3 ", text)  # SAS: 06JAN2014:00:00:00
        try:  # two defaults expose a part that the text lacks
            days = {
                parser.parse(spaced, default=dt.datetime(2001 + k, 1 + 2 * k, 1 + k), ignoretz=True) for k in (0, 1)
            }
        except (ValueError, OverflowError):
            return {}
        return {"plain": days.pop().date()} if len(days) == 1 else {}
    return {}


def _valid_dates(**ways: list[int]) -> dict[str, dt.date]:
    valid = {}
    for way, (year, month, day) in ways.items():
        try:
            valid[way] = dt.date(year, month, day)
        except ValueError:
            continue
    return valid


def _excel_serial(text: str) -> dict[str, dt.date]:
    if _SERIAL.fullmatch(text) and float(text) >= _EXCEL_1990:
        return {"plain": _EXCEL_EPOCH + dt.timedelta(int(float(text)))}
    return {}


def tidy_code(text: str) -> str:
    """Strip the '.0' that an area code gains when it is saved as a float."""
    return text.removesuffix(".0") if re.fullmatch(r"\d+\.0", text) else text


def match_codes(texts: Sequence[str], known: Sequence[str]) -> list[str]:
    """Replace each text with the one known code that it matches; leave it if none or several do.

    Case, leading zeros, a final '.0' and a ZIP+4 ending are ignored.
    """
    exact, near = set(known), defaultdict(list)
    for name in known:
        near[_match_key(name)].append(name)
    matched = []
    for text in map(tidy_code, texts):
        fits = [text] if text in exact else near.get(_match_key(text)) or near.get(_match_key(zip5(text)), [])
        matched.append(fits[0] if len(fits) == 1 else text)
    return matched


def zip5(text: str) -> str:
    """Strip the ending of a ZIP+4 code. If saved as a number, it has no hyphen and may have lost a zero."""
    found = re.fullmatch(r"(\d{3,5})[- ]\d{4}|(\d{4,5})\d{4}", text)
    return found[1] or found[2] if found else text


def _match_key(name: str) -> str:
    code = re.sub(r"(?<=\d)\.0+$", "", name)
    return code.lstrip("0") or "0" if code.isdigit() else " ".join(name.casefold().split())


def area_codes(cells: pd.Series, known: Sequence[str] = ()) -> np.ndarray:
    """Parse area codes, matched to the known ones; None where blank."""
    texts, codes = _distinct(cells)
    return np.array([code or None for code in match_codes(texts, known)], object)[codes]


def syndromes(cells: pd.Series, known: Sequence[str]) -> np.ndarray:
    """Parse syndrome names; None where blank. 'ILI' and 'ili' are one syndrome, spelt as it was first seen."""
    texts, codes = _distinct(cells)
    spelling = {name.casefold(): name for name in known}
    return np.array([spelling.setdefault(text.casefold(), text) or None for text in texts], object)[codes]
