"""Recognise SaTScan's keys in any letter case, and tell the heading that each belongs under."""

import re

from syndroscan.lib.satscan import keys


def _by_lower_case(*spelt: str) -> dict[str, str]:
    return {key.lower(): key for key in spelt}


def _source_keys(files: tuple[str, ...]) -> list[str]:
    return [f"{file}-{key}" for file in files for key in keys.SOURCE_KEYS]


AFFECTING_RESULTS = _by_lower_case(*keys.HONOURED, *keys.REFUSED, *_source_keys(keys.INPUT_FILES))
_KNOWN = AFFECTING_RESULTS | _by_lower_case(*keys.ALL, *_source_keys(keys.OTHER_FILES))
_SECTION_OF = {key: section for section, members in keys.SECTIONS.items() for key in members}

# Its groups are the file's key, the data set's number, and any -Source ending.
FURTHER_SET = re.compile(rf"({'|'.join(keys.DATA_SET_FILES)})([2-9]|[1-9]\d{{1,2}})(-\w+)?", re.I | re.A)
_DATA_SET_NAME = re.compile(r"DataSet(\d+)-Name", re.I | re.A)
_POLYGON = re.compile(r"Polygons?(\d*)", re.I | re.A)  # SaTScan's command line has the s, and its file does not


def spelling(key: str) -> str | None:
    """Return a key as SaTScan spells it, or None if it is not one of SaTScan's."""
    if further := FURTHER_SET.fullmatch(key):
        file, dash, source = _KNOWN.get(further.expand(r"\1\3").lower(), "").partition("-")
        return file + further[2] + dash + source if file else None
    if name := _DATA_SET_NAME.fullmatch(key):
        return f"DataSet{name[1]}-Name"
    if polygon := _POLYGON.fullmatch(key):
        return f"Polygon{polygon[1]}"
    return _KNOWN.get(key.lower())


def section_of(key: str) -> str | None:
    """Return the heading under which SaTScan 10.3 reads a key, or None if only earlier versions have the key."""
    if FURTHER_SET.fullmatch(key) or _DATA_SET_NAME.fullmatch(key):
        return "Multiple Data Sets"
    return "Polygons" if _POLYGON.fullmatch(key) else _SECTION_OF.get(key.partition("-")[0])
