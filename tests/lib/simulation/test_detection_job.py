"""`DetectionJob`, against the obvious way: add the cases, call `analyse_day`, and read down its clusters."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from scipy import signal

from support import DAY, history_of, plane
from syndroscan.lib.analysis.day import analyse_day
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.engine.inference import MonteCarlo
from syndroscan.lib.methods.settings import Settings, denominator_of
from syndroscan.lib.simulation import shared_day as sharing
from syndroscan.lib.simulation.detection_job import DetectionJob
from syndroscan.lib.simulation.outbreaks import Outbreak, OutbreakCases, OutbreakShape, draw_outbreaks
from syndroscan.lib.simulation.signals import Signals, TrialResults

RUNNER = ThreadRunner(1)


def follow(history, settings, outbreaks, days=None, exact=False):
    cases, real = OutbreakCases.of(outbreaks), np.array([outbreak.real for outbreak in outbreaks])
    return DetectionJob(history, settings, np.unique(cases.days) if days is None else days, cases, real, exact)()


def region(rate=1.5):
    """Thirty areas, two at one point and one with no people; a missing day; and a real cluster to compete with."""
    rng = np.random.default_rng(3)
    points, people = rng.uniform(0, 50, (30, 2)), rng.uniform(500, 3000, 30).round()
    points[1], people[2] = points[0], 0
    counts = rng.poisson(rate * people / 1500, (90, 30))
    counts[-3:, 10] += 5
    touching = np.argwhere(np.triu(np.linalg.norm(points - points[:, None], axis=2) < 14, 1))
    whole = replace(history_of(counts), areas=replace(plane(points, people), adjacency=touching))
    return replace(whole, days=np.delete(whole.days, -2), counts=np.delete(counts, -2, axis=0))


def outbreaks_in(history, sizes=(4, 12, 60), each=3):
    starts = [DAY - dt.timedelta(3 + k) for k in range(each)]
    shapes = [OutbreakShape(cases=size, decay_km=5, cap=False) for size in sizes]
    return [outbreak for shape in shapes for outbreak in draw_outbreaks(history, shape, starts, shape.cases)]


def analysed(known, settings):
    method, cutoff = denominator_of(settings), DAY.replace(day=1) - dt.timedelta(settings.max_days - 1)
    return analyse_day(known, settings, RUNNER, method.fit(known, cutoff) if hasattr(method, "fit") else None)


def obvious(history, settings, outbreak, day):
    known = replace(history, date=day.item(), days=history.days[history.days <= day])
    counts = history.counts[: len(known.days)].copy()
    for when, area in zip(outbreak.days, outbreak.areas, strict=True):
        counts[known.days == when, area] += 1
    result = analysed(replace(known, counts=counts), settings)
    for cluster in result.detection.clusters:
        for when, area in zip(outbreak.days, outbreak.areas, strict=True):
            counted = when in known.days and result.study.expected[-1, area] > 0
            if counted and cluster.start <= when.item() <= cluster.end and history.areas.codes[area] in cluster.areas:
                return cluster
    return None


METHODS = {
    "census": {"expected": "census", "max_days": 3},
    "regression": {"expected": "date-area", "terms": "weekday", "max_days": 4, "study_days": 5},
    "w2": {"expected": "w2", "max_days": 3, "buffer_days": 0, "max_km": 15},
    "permutation": {"expected": "permutation", "study_days": 7, "max_areas": 6},
    "flexible": {"expected": "census", "shape": "flexible", "max_areas": 5},
    "area": {"expected": "date-area", "terms": "weekday", "shape": "area", "max_days": 3},
    "area by census": {"expected": "census", "shape": "area"},
}


@pytest.mark.parametrize("method", METHODS)
def test_sharing_finds_the_clusters_of_analyse_day(method, monkeypatch):
    monkeypatch.setattr(sharing, "TRIALS_AT_ONCE", 4)
    history, settings = region(), Settings.parse({"replicates": 99, **METHODS[method]})
    outbreaks, days, wanted = outbreaks_in(history), history.days[-2:], {}
    for day in days:
        maxima = analysed(history.until(day), settings).detection.null_maxima
        for trial, outbreak in enumerate(outbreaks):
            if cluster := obvious(history, settings, outbreak, day):
                verdict = MonteCarlo(99).judge(cluster.llr, maxima) if settings.is_scan else cluster
                if verdict.rank_p != 1:
                    wanted[trial, day] = pytest.approx((cluster.llr, verdict.p_value, verdict.recurrence_days))
    hits = follow(history, settings, outbreaks, days).hits
    assert len(wanted) >= 4
    assert {(trial, day): rest for trial, day, *rest in zip(*vars(hits).values(), strict=True)} == wanted


@pytest.mark.parametrize("rate", [0.05, 3, 20_000])
def test_the_block_search_is_exact_at_any_scale(rate):
    history, settings = region(rate), Settings(expected="census", max_days=3, replicates=99)
    outbreaks = outbreaks_in(history, sizes=(int(3 + 10 * rate**0.5), int(10 + 40 * rate**0.5)), each=4)
    shared, exact = (follow(history, settings, outbreaks, history.days[-1:], way).hits for way in (False, True))
    both = np.intersect1d(shared.trial, exact.trial)
    assert len(both) >= 4
    assert shared.llr[np.isin(shared.trial, both)] == pytest.approx(exact.llr[np.isin(exact.trial, both)])


def test_the_exact_way_is_analyse_day_and_the_background_is_left_as_it_was():
    history, settings = region(), Settings(expected="w2", replicates=99)
    before, outbreak, day = history.counts.copy(), outbreaks_in(history)[-3], history.days[-1]
    trials, cluster = (
        follow(history, settings, [outbreak], [day], exact=True),
        obvious(history, settings, outbreak, day),
    )
    assert (trials.hits.llr[0], trials.hits.recurrence_days[0]) == (cluster.llr, cluster.recurrence_days)
    best = analyse_day(history, settings, RUNNER).detection.clusters[0]
    assert (trials.background.llr[0], trials.background.p_value[0]) == (best.llr, best.p_value)
    assert (history.counts == before).all()


@pytest.mark.parametrize("method", ["c2", "permutation", "census"])
@pytest.mark.parametrize("usual", [0, 1])
def test_a_sparse_day_shares_no_null_maxima(method, usual):
    """With no case or one, a day's null maxima are so low that any few added cases would beat them all."""
    history, day = region(), np.datetime64(DAY)
    history.counts[-1] = usual * (np.arange(30) == 5)
    settings = Settings.parse({"expected": method, "replicates": 99, "study_days": 1 if method == "census" else 7})
    outbreaks = [Outbreak(DAY, np.full(len(areas), day), np.array(areas)) for areas in ([7, 12, 20], [7] * 8)]
    wanted = [obvious(history, settings, outbreak, day).recurrence_days for outbreak in outbreaks]
    assert follow(history, settings, outbreaks).hits.recurrence_days.tolist() == wanted
    assert wanted[0] < 100 < wanted[1]


def test_the_time_series_detects_any_case_of_its_days():
    history, settings, day = region(), Settings.parse({"shape": "region"}), np.datetime64(DAY)
    outbreaks = [Outbreak(DAY, np.full(size, day), np.full(size, 7)) for size in (20, 20, 45)]
    wanted = [obvious(history, settings, outbreak, day).p_value for outbreak in outbreaks]
    assert follow(history, settings, outbreaks).hits.p_value == pytest.approx(wanted)


@pytest.mark.parametrize("max_days", [1, 7])
def test_the_shared_forecast_follows_an_outbreak_as_a_new_fit_would(max_days):
    rng = np.random.default_rng(2)
    drift = signal.lfilter([1], [1, -0.9], rng.normal(0, 0.06, 600))
    history = history_of(rng.poisson(200 * np.exp(drift)[:, None], (600, 2)))
    settings, days = Settings.parse({"shape": "region", "max_days": max_days}), history.days[-4:]
    growing = Outbreak(DAY, np.repeat(days, [30, 60, 100, 220]), np.zeros(410, int))
    abrupt = Outbreak(
        DAY, np.repeat(days[-1], 220 if max_days == 1 else 410), np.zeros(220 if max_days == 1 else 410, int)
    )
    shared, unfollowed = follow(history, settings, [growing, abrupt], days[-1:]).hits.llr
    assert shared == pytest.approx(obvious(history, settings, growing, days[-1]).llr, rel=0.1)
    assert shared < 0.7 * unfollowed


def test_added_cases_are_taken_out_again():
    history = region()
    before, cases = history.counts.copy(), OutbreakCases.of(outbreaks_in(history))
    with cases.added_to(history):
        assert (history.counts - before).sum() == np.isin(cases.days, history.days).sum() > 0
    assert (history.counts == before).all()


def test_a_real_outbreak_is_not_added_again():
    history, settings = region(), Settings(expected="census", max_days=3, replicates=99)
    trials = follow(history, settings, [Outbreak(DAY, history.days[-1:], np.array([10]), real=True)])
    assert trials.hits.llr.tolist() == trials.background.llr.tolist() != [0]


def test_spans_of_days_can_be_followed_apart():
    history, settings = region(), Settings(expected="c2", replicates=99)
    outbreaks, days = outbreaks_in(history), history.days[-4:]
    whole = follow(history, settings, outbreaks, days)
    parts = [follow(history, settings, outbreaks, span) for span in (days[2:], days[:2])]
    assert len(whole.hits.day)
    for table in ("hits", "background"):
        np.testing.assert_equal(
            vars(Signals.joined(getattr(part, table) for part in parts)), vars(getattr(whole, table))
        )


def test_delays_and_alert_rates_are_read_at_any_threshold():
    day = np.datetime64(DAY)
    hits = Signals.joined(
        [Signals.of(day + 2, [(0, 9, 0.001, 1000), (2, 5, 0.1, 10)]), Signals.of(day, [(0, 6, 0, 50)])]
    )
    background = Signals.joined(Signals.of(day + k, [(-1, 1, 1, size)]) for k, size in enumerate([0, 2, 50, 70]))
    trials = TrialResults(background, hits, np.array([day, day, day + 1]))
    np.testing.assert_equal(trials.delays(10), [0, np.nan, 1])
    np.testing.assert_equal(trials.delays(365), [2, np.nan, np.nan])
    np.testing.assert_equal(trials.delays(50), [0, np.nan, np.nan])
    assert trials.alert_rate(50) == 0.5
