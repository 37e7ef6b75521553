"""Time the scans and the mixed model at the papers' scale, warm and in process.

The data are ../shared/data/boston-sim, or else the demo's region. Exits with 1 if a target is missed.
"""

import datetime as dt
import math
import resource
import sys
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import warm

import syndroscan
from syndroscan.lib.analysis.day import analyse_day
from syndroscan.lib.compute.options import usable_cores
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.inputs.feeds.from_files import Sources, load_history
from syndroscan.lib.inputs.options import ReadOptions
from syndroscan.lib.methods.settings import Settings, denominator_of
from syndroscan.lib.simulation.city import LAST_DAY, simulate_region

TERMS, MOST_MB = "month,weekday,trend", 1000


def main():
    folder = Path(__file__).parents[3] / "shared/data/boston-sim"
    if folder.exists():
        name, inputs, date = folder.name, (folder / "counts.csv", folder / "areas.csv"), dt.date(1999, 10, 29)
    else:
        region = simulate_region()
        name, inputs, date = "the demo's region", (region.counts, region.areas), LAST_DAY
    settings, runner = Settings(expected="date-area", terms=TERMS), ThreadRunner()
    history = load_history(Sources(*inputs), date, settings, ReadOptions())
    fit = denominator_of(settings).fit
    model = fit(history, date)
    workloads = [
        ("scan, 999 replicates, model in hand", 0.3, lambda: analyse_day(history, settings, runner, model)),
        ("mixed model", 1, lambda: fit(history, date)),
        ("syndroscan.scan: read, fit and scan", 0.3, lambda: syndroscan.scan(*inputs, date, "date-area", terms=TERMS)),
        ("syndroscan.fit: read and fit", 1, lambda: syndroscan.fit(*inputs, date, "date-area", terms=TERMS)),
    ]
    if folder.exists():
        areas, counts = (pd.read_csv(folder / file, dtype={"area": str}) for file in ("areas.csv", "counts.csv"))
        central = areas.loc[np.hypot(areas["lat"] - 42.36, (areas["lon"] + 71.06) * 0.74).nsmallest(385).index]
        tables = (counts[counts["area"].isin(central["area"])], central)
        flexible = {"shape": "flexible", "adjacency": folder / "adjacency.csv", "max_days": 7, "terms": TERMS}
        workloads.append(
            ("flexible: 385 areas, K = 20, 7 days", 5, lambda: syndroscan.scan(*tables, date, "date-area", **flexible))
        )
    corrected = settings.overridden({"correct_since": date - dt.timedelta(363)})
    workloads.append(("scan corrected over 364 days", math.inf, lambda: analyse_day(history, corrected, runner, model)))
    print(f"{name}: {len(history.areas)} areas, {len(history.days)} days to {date}; {usable_cores()} cores")
    print(f"{'':40}{'wall s':>8}{'CPU s':>8}{'target':>8}")
    missed = False
    for label, target, work in workloads:
        wall, cpu, _ = warm(work)[0]
        missed |= wall >= target
        print(f"{label:40}{wall:8.3f}{cpu:8.3f}{target:8.1f}{'  MISSED' * (wall >= target)}")
    megabytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"peak memory {megabytes:.0f} MB (target {MOST_MB})")
    return int(missed or megabytes >= MOST_MB)


if __name__ == "__main__":
    sys.exit(main())
