"""What the engine asks of a probability model, a zone family and a reporting rule, and what it gives them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any, ClassVar, Protocol, Self, TypeAlias, runtime_checkable

import numpy as np

from syndroscan.lib.core import Bools, Days, Floats, Ints, Replicates
from syndroscan.lib.data import sum_by_cell
from syndroscan.lib.engine.draws import stream_key
from syndroscan.lib.engine.inference import MonteCarlo
from syndroscan.lib.engine.layers import LayerScore, LayerScoring
from syndroscan.lib.engine.restrictions import Restrictions
from syndroscan.lib.engine.windows import RunningTotals, TimeWindows


@dataclass(frozen=True, eq=False)
class Spans:
    """Time is cut only where a window starts or ends. A span runs from one cut to the next, and is drawn whole.

    The keys made here are part of the stored format: `audit verify` draws a stored run's replicates again.
    """

    cuts: Ints  # intervals
    cell_of_area: Ints
    cases: int  # in the whole study
    observed: Ints  # [span] cases
    expected: Floats  # [span, cell]
    seed: str
    dates: Days | None  # [span], if each is one dated interval

    @classmethod
    def of(
        cls, cuts: Ints, cell_of_area: Ints, counts: Ints | Floats, expected: Floats, cases: float, test: MonteCarlo
    ) -> "Spans":
        """Add up a study's [interval, area] grids between these cuts."""
        observed = np.add.reduceat(counts, cuts[:-1]).sum(axis=1).astype(np.int64)
        by_cell = sum_by_cell(np.add.reduceat(expected, cuts[:-1]), cell_of_area)
        dates = None if test.dates is None else test.dates[cuts[:-1]]
        return cls(cuts, cell_of_area, int(cases), observed, by_cell, test.seed, dates)

    def gather(self, grid: Ints | Floats) -> Floats:
        """Add up an [interval, area] grid into [span, cell]."""
        return sum_by_cell(np.add.reduceat(grid, self.cuts[:-1]), self.cell_of_area)

    def key(self, *span_and_stratum: int) -> np.uint64:
        """Return the key of the random numbers for all spans' totals, for one span, or for one stratum of a span."""
        if span_and_stratum and self.dates is not None:  # a dated interval has but one stratum
            return stream_key(self.seed, self.dates[span_and_stratum[0]])
        return stream_key(self.seed, *span_and_stratum)

    def reseeded(self, purpose: object) -> "Spans":
        """Return the same spans with other random numbers, for draws that must be independent of these."""
        return replace(self, seed=f"{self.seed}/{purpose}:")


# Raises each replicate's best score to its highest in one window, given [cell, BLOCK] counts and [cell] expected.
# With layers (see layers.py) they are [cell, data set, layer, BLOCK] and [cell, data set, layer].
ReplicateSearch: TypeAlias = Callable[[Any, Floats, Floats], None]


class Scoring(Protocol):
    """How a window of plain counts is scored: a NamedTuple, whose three methods numba compiles into each search.

    Searches skip most windows by `bound` and `may_beat`, so results are exact only if these hold as described.
    """

    @property
    def cases(self) -> float:
        """The most cases that a window can hold."""

    @property
    def restrictions(self) -> Restrictions:
        """Which windows may be clusters."""

    def score(self, observed: float, expected: float) -> float:
        """Return the log likelihood ratio, or 0 if the restrictions rule the window out."""

    def bound(self, observed: float, expected: float) -> float:
        """Return at least the score, by a function that is convex in both together, and 0 where they are equal."""

    def may_beat(self, observed: float, expected: float, best: float) -> bool:
        """Return False only if the bound is at most `best`. This is the quick test that every window gets."""


AnyScoring: TypeAlias = Scoring | LayerScoring


@runtime_checkable
class CountModel(Protocol):
    """A null hypothesis for plain counts, whose windows are scored by observed and expected cases alone.

    A replicate's draws may depend only on the keys that `spans` gives, and on its number.
    """

    @property
    def fixes_totals(self) -> bool:
        """Whether every replicate has the observed total in each interval, so that a region-wide rise is not seen."""

    def scoring(self, cases: float) -> Scoring:
        """Return the score, for a study with so many cases."""

    def draw_totals(self, spans: Spans, replicates: range) -> Ints:
        """Draw the [span, replicate] cases in the whole region."""

    def place_cases(self, spans: Spans, replicates: range, totals: Ints, blocks: Iterator[Ints]) -> Iterator[Ints]:
        """For each span, take an empty [cell, BLOCK] array from `blocks`, put the span's cases in it, and yield it."""


class LayerModel(ABC):
    """A null hypothesis whose windows are scored by several sums, called layers: see layers.py.

    Any such model can be one of several data sets. Its draws may depend only on what a `CountModel`'s may.
    """

    restrictions: Restrictions
    fixes_totals: bool = False  # as for a `CountModel`

    @abstractmethod
    def layer_score(self) -> LayerScore:
        """Return the score."""

    def layers(self, counts: Ints | Floats, expected: Floats) -> tuple[Floats, Floats]:
        """Return the [interval, area, layer] observed sums and their null means, given the cases and expected cases."""
        return np.asarray(counts, float)[..., None], expected[..., None]

    def totals(self, study: Floats, region: Floats) -> Floats:
        """Return the [..., layer] totals that windows are scored against: by default, the study's.

        `region` is the whole region's null means in those windows.
        """
        return np.broadcast_to(study, region.shape)

    @abstractmethod
    def draw_layers(self, spans: Spans, replicates: range) -> Iterator[Floats]:
        """Yield each span's [cell, layer, BLOCK] sums, for up to a block of replicates."""


ProbabilityModel: TypeAlias = CountModel | LayerModel


@dataclass(frozen=True, eq=False)
class Candidate:
    """A zone in a time window, with its score: a cluster before it has a p-value."""

    llr: float
    areas: Ints
    first: int  # interval
    after: int
    centre: int | None  # an area, or a grid point; None for the whole region
    radius: float = 0  # the straight line from the centre to the farthest area

    @property
    def length(self) -> int:
        """How many intervals it covers."""
        return self.after - self.first

    def radius_to(self, offset: Floats) -> float:
        """Return the radius that the zone would need to reach a point, which lies this far from its centre."""
        return float(np.linalg.norm(offset))


class Keep(IntEnum):
    """Which best zones a search must find. The fewer, the more windows it can skip."""

    EACH_WINDOW = 0  # of each centre
    EACH_CENTRE = 1
    OVERALL = 2


@dataclass(frozen=True, eq=False)
class ReportingRule:
    """Chooses the clusters to report. This one reports all that the search keeps, overlapping or not."""

    keep: Keep = Keep.EACH_CENTRE
    floor: float = 0  # that a score must pass
    margin: float = 0  # by which a later zone must beat an earlier one of the same centre

    def choose_windows(self, scores: Floats, sizes: Ints, windows: TimeWindows) -> Ints:
        """Return [candidate, 2] centres and windows, from the [centre, window] scores that were kept."""
        return np.argwhere(scores)

    def select(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        """Rank candidates by falling score. Among equal scores the fewest areas come first, then the least radius."""
        return sorted(candidates, key=lambda each: (-round(each.llr, 9), len(each.areas), round(each.radius, 9)))


class ZoneFamily(ABC):
    """The sets of areas that may be a cluster. They are made of cells: areas, or groups that always enter together."""

    is_slow: ClassVar[bool] = False  # then a few replicates are timed first, to size chunks and to warn of a long run

    @property
    @abstractmethod
    def cell_of_area(self) -> Ints:
        """[area] its cell."""

    @abstractmethod
    def within_share(self, sizes: Floats, share: float) -> Self:
        """Keep the zones that hold at most this share of the [area] sizes."""

    @abstractmethod
    def unreachable(self) -> Bools:
        """Return [area] whether it is in no zone."""

    @abstractmethod
    def best_zones(self, totals: RunningTotals, scoring: AnyScoring, rule: ReportingRule) -> Iterable[Candidate]:
        """Search the observed data for the candidates that the rule asks for."""

    @abstractmethod
    def replicate_search(self, scoring: AnyScoring, most_expected: float) -> ReplicateSearch:
        """Prepare to search replicates, in windows that expect at most so many cases in the whole region."""

    def own_replicates(self, scoring: AnyScoring, seed: str) -> Replicates | None:
        """Return the replicates, if they have zones of their own and so cannot be drawn as counts in these cells."""
        return None

    def fixed_for(self, counts: Ints, expected: Floats) -> Self:
        """If the zones depend on the data, fix them by these [area] totals, so that weighted ones can be searched."""
        return self
