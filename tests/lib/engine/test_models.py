"""Every probability model, alone and as several data sets, against its slow twin."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
import slow_models as slow
from scipy import stats
from slow_models import AREAS, DAYS, TWINS

from syndroscan.lib.compute.cluster import dask_runner
from syndroscan.lib.compute.options import Compute
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.core import InputError
from syndroscan.lib.data import Areas, Sites
from syndroscan.lib.engine.combiner import Combined, DataSet
from syndroscan.lib.engine.inference import MonteCarlo
from syndroscan.lib.engine.interfaces import Keep, ReportingRule
from syndroscan.lib.engine.models.bernoulli import Bernoulli
from syndroscan.lib.engine.models.exponential import Exponential
from syndroscan.lib.engine.models.individuals import Observations
from syndroscan.lib.engine.models.multinomial import Multinomial
from syndroscan.lib.engine.models.normal import Normal
from syndroscan.lib.engine.models.poisson import Poisson
from syndroscan.lib.engine.models.uniform_time import UniformTime
from syndroscan.lib.engine.problem import ScanProblem
from syndroscan.lib.engine.replicates import LayerReplicates
from syndroscan.lib.engine.restrictions import Restrictions
from syndroscan.lib.engine.solver import find_clusters, replicates_of, solve
from syndroscan.lib.engine.windows import RunningTotals, TimeWindows
from syndroscan.lib.engine.zones.circles import Circles
from syndroscan.lib.engine.zones.flexible import FlexibleZones
from syndroscan.lib.engine.zones.limits import ZoneLimits

POINTS = np.random.default_rng(0).random((AREAS - 1, 2))
SITES = Sites(np.asfortranarray(POINTS), np.minimum(np.arange(AREAS), AREAS - 2))  # the last two areas share a point
CIRCLES = Circles.grow(SITES, ZoneLimits([(np.ones(len(POINTS)), 9)]))
WINDOWS = TimeWindows(np.full(DAYS + 1, 2), DAYS - 1, DAYS - 1)
BOTH = Restrictions(low=True)
RULES = [Restrictions(), Restrictions(high=False, low=True), BOTH._replace(fewest=6, fewest_low=3)]
RISKS = BOTH._replace(least_risk=1.71, most_risk=0.43)
HAVE_NO_RISK = (slow.Normal, slow.Multinomial)
each_model = pytest.mark.parametrize("kind", TWINS, ids=lambda kind: kind.__name__)


def posed(twins, restrictions=BOTH, adjusting=False, **changes):
    sets = [twin.data_set(restrictions) for twin in twins]
    counts, expected = sum(each.counts for each in sets), sum(each.expected for each in sets)
    model = Combined(sets, adjusting) if len(sets) > 1 else sets[0].model
    parts = model, CIRCLES, WINDOWS, ReportingRule(Keep.OVERALL), MonteCarlo(999, "seed")
    return replace(ScanProblem(counts, expected, counts.sum(), *parts), **changes)


def trials(kind):
    """Data sets from sparse to busy, alone and together, under each kind of restriction."""
    rng = np.random.default_rng(1)
    rules = RULES + [RISKS] * (not issubclass(kind, HAVE_NO_RISK))
    for restrictions, size in zip(rules, (30, 400, 90, 150), strict=False):
        twins = [kind.drawn(rng, size), kind.drawn(rng, size // 2), kind.drawn(rng, 2 * size)]
        yield twins[:1], restrictions, False
        yield twins, restrictions, restrictions.low and not issubclass(kind, slow.Multinomial) and size != 150


@each_model
def test_best_zones_are_the_twins(kind):
    centre, found = 3, 0
    nearest = np.argsort(np.linalg.norm(POINTS - POINTS[centre], axis=1))
    zones = [np.flatnonzero(np.isin(SITES.of_area, nearest[:size])) for size in range(1, 10)]
    for twins, restrictions, adjusting in trials(kind):
        problem = posed(twins, restrictions, adjusting, reporting=ReportingRule(Keep.EACH_WINDOW), whole_region=True)
        scores = {(each.centre, each.first, each.after): each.llr for each in find_clusters(problem)}
        for first, after in WINDOWS.observed.tolist():
            for key, sets in ((centre, zones), (None, [np.arange(AREAS)])):
                wanted = max(
                    slow.slow_score(twins, range(first, after), zone, restrictions, adjusting) for zone in sets
                )
                assert scores.get((key, first, after), 0) == pytest.approx(wanted, abs=1e-7)
                found += wanted > 0.01
    assert found > 10


def scored_in_full(problem, null, replicates):
    """Each replicate's highest score, by the search of observed data, which the test above checks."""
    if isinstance(null, LayerReplicates):
        drawn, means = np.array(list(null.null.draw(replicates))), null.means
    else:
        drawn, means = np.array(list(null.draw(replicates))), null.spans.expected
    windows, cells = TimeWindows(np.full(4, 2), 2, 2), np.arange(len(POINTS))
    families = [CIRCLES] if problem.zones else []
    families += [Circles.of_lists(Sites.unplaced(cells[:1]), [cells[:1]])] * problem.whole_region
    for k in range(len(replicates)):
        best = 0
        for zones in families:
            of_cell = cells * (zones is CIRCLES)
            totals = RunningTotals.of(drawn[..., k], means, windows, of_cell[: drawn.shape[1]])
            best = max([best, *(each.llr for each in zones.best_zones(totals, problem.scoring, problem.reporting))])
        yield best


@each_model
def test_replicates_skip_no_better_zone(kind):
    for k, (twins, restrictions, adjusting) in enumerate(trials(kind)):
        problem = posed(twins, restrictions, adjusting, whole_region=k % 3 > 0, zones=None if k == 5 else CIRCLES)
        null, replicates = replicates_of(problem), range(5, 75)
        assert null.maxima(replicates) == pytest.approx(list(scored_in_full(problem, null, replicates)), abs=1e-8)


def extreme_sets():
    """Data that strain single precision: counts near a billion, and one measurement that dwarfs the rest."""
    rng = np.random.default_rng(4)
    people = np.rint(slow.PEOPLE * 3e6)
    counts, where = rng.binomial(people.astype(int), 0.6), slow.Twin.drawn(rng, 80)
    observations, giant = Observations(where.day, where.area), np.append(1e9, rng.random(79))
    yield DataSet(counts, people * counts.sum() / people.sum(), Poisson(restrictions=BOTH))
    yield DataSet(counts, Bernoulli(people).expected(counts), Bernoulli(people, BOTH))
    yield DataSet(counts, np.tile(counts.mean(axis=0), (DAYS, 1)), UniformTime(counts.sum(axis=0), BOTH))
    yield DataSet(counts, counts, Multinomial(np.stack([counts, people - counts, counts % 2], axis=2)))
    for model in (
        Normal(observations, giant, None, BOTH),
        Normal(observations, rng.random(80), giant, BOTH),
        Exponential(observations, giant, rng.random(80) < 0.8, BOTH),
        Exponential(observations, 1 / giant, np.ones(80, bool), BOTH),
    ):
        yield DataSet(where.grid(), where.grid(), model)


@pytest.mark.parametrize("data", list(extreme_sets()), ids=lambda data: type(data.model).__name__)
def test_rounding_skips_no_better_zone(data):
    parts = Combined([data]), CIRCLES, WINDOWS, ReportingRule(Keep.OVERALL), MonteCarlo(999, "seed")
    problem = ScanProblem(data.counts, data.expected, data.counts.sum(), *parts)
    null, replicates = replicates_of(problem), range(128)
    assert null.maxima(replicates) == pytest.approx(list(scored_in_full(problem, null, replicates)), rel=1e-5)


@each_model
@pytest.mark.parametrize("sizes", [[1500], [60, 150]], ids=["busy", "two sparse data sets"])
def test_p_values_are_uniform_under_the_null(kind, sizes):
    rng = np.random.default_rng(2)
    twins = [kind.drawn(rng, size) for size in sizes]
    maxima = replicates_of(posed(twins)).maxima(range(3999))
    scores = np.array([find_clusters(posed([twin.shuffled(rng) for twin in twins]))[0].llr for _ in range(250)])
    above, tied = ((maxima > scores[:, None] + margin).sum(axis=1) for margin in (1e-9, -1e-9))
    p_values = (above + rng.random(len(scores)) * (tied - above + 1)) / (len(maxima) + 1)
    assert stats.kstest(p_values, "uniform").pvalue > 0.001


def test_threads_and_dask_give_the_same_maxima_in_any_chunks():
    rng = np.random.default_rng(3)
    with dask_runner(Compute(workers=2, chunk_size=37)) as on_dask:
        for kind, sets in itertools.product(TWINS, (1, 2)):
            problem = posed([kind.drawn(rng, 900) for _ in range(sets)], monte_carlo=MonteCarlo(150, "seed"))
            maxima = solve(problem, ThreadRunner(1, 150)).null_maxima
            assert len(np.unique(maxima)) > 50
            assert np.array_equal(solve(problem, on_dask).null_maxima, maxima), kind


@pytest.mark.parametrize(("kind", "restrictions"), [(slow.Poisson, BOTH), (slow.Normal, Restrictions())])
def test_flexible_zones_refuse_what_they_cannot_search(kind, restrictions):
    areas = Areas((), (), *np.random.default_rng(0).random((2, AREAS)), False)
    zones = FlexibleZones.grow(replace(areas, codes=tuple(map(str, range(AREAS)))), np.array([[0, 1]]), 3, None, False)
    with pytest.raises(InputError, match="only high rates of one count"):
        find_clusters(posed([kind.drawn(np.random.default_rng(0), 50)], restrictions, zones=zones))


def test_a_scan_too_large_for_memory_is_refused(monkeypatch):
    monkeypatch.setattr("syndroscan.lib.engine.replicates._MOST_HELD", 87)
    with pytest.raises(InputError, match="come to 88"):  # 2 days, 11 sites and 4 categories
        replicates_of(posed([slow.Ordinal.drawn(np.random.default_rng(0), 50)]))
