import numpy as np
import pytest

from syndroscan.lib.data.censuses import Censuses


def test_populations_are_interpolated_and_a_dated_day_is_level():
    people = np.array([100.0, 300, 200])
    rows = np.arange(3), np.zeros(3, int), np.zeros(3, int), people
    censuses = Censuses(np.array([2, 4, 9]), np.array([False, True, False]), *rows)
    lived = censuses.person_days(np.array([0, 2, 3, 5, 9, 12]), np.zeros(1, int))[:, 0]
    assert lived == pytest.approx([2 * 100, 150, 250 + 300, 4 * 250, 3 * 200])
