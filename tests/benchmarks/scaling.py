"""How time and memory grow with the job, and with Dask workers. Exits with 1 if a target is missed.

Each job is a whole `syndroscan.scan` of DataFrames, model included, in a process of its own.
"""

import datetime as dt
import json
import multiprocessing
import pickle
import sys
import time
import tracemalloc
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack

import numpy as np
import pandas as pd
from distributed import Client, LocalCluster
from measuring import warm, whole
from peers import WORKLOADS, prepared

import syndroscan
from syndroscan.lib.analysis.day import analyse_day, set_up
from syndroscan.lib.compute.cluster import DaskRunner
from syndroscan.lib.engine.replicates import ScanReplicates
from syndroscan.lib.methods.settings import detector_of

DATE = dt.date(2024, 6, 14)
BASE = {"areas": 500, "days": 365, "cases": 100, "replicates": 999, "limit": {"max_areas": 100}}
JOBS = {
    "base: 500 areas, 365 days, 100 cases a day": {},
    "10 times the areas": {"areas": 5000},
    "10 times the days": {"days": 3650},
    "10 times the cases": {"cases": 1000},
    "10 times the replicates": {"replicates": 9999},
    "100 times the cases": {"cases": 10**4},
    "10,000 times the cases": {"cases": 10**6},
    "33,000 areas within 50 km, 10,000 cases a day": {"areas": 33_000, "cases": 10**4, "limit": {"max_km": 50}},
}


def region(areas, days, cases):
    """As with US ZIP codes, a third of the areas crowd into cities and the rest spread over 8 million square km."""
    rng, side = np.random.default_rng(0), (8e6 * areas / 33_000) ** 0.5
    points, cities = rng.uniform(0, side, (areas, 2)), rng.uniform(0, side, (max(2, areas // 500), 2))
    weights = 1 / np.arange(2, len(cities) + 2)
    points[::3] = rng.normal(rng.choice(cities, len(points[::3]), p=weights / weights.sum()), 25)
    people, codes = rng.lognormal(0, 1, areas), np.array([f"{k:05}" for k in range(areas)], object)
    places = pd.DataFrame({"area": codes, "x": points[:, 0], "y": points[:, 1], "population": (1e6 * people).round()})
    rows = []
    for back in range(days):
        drawn = rng.poisson(cases * people / people.sum())
        rows.append(
            pd.DataFrame({"date": np.datetime64(DATE) - back, "area": codes[drawn > 0], "count": drawn[drawn > 0]})
        )
    return pd.concat(rows, ignore_index=True), places


def one(job):
    counts, places = region(job["areas"], job["days"], job["cases"])
    settings = {"max_days": 7, "study_days": job["days"], "replicates": job["replicates"], **job["limit"]}

    def scan():
        return syndroscan.scan(counts, places, DATE, "date-area", **settings)

    cost = warm(scan, 1 if job["areas"] > 10**4 else 3)[0]
    tracemalloc.start()
    scan()
    return cost.wall, cost.cpu, tracemalloc.get_traced_memory()[1] / 1e6


def growth():
    print(f"{'':48}{'wall s':>8}{'CPU s':>8}{'job MB':>8}{'all MB':>8}")
    found = {}
    for name in JOBS:
        cost, printed = whole([sys.executable, __file__, name])
        wall, cpu, own = found[name] = json.loads(printed)
        print(f"{name:48}{wall:8.2f}{cpu:8.2f}{own:8.0f}{cost.megabytes:8.0f}", flush=True)
    base, *_ = found.values()
    tenfold = [each for name, each in found.items() if name.startswith("10 times")]
    return all(each[k] <= 10 * base[k] for each in tenfold for k in (1, 2)) and wall < 60 and cost.megabytes < 2000


def four_chunks(null):
    began = time.perf_counter()
    null.maxima(range(1024))
    return time.perf_counter() - began


def workers():
    """The corrected workload on worker processes of one thread each."""
    settings, history, model = prepared(WORKLOADS["corrected"])
    null, seconds = ScanReplicates.of(detector_of(settings).problem(set_up(history, settings, model).study)), {}
    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with ExitStack() as stack:
        clusters = {size: stack.enter_context(LocalCluster(n_workers=size, **options)) for size in (1, 2)}
        runners = {size: DaskRunner(stack.enter_context(Client(cluster))) for size, cluster in clusters.items()}
        for replicates, repeats in ((999, 2), (999, 15), (9999, 3)):  # the first warms them up
            asked, times = settings.overridden({"replicates": replicates}), {1: [], 2: []}
            for size in (1, 2) * repeats:  # in turn, since a shared machine's pace drifts
                began = time.perf_counter()
                analyse_day(history, asked, runners[size], model)
                times[size].append(time.perf_counter() - began)
            seconds |= {(size, replicates): np.median(own) for size, own in times.items()}
    for replicates in (999, 9999):
        alone, both = seconds[1, replicates], seconds[2, replicates]
        print(
            f"{replicates:,} replicates: one worker {alone:.2f} s, two {both:.2f} s, {alone / both:.2f} times as fast"
        )
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        together = [[max(pool.map(four_chunks, [null] * size)) for size in (1, 2)] for _ in range(8)]
    alone, both = np.median(together[1:], axis=0)
    print(f"Without Dask or any serial part, two processes do {2 * alone / both:.2f} times the work of one")
    cost, maxima = warm(lambda: null.maxima(range(256)))
    print(f"A chunk of 256 takes {cost.cpu:.3f} s; {len(pickle.dumps(null)):,} bytes go out, {maxima.nbytes:,} back.")
    return seconds[1, 999] / seconds[2, 999] >= 1.7


if __name__ == "__main__":
    if sys.argv[1:] == ["workers"]:
        sys.exit(int(not workers()))
    if sys.argv[1:]:
        print(json.dumps(one(BASE | JOBS[sys.argv[1]])))
    else:
        sys.exit(int(not all([growth(), workers()])))
