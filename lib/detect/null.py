"""Replicates of a scan: draw counts a day at a time, and search every window that the null allows."""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from syndroscan.lib.arrays import Days, Floats, Ints
from syndroscan.lib.detect.circle_kernels import BLOCK
from syndroscan.lib.detect.draws import deal_cases, draw_totals, spread_cases, stream_key
from syndroscan.lib.detect.zones import add_up
from syndroscan.lib.seams import Study
from syndroscan.lib.settings import Settings


class Search(Protocol):
    """A family of zones. Its cells are areas, or groups of areas that always enter together."""

    def raise_maxima(self, counts: Ints, expected: Floats, best: Floats) -> None:
        """Raise each replicate's `best` to its highest score in one window. `counts` is [cell, BLOCK]."""


@dataclass(frozen=True, eq=False)
class Windows:
    """The last days of a study that a replicate's windows can see. Only these are ever drawn."""

    days: Days
    analyses: int  # windows end on each of the last so many
    max_days: int

    @classmethod
    def of(cls, study: Study, settings: Settings) -> "Windows":
        """Windows end on the last day or, for the corrected p-value, on any since surveillance began."""
        since = min(study.days[-1], np.datetime64(settings.correct_since or study.days[-1], "D"))
        analyses = int(np.sum(study.days >= since))
        return cls(study.days[study.days > study.days[-analyses] - settings.max_days], analyses, settings.max_days)


@dataclass(frozen=True, eq=False)
class ScanNull:
    """One question's null hypothesis."""

    search: Search
    windows: Windows
    expected: Floats  # [day, cell]
    cases: int  # in the whole study
    day_cases: Ints | None  # if each day's total is fixed
    decks: Floats | None  # [group of days, cell] cases, if those are fixed too
    day_groups: Ints | None
    question: str  # the seed and the date: no two days share their Monte Carlo error
    drawn_from: Floats | None = None  # in a power study, the [day, cell] means under an outbreak

    @classmethod
    def of(cls, study: Study, settings: Settings, search: Search, cell_of_area: Ints) -> "ScanNull":
        """Keep just what a worker needs."""
        windows = Windows.of(study, settings)
        seen, decks, groups = slice(-len(windows.days), None), None, None
        if study.fixed == "margins":
            assert study.day_groups is not None
            kinds, groups = np.unique(study.day_groups, return_inverse=True)
            decks = add_up(np.array([study.counts[groups == k].sum(axis=0) for k in range(len(kinds))]), cell_of_area)
        return cls(
            search,
            windows,
            add_up(study.expected[seen], cell_of_area),
            int(study.counts.sum()),
            None if study.fixed == "total" else study.counts[seen].sum(axis=1),
            decks,
            None if groups is None else groups[seen],
            f"{settings.seed}/{study.days[-1]}",
        )

    def draw(self, replicates: range) -> Iterator[Ints]:
        """Each day's [cell, BLOCK] counts, for at most a block of replicates; any further columns are empty."""
        means = self.expected if self.drawn_from is None else self.drawn_from
        first, lanes, day_expected = replicates.start, len(replicates), means.sum(axis=1)
        if self.day_cases is None:
            totals = draw_totals(stream_key(self.question), first, lanes, self.cases, day_expected / max(self.cases, 1))
        else:
            totals = np.repeat(self.day_cases[:, None], lanes, axis=1)
        largest = max(totals.max(), self.expected.sum(axis=1).max() + 1) * min(self.windows.max_days, len(totals))
        width = next(kind for kind in (np.int16, np.int32, np.int64) if largest < np.iinfo(kind).max)
        place = self._placer(first, lanes, means)
        for day in range(len(totals)):
            counts = np.zeros((self.expected.shape[1], BLOCK), width)
            place(stream_key(self.question, self.windows.days[day]), day, totals[day], counts)
            yield counts

    def _placer(self, first: int, lanes: int, means: Floats) -> Callable[[np.uint64, int, Ints, Ints], None]:
        if (decks := self.decks) is None or (groups := self.day_groups) is None:
            return lambda key, day, totals, counts: spread_cases(key, first, totals, means[day], counts)
        dealt = np.zeros((len(decks), lanes, decks.shape[1]), np.int64)
        return lambda key, day, totals, counts: deal_cases(
            key, first, totals[0], decks[groups[day]], dealt[groups[day]], counts
        )

    def maxima(self, replicates: range) -> Floats:
        """The highest score in each of these replicates."""
        return np.concatenate(
            [self._block(replicates[first : first + BLOCK]) for first in range(0, len(replicates), BLOCK)]
        )

    def _block(self, replicates: range) -> Floats:
        days, best = self.windows.days.astype(int), np.zeros(len(replicates))
        recent: deque[tuple[int, Ints]] = deque()
        for end, drawn in enumerate(self.draw(replicates)):
            recent.appendleft((end, drawn))
            while days[recent[-1][0]] <= days[end] - self.windows.max_days:
                recent.pop()
            if end >= len(days) - self.windows.analyses:
                counts, expected = drawn, self.expected[end]
                for day, more in recent:
                    if day < end:
                        counts, expected = counts + more, expected + self.expected[day]
                    self.search.raise_maxima(counts, expected, best)
        return best
