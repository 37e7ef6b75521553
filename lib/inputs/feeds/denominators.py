"""Give a history its denominators: all the people who were tested or seen, cases included."""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from syndroscan.lib.core import InputError, Note, listed
from syndroscan.lib.data import History
from syndroscan.lib.inputs.feeds import figures
from syndroscan.lib.inputs.feeds.assembly import Feed
from syndroscan.lib.inputs.tables.dates.parsing import day_number
from syndroscan.lib.inputs.tables.tidy import days_of

_FEWEST_DATES = 7  # real denominators can rise in every area on fewer dates in a row


def with_denominators(feed: Feed, among: Sequence[Feed], build: Callable[[Feed], History]) -> History:
    """Build a feed's history, with the sum of the feeds `among` as denominators, or else those of its own rows.

    They are unknown on a day that one of those feeds lacks, and where a source has more cases than its denominator.
    """
    history, among = build(feed), among or [_own_denominators(feed)]
    denominators, notes, volumes = np.zeros(history.counts.shape), list(history.notes), list(history.volumes)
    for part in among:
        own = history if part is feed else build(part)
        shared = np.isin(history.days, own.days)
        denominators[shared] += own.counts[np.isin(own.days, history.days)]
        denominators[~shared] = np.nan
        if part is not feed:
            name = "denominator" if part.syndrome == feed.syndrome else f"denominator '{part.syndrome}'"
            notes += [replace(note, text=f"In the {name}: {note.text}") for note in own.notes if note not in notes]
            volumes += [replace(volume, unit=f"{volume.unit} ({name})") for volume in own.volumes]
    rows = _by_source(feed, among, history)
    short = rows[rows["count"] > rows["denominator"]]
    denominators[np.searchsorted(history.days, days_of(short)), figures.places(history.areas, short)] = np.nan
    notes += [*_cases_only_notes(rows, history), *_running_total_notes(rows)]
    return replace(history, denominators=denominators, notes=tuple(notes), volumes=tuple(volumes))


def _own_denominators(feed: Feed) -> Feed:
    """Make a feed that counts the denominators of a feed's rows."""
    rows = feed.counts
    if len(rows) and ("denominator" not in rows or not rows["denominator"].any()):
        raise InputError(
            f"expected = bernoulli needs the number tested or seen, and the counts of '{feed.syndrome}' have none. "
            "Name its column with --column denominator=HEADING (in a workspace, ingest the files again with that), "
            "or set among to the syndromes whose counts add up to it."
        )
    rows = rows.assign(count=rows.get("denominator", 0), lacks=rows["count"] * pd.isna(rows.get("denominator", 0)))
    # One stratum's cases with no denominator must not be set against the denominators of the other strata.
    is_partial = rows.groupby(["source", "date", "area"], observed=True)["lacks"].transform("sum") > 0
    return replace(feed, counts=rows.assign(count=rows["count"].fillna(0).mask(is_partial, 0)))


def _by_source(feed: Feed, among: Sequence[Feed], history: History) -> pd.DataFrame:
    """Add up each source's cases and denominators by date and area, on the days of the history.

    A source that sends only denominators serves all the others, so then the sources are taken together.
    """
    keys = ["source", "date", "area"]
    cases = feed.counts[[*keys, "count"]]
    totals = pd.concat([part.counts[[*keys, "count"]] for part in among]).rename(columns={"count": "denominator"})
    rows = pd.concat([cases, totals]).astype({"source": object, "area": object})
    if not set(totals["source"]) <= set(cases["source"]):
        rows = rows.assign(source="")
    rows = rows[rows["date"] <= day_number(history.date)].groupby(keys, as_index=False).sum()
    return rows[np.isin(days_of(rows), history.days)]


def _running_total_notes(rows: pd.DataFrame) -> list[Note]:
    """Warn of denominators that hardly ever fall. Running totals make each day's share lower than the last's."""
    seen = rows[rows["denominator"] > 0]
    steps = seen.groupby(["source", "area"])["denominator"].diff()
    for _, own in seen.assign(step=steps).groupby("source"):
        rises = own[own["step"] > 0]
        if rises["date"].nunique() >= _FEWEST_DATES and (own["step"] < 0).sum() <= 0.02 * len(rises):
            text = (
                "The denominators keep rising, as running totals do, and that would hide a high share. Give the "
                "number tested or seen on each date alone."
            )
            return [Note(text, serious=True)]
    return []


def _cases_only_notes(rows: pd.DataFrame, history: History) -> list[Note]:
    """Warn of data that seem to leave out the people who were not cases, which hides a rise in the share."""
    notes, seen = [], rows[rows["denominator"] > 0]
    all_cases = (seen["count"] == seen["denominator"]).groupby(seen["source"]).all()
    if all_cases.any() and not all_cases.all():
        sources = listed(f"'{source}'" for source in all_cases.index[all_cases])
        text = f"Everyone reported by {sources} is a case, so the shares are too high there. Ask for all who were seen."
        notes.append(Note(text, serious=True))
    cells = len(seen.drop_duplicates(["date", "area"]))
    if len(seen) and seen["count"].all() and cells < len(history.days) * seen["area"].nunique():
        text = (
            "No row has a denominator and a count of 0, and some areas have no row on some dates. If rows with no "
            "cases were left out, the usual share is too high and a rise can be missed. Include those rows."
        )
        notes.append(Note(text, serious=bool((seen["count"] == 1).mean() > 0.1)))  # with many ones, zeros are due
    return notes
