"""Gini clusters (Han and others 2016): choose the limit on reported size that best separates high rates from low.

One large cluster can hide several small ones with higher rates. So the clusters that do not overlap are found again
under each of several size limits, and the collection whose Lorenz curve bends most is reported. The replicates are
those of the whole scan, so the p-values allow for every size.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from syndroscan.lib.core import Floats, Runner
from syndroscan.lib.engine.inference import TIE
from syndroscan.lib.engine.interfaces import Candidate, ReportingRule
from syndroscan.lib.engine.problem import ScanProblem, Solution
from syndroscan.lib.engine.solver import find_clusters, solve


class LorenzStep(NamedTuple):
    """A cluster's shares of the study's expected and observed cases."""

    expected: float
    observed: float


def gini_coefficient(clusters: Iterable[LorenzStep], narrowing: float = 1) -> float:
    """Return twice the area between the diagonal and the Lorenz curve of these clusters and the rest of the region.

    Each corner of the curve, but not its end, has its share of the expected cases multiplied by `narrowing`.
    """
    steps = list(clusters)
    steps.append(LorenzStep(1 - sum(step.expected for step in steps), 1 - sum(step.observed for step in steps)))
    steps.sort(key=lambda step: -step.observed / max(step.expected, 1e-300))
    expected, observed = np.cumsum([(0, 0), *steps], axis=0, dtype=float).T
    expected[:-1] *= narrowing
    return abs(2 * float(np.trapezoid(observed, expected)) - 1)


@dataclass(frozen=True, eq=False)
class GiniSolution(Solution):
    """A scan's clusters, with those of the Gini collection among them."""

    is_gini: list[bool]  # of each candidate
    coefficients: list[tuple[float, float]]  # each size limit, and its Gini coefficient
    best_limit: float | None  # None if no limit has a cluster that counts


@dataclass(frozen=True, eq=False)
class Gini:
    """Solves a purely spatial scan, and reports its Gini clusters."""

    limits: Sequence[float]  # rising shares of the sizes; no reported cluster passes the last
    sizes: Floats  # [area]
    step_of: Callable[[Candidate], LorenzStep]
    no_overlap: ReportingRule  # makes each limit's collection
    cutoff: float | None = 0.05  # a cluster counts if its p-value is below this; with None, all count
    every_limit: bool = False  # report every limit's collection, and not only the best
    with_others: bool = True  # report the clusters of the problem's own rule too
    narrowing: float = 1  # see `gini_coefficient`

    def solve(self, problem: ScanProblem, runner: Runner) -> GiniSolution:
        """Run the replicates once, and search the observed data under each limit."""
        usual = solve(self._within(problem, self.limits[-1]), runner)
        test, maxima = problem.monte_carlo, usual.null_maxima

        def counts(found: Candidate) -> bool:
            return self.cutoff is None or test.judge(found.llr, maxima).p_value < self.cutoff

        apart = replace(problem, reporting=self.no_overlap)
        collections = [find_clusters(self._within(apart, limit)) for limit in self.limits]
        steps = ([self.step_of(found) for found in each if counts(found)] for each in collections)
        coefficients = [gini_coefficient(each, self.narrowing) for each in steps]
        best = next(k for k, each in enumerate(coefficients) if each >= max(coefficients) - TIE)
        best_limit = self.limits[best] if coefficients[best] > TIE else None
        if not self.every_limit:
            collections = [collections[-1 if best_limit is None else best]]
        reported = list(usual.candidates) if self.with_others else []
        by_areas = {_areas(found): found for found in reversed(reported)}  # the same areas are not reported again
        chosen = {by_areas.setdefault(_areas(found), found) for each in collections for found in each}
        reported += [found for found in by_areas.values() if found not in reported]
        ranked = sorted(reported, key=lambda found: -round(found.llr, 9))
        return GiniSolution(
            candidates=ranked,
            significance=[test.judge(found.llr, maxima) for found in ranked],
            null_maxima=maxima,
            is_gini=[found in chosen and counts(found) for found in ranked],
            coefficients=list(zip(self.limits, coefficients, strict=True)),
            best_limit=best_limit,
        )

    def _within(self, problem: ScanProblem, limit: float) -> ScanProblem:
        zones = problem.reported_zones or problem.zones
        assert zones
        return replace(problem, reported_zones=zones.within_share(self.sizes, limit))


def _areas(found: Candidate) -> frozenset[int]:
    return frozenset(found.areas.tolist())
