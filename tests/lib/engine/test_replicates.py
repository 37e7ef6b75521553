import datetime as dt
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st

import naive
import syndroscan
from support import DAY, detected, generated, last_days, tidy_of
from syndroscan.lib.engine.replicates import ScanReplicates
from syndroscan.lib.methods.settings import Settings, detector_of


@given(st.integers(0, 2**32), st.sampled_from(["circle", "flexible"]), st.integers(0, 9), st.sampled_from([1, 2e4]))
def test_corrected_maxima_cover_every_window_since_surveillance_began(seed, shape, ago, rate):
    study, since = generated(seed, rate, most_areas=6), np.datetime64(DAY) - ago
    days = np.delete(last_days(len(study.days) + 1), -2)  # yesterday is missing
    study = replace(study, days=days, window=int(np.sum(days > days[-1] - 3)))
    settings = Settings(expected="census", shape=shape, max_days=3, max_areas=4, replicates=3, correct_since=since)
    detection = detected(study, **settings.model_dump())
    null = ScanReplicates.of(detector_of(settings).problem(study))
    drawn, seen, cell_of_area = np.array(list(null.draw(range(3)))), null.spans.dates, null.spans.cell_of_area
    zones_of = naive.circles if shape == "circle" else naive.connected_zones
    zones = [np.unique(cell_of_area[zone]) for centre in zones_of(study.areas, None, max_areas=4) for zone in centre]
    windows = [(seen <= end) & (seen > end - 3) for end in days[days >= since]]
    wanted = [
        max(
            naive.best_window(zones, drawn[window, :, k], null.spans.expected[window], null.spans.cases)[0]
            for window in windows
        )
        for k in range(3)
    ]
    assert detection.null_maxima == pytest.approx(wanted, abs=1e-8)
    assert detection.analyses == len(windows)


def test_correction_leaves_the_cluster_and_spreads_its_p_value_over_the_days():
    grid = np.random.default_rng(0).poisson(3, (60, 8))
    grid[-1, 2] = 12
    counts, areas, _ = tidy_of(grid)
    plain, month, beyond = (
        syndroscan.scan(counts, areas, DAY, "census", correct_since=since)
        for since in (None, DAY - dt.timedelta(29), "2001-01-01")
    )
    first, second = plain.clusters.iloc[0], month.clusters.iloc[0]
    assert (first.llr, first.areas) == (second.llr, second.areas)
    assert second.p_value > 5 * first.p_value
    assert second.recurrence_days == pytest.approx(1 / (1 - (1 - second.p_value) ** (1 / 30)))
    assert beyond.to_dict()["corrected_over_days"] == 60


@pytest.mark.parametrize(
    "settings", [{"expected": "w2"}, {"expected": "permutation", "by_weekday": True, "correct_since": "2024-06-01"}]
)
@pytest.mark.parametrize("shape", ["circle", "flexible"])
def test_chunks_change_no_number(settings, shape):
    counts, areas, adjacency = tidy_of(np.random.default_rng(0).poisson(3, (60, 8)))
    first, second = (
        syndroscan.scan(
            counts, areas, DAY, adjacency=adjacency, shape=shape, max_days=3, replicates=300, **settings, **compute
        ).null_maxima
        for compute in ({"workers": 1, "chunk_size": 300}, {"workers": 2, "chunk_size": 37})
    )
    assert np.array_equal(first, second)
