"""Split an analysis that names no syndrome into one for each syndrome."""

import datetime as dt
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial

from syndroscan.lib.analysis.outcome import Analysis
from syndroscan.lib.store.connection import Connection
from syndroscan.lib.store.counts import first_days, retired_days
from syndroscan.lib.store.snapshot import Snapshot

DatedSnapshot = tuple[dt.date, Snapshot]


def syndromes_by_day(db: Connection, analysis: Analysis) -> Callable[[dt.date, Snapshot], tuple[str, ...]]:
    """Return a function that lists the syndromes which an analysis may cover on a day.

    If it names none, they are those that have begun, so that a later one cannot affect the day; before any has, the
    earliest. A syndrome whose sources are all retired is left out after their last day, unless no other is left.
    One that is the analysis's whole denominator is not scanned itself.
    """
    first_rows = cache(partial(first_days, db))
    last_rows = cache(partial(retired_days, db, analysis.retired_sources))
    among = [name.casefold() for name in analysis.settings.among]

    def on(date: dt.date, snapshot: Snapshot) -> tuple[str, ...]:
        if not (firsts := first_rows(snapshot)) or analysis.settings.named_syndromes:
            return tuple(firsts)
        firsts = {name: first for name, first in firsts.items() if [name.casefold()] != among} or firsts
        latest = max(date, min(firsts.values()))
        begun = tuple(name for name, first in firsts.items() if first <= latest)
        return tuple(name for name in begun if date <= last_rows(snapshot).get(name, date)) or begun

    return on


def split_days(
    db: Connection, analysis: Analysis, days: Sequence[DatedSnapshot]
) -> dict[Analysis, list[DatedSnapshot]]:
    """Return the analysis of each syndrome, with its days. Days with only one syndrome keep the analysis as it is."""
    if analysis.settings.named_syndromes or analysis.problem:
        return {analysis: list(days)}
    on = syndromes_by_day(db, analysis)
    found: dict[str | None, list[DatedSnapshot]] = {}
    for day in days:
        for syndrome in names if len(names := on(*day)) > 1 else (None,):
            found.setdefault(syndrome, []).append(day)
    return {replace(analysis, syndrome=syndrome): own for syndrome, own in found.items()}
