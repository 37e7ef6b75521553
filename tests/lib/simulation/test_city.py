import numpy as np
import shapely

import syndroscan
from syndroscan.lib.simulation import city as region


def test_the_fit_recovers_the_2004_papers_table_from_the_simulated_region():
    made = region.simulate_region()
    assert len(made.areas) == 529
    assert shapely.contains_xy(made.outlines, made.areas["lon"], made.areas["lat"]).all()
    fit = syndroscan.fit(made.counts, made.areas, "2025-10-25", "date-area", terms="month,weekday,trend")
    sunday_first = np.roll(region.WEEKDAY_EFFECTS, 1)[:6]
    truth = [region.INTERCEPT, *region.MONTH_EFFECTS[:11], *sunday_first, region.YEARLY_TREND]
    table = fit.coefficients
    assert (abs(table["estimate"] - truth) < 3.5 * table["standard_error"]).all()
    assert 0.025 < fit.variance < 0.041
