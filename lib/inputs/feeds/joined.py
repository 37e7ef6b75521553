"""Build the history of an analysis that reads more than one feed: several syndromes, or cases and their denominators.

Each feed is assembled and checked by itself, so a late or falling one is noticed even if the others are sound.
"""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, reduce

import numpy as np

from syndroscan.lib.core import Days, InputError, Note, counted, listed
from syndroscan.lib.core.errors import notes_by_syndrome
from syndroscan.lib.data import History
from syndroscan.lib.inputs.feeds.assembly import Feed, choose_syndrome
from syndroscan.lib.inputs.feeds.denominators import with_denominators
from syndroscan.lib.methods import Settings, denominator_of


@dataclass(frozen=True, eq=False)
class JoinedFeeds:
    """The feeds of the syndromes that are scanned, and of those that the setting `among` names."""

    scanned: tuple[Feed, ...]
    among: tuple[Feed, ...]

    @property
    def syndrome(self) -> str:
        """The name that results are stored under, such as 'fever + rash'."""
        return " + ".join(feed.syndrome for feed in self.scanned)

    @property
    def syndromes(self) -> tuple[str, ...]:
        """Every syndrome that is read."""
        return tuple(dict.fromkeys(feed.syndrome for feed in (*self.scanned, *self.among)))

    def history(self, date: dt.date, settings: Settings, holidays: Days, retired: Sequence[str] = ()) -> History:
        """Build the history as of `date`."""
        has_denominators = denominator_of(settings).needs_denominators
        if has_denominators:  # a batch of cases comes with a batch of tests, so its share needs no spreading
            settings = settings.model_copy(update={"keep_batches": True})

        def build(feed: Feed) -> History:
            return feed.history(date, settings, holidays, retired)

        histories = {
            feed.syndrome: with_denominators(feed, self.among, build) if has_denominators else build(feed)
            for feed in self.scanned
        }
        return _together(histories, self.syndrome, settings) if settings.syndromes else histories[self.syndrome]


@dataclass(frozen=True)
class FeedNames:
    """The syndromes that an analysis reads, spelled as in the counts."""

    scanned: tuple[str, ...]
    among: tuple[str, ...]
    is_joined: bool

    @classmethod
    def of(cls, settings: Settings, known: Sequence[str], choices: Sequence[str] = ()) -> "FeedNames":
        """Look up the names that the settings give, or raise InputError. `choices` narrows the syndrome to scan."""
        together, among = (
            tuple(dict.fromkeys(choose_syndrome(name, known, key) for name in getattr(settings, key)))
            for key in ("syndromes", "among")
        )
        scanned = together or (choose_syndrome(settings.syndrome, choices or known),)
        return cls(scanned, among, bool(together) or denominator_of(settings).needs_denominators)

    def load(self, feed_of: Callable[[str], Feed]) -> Feed | JoinedFeeds:
        """Load each feed once."""
        feed_of = cache(feed_of)
        scanned, among = (tuple(map(feed_of, names)) for names in (self.scanned, self.among))
        return JoinedFeeds(scanned, among) if self.is_joined else scanned[0]


def _together(histories: Mapping[str, History], label: str, settings: Settings) -> History:
    """Join syndromes on the days that all have. One that lacks the date is left out, so that the rest are scanned."""
    if len({each.period for each in histories.values() if len(each.days)}) > 1:
        periods = listed(f"{name} is {each.period.adjective}" for name, each in histories.items())
        raise InputError(f"syndromes: they must be counted by the same days, weeks or months, but {periods}.")
    notes = list(notes_by_syndrome({name: each.notes for name, each in histories.items()}))
    volumes = tuple(
        replace(volume, unit=f"{volume.unit} ({name})") for name, each in histories.items() for volume in each.volumes
    )
    present = {name: each for name, each in histories.items() if each.has_date} or histories
    first = next(iter(present.values()))
    if absent := [name for name in histories if name not in present]:
        text = f"There are no data on {listed(absent)} for {first.date}, so the scan is of {listed(present)} alone."
        notes.insert(0, Note(text, serious=True))
    days = reduce(np.intersect1d, (each.days for each in present.values()))
    parts = {name: replace(each.only(np.isin(each.days, days), each.date), notes=()) for name, each in present.items()}
    notes += _unshared_day_notes(present, days, settings)
    joined = replace(parts[first.syndrome], counts=np.sum([each.counts for each in parts.values()], axis=0))
    return replace(
        joined, syndrome=label, notes=tuple(notes), volumes=volumes, strata=None, denominators=None, by_syndrome=parts
    )


def _unshared_day_notes(histories: Mapping[str, History], shared: Days, settings: Settings) -> list[Note]:
    """Name the days that only some syndromes have. That is serious if they are scanned, or are most of those read."""
    first = next(iter(histories.values()))
    every = reduce(np.union1d, (each.days for each in histories.values()))
    read = every[every >= first.window_start(settings.days_read)]
    if not len(lost := np.setdiff1d(read, shared)):
        return []
    lacking = listed(name for name, each in histories.items() if not np.isin(lost, each.days).all())
    text = (
        f"Left out of every syndrome, for lack of data on {lacking}: {counted(len(lost), first.period.name)} "
        f"({listed(first.period.spans(lost))})."
    )
    return [Note(text, bool(lost[-1] >= first.window_start(settings.max_days) or 2 * len(lost) > len(read)))]
