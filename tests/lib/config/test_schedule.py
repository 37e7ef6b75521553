import datetime as dt

import pytest

from syndroscan.lib.config.schedule import Schedule


def utc(text):
    return dt.datetime.fromisoformat(text).replace(tzinfo=dt.UTC)


@pytest.mark.parametrize(
    ("zone", "scheduled", "lag", "day"),
    [
        ("America/New_York", "2024-03-10T04:30", 1, "2024-03-08"),  # 23:30 on the eve of summer time
        ("America/New_York", "2024-03-11T04:30", 1, "2024-03-10"),  # the same hour in UTC is now after midnight
        ("America/New_York", "2024-11-04T04:30", 1, "2024-11-02"),  # the end of a 25-hour day
        ("Pacific/Auckland", "2024-06-13T18:00", 0, "2024-06-14"),
        ("Pacific/Auckland", "2024-06-13T18:00", 2, "2024-06-12"),
    ],
)
def test_a_run_is_for_its_scheduled_day_in_the_zone_less_the_lag(zone, scheduled, lag, day):
    assert str(Schedule(timezone=zone, lag_days=lag).day_for(utc(scheduled))) == day


@pytest.mark.parametrize("cron", ["0 6 * * *", "30 2 * * *", "30 1 * * *"])
def test_every_day_of_a_year_is_due_once(cron):
    schedule = Schedule(timezone="America/New_York", daily=cron)
    for day in (dt.date(2024, 1, 1) + dt.timedelta(k) for k in range(366)):
        assert schedule.day_for(schedule.due(day)) == day
        assert schedule.day_for(schedule.last_due(schedule.due(day) + dt.timedelta(hours=5))) == day


def test_six_o_clock_is_local_on_both_sides_of_a_change():
    schedule = Schedule(timezone="America/New_York")
    assert [schedule.due(dt.date(2024, 3, day)) for day in (8, 9)] == [utc("2024-03-09T11:00"), utc("2024-03-10T10:00")]
