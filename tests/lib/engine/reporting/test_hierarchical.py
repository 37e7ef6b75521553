import numpy as np

from syndroscan.lib.engine.reporting.hierarchical import separate_windows


def test_a_centres_further_windows_are_the_best_that_keep_their_distance():
    windows = np.array([(0, 1), (0, 2), (2, 4), (4, 5), (5, 6), (6, 7), (7, 8), (9, 10)])
    scores = np.array([2, 3, 9, 8, 4, 1.5, 0.9, 5])
    assert sorted(separate_windows(scores, np.ones(8, int), windows, 10)) == [0, 2, 4]
