"""Exposure events: their footprints, sizes, onsets and coverage."""

import datetime as dt

import numpy as np
import pytest

from support import DAY, plane
from syndroscan.lib.simulation.exposures import EventCourse, Landscape, dose, draw_event_sets

TOWN, COUNTRY = np.indices((6, 6)).reshape(2, -1).T, 20 + 4 * np.indices((6, 6)).reshape(2, -1).T
LAND = Landscape.of(plane([*TOWN, *COUNTRY]), np.full(72, 1000.0), np.repeat([0.5, 0.1], 36))
RELEASES = [(DAY + dt.timedelta(day), number) for day in range(200) for number in range(3)]
COURSE = EventCourse(length_km=6, median_onset=10, onset_sigma=0.5, days=30)


def width(footprint, along):
    across = np.linspace(-20, 20, 4001)
    weights = dose(footprint, np.full(4001, along), across, 15, np.array(0.1))
    return np.sqrt(np.average(across**2, weights=weights)), weights.sum()


def test_a_plume_widens_and_fades_and_an_ellipse_is_long_and_narrow():
    (near, much), (far, little), (_, upwind) = (width("plume", along) for along in (2.0, 12.0, -1.0))
    assert (far > 5 * near, much > 5 * little, upwind < 1e-6 * little) == (True, True, True)
    (first, rim), (middle, peak) = width("ellipse", 0.0), width("ellipse", 7.5)
    assert (first, middle, rim / peak) == pytest.approx((0.51, 0.51, np.exp(-2)), abs=0.01)


def test_the_densest_half_is_urban_unless_the_user_says():
    assert LAND.peopled("urban").tolist() == list(range(36))
    assert Landscape.of(LAND.areas, LAND.people, LAND.coverage, ["A70"]).peopled("urban").tolist() == [70]


@pytest.mark.parametrize(("footprint", "setting", "coverage"), [("plume", "urban", 0.5), ("ellipse", "suburban", 0.1)])
def test_sizes_onsets_and_coverage(footprint, setting, coverage):
    small, large = draw_event_sets(LAND, footprint, setting, [5, 500], RELEASES, COURSE, 1)
    assert (small.saved[:, 0].mean(), large.saved[:, 0].mean()) == pytest.approx((5, 500), rel=0.15)
    assert large.saved[:, 10].sum() / large.saved[:, 0].sum() == pytest.approx(0.5, abs=0.01)
    homes = np.concatenate([each.areas for each in large.outbreaks])
    assert len(homes) / (0.986 * large.saved[:, 0].sum()) == pytest.approx(coverage, rel=0.03)  # 1.4% come too late
    assert np.isin(homes, LAND.peopled(setting)).mean() > 0.99
    for outbreak, saved in zip(large.outbreaks, large.saved, strict=True):
        seen = np.bincount((outbreak.days - np.datetime64(outbreak.start)).astype(int), minlength=30)
        assert (seen[::-1].cumsum()[::-1] <= saved).all()


def test_an_event_is_the_same_whatever_others_are_drawn():
    [alone] = draw_event_sets(LAND, "plume", "urban", [100], RELEASES[4:5], COURSE, 1)
    among = draw_event_sets(LAND, "plume", "urban", [7, 100.0], RELEASES[:6], COURSE, 1)[1]
    assert alone.outbreaks[0].areas.tolist() == among.outbreaks[4].areas.tolist() != among.outbreaks[3].areas.tolist()
