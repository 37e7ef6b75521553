"""The iterative scan, against a slow twin that deletes areas from lists."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import xlogy

from syndroscan.lib.compute.cluster import dask_runner
from syndroscan.lib.compute.options import Compute
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.core import SerialRunner
from syndroscan.lib.data import Sites
from syndroscan.lib.engine.inference import MonteCarlo
from syndroscan.lib.engine.interfaces import Keep, ReportingRule
from syndroscan.lib.engine.models.poisson import Poisson
from syndroscan.lib.engine.problem import ScanProblem
from syndroscan.lib.engine.reporting.iterative import Iterative
from syndroscan.lib.engine.windows import WHOLE_PERIOD, TimeWindows
from syndroscan.lib.engine.zones.circles import Circles
from syndroscan.lib.engine.zones.limits import ZoneLimits, share_cap

AREAS, SHARE = 16, 0.3
POINTS = np.random.default_rng(0).random((AREAS, 2))
PEOPLE = np.random.default_rng(1).uniform(1, 3, (1, AREAS))


@dataclass(frozen=True)
class Region:
    counts: np.ndarray
    people: np.ndarray
    test: MonteCarlo

    @property
    def problem(self):
        cases, sizes = self.counts.sum(), self.people.sum(axis=0)
        zones, windows = None, TimeWindows(np.full(len(self.counts) + 1, 2), 1, 1)
        if len(self.counts) == 1:
            limits = ZoneLimits([(sizes, share_cap(sizes, SHARE))])
            zones, windows = Circles.grow(Sites(np.asfortranarray(POINTS), np.arange(AREAS)), limits), WHOLE_PERIOD
        parts = Poisson(), zones, windows, ReportingRule(Keep.OVERALL), self.test
        return ScanProblem(self.counts, self.people * cases / sizes.sum(), cases, *parts, whole_region=not zones)

    def without(self, removed):
        rest = replace(self, counts=self.counts * ~removed, people=self.people * ~removed)
        return rest if rest.counts.any() else None


def clusters(rule, counts, people=PEOPLE, replicates=99, seed="", runner=None):
    test = MonteCarlo(replicates, seed, recurrence_from_p_value=True)
    rounds = rule.solve(Region(counts * 1.0, people, test), runner or SerialRunner())
    return [(*each.candidates, *each.significance) for _, each in rounds if each.candidates]


def slow_rounds(counts, people):
    left = list(range(AREAS))
    while True:
        cases, everyone, best = counts[left].sum(), people[left].sum(), (0, [])
        for centre in POINTS:
            nearest = sorted(left, key=lambda area, centre=centre: np.linalg.norm(POINTS[area] - centre))
            for zone in (nearest[:size] for size in range(1, len(left))):
                n, mean = counts[zone].sum(), cases * people[zone].sum() / everyone
                if n > max(mean, 1) and people[zone].sum() <= SHARE * everyone:
                    llr = xlogy(n, n / mean) + xlogy(cases - n, (cases - n) / (cases - mean))
                    best = max(best, (llr, sorted(zone)))
        if not best[1]:
            return
        yield best
        left = [area for area in left if area not in best[1]]


@pytest.mark.parametrize("seed", range(8))
def test_each_rounds_cluster_is_the_twins(seed):
    rng = np.random.default_rng(seed)
    counts = rng.poisson(PEOPLE * rng.gamma(2, 3, AREAS))
    fast, slow = clusters(Iterative(AREAS), counts, replicates=0), list(slow_rounds(counts[0], PEOPLE[0]))
    assert len(slow) > 3
    assert [(pytest.approx(found.llr), sorted(found.areas)) for found, _ in fast] == slow


def test_it_stops_after_the_first_cluster_that_is_not_significant():
    counts = np.rint(PEOPLE * 20)
    counts[0, [2, 9]] *= [5, 3]
    assert [test.p_value <= 0.05 for _, test in clusters(Iterative(9, most_p=0.05), counts)] == [True, True, False]
    assert len(clusters(Iterative(9, least_recurrence_days=100), counts)) == 3
    assert len(clusters(Iterative(9, least_recurrence_days=101), counts)) == 1
    assert len(clusters(Iterative(2), counts)) == 2


def test_a_cluster_in_time_takes_out_only_its_intervals():
    counts = np.array([[9, 9, 40, 9, 9, 9, 25, 24, 9]]).T
    (first, _), (second, _) = clusters(Iterative(2), counts, np.ones((9, 1)))
    assert [(each.first, each.after) for each in (first, second)] == [(2, 3), (6, 8)]
    assert second.llr == pytest.approx(49 * np.log(49 / 25.75) + 54 * np.log(54 / 77.25))


def test_it_stops_when_no_case_is_left():
    assert len(clusters(Iterative(5), np.eye(1, AREAS, 3) * 9)) == 1


def test_p_values_of_the_second_round_are_uniform_beside_a_real_cluster():
    rng, risks = np.random.default_rng(2), np.where(np.arange(AREAS) == 5, 4, 1)
    p_values = [
        clusters(Iterative(2), rng.poisson(40 * PEOPLE * risks), seed=str(trial))[1][1].p_value for trial in range(200)
    ]
    assert stats.kstest(np.array(p_values) - rng.random(200) / 100, "uniform").pvalue > 0.001


def test_threads_and_dask_give_the_same_rounds():
    counts = np.random.default_rng(3).poisson(30 * PEOPLE)
    with dask_runner(Compute(workers=1, chunk_size=37)) as on_dask:
        found = [clusters(Iterative(3), counts, runner=runner) for runner in (ThreadRunner(2), on_dask)]
    assert len(found[0]) == 3
    assert [test for _, test in found[0]] == [test for _, test in found[1]]
