import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

from support import DAY, history_of, last_days
from syndroscan.lib.analysis.day import analyse_day
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.core.errors import InputError
from syndroscan.lib.data.history import Populations
from syndroscan.lib.methods.regression.fitting import fitted_means
from syndroscan.lib.methods.regression.terms import CALENDAR_TERMS, Calendar
from syndroscan.lib.methods.settings import Settings, denominator_of

REGRESSIONS = ["date", "date-area", "date-area-poisson"]
PEOPLE = [4000, 9000, 20000, 7000, 5000]


def counts(days, rate=4, seed=0):
    return np.random.default_rng(seed).poisson(rate, (days, 5))


def fit(history, expected="date-area", **settings):
    chosen = Settings(expected=expected, **settings)
    return denominator_of(chosen).fit(history, DAY)


def analyse(history, expected, **settings):
    return analyse_day(history, Settings(expected=expected, replicates=9, **settings), ThreadRunner(1))


def texts(notes):
    return " ".join(note.text for note in notes)


def test_the_date_model_with_weekdays_alone_gives_each_weekdays_rate():
    grid = counts(71)
    model = fit(history := history_of(grid, PEOPLE), "date", terms="weekday")
    fridays = grid[:-1:7].sum() / 10
    assert fitted_means(model, history, last_days(1))[0] == pytest.approx(fridays * np.divide(PEOPLE, sum(PEOPLE)))


def test_the_design_marks_holidays_and_the_day_after():
    days = np.arange("2023-12-23", "2023-12-28", dtype="datetime64[D]")
    calendar = Calendar(days[1:3], dt.date(2023, 12, 23), dt.date(2023, 12, 27))
    columns = {name: list(column) for term in CALENDAR_TERMS for name, column in calendar.columns(term, days).items()}
    assert len(columns) == 11 + 6 + 3 + 4
    assert not {"month:December", "weekday:Saturday"} & set(columns)
    assert columns["weekday:Monday"] == [0, 0, 1, 0, 0]
    assert columns["holiday"] == [0, 1, 1, 0, 0]
    assert columns["after-holiday"] == [0, 0, 0, 1, 0]
    assert columns["trend"] == pytest.approx(np.arange(-2, 3) / 365.25)


@pytest.mark.parametrize("expected", REGRESSIONS)
def test_a_rebound_after_holidays_is_recovered(expected):
    rate = np.full((800, 1), 20.0)
    rate[10::37], rate[11::37] = 10, 30
    model = fit(history_of(counts(800, rate), PEOPLE, holidays=last_days(800)[10::37]), expected)
    ratios = {each.term: np.exp(each.estimate) for each in model.coefficients}
    assert (ratios["holiday"], ratios["after-holiday"]) == pytest.approx((0.5, 1.5), rel=0.08)


@pytest.mark.parametrize("expected", REGRESSIONS)
def test_the_scanned_days_never_train_the_model(expected):
    grid = counts(200)
    struck = grid + (np.arange(200) >= 197)[:, None] * [90, 0, 0, 0, 0]
    quiet, loud = (analyse(history_of(each, PEOPLE), expected, max_days=3).model for each in (grid, struck))
    assert quiet == loud
    assert quiet.layout.last_day == DAY - dt.timedelta(3)


@pytest.mark.parametrize(
    ("refit", "max_days", "days", "cutoff"),
    [("daily", 1, 99, "06-14"), ("weekly", 1, 99, "06-10"), ("monthly", 3, 99, "05-30"), ("monthly", 1, 20, "06-14")],
)
def test_refit_points_are_fixed_by_the_calendar(refit, max_days, days, cutoff):
    method = denominator_of(Settings(expected="date", max_days=max_days, refit=refit))
    assert str(method.cutoff(history_of(counts(days)))) == f"2024-{cutoff}"


def test_the_fingerprint_follows_the_training_data_alone():
    grid, settings = counts(60), Settings(expected="date-area")
    today, earlier = grid.copy(), grid.copy()
    today[-1, 0] += 1
    earlier[-2, 0] += 1
    histories = [history_of(each, PEOPLE) for each in (grid, today, earlier)] + [history_of(grid, PEOPLE[::-1])]
    same, *others = (denominator_of(settings).fingerprint(history, DAY) for history in histories)
    assert [other == same for other in others] == [True, False, False]


def test_ten_weeks_drop_month_and_trend_aloud():
    model = fit(history_of(counts(71), PEOPLE), holidays="none")
    assert model.layout.terms == ("weekday",)
    assert "'month' term was dropped" in texts(model.notes)
    assert "'trend' term was dropped" in texts(model.notes)


def test_a_term_that_repeats_another_is_dropped_aloud():
    model = fit(history_of(counts(71), PEOPLE, holidays=last_days(71)[::7]), terms="weekday,holiday")
    assert "cannot be told apart" in texts(model.notes)


def test_a_few_days_are_refused():
    with pytest.raises(InputError, match=r"needs 14 days .* there are 9"):
        fit(history_of(counts(10), PEOPLE))


@pytest.mark.parametrize("expected", REGRESSIONS)
def test_a_weekday_that_never_had_a_case_keeps_a_finite_rate(expected):
    grid = counts(141)
    grid[::7] = 0
    model = fit(history := history_of(grid, PEOPLE), expected, terms="weekday")
    assert fitted_means(model, history, last_days(1)).sum() == pytest.approx(0.5 / 20, rel=0.01)
    assert "no case for Friday" in texts(model.notes)


@pytest.mark.parametrize("expected", REGRESSIONS)
def test_the_first_cases_ever_are_found(expected):
    grid = np.zeros((400, 5), int)
    grid[-1, 0] = 4
    best = analyse(history_of(grid, PEOPLE), expected).detection.clusters[0]
    assert (best.areas, best.expected) == (("A00",), pytest.approx(4 / 365 * 4000 / 45000))


@given(
    st.integers(0, 10**6),
    st.sampled_from(REGRESSIONS),
    st.sampled_from([1e-3, 0.05, 3, 1e5]),
    st.sampled_from([0, 1, 4]),
)
def test_awkward_histories_are_fitted(seed, expected, rate, spread):
    rng = np.random.default_rng(seed)
    size, days = rng.choice([1, 2, 40]), rng.choice([16, 120, 500])
    grid = rng.poisson(np.minimum(rate * rng.lognormal(0, spread, size) * rng.lognormal(0, 0.5, (days, 1)), 1e7))
    model = fit(history := history_of(grid, np.full(size, 1e9)), expected)
    means = fitted_means(model, history, history.days[:-1])
    assert (means > 0).all()
    assert means.sum() == pytest.approx(grid[:-1].sum(), rel=1e-3, abs=8)


@pytest.mark.parametrize("expected", ["eligible", *REGRESSIONS])
def test_expected_counts_follow_a_population_that_changes(expected):
    people = np.array([PEOPLE, [12000, *PEOPLE[1:]]], float)
    changes = Populations(last_days(300)[[0, 200]], people)
    grid = np.repeat(people / 1000, [200, 100], axis=0).astype(int)
    result = analyse(history_of(grid, populations=changes), expected, terms="none")
    assert result.study.expected == pytest.approx(grid, rel=1e-4)


def test_without_populations_only_the_poisson_model_runs():
    history = history_of(np.tile([2, 4, 8, 16, 32], (200, 1)))
    assert analyse(history, "date-area-poisson").study.expected[-1] == pytest.approx([2, 4, 8, 16, 32], rel=0.01)
    for expected in ("census", "eligible", "date", "date-area"):
        with pytest.raises(InputError, match="column in the areas file"):
            analyse(history, expected)


def test_regressions_prefer_eligible_to_census():
    history = history_of(counts(60), PEOPLE)
    history = replace(history, areas=replace(history.areas, eligible=np.full(5, 1000.0)))
    assert np.ptp(analyse(history, "date").study.expected[-1]) == 0


@pytest.mark.parametrize("expected", ["census", *REGRESSIONS])
@pytest.mark.parametrize("nobody", [0, np.nan])
def test_cases_with_no_population_are_left_out_aloud(expected, nobody):
    grid = counts(60) + 1
    result = analyse(history_of(grid, [nobody, *PEOPLE[1:]]), expected)
    assert result.study.expected.sum() == pytest.approx(grid[:, 1:].sum())
    assert any(
        note.serious and f"{grid[:, 0].sum()} cases" in note.text and "A00" in note.text for note in result.notes
    )


def test_more_cases_than_people_is_a_warning_if_rare_and_an_error_if_not():
    grid = counts(60)
    grid[:, 0] = [2] + [0] * 59
    assert "more cases than people, first in A00" in texts(fit(history_of(grid, [1, *PEOPLE[1:]])).notes)
    with pytest.raises(InputError, match="use expected = date-area-poisson"):
        fit(history_of(grid, [2] * 5))
