import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import naive
from syndroscan.lib.engine.draws import (
    deal_cases,
    deal_values,
    head_start,
    split_cases,
    spread_cases,
    stream_key,
    thin_cases,
)

KEY = stream_key("test")


def spread(first, totals, weights):
    counts = np.zeros((len(weights), len(totals)), np.int64)
    spread_cases(KEY, first, np.array(totals), np.array(weights, float), counts)
    return counts.T


@given(st.integers(0, 10**6), st.integers(0, 3000), st.sampled_from([0, 1e-4, 0.03, 0.5, 0.97, 1]))
def test_totals_equal_their_twin(first, cases, share):
    wanted = [naive.binomial(naive.uniforms(KEY, first + k), cases, share) for k in range(3)]
    assert split_cases(KEY, first, 3, cases, np.array([float(share)]))[0].tolist() == wanted


@given(st.integers(0, 10**6), st.integers(0, 200), st.lists(st.integers(0, 9), min_size=1, max_size=9).filter(any))
def test_spreading_equals_its_twin(first, total, weights):
    wanted = [naive.multinomial(naive.uniforms(KEY, first + k), total, weights) for k in range(2)]
    assert spread(first, [total] * 2, weights).tolist() == wanted


@pytest.mark.parametrize(("cases", "share"), [(6, 0.3), (20_000, 0.003), (10**9, 0.4), (10**11, 1e-9)])
def test_totals_are_binomial(cases, share):
    draws = split_cases(KEY, 0, 20_000, cases, np.array([(1 - share) / 2, share]))[1]
    cuts = np.unique(stats.binom.ppf(np.linspace(0.02, 0.98, 20), cases, share))
    chances = np.diff(stats.binom.cdf(cuts, cases, share), prepend=0, append=1)
    assert stats.chisquare(np.bincount(np.searchsorted(cuts, draws)), chances * len(draws)).pvalue > 0.001


@pytest.mark.parametrize("total", [8, 5000])
def test_spreading_is_multinomial(total):
    chances = np.array([0, 0.1, 0.6, 0, 0.3, 0])
    draws = spread(0, [total] * 20_000, chances)
    assert (draws.sum(axis=1) == total).all()
    assert not draws[:, chances == 0].any()
    assert stats.chisquare(draws.sum(axis=0)[chances > 0], draws.sum() * chances[chances > 0]).pvalue > 0.001
    assert np.cov(draws.T) / total == pytest.approx(np.diag(chances) - np.outer(chances, chances), abs=0.01)


def dealt_days(first, replicates, totals, deck):
    dealt, counts = (
        np.zeros((replicates, len(deck)), np.int64),
        np.zeros((len(totals), len(deck), replicates), np.int64),
    )
    for day, total in enumerate(totals):
        deal_cases(stream_key(day), first, np.full(len(dealt), total), np.array(deck, float), dealt, counts[day])
    return counts


@given(st.integers(0, 10**6), st.lists(st.integers(0, 60), min_size=1, max_size=5))
def test_dealing_equals_its_twin(first, deck):
    totals, dealt = [sum(deck) // 10, sum(deck) // 2, sum(deck) // 3], np.zeros(len(deck), int)
    for day, found in enumerate(dealt_days(first, 1, totals, deck)[:, :, 0]):
        assert found.tolist() == naive.deal(naive.uniforms(stream_key(day), first), totals[day], deck, dealt)
        dealt += found


@pytest.mark.parametrize("scale", [1, 30, 10**6])
def test_dealing_is_a_shuffle(scale):
    deck, totals = np.array([5, 0, 12, 3]) * scale, np.array([4, 6, 0, 10]) * scale
    counts = dealt_days(0, 10_000, totals, deck)
    assert (deck == counts.sum(axis=0).T).all()
    assert (totals == counts.sum(axis=1).T).all()
    for day in (0, 1, 3):
        cell = stats.hypergeom(float(deck.sum()), float(deck[2]), float(totals[day]))
        assert counts[day, 2].mean() == pytest.approx(cell.mean(), abs=4 * cell.std() / 100)
        assert counts[day, 2].var() == pytest.approx(cell.var(), rel=0.06)


@pytest.mark.parametrize("people", [[0] * 5, [1, 0, 9, 400, 3 * 10**6]], ids=["Poisson", "binomial"])
def test_a_head_start_equals_its_twin(people):
    means, totals = np.array([0.9, 0, 7.5, 380, 10**6]), np.array([10**6 + 388] * 20 + [997_400] * 20)
    counts, below = np.zeros((5, 40), np.int64), means * (1 - 3 / means.sum() ** 0.5)
    left = head_start(KEY, 7, totals, means, np.array(people, float), counts)
    for k, total in enumerate(totals):
        uniforms = naive.uniforms(KEY, 7 + k)
        laws = [stats.binom(n, mean / n) if n else stats.poisson(mean) for n, mean in zip(people, below, strict=True)]
        wanted = np.array([law.ppf(next(uniforms)) if mean else 0 for law, mean in zip(laws, means, strict=True)])
        assert counts[:, k].tolist() == (wanted * (wanted.sum() <= total)).tolist()
    assert (left + counts.sum(axis=0) == totals).all()
    assert 0 < np.sum(left == totals) < 20  # some started again


def test_a_head_start_and_the_rest_are_a_shuffle():
    people, replicates = np.array([10.0, 50, 140]), 20_000
    counts = np.zeros((3, replicates), np.int64)
    left = head_start(stream_key("first"), 0, np.full(replicates, 80), people * 0.4, people, counts)
    assert 20 < left.mean() < 35
    deal_cases(KEY, 0, left, people, counts.T.copy(), counts)
    assert (counts.sum(axis=0) == 80).all()
    wanted = stats.multivariate_hypergeom([10, 50, 140], 80)
    assert counts.mean(axis=1) == pytest.approx(wanted.mean(), abs=0.08)
    assert np.cov(counts) == pytest.approx(wanted.cov(), rel=0.08, abs=0.05)


def test_thinning_equals_its_twin():
    cases, chances = [0, 3, 24, 25, 900], [0.5, 1, 0.3, 0.3, 0.01]
    left, counts = np.array([cases] * 9), np.zeros((5, 9))
    thin_cases(KEY, 4, left, np.array(chances), counts)
    for k in range(9):
        uniforms = naive.uniforms(KEY, 4 + k)
        wanted = [
            naive.binomial(uniforms, n, p) if n > 24 else sum(next(uniforms) < p for _ in range(n))
            for n, p in zip(cases, chances, strict=True)
        ]
        assert counts[:, k].tolist() == wanted
    assert (left + counts.T == cases).all()


def test_dealing_values_equals_its_twin():
    values, days = np.random.default_rng(0).random((12, 2)), np.array([[2, 0, 3], [1, 5, 1]])
    order, sums = np.tile(np.arange(12, dtype=np.uint32), (4, 1)), np.zeros((2, 3, 2, 4))
    for day, sizes in enumerate(days):
        deal_values(stream_key(day), 9, order, int(days[:day].sum()), sizes, values, sums[day])
    for k in range(4):
        waiting = list(values)
        for day, sizes in enumerate(days):
            uniforms = naive.uniforms(stream_key(day), 9 + k)
            for cell, size in enumerate(sizes):
                total = np.zeros(2)
                for _ in range(size):
                    pick = int(next(uniforms) * len(waiting))
                    waiting[0], waiting[pick] = waiting[pick], waiting[0]
                    total += waiting.pop(0)
                assert sums[day, cell, :, k] == pytest.approx(total)


def test_keys_are_the_same_in_every_release():
    # The first eight bytes of the SHA-256 of "abc", from FIPS 180. Stored runs can be reproduced only while this holds.
    assert stream_key("abc") == 0xBA7816BF8F01CFEA
