"""CPU seconds of SaTScan's batch program and of `syndroscan.satscan`, for each model on 500 locations.

satscan_models.py PROGRAM [NAME ...]

The data are about 5,000 cases in 30 days, with no cluster, and both run all 9,999 replicates on one core. Each model is
timed in a purely spatial analysis, and in a prospective one of up to 7 days.
"""

import statistics
import sys
import tempfile
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))
from satscan import call_seconds, command_seconds
from satscan_setups import write_setup

LOCATIONS, DAYS = 500, 30
SETTINGS = {"PrecisionCaseTimes": 3, "StartDate": "2024/6/1", "EndDate": f"2024/6/{DAYS}", "CoordinatesType": 0}
SETTINGS |= {"TimeAggregationUnits": 3, "MaxTemporalSizeInterpretation": 1, "MaxTemporalSize": 7}
SETTINGS |= {"TimeAggregationLength": 1, "MonteCarloReps": 9999, "PValueReportType": 1, "NumberParallelProcesses": 1}
SQUARE = "x>=0,x<=1,y>=0,y<=1"


def set_ups():
    """Each model's files and settings, the analyses that it takes, and how many times faster it must be."""
    rng = np.random.default_rng(1)
    people = rng.integers(500, 1500, LOCATIONS)

    def rows(per_day):
        counts = rng.poisson(people * per_day, (DAYS, LOCATIONS))
        return [[f"P{k}", counts[day, k], f"2024/6/{day + 1}"] for day, k in np.argwhere(counts)]

    def measured(values):
        return {"cas": [[name, 1, day, *values()] for name, count, day in cases for _ in range(count)]}

    cases, others = rows(1 / 3000), rows(1 / 1000)
    places = {"geo": [[f"P{k}", *point] for k, point in enumerate(rng.random((LOCATIONS, 2)).round(6))]}
    counts = {"cas": cases, "pop": [[f"P{k}", 2024, size] for k, size in enumerate(people)]}
    kinds = measured(lambda: [rng.integers(4)])
    both, spatial, over_time = (1, 4), (1,), (4,)
    for name, files, settings, analyses, target in [
        ("low", counts, {"ScanAreas": 2}, both, 30),
        ("bernoulli", {"cas": cases, "ctl": others}, {"ModelType": 1}, both, 30),
        ("normal", measured(lambda: [rng.normal()]), {"ModelType": 5}, both, 10),
        ("weighted", measured(lambda: [rng.normal(), 0.5 + rng.random()]), {"ModelType": 5}, both, 10),
        ("exponential", measured(lambda: [rng.exponential(), int(rng.random() < 0.2)]), {"ModelType": 4}, both, 10),
        ("ordinal", kinds, {"ModelType": 3}, both, 10),
        ("multinomial", kinds, {"ModelType": 7}, both, 10),
        ("uniform", {"cas": cases}, {"ModelType": 9}, over_time, 10),
        ("continuous", {}, {"ModelType": 6, "Polygon1": SQUARE}, spatial, 10),
        ("multivariate", counts | {"cas2": others, "pop2": counts["pop"]}, {}, both, 10),
    ]:
        yield name, places | files, SETTINGS | settings, analyses, target


def main(program, *names):
    print("model, analysis, SaTScan, the function, times faster, target")
    missed = False
    for name, files, settings, analyses, target in set_ups():
        for kind in analyses if not names or name in names else ():
            with tempfile.TemporaryDirectory() as folder:
                path = write_setup(folder, files, settings | {"AnalysisType": kind})
                call_seconds(path)  # compiles the kernels
                theirs, ours = command_seconds(program, path), statistics.median(call_seconds(path) for _ in range(3))
            analysis = "spatial" if kind == 1 else "prospective"
            print(name, analysis, f"{theirs:.1f} {ours:.2f} {theirs / ours:.0f}", target, flush=True)
            missed |= theirs < target * ours
    return missed


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
