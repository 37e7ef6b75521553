"""Xing's outbreaks: their curves, shapes, caps and dates."""

import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from support import DAY, history_of, plane
from syndroscan.lib.core.errors import InputError
from syndroscan.lib.data.calendar import weekdays
from syndroscan.lib.simulation.outbreaks import (
    Outbreak,
    OutbreakShape,
    at_facilities,
    daily_caps,
    draw_outbreaks,
    facility_shares,
    km_and_bearing,
    start_dates,
)

ANGLES = np.radians(np.arange(0, 360, 5))
RING = replace(history_of(np.zeros((7, 73), int)), areas=plane([(0, 0), *np.c_[np.sin(ANGLES), np.cos(ANGLES)]]))


def one(history, seed=1, **signal):
    return draw_outbreaks(history, OutbreakShape(**{"centres": ["A00"], **signal}), [DAY], seed)[0]


def test_onsets_are_lognormal():
    onsets = (one(RING, cases=100_000, cap=False).days - np.datetime64(DAY)).astype(int)
    wanted = np.diff(stats.lognorm(0.4, scale=np.exp(1.3)).cdf(np.arange(13)))
    assert np.bincount(onsets)[:12] / 100_000 == pytest.approx(wanted, abs=0.005)


def test_cases_thin_out_exponentially():
    history = replace(history_of(np.zeros((7, 3), int)), areas=plane([(0, 0), (18, 0), (0, 36)]))
    weights = np.exp([0, -1, -2])
    shares = np.bincount(one(history, cases=100_000, cap=False).areas) / 100_000
    assert shares == pytest.approx(weights / weights.sum(), abs=0.005)


@pytest.mark.parametrize(("spread", "areas", "arcs"), [("radial", 72, 0), ("wedge", 12, 1), ("hourglass", 24, 2)])
def test_spreads_have_their_shapes(spread, areas, arcs):
    struck = np.bincount(one(RING, cases=5000, cap=False, spread=spread).areas, minlength=73) > 0
    ring = struck[1:]
    assert (struck[0], ring.sum(), np.sum(ring & ~np.roll(ring, 1))) == (True, areas, arcs)
    assert (ring == np.roll(ring, 36)).all() == (spread != "wedge")


@pytest.mark.parametrize("spread", ["radial", "wedge"])
def test_every_case_is_placed_under_the_caps(spread):
    counts = np.zeros((14, 40), int)
    counts[:, 0] = [3, 4, 5, 6, 7, 8, 9, 9, 1, 1, 1, 1, 1, 1]
    history = history_of(counts)
    assert daily_caps(history)[weekdays(history.days[:7]), 0].tolist() == [9, 4, 5, 6, 7, 8, 9]
    outbreak = one(history, cases=150, decay_km=0.01, spread=spread)
    assert len(outbreak.days) == len(outbreak.areas) == 150
    for day in np.unique(outbreak.days):
        placed, caps = np.bincount(outbreak.areas[outbreak.days == day]), daily_caps(history)[weekdays(day)]
        assert placed[:-1].tolist() == caps[: len(placed) - 1].tolist()  # the nearest fill up first
        assert placed[-1] <= caps[len(placed) - 1]


def test_impossible_outbreaks_are_refused():
    with pytest.raises(InputError, match="cap = false"):
        one(RING, cases=5000)
    with pytest.raises(InputError, match="no nowhere"):
        one(RING, centres=["nowhere"])


def test_starts_step_by_eight_days_and_leave_time_to_end():
    starts = start_dates(DAY, DAY + dt.timedelta(60), OutbreakShape())
    assert [(start - DAY).days for start in starts] == [0, 8, 16, 24, 32, 40, 48]
    assert len({start.weekday() for start in starts}) == 7
    assert len(start_dates(DAY, DAY + dt.timedelta(59), OutbreakShape())) == 6


def test_an_outbreak_depends_on_its_seed_and_date_alone():
    among = draw_outbreaks(RING, OutbreakShape(centres=["A00"]), [DAY - dt.timedelta(8), DAY], 1)[1]
    assert among.areas.tolist() == one(RING).areas.tolist() != one(RING, seed=2).areas.tolist()


def test_distances_and_bearings_on_the_globe():
    km, bearing = km_and_bearing(replace(plane([(0, 1), (1, 0), (-180, 0)]), on_globe=True), 0, 0)
    assert km == pytest.approx(np.radians([1, 1, 180]) * 6367)
    assert np.degrees(bearing[:2]) == pytest.approx([0, 90])


def test_cases_go_to_facilities_by_distance():
    shares = facility_shares(plane([(0, 0), (5, 0)]), plane([(0, 0), (10, 0)]), 10)
    assert shares == pytest.approx(np.array([[0.731, 0.269], [0.5, 0.5]]), abs=0.001)
    homes = Outbreak(DAY, np.full(20_000, DAY, "datetime64[D]"), np.zeros(20_000, int))
    moved = at_facilities(homes, shares, np.random.default_rng(0))
    assert np.bincount(moved.areas) / 20_000 == pytest.approx(shares[0], abs=0.01)
