import logging
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from slow_models import mix

import naive
from support import detected, generated, plane, study_of
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.data.adjacency import with_pairs
from syndroscan.lib.engine.interfaces import ReportingRule
from syndroscan.lib.engine.models.bernoulli import BernoulliScore
from syndroscan.lib.engine.models.poisson import PoissonScore
from syndroscan.lib.engine.replicates import ScanReplicates
from syndroscan.lib.engine.solver import find_clusters
from syndroscan.lib.methods.settings import Settings, detector_of

limits = st.fixed_dictionaries(
    {
        "max_areas": st.sampled_from([1, 4, 7, 30]),
        "max_share": st.sampled_from([None, None, 0.4]),
        "max_km": st.sampled_from([None, None, 2.0]),
    }
)


def chosen(**more):
    return detector_of(Settings(expected="census", shape="flexible", **more))


@settings(max_examples=250)
@given(st.integers(0, 2**32), limits, st.sampled_from([0.1, 0.4, 1, 5, 3e6]), st.booleans())
def test_the_search_equals_enumeration(seed, limit, rate, restricted):
    study = generated(seed, rate, most_areas=9)
    sizes, cases = study.expected.sum(axis=0), int(study.counts.sum())
    counts, expected = (grid[::-1][: study.window].cumsum(axis=0) for grid in (study.counts, study.expected))
    wanted, allowed = np.zeros(len(sizes)), {}
    for length, (here, mean) in enumerate(zip(counts, expected, strict=True), 1):
        admitted = (mean > 0) & (naive.mid_p(here, np.maximum(mean, 1e-9)) < 0.2) if restricted else None
        allowed[length] = naive.connected_zones(study.areas, sizes, **limit, admitted=admitted)
        wanted = np.maximum(
            wanted, [naive.best_window(zones, here[None], mean[None], cases)[0] for zones in allowed[length]]
        )

    problem = chosen(restricted=restricted, max_days=study.window, **limit).problem(study)
    found, best, close = np.zeros(len(sizes)), np.zeros(1), {"abs": 1e-8 + cases * 1e-15}
    for each in find_clusters(replace(problem, reporting=ReportingRule())):
        found[each.centre] = each.llr
        assert sorted(each.areas) in allowed[each.length][each.centre]
        inside = (grid[each.length - 1, each.areas].sum() for grid in (counts, expected))
        assert naive.score(*inside, cases) == pytest.approx(each.llr, **close)
    assert found == pytest.approx(wanted, **close)
    for here, mean in zip(counts, expected, strict=True):
        problem.zones.replicate_search(problem.scoring, 0)(here[:, None], mean, best)
    assert best[0] == pytest.approx(wanted.max(), **close)


@given(st.integers(0, 2**32), st.sampled_from([2, 30]), st.sampled_from([0.1, 0.5, 0.9]))
def test_the_search_of_shares_equals_enumeration(seed, most_people, share):
    areas, rng = generated(seed, 1, most_areas=9).areas, np.random.default_rng(seed)
    people = rng.integers(0, most_people + 1, len(areas))
    counts, best = rng.binomial(people, share), np.zeros(1)
    cases, controls = counts.sum() + 3.0, (people - counts).sum() + 3.0
    search = chosen(max_areas=7).zones(areas, None).replicate_search(BernoulliScore(cases, controls), 0)
    search(counts[:, None], people * cases / (cases + controls), best)
    wanted = 0
    for zone in (zone for centre in naive.connected_zones(areas, people, max_areas=7) for zone in centre):
        inside = np.array([counts[zone].sum(), (people - counts)[zone].sum()])
        if inside[0] > 1 and inside[0] * controls > inside[1] * cases:
            wanted = max(wanted, mix(inside, (cases, controls) - inside))
    assert best[0] == pytest.approx(wanted, abs=1e-8)


def test_a_lone_case_does_not_hide_the_pair_that_it_is_part_of():
    areas = replace(plane([(0, 0), (1, 0), (0, 1)]), adjacency=np.array([[0, 1], [0, 2]]))
    search = chosen().zones(areas, None).replicate_search(PoissonScore(1e6), 0)
    counts, expected, best = np.array([[1], [50], [1]]), np.array([0.001, 45, 0.95]), np.array([0.42])
    search(counts, expected, best)
    assert best[0] == pytest.approx(naive.score(2, 0.951, 10**6))


def river(counts, people, pairs):
    areas = with_pairs(plane([(k, 0) for k in range(len(people))]), pairs)
    return detected(study_of(areas, np.array([counts]), np.array([people], float), 1), shape="flexible")


def test_an_absent_area_is_a_gap_and_islands_are_named():
    found = river([9, 9, 0], [1, 1, 50], [("A00", "gone"), ("gone", "A01"), ("A01", "A02")])
    assert [cluster.areas for cluster in found.clusters] == [("A00",), ("A01",)]
    assert "No neighbour touches 1 area: A00." in found.notes[0].text


def test_an_empty_area_is_in_a_zone_only_as_a_bridge():
    found = river([0, 9, 0, 9, 0, 0], [0, 1, 0, 1, 0, 50], [(f"A0{k}", f"A0{k + 1}") for k in range(5)])
    assert found.clusters[0].areas == ("A01", "A02", "A03")


def test_a_long_search_says_so_first_and_runs_in_short_chunks(monkeypatch, caplog):
    monkeypatch.setattr(ScanReplicates, "seconds_each", lambda _: 20)
    monkeypatch.setattr(logging.getLogger("syndroscan"), "propagate", True)
    study, sizes = generated(5, 3), []

    class Watched(ThreadRunner):
        def run(self, null, chunks):
            sizes.append((caplog.text, {len(chunk) for chunk in chunks}))
            return super().run(null, chunks)

    with caplog.at_level("INFO", "syndroscan"):
        detected(study, Watched(), shape="flexible")
    assert "needs about 6 hours of one core. Ctrl-C stops it." in sizes[0][0]
    assert sizes[0][1] == {1}
