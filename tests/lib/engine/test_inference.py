import math
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from support import detected, plane, study_of
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.engine.inference import MonteCarlo, gumbel_p

MAXIMA = np.sort(np.random.default_rng(0).gumbel(4, 1.1, 999))
TEST = MonteCarlo(999)


@dataclass
class Listed:
    scores: np.ndarray

    def maxima(self, replicates):
        return self.scores[replicates]


def test_rank_counts_the_data_and_ties():
    assert TEST.judge(MAXIMA[-20] + 1e-10, MAXIMA).p_value == 21 / 1000
    assert TEST.judge(MAXIMA[-20] + 1e-8, MAXIMA).p_value == 20 / 1000


def test_gumbel_is_fitted_by_moments_and_is_never_zero():
    scale = MAXIMA.std() * 6**0.5 / np.pi
    assert gumbel_p(14, MAXIMA) == pytest.approx(stats.gumbel_r.sf(14, MAXIMA.mean() - 0.5772157 * scale, scale))
    assert 0 < gumbel_p(1e6, MAXIMA) < 1e-200
    assert gumbel_p(0, MAXIMA + 1e4) == 1


def test_recurrence_uses_gumbel_only_below_rank_ten():
    ninth, tenth = TEST.judge(MAXIMA[-8], MAXIMA), TEST.judge(MAXIMA[-9], MAXIMA)
    assert (ninth.p_value, ninth.recurrence_days) == (0.009, 1 / ninth.gumbel_p)
    assert (tenth.p_value, tenth.recurrence_days) == (0.010, 100)


def test_gumbel_can_be_the_p_value():
    found = MonteCarlo(999, gumbel_ranks=math.inf).judge(6, MAXIMA)
    assert found.p_value == found.gumbel_p != found.rank_p


def test_the_threshold_itself_alerts():
    study = study_of(plane([(k, 0) for k in range(8)]), np.array([[12, *[4] * 7]]), np.ones((1, 8)), 1)
    days = detected(study).clusters[0].recurrence_days
    assert [detected(study, alert_days=days + more).clusters[0].alert for more in (0, 1e-6)] == [True, False]


def test_satscans_recurrence_follows_its_p_value_even_if_the_gumbel_curve_does_not_fit():
    found = MonteCarlo(999, gumbel_ranks=10, days_apart=7, recurrence_from_p_value=True).judge(
        4, np.arange(999) // 994 * 4.0
    )
    assert found.p_value == found.gumbel_p < 1e-6
    assert found.recurrence_days == pytest.approx(7 / found.p_value)


def test_a_null_of_mostly_zeros_does_not_inflate_recurrence():
    maxima = np.array([0.0] * 994 + [4.0] * 5)
    found = TEST.judge(4, maxima)
    assert found.gumbel_p < 1e-6
    assert found.recurrence_days == pytest.approx(1000 / 6)
    sparse = study_of(plane([(k, 0) for k in range(40)]), np.array([[2] + [0] * 39]), np.ones((1, 40)), 1)
    assert "come from ranks" in detected(sparse, max_areas=1).notes[0].text


def test_a_constant_null_gives_ranks():
    assert TEST.judge(3, np.zeros(999)).gumbel_p == 0.001


@pytest.mark.parametrize("chunk_size", [1, 7, 250, 5000])
def test_stopping_early_ends_at_the_fiftieth_exceedance(chunk_size):
    scores, test = np.arange(1, 1000.0) % 5, MonteCarlo(999, stop_after=50)
    maxima = test.run(Listed(scores), 4, ThreadRunner(2, chunk_size))
    assert len(maxima) == 249
    assert test.judge(4, maxima).p_value == 50 / 249
    assert len(test.run(Listed(scores), 4.5, ThreadRunner(2, chunk_size))) == 999
