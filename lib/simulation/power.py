"""Power, as in Takahashi, Kulldorff, Tango and Yih (2008), with the draws and searches that surveillance uses."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from syndroscan.lib.core import Floats, InputError
from syndroscan.lib.data import Areas
from syndroscan.lib.engine.inference import TIE
from syndroscan.lib.engine.interfaces import Candidate, ReportingRule
from syndroscan.lib.engine.lanes import BLOCK
from syndroscan.lib.engine.models.poisson import Poisson
from syndroscan.lib.engine.problem import ScanProblem
from syndroscan.lib.engine.replicates import ScanReplicates
from syndroscan.lib.engine.solver import find_clusters
from syndroscan.lib.methods import Scan, Study, detector_of
from syndroscan.lib.simulation.scenario import Scenario

_NEAR = 1e-7  # windows this close to the highest score are looked at for ties


@dataclass(frozen=True)
class Power:
    """The share of trials whose highest score is above the critical score."""

    power: float
    standard_error: float
    critical_score: float

    @classmethod
    def of(cls, null_maxima: Floats, scores: Floats, level: float) -> "Power":
        """Estimate the power from null and trial scores. At level 0.05, the critical score is the 500th of 9,999."""
        critical = np.sort(null_maxima)[-max(1, int(level * (len(null_maxima) + 1) + 1e-9))]
        power = float(np.mean(scores > critical + TIE))
        return cls(power, (power * (1 - power) / len(scores)) ** 0.5, float(critical))


def people_in(areas: Areas) -> Floats:
    """[area] the eligible population, or else the census."""
    people = areas.people
    if people is None or not np.nansum(people):
        raise InputError("A power study needs populations in the areas file.")
    return np.nan_to_num(people)


def null_problem(areas: Areas, scenario: Scenario) -> ScanProblem:
    """Build the scenario's scan. Its replicates are the data sets with no outbreak."""
    people, scan = people_in(areas), detector_of(scenario.settings())
    assert isinstance(scan, Scan)
    expected = np.tile(people * scenario.cases_per_day / people.sum(), (scenario.days, 1))
    counts = np.zeros(expected.shape, np.int64)
    counts[:, 0] = scenario.cases_per_day  # only their total is used
    return scan.problem(Study(np.arange(scenario.days).astype("datetime64[D]"), counts, expected, areas, scan.max_days))


def trial_problem(areas: Areas, scenario: Scenario) -> ScanProblem:
    """Build the same scan, with replicates that are drawn with the outbreak and scored as if there were none."""
    null = null_problem(areas, scenario)
    raised = null.expected.copy()
    raised[-scenario.outbreak_days :, areas.named(scenario.outbreak, "outbreak")] *= scenario.relative_risk
    model = Poisson(true_means=raised * null.expected.sum() / raised.sum())
    return replace(null, model=model, monte_carlo=replace(null.monte_carlo, seed=f"{null.monte_carlo.seed}/trials"))


def most_likely_clusters(problem: ScanProblem, numbers: range) -> Iterator[Candidate]:
    """Yield the most likely cluster of each of these replicates. Ties go to the fewest areas, then the fewest days."""
    sets, counts = ScanReplicates.of(problem), np.zeros(problem.expected.shape)
    one_per_cell = np.unique(sets.spans.cell_of_area, return_index=True)[1]
    for first in range(0, len(numbers), BLOCK):
        block = numbers[first : first + BLOCK]
        drawn = np.array(list(sets.draw(block)))
        for k, llr in enumerate(sets.maxima(block).tolist()):
            counts[-len(drawn) :, one_per_cell] = drawn[:, :, k]
            rule = _SmallestFirst(floor=llr - _NEAR)
            tied = find_clusters(replace(problem, counts=counts, reporting=rule)) if llr else []
            yield replace(tied[0], llr=llr) if tied else Candidate(llr, one_per_cell[:0], 0, 0, None)


class _SmallestFirst(ReportingRule):
    def select(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        return sorted(candidates, key=lambda each: (len(each.areas), each.length))
