import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from scipy import optimize, special

import naive
from syndroscan.lib.methods.regression.date_model import fit_date_model
from syndroscan.lib.methods.regression.mixed_model import Training, laplace, maximise, variance_interval

links = st.sampled_from(["logit", "log"])


def generated(seed, link, extra):
    """Two strata of ten days, at rates high enough that the links differ, with `extra` local predictors."""
    rng = np.random.default_rng(seed)
    design, local = (
        np.column_stack([np.ones(20), rng.normal(size=20), np.arange(20) // 10]),
        rng.normal(size=(extra, 10, 7)),
    )
    people = rng.integers(1, 40, (20, 7))
    counts = rng.binomial(people, special.expit((design @ [-2, 0.3, 0.5])[:, None] + rng.normal(0, 0.6, 7)))
    products = (local * (counts[:10] + counts[10:])).sum(axis=(1, 2))
    return Training(
        design, people * 1.0, counts.sum(axis=1) * 1.0, counts.sum(axis=0) * 1.0, link, local, products
    ), counts


def twin(training, counts, parameters):
    return naive.laplace(training.design, training.local, training.people, counts, training.link, parameters)


def fit(training):
    start = fit_date_model(training.design, training.row_cases, training.people.sum(axis=1), training.link)
    return maximise(training, np.append(start.coefficients, np.zeros(len(training.local))))


@settings(max_examples=15)
@given(st.integers(0, 10**6), links, st.integers(0, 2))
def test_likelihood_gradient_and_effects_equal_their_twin(seed, link, extra):
    training, counts = generated(seed, link, extra)
    here, there = np.array([-1.5, 0.1, 0.2, *[0.3] * extra, 0.4]), np.array([-3, 0.5, 0, *[-0.1] * extra, 1.7])
    fast_here, fast_there = (laplace(training, point, np.zeros(7)) for point in (here, there))
    (slow_here, effects), (slow_there, _) = (twin(training, counts, point) for point in (here, there))
    assert fast_here.log_likelihood - fast_there.log_likelihood == pytest.approx(slow_here - slow_there, abs=1e-8)
    assert fast_here.area_effects == pytest.approx(effects, abs=1e-10)
    slopes = [
        (twin(training, counts, here + h)[0] - twin(training, counts, here - h)[0]) / 2e-5
        for h in np.eye(len(here)) * 1e-5
    ]
    assert fast_here.gradient == pytest.approx(slopes, abs=1e-5)


@pytest.mark.parametrize("link", ["logit", "log"])
def test_the_fit_is_the_twins_maximum_with_its_curvature(link):
    training, counts = generated(3, link, 1)
    found = fit(training)
    best = optimize.minimize(lambda point: -twin(training, counts, point)[0], [-2, 0, 0, 0, 0.5], jac="3-point").x
    assert [*found.coefficients, found.variance] == pytest.approx([*best[:-1], best[-1] ** 2], abs=1e-4)
    slopes = [[laplace(training, best + sign * h, np.zeros(7)).gradient for sign in (-1, 1)] for h in np.eye(5) * 1e-5]
    errors = np.sqrt(np.diag(np.linalg.inv([(below - above) / 2e-5 for below, above in slopes])))
    assert np.sqrt(np.diag(found.covariance)) == pytest.approx(errors[:-1], rel=0.01)
    assert np.sqrt(variance_interval(training, found)) == pytest.approx(
        abs(best[-1]) + errors[-1] * np.array([-1.96, 1.96]), rel=0.01
    )


def test_identical_areas_have_no_variance():
    grids = (np.ones((30, 1)), np.full((30, 5), 100.0), np.full(30, 10.0), np.full(5, 60.0))
    found = fit(Training(*grids, "logit", np.zeros((0, 30, 5)), np.zeros(0)))
    assert found.variance < 1e-9
    assert special.expit(found.coefficients[0]) == pytest.approx(0.02)
