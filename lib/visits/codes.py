"""ICD-9 and ICD-10 codes, and the entries of a syndrome's list. Both are kept in capitals, without the dot."""

import re
from functools import lru_cache

_CODE = re.compile(r"\d{3,5}|[A-Z]\d[\dA-Z]{1,5}", re.ASCII)  # longer numbers are SNOMED's
_DOTTED = re.compile(r"(\d{1,3}|[A-Z]\d[\dA-Z]|E\d{3})\.([\dA-Z]{0,4})")
_PREFIX = re.compile(r"\d{1,5}|[A-Z](\d[\dA-Z]{0,5})?")
_SEPARATOR = re.compile(r"[^\w.]+")
LAST = "~"  # sorts after every character of a code


def codes_in(cell: str) -> str:
    """The codes among a cell's words, sorted, with spaces between. Anything else, being free text, is dropped."""
    words = _SEPARATOR.split(cell.upper())
    if len(words) == 1 and words[0].isdecimal():
        words = [words[0].zfill(3)]  # 009, saved as a number
    return " ".join(sorted(set(map(_code, words)))).lstrip()


@lru_cache(2**17)
def _code(word: str) -> str:
    return code if _CODE.fullmatch(code := _undotted(word)) else ""


def _undotted(word: str) -> str:
    """A dot shows where an ICD-9 code has lost its leading zeros: 79.99 is 079.99."""
    found = _DOTTED.fullmatch(word) if "." in word else None
    return found[1].zfill(3) + found[2] if found else word


def code_range(entry: str) -> tuple[str, str]:
    """The lowest and highest code of an entry: a code with all below it (J10, 480.x, J1*), or a range (J09-J18)."""
    ends = [_prefix(end.strip()) for end in re.split(r"[-\u2013]|\.\.| TO ", entry.upper().strip())]
    if len(ends) > 2 or not all(map(_PREFIX.fullmatch, ends)):
        raise ValueError(f"'{entry}' is not like J10.1, J10*, 487 or J09-J18. Give one code or range to each entry.")
    low, high = ends[0], ends[-1] + LAST
    if low > high or low[0].isdigit() != high[0].isdigit():
        raise ValueError(
            f"the range '{entry}' must run from a lower code to a higher one of the same kind, as J09-J18."
        )
    return low, high


def _prefix(end: str) -> str:
    stem = re.sub(r"\.?[*%]$|\.X+$", "", end)
    return stem.zfill(3) if stem == end and stem.isdecimal() else _undotted(stem)
