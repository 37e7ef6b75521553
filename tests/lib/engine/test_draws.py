import numpy as np
import pytest
from hypothesis import given, strategies as st
from scipy import stats

import naive
from syndroscan.lib.engine.draws import deal_cases, split_cases, spread_cases, stream_key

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


def test_keys_are_the_same_in_every_release():
    # The first eight bytes of the SHA-256 of "abc", from FIPS 180. Stored runs can be reproduced only while this holds.
    assert stream_key("abc") == 0xBA7816BF8F01CFEA
