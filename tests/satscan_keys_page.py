"""Generate docs/satscan-keys.md from lib/satscan/keys.py. To bring the page up to date, run this file."""

import textwrap
from pathlib import Path

from syndroscan.lib.satscan import keys, versions

PAGE = Path(__file__).parents[1] / "docs/satscan-keys.md"
_TEMPLATE = """\
# SaTScan's keys

What [`satscan` and `syndroscan-batch`](satscan.md) do with each key of a parameter file. This page is generated from
the code, by `python tests/satscan_keys_page.py`.

Keys are read under any heading and in any letter case. A key that is absent or blank has SaTScan's default, except for
the study dates and input files. An unknown value is an error. An unknown key is an error if it looks like a misspelling
of an absent one, and otherwise a warning.

## Honoured

| Heading | Keys |
|---|---|
{honoured}

So are the files of further data sets (`CaseFile2`, `ControlFile2`, `PopulationFile2` and so on), `DataSet1-Name` and
`Polygon1` with their like, and each input file's `-Source` keys, such as `CaseFile-SourceDelimiter`.

## Refused

These values would change the result. The error names the key, and nothing is written. Other values are honoured.

| Key | Refused values |
|---|---|
{refused}
| `GridFile` | points with their own ranges of dates |

## Warned of

These only add output, and leave the reported clusters as they are. The run goes on without that output. There is no
warning if SaTScan would not produce it either, such as a Google map of Cartesian coordinates.

| Key | What is not produced |
|---|---|
{warned}
| `CaseFile-SourceLinelistFieldMap` | a line list |

## Without effect

These are details of a refused or warned setting, matters of SaTScan's own window and memory, and keys that SaTScan
no longer reads.

{without_effect}

## Files of versions 7 and 8

`EarlySimulationTermination=y` means `PValueReportType={stop_early}`, in any file that does not set that key.
As in SaTScan, a file of version 7 or 8 cannot use these later keys, which are passed over with a warning:

{later}
"""


def _quoted(names):
    return ", ".join(f"`{name}`" for name in names)


def _values(rule):
    return "; ".join(f"{value}: {what}" for value, what in rule.asked_by.items())


def page():
    honoured = {name: [key for key in members if key in keys.HONOURED] for name, members in keys.SECTIONS.items()}
    return _TEMPLATE.format(
        honoured="\n".join(f"| {name} | {_quoted(members)} |" for name, members in honoured.items() if members),
        refused="\n".join(f"| `{key}` | {_values(rule)} |" for key, rule in keys.REFUSED.items()),
        warned="\n".join(f"| `{key}` | {what} |" for key, what in keys.WARNED.items()),
        without_effect=textwrap.fill(_quoted(keys.WITHOUT_EFFECT) + ".", 120),
        stop_early=versions.STOP_EARLY,
        later=textwrap.fill(_quoted(versions.LACKING["7"]) + ".", 120),
    )


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
