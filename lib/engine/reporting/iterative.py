"""The iterative scan of Zhang, Assuncao and Kulldorff (2010): take out the best cluster, and scan what is left.

Each round has replicates of its own, so a secondary cluster is judged as if the better ones were lakes on the map.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Protocol, Self, TypeVar

import numpy as np

from syndroscan.lib.core import Bools, Runner
from syndroscan.lib.engine.inference import TIE
from syndroscan.lib.engine.problem import ScanProblem, Solution
from syndroscan.lib.engine.solver import solve


class Scannable(Protocol):
    """Data from which a scan can be posed, and clusters taken out."""

    @property
    def problem(self) -> ScanProblem:
        """The scan of these data."""

    def without(self, removed: Bools) -> Self | None:
        """Take out the cases and people of these [interval, area] cells. Return None if nothing is left to scan."""


Data = TypeVar("Data", bound=Scannable)


@dataclass(frozen=True)
class Iterative:
    """Reports one cluster a round, up to and including the first that is not significant."""

    most: int  # rounds
    most_p: float = 1  # a cluster is significant if its p-value is at most this,
    least_recurrence_days: float = 0  # and its recurrence interval at least this

    def solve(self, data: Data, runner: Runner) -> Iterator[tuple[Data, Solution]]:
        """Yield each round's data and solution. A solution has one cluster; the last may have none."""
        removed = np.zeros(data.problem.counts.shape[:2], bool)
        for rounds in range(1, self.most + 1):
            solution = solve(data.problem, runner)
            if not solution.candidates:
                yield data, solution
                return
            best, test = solution.candidates[0], solution.significance[0]
            best = replace(best, areas=best.areas[~removed[:, best.areas].all(axis=0)])
            yield data, Solution([best], [test], solution.null_maxima)
            by_chance = test.p_value > self.most_p or test.recurrence_days + TIE < self.least_recurrence_days
            if rounds == self.most or (by_chance and len(solution.null_maxima)):
                return
            if best.centre is None:
                removed[best.first : best.after] = True
            else:  # as in SaTScan, a space-time cluster's areas go for the whole study period
                removed[:, best.areas] = True
            if (rest := data.without(removed)) is None:
                return
            data = rest
