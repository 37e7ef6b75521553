import numpy as np
import pytest
from hypothesis import given, settings, strategies as st

import naive
from support import plane, study_of
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.data import Sites
from syndroscan.lib.engine.inference import MonteCarlo
from syndroscan.lib.engine.models.poisson import Poisson
from syndroscan.lib.engine.problem import ScanProblem
from syndroscan.lib.engine.reporting.gini import Gini, LorenzStep, gini_coefficient
from syndroscan.lib.engine.reporting.no_overlap import NoOverlap
from syndroscan.lib.engine.solver import solve
from syndroscan.lib.engine.windows import WHOLE_PERIOD
from syndroscan.lib.engine.zones.circles import Circles
from syndroscan.lib.engine.zones.limits import ZoneLimits

LIMITS = (0.1, 0.25, 0.5)


def slow_gini(expected, observed):
    """Half the mean absolute difference between the rates of two people, over the mean rate."""
    people, cases = np.append(expected, 1 - sum(expected)), np.append(observed, 1 - sum(observed))
    return people @ abs(np.subtract.outer(cases / people, cases / people)) @ people / 2


def posed(study, **options):
    counts, expected, total = study.counts[0], study.expected[0], study.counts.sum()
    zones = Circles.grow(Sites.of(study.areas), ZoneLimits()).within_share(expected, 0.5)
    parts = Poisson(), zones, WHOLE_PERIOD, NoOverlap(), MonteCarlo(99, "1")

    def step_of(found):
        return LorenzStep(expected[found.areas].sum() / total, counts[found.areas].sum() / total)

    gini = Gini(LIMITS, expected, step_of, NoOverlap(), **options)
    return gini, ScanProblem(study.counts, study.expected, total, *parts)


@given(st.integers(0, 2**32), st.integers(0, 6))
def test_the_coefficient_equals_its_twin(seed, clusters):
    expected, observed = np.random.default_rng(seed).dirichlet(np.ones(clusters + 1), 2)[:, 1:]
    assert gini_coefficient(map(LorenzStep, expected, observed)) == pytest.approx(slow_gini(expected, observed))


def test_narrowing_moves_the_corners_of_the_curve_but_not_its_end():
    assert gini_coefficient([LorenzStep(0.2, 0.3)], narrowing=0.5) == pytest.approx(0.3 - 0.1)
    assert gini_coefficient([LorenzStep(0.2, 0.1)], narrowing=0.5) == pytest.approx(0.9 - 0.4)
    assert gini_coefficient([], narrowing=0.5) == 0


@settings(max_examples=25)
@given(st.integers(0, 2**32), st.sampled_from([0.05, None]), st.booleans(), st.booleans())
def test_the_clusters_equal_their_twin(seed, cutoff, every_limit, with_others):
    rng = np.random.default_rng(seed)
    weights = rng.gamma(8, 3, (1, 16))
    study = study_of(plane(rng.random((16, 2))), rng.poisson(weights * rng.gamma(12, 1 / 12, 16)), weights, 1)
    gini, problem = posed(study, cutoff=cutoff, every_limit=every_limit, with_others=with_others)
    solution, null = gini.solve(problem, ThreadRunner(1)), solve(problem, ThreadRunner(1)).null_maxima
    collections = [{tuple(zone): llr for llr, zone, _ in naive.clusters(study, max_share=each)} for each in LIMITS]
    counted = [[zone for zone in each if not cutoff or sum(null >= each[zone]) < 4] for each in collections]
    shares = study.expected[0] / problem.cases, study.counts[0] / problem.cases
    wanted = [slow_gini(*([grid[list(zone)].sum() for zone in each] for grid in shares)) for each in counted]
    assert dict(solution.coefficients) == pytest.approx(dict(zip(LIMITS, wanted, strict=True)))
    best = int(np.argmax(np.round(wanted, 9))) if any(counted) else -1
    assert solution.best_limit == (LIMITS[best] if any(counted) else None)
    chosen = range(3) if every_limit else [best]
    zones = [tuple(sorted(found.areas)) for found in solution.candidates]
    assert sorted(zones) == sorted({zone for k in (*chosen, *[-1] * with_others) for zone in collections[k]})
    assert solution.is_gini == [any(zone in counted[k] for k in chosen) for zone in zones]
    assert np.array_equal(solution.null_maxima, null)


def test_two_small_clusters_are_reported_in_place_of_one_that_spans_them():
    counts = np.full((1, 20), 100)
    counts[0, [0, 2]] = 300
    gini, problem = posed(study_of(plane([(k, 0) for k in range(20)]), counts, np.ones((1, 20)), 1))
    both = gini.solve(problem, ThreadRunner(1))
    assert [len(found.areas) for found in both.candidates] == [3, 1, 1]
    assert both.is_gini == [False, True, True]
