"""Covariates, strata, harmonics, lags and exclusions, from tables as users give them."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import syndroscan
from support import DAY, last_days, tidy_of

DAYS = last_days(400)


def estimates(fit):
    return fit.coefficients.set_index("term")["estimate"]


@pytest.fixture(scope="module")
def stratified():
    """One row per day, area, age group and sex, with every kind of covariate beside it."""
    rng = np.random.default_rng(1)
    _, areas, _ = tidy_of(np.zeros((1, 12)))
    people = areas[["area"]].merge(
        pd.DataFrame({"age_group": ["0-17", "0-17", "65+", "65+"], "sex": list("FMFM")}), "cross"
    )
    people["eligible"] = rng.integers(200, 900, len(people))
    income = areas[["area"]].assign(income=rng.normal(50_000, 9000, 12))
    weather = pd.DataFrame({"date": DAYS[-100:], "cold": rng.normal(size=100)})
    smog = weather[["date"]].merge(areas[["area"]], "cross").assign(smog=rng.normal(size=1200))
    rows = people.merge(income).merge(smog).merge(weather)
    logit = (
        -6
        + 0.7 * (rows["age_group"] == "65+")
        - 2e-5 * (rows["income"] - 50_000)
        + 0.2 * rows["cold"]
        + 0.1 * rows["smog"]
    )
    rows["count"] = rng.binomial(rows["eligible"], 1 / (1 + np.exp(-logit)))
    return (
        rows,
        areas,
        {
            "populations": people,
            "covariates": [income, weather, smog],
            "terms": "weekday,income,cold,smog",
            "strata": "age_group,sex",
        },
    )


def test_without_area_effects_the_fit_is_statsmodels_on_the_long_table(stratified):
    rows, areas, inputs = stratified
    found = syndroscan.fit(rows, areas, DAY, "date", **inputs)
    rows = rows.assign(spared=rows["eligible"] - rows["count"], weekday=rows["date"].dt.day_name())
    past, today = (rows[(rows["date"] == str(DAY)) == last] for last in (False, True))
    formula = "count + spared ~ age_group + sex + income + cold + smog"
    wanted, without = (
        smf.glm(formula + more, past, family=sm.families.Binomial()).fit() for more in (" + weekday", "")
    )
    table = found.coefficients.set_index("term")
    for ours, theirs in {
        "age_group:65+": "age_group[T.65+]",
        "sex:m": "sex[T.M]",
        "income": "income",
        "cold": "cold",
        "smog": "smog",
    }.items():
        assert table.loc[ours, ["estimate", "standard_error"]].tolist() == pytest.approx(
            [wanted.params[theirs], wanted.bse[theirs]], rel=1e-3
        )
    means = (wanted.predict(today) * today["eligible"]).groupby(today["area"]).sum()
    assert found.expected.tolist() == pytest.approx(means.tolist(), rel=1e-5)
    gain = 2 * (wanted.llf - without.llf)
    assert found.tests.iloc[0].tolist() == [
        "weekday",
        pytest.approx(gain, abs=1e-4),
        6,
        pytest.approx(stats.chi2.sf(gain, 6), rel=1e-3),
    ]


def test_the_mixed_model_recovers_every_kind_of_effect(stratified):
    rows, areas, inputs = stratified
    table = syndroscan.fit(rows, areas, DAY, "date-area", **inputs).coefficients.set_index("term")
    for term, truth in {"age_group:65+": 0.7, "sex:m": 0, "income": -2e-5, "cold": 0.2, "smog": 0.1}.items():
        assert abs(table.loc[term, "estimate"] - truth) < 3.5 * table.loc[term, "standard_error"]


def test_a_case_of_unknown_sex_is_still_counted(stratified):
    rows, areas, inputs = stratified
    unknown = rows[rows["sex"] == "F"].assign(sex=None)
    known, more = (
        syndroscan.fit(each, areas, DAY, "date-area", **inputs) for each in (rows, pd.concat([rows, unknown]))
    )
    assert more.expected.sum() / known.expected.sum() == pytest.approx(
        1 + unknown["count"].sum() / rows["count"].sum(), rel=0.01
    )
    scanned = syndroscan.scan(pd.concat([rows, unknown]), areas, DAY, "date-area", **inputs)
    assert scanned.to_dict()["study"]["cases"] == rows["count"].sum() + unknown["count"].sum()


@pytest.mark.usefixtures("server")
def test_a_workspace_gives_the_same_from_ingested_files(stratified, tmp_path):
    rows, areas, inputs = stratified
    syndroscan.init(areas, workspace=tmp_path)
    (tmp_path / "syndroscan.toml").write_text(
        '[analyses.a]\nexpected = "date-area"\nrefit = "daily"\nstop_early = false\n'
        f'terms = "{inputs["terms"]}"\nstrata = "age_group,sex"'
    )
    syndroscan.ingest(rows, inputs["populations"], *inputs["covariates"], workspace=tmp_path)
    wanted = syndroscan.scan(rows, areas, DAY, "date-area", **inputs).day.detection.clusters
    assert syndroscan.daily(DAY, workspace=tmp_path).analyses[0].clusters == wanted


def test_harmonics_fit_a_smooth_season():
    angle = 2 * np.pi * DAYS.astype(float) / 365.25
    counts, areas, _ = tidy_of(np.random.default_rng(0).poisson(40 * np.exp(0.5 * np.cos(angle))[:, None], (400, 5)))
    found = estimates(syndroscan.fit(counts, areas, DAY, "date-area-poisson", terms="harmonics"))
    assert found[1:].tolist() == pytest.approx([0, 0.5, 0, 0], abs=0.02)


def test_the_lag_follows_a_local_level_but_never_the_scanned_days():
    level = np.repeat(np.random.default_rng(0).lognormal(3, 0.5, (10, 6)), 40, axis=0)
    grid = np.random.default_rng(1).poisson(level)
    struck = grid + (np.arange(400) >= 397)[:, None] * [500, 0, 0, 0, 0, 0]
    quiet, loud = (
        syndroscan.scan(*tidy_of(each)[:2], DAY, "date-area", terms="lag", shape="area", max_days=3)
        for each in (grid, struck)
    )
    assert quiet.expected.equals(loud.expected)
    assert quiet.expected.iloc[-1].tolist() == pytest.approx(level[-1], rel=0.3)


@pytest.mark.parametrize("where", ["", "@A01"])
def test_an_excluded_outbreak_does_not_train_the_model(where):
    grid = np.random.default_rng(0).poisson(3, (400, 4))
    struck = grid.copy()
    struck[100:120, 1] += 80
    exclude = f"{DAYS[100]}..{DAYS[119]}{where}"
    quiet, loud = (
        syndroscan.fit(*tidy_of(each)[:2], DAY, "date-area", exclude=exclude).model for each in (grid, struck)
    )
    assert quiet == loud
    assert quiet.cases == grid[:-1].sum() - grid[100:120, 1 if where else slice(None)].sum()


def test_covariates_that_cannot_serve_are_dropped_or_filled_aloud():
    counts, areas, _ = tidy_of(np.random.default_rng(0).poisson(3, (400, 4)))
    cold = np.random.default_rng(1).normal(size=400)
    weather = pd.DataFrame({"date": DAYS, "flat": 1, "cold": cold, "colder": 2 * cold + 1})[5:-1]
    found = syndroscan.fit(counts, areas, DAY, "date-area", terms="flat,cold,colder", covariates=weather)
    assert found.model.layout.terms == ("cold",)
    for said in ("never varies", "cannot be told apart", "'cold' lacks 5 values", "on a day under analysis"):
        assert said in " ".join(found.warnings)


@pytest.mark.parametrize("by", [["date"], ["date", "area"]])
def test_a_fit_that_cannot_converge_says_so(by):
    grid = np.random.default_rng(0).poisson(3, (400, 4))
    grid[::5] = 0
    counts, areas, _ = tidy_of(grid)
    closed = counts.assign(closed=counts["date"].isin(DAYS[::5]) * 1).drop_duplicates(by)[[*by, "closed"]]
    with pytest.raises(syndroscan.InputError, match="did not converge"):
        syndroscan.fit(counts, areas, DAY, "date-area", terms="closed", covariates=closed)
