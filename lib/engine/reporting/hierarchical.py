"""SaTScan's hierarchical reporting: a centre may have clusters at several times, and six rules judge overlaps."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from syndroscan.lib.core import Floats, Ints
from syndroscan.lib.engine.inference import TIE
from syndroscan.lib.engine.interfaces import Candidate, Keep, ReportingRule
from syndroscan.lib.engine.windows import TimeWindows

_FURTHER_SCORE = 1  # that a centre's further windows must pass


class Overlap(IntEnum):
    """What rules a cluster out, beside a better one at about the same time. The numbers are SaTScan's."""

    SHARED_AREA = 0
    EITHER_CENTRE_INSIDE = 1
    ITS_CENTRE_INSIDE = 2
    BETTER_CENTRE_INSIDE = 3
    BOTH_CENTRES_INSIDE = 4
    NOTHING = 5


@dataclass(frozen=True, eq=False, kw_only=True)
class Hierarchical(ReportingRule):
    """Reports up to `most` clusters in space, and any purely temporal ones that rank among them."""

    keep: Keep = Keep.EACH_WINDOW
    margin: float = TIE
    overlap: Overlap
    most: int
    names: Sequence[str]  # [area], which break ties
    centres: Floats | None  # [centre, axis]; without them a centre is inside the zones that hold its area

    def choose_windows(self, scores: Floats, sizes: Ints, windows: TimeWindows) -> Ints:
        """Take each centre's best windows that lie apart in time; or the whole period, if that beats them all."""
        observed, chosen = windows.observed, []
        if len(observed) == 1:
            return np.argwhere(scores)
        runs = len(observed) - windows.whole_period
        for centre in np.flatnonzero(scores.any(axis=1)).tolist():
            own = scores[centre, :runs]
            if windows.whole_period and scores[centre, runs] > own.max() + TIE:
                chosen.append((centre, runs))
            else:
                chosen += [
                    (centre, k) for k in separate_windows(own, sizes[centre], observed[:runs], windows.intervals)
                ]
        return np.array(chosen, np.int64).reshape(-1, 2)

    def select(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        """Rank candidates, and drop those that overlap. Among equal scores the fewest areas come first."""

        def order(found: Candidate) -> tuple[float, int, str]:
            return -round(found.llr, 9), 0 if found.centre is None else len(found.areas), self.names[found.areas[0]]

        kept, spatial = [], list[tuple[Candidate, set[int]]]()
        for found in sorted(candidates, key=order):
            if found.centre is not None:
                areas = set(found.areas.tolist())
                if self.overlap != Overlap.NOTHING and any(self._overlap(*each, found, areas) for each in spatial):
                    continue
                spatial.append((found, areas))
            kept.append(found)
            if len(spatial) == self.most:
                break
        return kept

    def _overlap(self, better: Candidate, better_areas: set[int], worse: Candidate, worse_areas: set[int]) -> bool:
        if better.after < worse.first or worse.after < better.first:  # a whole interval lies between them
            return False
        if self.overlap == Overlap.SHARED_AREA:
            return not better_areas.isdisjoint(worse_areas)
        if self.centres is None:
            in_better, in_worse = worse.centre in better_areas, better.centre in worse_areas
        else:
            apart = (self.centres[better.centre] - self.centres[worse.centre]) * (1 - 1e-9)
            in_better, in_worse = (each.radius_to(apart) <= each.radius for each in (better, worse))
        return (in_better or in_worse, in_better, in_worse, in_better and in_worse)[self.overlap - 1]


def separate_windows(scores: Floats, sizes: Ints, windows: Ints, last: int) -> Iterator[int]:
    """Yield one centre's best window; then the best before it and after it, with an interval between; and so on.

    As in SaTScan, only the first may reach the end of the study period. Ties go to the smaller zone, and then to the
    earlier window for the first and the later for the rest.
    """
    tied = np.flatnonzero(scores >= scores.max() - TIE)
    best = int(tied[np.argmin(sizes[tied])])
    waiting = [(best, np.flatnonzero((scores > _FURTHER_SCORE) & (windows[:, 1] < last)))]
    while waiting:
        best, rest = waiting.pop()
        yield best
        for side in (rest[windows[rest, 1] < windows[best, 0]], rest[windows[rest, 0] > windows[best, 1]]):
            if len(side):
                tied = side[scores[side] >= scores[side].max() - TIE]
                waiting.append((int(tied[np.argmax(windows[tied, 1])]), side))
