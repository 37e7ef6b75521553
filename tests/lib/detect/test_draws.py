import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import naive
from syndroscan.lib.detect.draws import draw_totals, spread_cases, stream_key

KEY = stream_key("test")


def spread(first, totals, weights):
    counts = np.zeros((len(weights), len(totals)), np.int64)
    spread_cases(KEY, first, np.array(totals), np.array(weights, float), counts)
    return counts.T


@given(st.integers(0, 10**6), st.integers(0, 3000), st.sampled_from([0, 1e-4, 0.03, 0.5, 0.97, 1]))
def test_totals_equal_their_twin(first, cases, share):
    wanted = [naive.binomial(naive.uniforms(KEY, first + k), cases, share) for k in range(3)]
    assert draw_totals(KEY, first, 3, cases, share).tolist() == wanted


@given(st.integers(0, 10**6), st.integers(0, 120), st.lists(st.integers(0, 9), min_size=1, max_size=9).filter(any))
def test_spreading_equals_its_twin(first, total, weights):
    wanted = [naive.multinomial(naive.uniforms(KEY, first + k), total, weights) for k in range(2)]
    assert spread(first, [total] * 2, weights).tolist() == wanted


@pytest.mark.parametrize(("cases", "share"), [(6, 0.3), (20_000, 0.003), (10**9, 0.4), (10**11, 1e-9)])
def test_totals_are_binomial(cases, share):
    draws = draw_totals(KEY, 0, 20_000, cases, share)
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


def test_keys_are_the_same_in_every_release():
    # The first eight bytes of the SHA-256 of "abc", from FIPS 180. Stored runs can be reproduced only while this holds.
    assert stream_key("abc") == 0xBA7816BF8F01CFEA
