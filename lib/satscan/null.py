"""Replicates of a SaTScan analysis, drawn and searched a block at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.arrays import Floats, Ints
from syndroscan.lib.detect.circle import CircleSearch
from syndroscan.lib.detect.circle_kernels import BLOCK
from syndroscan.lib.detect.draws import deal_cases, draw_totals, spread_cases, stream_key
from syndroscan.lib.detect.null import Search
from syndroscan.lib.detect.zones import Circles
from syndroscan.lib.errors import InputError
from syndroscan.lib.satscan.cases import Data
from syndroscan.lib.satscan.expected import margin
from syndroscan.lib.satscan.kernels import raise_restricted_maxima
from syndroscan.lib.satscan.places import Places
from syndroscan.lib.satscan.question import Question
from syndroscan.lib.satscan.search import Scoring

_MOST_HELD = 8_000_000  # sites x intervals of one window; a block of them takes 2 GB or more


@dataclass(frozen=True, eq=False)
class RestrictedSearch:
    """Slower than `CircleSearch`, but it can pass over windows with too few cases, cells or too low a risk."""

    circles: Circles
    scoring: Scoring
    smallest: Ints  # [centre] cells

    def raise_maxima(self, counts: Ints, expected: Floats, best: Floats) -> None:
        """Raise each replicate's `best` to its highest score. `counts` is [cell, replicate]."""
        starts, members = self.circles.starts, self.circles.members
        raise_restricted_maxima(starts, members, self.smallest, counts, expected, *self.scoring, best)


@dataclass(frozen=True, eq=False)
class SpanNull:
    """Time is cut only where a window starts or ends. A span runs from one cut to the next, and is drawn whole."""

    seed: int
    cases: int
    expected: Floats  # [span, site]
    windows: Ints  # [window, 2] the first span and the one after the last, in order of end
    in_space: Search | None
    in_time: Search | None  # its cells are spans, and its zones windows
    span_cases: Ints | None  # [stratum, span], if cases are permuted
    decks: Floats | None  # [stratum, site] likewise

    def maxima(self, replicates: range) -> Floats:
        """The highest score in each of these replicates."""
        return np.concatenate([self._block(replicates[k : k + BLOCK]) for k in range(0, len(replicates), BLOCK)])

    def totals(self, replicates: range) -> Ints:
        """[span, replicate] cases in the whole region."""
        if self.span_cases is not None:
            return np.repeat(self.span_cases.sum(axis=0)[:, None], len(replicates), axis=1)
        shares = self.expected.sum(axis=1) / self.cases
        return draw_totals(stream_key(self.seed), replicates.start, len(replicates), self.cases, shares)

    def draw(self, replicates: range, totals: Ints) -> Iterator[Ints]:
        """Each span's [site, BLOCK] counts, for at most a block of replicates."""
        most = np.cumsum([0, *np.maximum(totals.max(axis=1), self.expected.sum(axis=1))])
        largest = np.diff(most[self.windows]).max() + 1
        width = next(kind for kind in (np.int16, np.int32, np.int64) if largest < np.iinfo(kind).max)
        sites, first = self.expected.shape[1], replicates.start
        dealt = np.zeros((0 if self.decks is None else len(self.decks), len(replicates), sites), np.int64)
        for span, expected in enumerate(self.expected):
            counts = np.zeros((sites, BLOCK), width)
            if self.decks is None or self.span_cases is None:
                spread_cases(stream_key(self.seed, span), first, totals[span], expected, counts)
            else:
                for stratum in np.flatnonzero(self.span_cases[:, span]):
                    key, total = stream_key(self.seed, span, stratum), self.span_cases[stratum, span]
                    deal_cases(key, first, total, self.decks[stratum], dealt[stratum], counts)
            yield counts

    def _block(self, replicates: range) -> Floats:
        best, totals = np.zeros(len(replicates)), self.totals(replicates)
        if self.in_time:
            self.in_time.raise_maxima(totals, self.expected.sum(axis=1), best)
        if not self.in_space:
            return best
        last_use = np.zeros(len(self.expected) + 1, np.int64)
        np.maximum.at(last_use, self.windows[:, 0], self.windows[:, 1])
        ending = np.searchsorted(self.windows[:, 1], np.arange(len(self.expected) + 2))
        means = np.vstack([np.zeros(self.expected.shape[1]), self.expected.cumsum(axis=0)])
        before: dict[int, Ints] = {}  # running totals may wrap round; a window's difference of two is still right
        for after, counts in enumerate(self.draw(replicates, totals), 1):
            counts += before.setdefault(after - 1, np.zeros_like(counts))
            for first in self.windows[ending[after] : ending[after + 1], 0].tolist():
                self.in_space.raise_maxima(counts - before[first], means[after] - means[first], best)
            before = {first: kept for first, kept in before.items() if last_use[first] > after} | {after: counts}
        return best


def null_of(question: Question, places: Places, data: Data, circles: Circles) -> SpanNull:
    """The null hypothesis of a question."""
    timing, scoring, last = question.timing, Scoring.of(question, data), len(data.counts)
    if question.has_space and min(timing.longest.max(), last) * len(places.names) > _MOST_HELD:
        raise InputError(f"MaxTemporalSize times the locations is over {_MOST_HELD:,}. Lower it, or aggregate time.")
    in_period = windows = timing.windows(timing.first_null_end)
    if question.with_spatial:
        ends = np.arange(last + 1 - question.analyses, last + 1)
        windows = np.vstack([windows, np.column_stack([ends * 0, ends])])
        windows = windows[np.argsort(windows[:, 1], kind="stable")]
    cuts = np.flatnonzero(np.bincount(windows.ravel()))
    windows, expected = np.searchsorted(cuts, windows), np.add.reduceat(data.expected, cuts[:-1])
    in_space: Search | None = None
    if question.has_space and (scoring.fewest, scoring.least_ratio) != (2, 1):
        in_space = RestrictedSearch(circles, scoring, np.ones(len(circles.starts) - 1, np.int64))
    elif question.has_space:
        most = np.diff(np.cumsum([0, *expected.sum(axis=1)])[windows]).max()
        in_space = CircleSearch.prepare(circles, data.total, float(most))
    in_time = None
    if question.with_temporal or not question.has_space:
        in_time = _in_time(np.searchsorted(cuts, in_period), scoring)
    span_cases = decks = None
    if question.permutation:
        cases = data.cases
        by_interval = margin(cases.stratum, cases.interval, cases.size, last).astype(np.int64)
        span_cases = np.add.reduceat(by_interval, cuts[:-1], axis=1)
        decks = margin(cases.stratum, places.site_of[cases.area], cases.size, len(places.names))
    return SpanNull(question.seed, data.total, expected, windows, in_space, in_time, span_cases, decks)


def _in_time(windows: Ints, scoring: Scoring) -> Search:
    """Windows with one end are like circles with one centre: each is the last and one span more."""
    groups = np.split(windows, np.flatnonzero(np.diff(windows[:, 1])) + 1)
    members = [np.arange(group[0, 1] - 1, group[-1, 0] - 1, -1, dtype=np.int32) for group in groups]
    circles = Circles(np.cumsum([0, *map(len, members)]), np.concatenate(members))
    return RestrictedSearch(circles, scoring, np.array([group[0, 1] - group[0, 0] for group in groups]))
