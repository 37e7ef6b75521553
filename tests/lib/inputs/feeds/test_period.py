import datetime as dt

import numpy as np
import pandas as pd
import pytest

import syndroscan
from support import DAY, configure, tidy_of
from syndroscan import InputError

WEEKS = 120


def weekly(outbreak=25, weeks=WEEKS):
    """The same grid twice: dated a day apart, and a week apart."""
    grid = np.random.default_rng(5).poisson(20, (weeks, 8))
    grid[-2:, 3] += outbreak
    daily, areas, _ = tidy_of(grid)
    back = np.datetime64(DAY) - daily["date"].to_numpy("datetime64[D]")
    return daily, daily.assign(date=np.datetime64(DAY) - 7 * back), areas


@pytest.mark.parametrize(
    ("by_day", "by_week"),
    [
        ({"expected": "census", "study_days": 52}, {}),
        ({"expected": "permutation", "study_days": 52}, {}),
        ({"expected": "date-area", "terms": "none", "study_days": 52}, {}),
        ({"expected": "c2", "baseline_days": 4, "buffer_days": 0}, {"baseline_days": 28, "buffer_days": 2}),
        ({"expected": "c2", "baseline_days": 4, "buffer_days": 0}, {"expected": "w2", "baseline_days": 28}),
        ({"expected": "census", "shape": "area", "study_days": 52}, {}),
    ],
)
def test_weeks_score_as_days_do_and_recur_seven_times_as_slowly(by_day, by_week):
    daily, weeks, areas = weekly()
    options = {"p_values": "rank", "replicates": 99}
    first = syndroscan.scan(daily, areas, DAY, max_days=2, **by_day, **options).day.detection.clusters[0]
    found = syndroscan.scan(weeks, areas, DAY, **by_day | by_week | options | {"max_days": 14, "study_days": 364})
    best = found.day.detection.clusters[0]
    assert (best.areas, best.observed, best.start) == (("A03",), first.observed, DAY - dt.timedelta(7))
    assert (best.expected, best.llr) == pytest.approx((first.expected, first.llr))
    assert best.recurrence_days == pytest.approx(7 / (best.gumbel_p or 8 * best.p_value))
    assert not found.warnings


def test_a_regression_on_weeks_keeps_the_season_and_has_no_use_for_weekdays():
    _, weeks, areas = weekly()
    fitted = syndroscan.fit(weeks, areas, DAY, "date-area", terms=["month", "weekday", "holiday", "harmonics", "lag"])
    assert fitted.model.layout.terms == ("month", "harmonics", "lag")
    assert fitted.expected.mean() == pytest.approx(20, rel=0.15)


def test_the_regions_total_is_forecast_by_the_week():
    _, weeks, areas = weekly(outbreak=80)
    best = syndroscan.scan(weeks[weeks["date"] < str(DAY)], areas, DAY - dt.timedelta(7), shape="region")
    assert best.day.detection.clusters[0].expected == pytest.approx(160, rel=0.1)
    assert best.day.detection.clusters[0].alert


def test_a_week_without_rows_is_missing():
    _, weeks, areas = weekly()
    gap = DAY - dt.timedelta(21)
    found = syndroscan.scan(weeks[weeks["date"] != str(gap)], areas, DAY, "census", replicates=9)
    assert f"Left out for lack of data: 1 week of the study period ({gap})." in found.warnings


def test_a_date_between_weeks_or_on_the_wrong_weekday_is_named():
    _, weeks, areas = weekly()
    with pytest.raises(InputError, match=r"no week is dated 2024-06-12\. The latest before it is 2024-06-07"):
        syndroscan.scan(weeks, areas, "2024-06-12", "census")
    weeks.loc[0, "date"] += pd.Timedelta(days=1)
    with pytest.raises(InputError, match="look weekly, but not every row is dated on a Friday: see 2022-03-05"):
        syndroscan.scan(weeks, areas, DAY, "census")
    assert syndroscan.scan(weeks, areas, DAY, "census", period="day", replicates=9).day.study.step == 1


def test_a_few_cases_that_happen_to_share_a_weekday_are_daily_unless_said_otherwise():
    _, weeks, areas = weekly(weeks=3)
    few = weeks[weeks["area"] < "A02"]
    assert len(syndroscan.scan(few, areas, DAY, "census", replicates=9).day.study.days) == 15
    assert len(syndroscan.scan(few, areas, DAY, "census", period="week", replicates=9).day.study.days) == 3


def test_a_workspace_scans_each_week_once_and_is_quiet_between(tmp_path, server):
    from syndroscan.lib.workspace.folder import Workspace

    _, weeks, areas = weekly(weeks=30)
    workspace = Workspace.open(syndroscan.init(areas, workspace=tmp_path).workspace)
    configure(workspace, main={"expected": "w2", "replicates": 99})
    weeks.to_csv(workspace.inbox / "weeks.csv", index=False)
    replayed = syndroscan.replay(DAY - dt.timedelta(20), DAY, workspace=tmp_path)
    assert [(each.scanned, each.missing, each.computed) for each in replayed.analyses] == [(3, 0, 3)]
    assert pd.read_csv(replayed.report.with_name("by_month.csv"))["days"].tolist() == [1, 2, 3]
    assert "2 (100%)" in replayed.report.read_text()
    between = syndroscan.daily(DAY + dt.timedelta(2), workspace=tmp_path)
    assert [(each.status, each.in_doubt) for each in between.analyses] == [("not due", False)]
    assert syndroscan.sql("FROM feed_checks", workspace=tmp_path).empty
    assert "in the week dated 2024-06-14" in syndroscan.daily(DAY, workspace=tmp_path).report.read_text()
