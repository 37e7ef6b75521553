"""Every method on awkward data: a finite answer that can be written as JSON, or a plain message."""

import json

import numpy as np
import pytest

import syndroscan
from support import DAY, tidy_of
from syndroscan.lib.methods.discovery import DENOMINATORS

USUAL = np.random.default_rng(0).poisson(3, (70, 9))
LAST, FIRST = (np.arange(70) == 69)[:, None], np.arange(9) == 0
GRID = {"x": np.arange(9) % 3, "y": np.arange(9) // 3}
NOBODY = np.where(FIRST, 0, 5000)

# Counts, changes to the areas, and the areas of the best cluster where any sound method must agree.
CASES = {
    "no cases": (0 * USUAL, {}, []),
    "one case": (1 * (LAST & FIRST), {}, None),
    "all cases in one area": (USUAL * FIRST, {}, None),
    "one area": (USUAL[:, :1], {}, None),
    "a regular grid": (3 + 60 * (LAST & (np.arange(9) == 4)), GRID, ["A04"]),
    "all at one point": (USUAL, {"x": 0}, None),
    "no population and no cases": (USUAL * ~FIRST, {"population": NOBODY, "eligible": NOBODY}, None),
    "no population but cases": (USUAL, {"population": NOBODY, "eligible": NOBODY}, None),
    "an area's first cases ever": (USUAL * ~FIRST + 60 * (LAST & FIRST), {}, ["A00"]),
    "a short history": (USUAL[:5], {}, None),
    "a single day": (USUAL[:1], {}, None),
    "millions a day": (4_000_000 + 900_000 * (LAST & FIRST), {"population": 1e9, "eligible": 1e9}, ["A00"]),
}
SHARED_DENOMINATORS = [name for name, each in DENOMINATORS.items() if not each.is_own]
METHODS = [(name, shape) for name in SHARED_DENOMINATORS for shape in ("circle", "flexible", "area")]
METHODS.remove(("bernoulli", "area"))  # a share needs a scan


@pytest.mark.parametrize(("expected", "shape"), [*METHODS, ("time-series", "region"), ("given", "region")])
def test_awkward_data(expected, shape):
    for name, (grid, changes, best) in CASES.items():
        counts, areas, adjacency = tidy_of(grid)
        if expected == "bernoulli":
            counts["tested"] = 2 * grid.max() + 10
        inputs = {"adjacency": adjacency, "given": counts.assign(expected=max(np.median(grid), 1))}
        try:
            found = syndroscan.scan(
                counts, areas.assign(**changes), DAY, expected, shape=shape, max_days=2, replicates=19, **inputs
            )
        except syndroscan.InputError:
            assert len(grid) < 70, name
            continue
        clusters = json.loads(json.dumps(found.to_dict(), allow_nan=False))["clusters"]
        for cluster in clusters:
            assert 0 < cluster["expected"] < cluster["observed"], name
            assert 0 < cluster["p_value"] <= 1, name
        if best is not None and shape != "region":
            assert (clusters[0]["areas"] if clusters else []) == best, name
