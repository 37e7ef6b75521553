"""Shares, several syndromes, ellipses, networks, low rates and trends, through `scan`."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import xlogy

import naive
import syndroscan
from support import DAY, last_days, tidy_of, town
from syndroscan.lib.core import InputError, MissingDayError
from syndroscan.lib.methods import Settings

AREAS = tidy_of(np.zeros((1, 12), int))[1]


def scan(counts, expected, areas=AREAS, **settings):
    return syndroscan.scan(counts, areas, DAY, expected, **{"replicates": 199, "cumulative": False, **settings})


def best(result):
    return result.to_dict()["clusters"][0]


def serious(result):
    return [note.text for note in result.day.notes if note.serious]


def flat(level=10, **last):
    """Thirty days of twelve areas, all at one level but for the last day of those named."""
    grid = np.full((30, 12), level)
    for code, cases in last.items():
        grid[-1, int(code[1:])] = cases
    return tidy_of(grid)[0]


def lab(positive, tested):
    return positive.rename(columns={"count": "positive"}).assign(tested=tested["count"])


def several(**tables):
    return pd.concat([table.assign(syndrome=name) for name, table in tables.items()], ignore_index=True)


def test_a_high_share_alerts_and_more_testing_does_not():
    result = scan(lab(flat(10, A03=35, A08=100), flat(100, A08=1000)), "bernoulli")
    found, cases, people = best(result), 3600 + 25 + 90, 36_000 + 900

    def log_likelihood(c, n):
        return xlogy(c, c / n) + xlogy(n - c, 1 - c / n)

    llr = log_likelihood(35, 100) + log_likelihood(cases - 35, people - 100) - log_likelihood(cases, people)
    assert (found["areas"], found["denominator"], found["share_inside"]) == (["A03"], 100, 0.35)
    assert (found["llr"], found["share_outside"]) == pytest.approx((llr, (cases - 35) / (people - 100)))
    assert (result.clusters["alert"].sum(), result.warnings) == (1, [])


def test_flexible_zones_take_a_share():
    rng = np.random.default_rng(3)
    tested = rng.integers(1, 9, (30, 12))
    counts = lab(tidy_of(rng.binomial(tested, 0.4))[0], tidy_of(tested)[0])
    result = scan(counts, "bernoulli", shape="flexible", max_areas=5, max_days=2, adjacency=tidy_of(tested)[2])
    study = result.day.study
    scoring, zones = study.probability_model.scoring(study.counts.sum()), naive.connected_zones(study.areas, None, 5)
    windows = [(slice(-days, None), zone) for days in (1, 2) for own in zones for zone in own]
    scores = [scoring.score(study.counts[each].sum(), study.expected[each].sum()) for each in windows]
    assert best(result)["llr"] == pytest.approx(max(scores))


def test_the_denominator_may_be_one_syndrome_or_the_sum_of_several():
    ill, seen = flat(10, A03=35), flat(100)
    counts = several(ili=ill, other=seen.assign(count=seen["count"] - ill["count"]), everyone=seen)
    by_column = best(scan(lab(ill, seen), "bernoulli"))
    for among in ("Everyone", "ili,other"):
        assert best(scan(counts, "bernoulli", syndrome="ili", among=among)) == by_column


@pytest.mark.parametrize("tested", [None, 0, 20, "n/a"])
def test_cases_with_no_usable_denominator_put_the_day_in_doubt(tested):
    counts = lab(flat(10, A03=35), flat(100)).astype({"tested": object})
    counts.loc[counts["positive"] == 35, "tested"] = tested
    [warning] = [text for text in serious(scan(counts, "bernoulli")) if text.startswith("Left out")]
    assert "35 cases of the study period (35 on the days scanned). See A03 (2024-06-14)" in warning
    assert best(scan(counts, "census"))["observed"] == 35


def test_a_stratum_with_no_denominator_is_not_set_against_the_others():
    men, women = lab(flat(5), flat(100)), lab(flat(5, A03=30), flat(100))
    women["tested"] = women["tested"].mask(women["positive"] == 30)
    result = scan(pd.concat([men.assign(sex="m"), women.assign(sex="f")]), "bernoulli")
    assert not result.clusters["alert"].any()
    assert any("See A03" in text for text in serious(result))


def test_denominators_that_are_late_or_fall_are_not_an_all_clear():
    ill, seen = flat(1), flat(100)
    with pytest.raises(MissingDayError, match="no usable denominator for 2024-06-14"):
        scan(several(ili=ill, seen=seen[:-12]), "bernoulli", syndrome="ili", among="seen")
    seen.loc[seen.index[-12:], "count"] = 20
    assert "(denominator" not in "".join(serious(scan(lab(ill, flat(100)), "bernoulli")))
    assert "In the denominator: The feed has far fewer" in serious(scan(lab(ill, seen), "bernoulli"))[0]


def test_data_that_leave_out_those_who_were_not_cases_are_noticed():
    with pytest.raises(InputError, match="needs the number tested or seen"):
        scan(flat(), "bernoulli")
    with pytest.raises(InputError, match="everyone in the denominator is a case"):
        scan(lab(flat(), flat()), "bernoulli")
    counts = lab(tidy_of(np.random.default_rng(1).poisson(1, (30, 12)))[0], flat(50))
    assert "If rows with no cases were left out" in serious(scan(counts[counts["positive"] > 0], "bernoulli"))[-1]
    assert not serious(scan(counts, "bernoulli"))


@pytest.mark.parametrize(("heading", "kinds"), [("tests", ("PCR", "antigen")), ("specimens", (1, 2))])
def test_a_column_that_divides_the_cases_is_not_a_denominator(heading, kinds):
    parts = [flat(level).assign(**{heading: kind}) for level, kind in zip((2, 9), kinds, strict=True)]
    assert (scan(pd.concat(parts), "census").day.study.counts == 11).all()


def test_a_denominator_is_counted_once_beside_totals_and_when_strata_repeat_it():
    tested = flat(100, A08=120)
    young, old = (lab(flat(level), flat(40)).assign(age_group=age) for level, age in ((3, "0-17"), (5, "18+")))
    for total in (8, 10):  # with 10, some cases are of unknown age
        study = scan(pd.concat([young, old, lab(flat(total), tested).assign(age_group="Total")]), "bernoulli").day.study
        assert (study.counts[-1, 7:9].tolist(), study.denominators[-1, 7:9].tolist()) == ([total] * 2, [100, 120])
    result = scan(pd.concat([young, old]).assign(tested=tested["count"]), "bernoulli")
    assert result.day.study.denominators[-1, 7:9].tolist() == [100, 120]
    assert "'tested' is the same in every row of a date and area" in result.warnings[0]


def test_denominators_that_cannot_show_the_usual_share_are_not_an_all_clear():
    counts = lab(flat(10, A03=60), flat(100))
    running = counts.assign(tested=counts.groupby("area")["tested"].cumsum())
    assert "The denominators keep rising" in serious(scan(running, "bernoulli"))[0]
    only_today = counts.assign(tested=counts["tested"].where(counts.index >= len(counts) - 12))
    assert "(0 on the days scanned)" in serious(scan(only_today, "bernoulli"))[0]


def test_low_rates_are_in_doubt_when_all_syndromes_together_are_short():
    halved = {f"A{k:02}": 5 for k in range(12)}
    counts = several(fever=flat(1, A03=0), rash=flat(10, **halved))
    assert "all syndromes together are well below" in serious(scan(counts, "census", syndrome="fever", rates="low"))[0]
    assert not serious(scan(counts, "census", syndrome="fever"))


@pytest.mark.parametrize("more", [{"distance": "near"}, {"km": -1}, {"distance": 1, "distance_km": 1}])
def test_unusable_distances_stop_only_a_network(more):
    links = tidy_of(np.zeros((1, 12), int))[2].assign(**more)
    result = scan(flat(10, A03=40), "census", shape="flexible", max_areas=3, adjacency=links)
    assert (best(result)["areas"], "distances were not read" in result.warnings[0]) == (["A03"], True)
    with pytest.raises(InputError, match="distance"):
        scan(flat(), "census", shape="network", adjacency=links)


@pytest.mark.parametrize("expected", ["census", "permutation", "c2", "date"])
def test_syndromes_are_scored_apart_and_added_up(expected):
    tables = {"fever": flat(10, A03=22), "rash": flat(4, A03=12), "cough": flat(100, A03=70)}
    settings = {"baseline_days": 14, "max_areas": 1}
    found = best(scan(several(**tables), expected, syndromes="rash,fever,cough", **settings))
    alone = {name: scan(table, expected, **settings).day.study for name, table in tables.items()}
    figures = {name: (own.counts[-1, 3], own.expected[-1, 3], own.counts.sum()) for name, own in alone.items()}
    assert (found["areas"], found["direction"]) == (["A03"], "high")
    assert found["llr"] == pytest.approx(sum(naive.score(*each) for each in figures.values()))
    assert [(part["syndrome"], part["observed"], part["expected"]) for part in found["by_syndrome"]] == [
        (name, figures[name][0], pytest.approx(figures[name][1])) for name in sorted(tables)
    ]


def test_adjusting_sets_a_fall_against_a_rise():
    counts = several(young=flat(50, A03=90), old=flat(50, A03=20))
    alerts = [
        scan(counts, "census", syndromes="young,old", combine=combine).clusters["alert"].any()
        for combine in ("multivariate", "adjusted")
    ]
    assert alerts == [True, False]


def test_a_syndrome_that_stops_is_named_and_the_others_are_still_scanned():
    for days, said in {1: "For rash: The feed has far fewer", 9: "no data on rash for 2024-06-14"}.items():
        result = scan(several(fever=flat(10, A03=40), rash=flat()[: -12 * days]), "census", syndromes="fever,rash")
        assert (best(result)["areas"], best(result)["alert"]) == (["A03"], True)
        assert said in serious(result)[0]


def test_a_low_rate_does_not_hide_a_high_one_in_the_same_areas():
    counts = flat(50, A02=0, A03=95, A04=0, A05=0, A01=0)
    found = scan(counts, "census", rates="both", max_share=0.5).clusters
    assert [(row.direction, "A03" in row.areas) for row in found[found["alert"]].itertuples()].count(
        ("high", True)
    ) == 1
    assert found["direction"][0] == "low"
    low = scan(counts, "census", rates="low")
    assert set(low.clusters["direction"]) == {"low"}
    assert (best(low)["observed"], best(low)["alert"]) == (0, True)
    assert "says nothing about outbreaks" in low.warnings[-1]


def test_an_ellipse_finds_a_strip_by_latitude_and_longitude():
    counts, areas = town(days=20)
    strip = areas["area"][4:8].tolist()
    outbreak = pd.DataFrame({"date": str(DAY), "area": strip, "count": 15})
    counts = pd.concat([counts, outbreak]).groupby(["date", "area"], as_index=False).sum()
    circle, plain, penalised = (
        best(scan(counts, "census", areas, max_share=0.5, replicates=9, **own))
        for own in ({}, {"shape": "ellipse", "ellipse_penalty": "none"}, {"shape": "ellipse"})
    )
    assert plain["areas"] == penalised["areas"] == strip != circle["areas"]
    assert plain["llr"] > penalised["llr"] > circle["llr"]
    assert plain["radius_km"] > 8


def test_a_network_joins_areas_that_are_far_apart_and_names_those_it_lacks():
    links = [("A00", "bridge", 0.25), ("bridge", "A10", 0.5), *((f"A{k:02}", f"A{k + 1:02}", None) for k in range(10))]
    network = pd.DataFrame(links, columns=["area", "neighbor", "distance"])
    result = scan(flat(10, A00=30, A10=30), "census", shape="network", adjacency=network)
    assert (best(result)["areas"], best(result)["radius_km"]) == (["A00", "A10"], 0.75)
    assert ("no path from 1 area to any other: A11" in result.warnings[0], serious(result)) == (True, [])
    assert "no path from 10 areas" in serious(scan(flat(), "census", shape="network", adjacency=network[:2]))[0]
    mistyped = network.assign(neighbor=network["neighbor"].replace("bridge", "brige"))
    assert "no further: bridge and brige" in scan(flat(), "census", shape="network", adjacency=mistyped).warnings[1]
    with pytest.raises(InputError, match="the distance '-1"):
        scan(flat(), "census", shape="network", adjacency=network.assign(distance=-1))


@pytest.mark.parametrize(
    "trend",
    [{"time_trend": kind} for kind in ("log-linear", "log-quadratic", "by-day")]
    + [{"trend_percent": 100 * (2**12 - 1)}],
)
def test_a_trend_is_taken_out_and_a_local_rise_is_left(trend):
    years = (last_days(30) - last_days(30)[0]).astype(float) / 365.25
    grid = np.outer(200 * 2 ** (12 * years), np.ones(12)).round().astype(int)
    assert best(scan(tidy_of(grid)[0], "census"))["alert"]
    steady = scan(tidy_of(grid)[0], "census", **trend)
    assert steady.expected.to_numpy() == pytest.approx(grid, rel=0.005)
    assert not steady.clusters["alert"].any()
    grid[-1, 3] += 150
    assert (found := best(scan(tidy_of(grid)[0], "census", **trend)))["alert"]
    assert found["areas"] == ["A03"]


def test_a_share_by_day_is_blind_to_a_rise_everywhere():
    positive = flat(10, **{f"A{k:02}": 30 for k in range(12)})
    assert best(scan(lab(positive, flat(100)), "bernoulli"))["alert"]
    assert not scan(lab(positive, flat(100)), "bernoulli", time_trend="by-day").clusters["alert"].any()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"expected": "bernoulli", "shape": "multiscale"}, "expected = bernoulli needs a scan"),
        ({"expected": "bernoulli", "shape": "area"}, "expected = bernoulli needs a scan"),
        ({"expected": "bernoulli", "calibrate": True}, "calibrate does not apply to expected = bernoulli"),
        ({"expected": "bernoulli", "time_trend": "log-linear"}, "Use by-day"),
        ({"among": "visits"}, "among does not apply"),
        ({"shape": "multiscale", "rates": "low"}, "rates does not apply"),
        ({"shape": "multiscale", "syndromes": "a,b"}, "syndromes does not apply"),
        ({"shape": "flexible", "rates": "both"}, "rates = both does not work with shape = flexible"),
        ({"shape": "flexible", "syndromes": "a,b"}, "syndromes does not work with shape = flexible"),
        ({"shape": "flexible", "time_trend": "by-day"}, "time_trend = by-day does not work with shape = flexible"),
        ({"shape": "ellipse", "calibrate": True}, "calibrate does not apply"),
        ({"ellipse_penalty": "none"}, "ellipse_penalty does not apply"),
        ({"rates": "low", "calibrate": True}, "calibrate does not work with rates = low"),
        ({"syndromes": "a,A"}, "two or more"),
        ({"syndromes": "a,b", "syndrome": "a"}, "not both"),
        ({"combine": "adjusted"}, "combine needs syndromes"),
        ({"expected": "w2", "time_trend": "by-day"}, "time_trend does not apply"),
        ({"shape": "area", "trend_percent": 5}, "trend_percent = 5 needs a scan"),
        ({"time_trend": "by-day", "trend_percent": 5}, "not both"),
    ],
)
def test_what_cannot_work_is_refused_by_name(settings, message):
    with pytest.raises(InputError, match=message):
        Settings.parse({"expected": "census", **settings})


@pytest.mark.parametrize("settings", [{"expected": "bernoulli"}, {"shape": "ellipse"}, {"rates": "low"}])
def test_studies_refuse_what_they_cannot_simulate(settings):
    [(key, value)] = settings.items()
    with pytest.raises(InputError, match=f"cannot be simulated with {key} = {value}"):
        Settings.parse({"expected": "census", **settings}).require_simulable("main")
