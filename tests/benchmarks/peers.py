"""Five workloads beside their peers, with the answers compared.

    SATSCAN=/path/to/SaTScanBatch peers.py [NAME ...]

rflexscan and lme4 are run through Rscript. A peer that is absent is reported as such. Exits with 1 if answers differ
or a ratio falls short. Ratios are of CPU time, since SaTScan sleeps between its steps.
"""

import datetime as dt
import json
import math
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
from measuring import COMMAND, DATA, Cost, warm, whole

from syndroscan.lib.methods.interfaces import FittedDenominator
from syndroscan.lib.methods.settings import denominator_of

sys.path.insert(0, str(Path(__file__).parents[1]))
from satscan_setups import write_setup

from syndroscan.lib.analysis.day import analyse_day, set_up
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.inputs.feeds.from_files import Sources, load_history
from syndroscan.lib.inputs.options import ReadOptions
from syndroscan.lib.methods.settings import Settings

DATE, REPLICATES = dt.date(1999, 10, 29), 999
MODEL = {"expected": "date-area", "terms": "month,weekday,trend"}


class Workload(NamedTuple):
    data: str
    settings: dict
    peer: str
    reach: int  # the least ratio in process


WORKLOADS = {
    "one-day": Workload("boston-sim", MODEL | {"max_share": 0.25}, "SaTScan", 100),
    "corrected": Workload(
        "boston-sim", MODEL | {"max_share": 0.25, "correct_since": DATE - dt.timedelta(363)}, "SaTScan", 60
    ),
    "permutation": Workload(
        "state-sim", {"expected": "permutation", "study_days": 364, "max_days": 30, "max_share": 0.5}, "SaTScan", 40
    ),
    "flexible": Workload("boston-sim", {"expected": "w2", "shape": "flexible", "max_areas": 20}, "rflexscan", 500),
    "mixed": Workload("boston-sim", MODEL, "lme4", 100),
}


def files(workload):
    folder = DATA / workload.data
    named = {"cases": folder / "counts.csv", "areas": folder / "areas.csv"}
    return named | ({"adjacency": folder / "adjacency.csv"} if workload.peer == "rflexscan" else {})


def prepared(workload):
    settings = Settings(**workload.settings)
    history = load_history(Sources(**files(workload)), DATE, settings, ReadOptions())
    method = denominator_of(settings)
    return settings, history, method.fit(history, DATE) if isinstance(method, FittedDenominator) else None


def in_process(workload):
    """From counts in memory. A scan is given its model, as SaTScan is given the expected counts."""
    settings, history, model = prepared(workload)
    if workload.peer == "lme4":
        return warm(lambda: denominator_of(settings).fit(history, DATE))[0]
    return warm(lambda: analyse_day(history, settings, ThreadRunner(), model), 5)[0]


def as_command(workload):
    """From the files, fit included."""
    flags = {**files(workload), **workload.settings, "date": DATE}
    words = [f"--{key.replace('_', '-')}={value}" for key, value in flags.items()]
    verb = "fit" if workload.peer == "lme4" else "scan"
    cost, printed = sorted(whole([COMMAND, verb, *words, "--json"], stderr=subprocess.DEVNULL) for _ in range(3))[1]
    return cost, json.loads(printed)


def satscan(workload, folder):
    settings, history, model = prepared(workload)
    study = set_up(history, settings, model).study
    areas, days, permutation = study.areas, [f"{day:%Y/%m/%d}" for day in study.days.tolist()], model is None
    tables = {
        "geo": zip(areas.codes, areas.north, areas.east, strict=True),
        "cas": [(areas.codes[area], study.counts[day, area], days[day]) for day, area in np.argwhere(study.counts)],
    }
    if not permutation:
        tables["pop"] = [
            (areas.codes[area], days[day], 1e4 * mean) for (day, area), mean in np.ndenumerate(study.expected)
        ]
    keys = {
        "AnalysisType": 4,
        "ModelType": 2 * permutation,
        "PrecisionCaseTimes": 3,
        "StartDate": days[0],
        "EndDate": days[-1],
        "CoordinatesType": 1,
        "TimeAggregationUnits": 3,
        "TimeAggregationLength": 1,
        "MaxSpatialSizeInPopulationAtRisk": 100 * settings.max_share,
        "MaxTemporalSizeInterpretation": 1,
        "MaxTemporalSize": settings.max_days,
        "MonteCarloReps": REPLICATES,
        "PValueReportType": 1,
        "ReportHierarchicalClusters": "y",
        "ReportGiniClusters": "n",
        "AdjustForEarlierAnalyses": "y" if settings.correct_since else "n",
        "ProspectiveStartDate": f"{settings.correct_since or DATE:%Y/%m/%d}",
        "MostLikelyClusterEachCentroidASCII": "y",
        "CensusAreasReportedClustersASCII": "y",
        "SaveSimLLRsASCII": "y",
        "PrintAsciiColumnHeaders": "y",
    }
    if settings.correct_since:  # it then takes the limit only from a file
        tables["max"] = zip(areas.codes, study.expected.sum(axis=0), strict=True)
        keys |= {
            "UseMaxCirclePopulationFileOption": "y",
            "MaxSpatialSizeInMaxCirclePopulationFile": 100 * settings.max_share,
        }
        keys["MaxSpatialSizeInPopulationAtRisk"] = 50
    cost, _ = whole([os.environ["SATSCAN"], write_setup(folder, tables, keys)], cwd=folder)
    col, gis, llr = (
        pd.read_csv(folder / f"out.{name}.txt", sep=r"\s+", dtype={"LOC_ID": str}) for name in ("col", "gis", "llr")
    )
    answer = {"null_mean": llr.iloc[:, 0].mean()}
    if len(col):  # it lists no cluster with p = 1
        best = col.iloc[0]
        score = best["TEST_STAT" if permutation else "LLR"]
        answer |= {"areas": sorted(gis.loc[gis["CLUSTER"] == 1, "LOC_ID"]), "llr": score, "p_value": best["P_VALUE"]}
    return cost, cost, answer


def through_r(workload, folder):
    settings, history, model = prepared(workload)
    areas = history.areas
    if workload.peer == "rflexscan":
        study = set_up(history, settings, model).study
        day = {"lat": areas.north, "lon": areas.east, "observed": study.counts[0], "expected": study.expected[0]}
        pd.DataFrame({"area": areas.codes, **day}).to_csv(folder / "day.csv")
        pd.DataFrame(areas.adjacency + 1, columns=["first", "second"]).assign(area="").to_csv(folder / "pairs.csv")
    else:
        days = pd.DatetimeIndex(history.days.repeat(len(areas)))
        grid = {"count": history.counts.ravel(), "eligible": history.people(history.days).ravel()}
        terms = {"month": days.month, "weekday": days.day_of_week, "years": (days - days.mean()).days / 365.25}
        rows = pd.DataFrame({"area": areas.codes * len(history.days), **grid, **terms, "past": (days.date < DATE) * 1})
        rows[rows["eligible"] > 0].to_csv(folder / "days.csv", index=False)
    job = "flexible" if workload.peer == "rflexscan" else "mixed"
    cost, printed = whole(["Rscript", Path(__file__).with_suffix(".R"), job, folder])
    said = {key: text.split() for key, _, text in (line.partition("=") for line in printed.splitlines())}
    answer = {key: words if key == "areas" else np.array(words, float).squeeze() for key, words in said.items()}
    return Cost(*answer.pop("seconds")), cost, answer


def is_present(peer):
    if peer == "SaTScan":
        return bool(shutil.which(os.environ.get("SATSCAN", "")))
    probe = ["Rscript", "-e", f"library({peer})"]
    return bool(shutil.which("Rscript")) and not subprocess.run(probe, capture_output=True, check=False).returncode


def agreement(ours, theirs):
    """Each figure: ours, the peer's, and whether they agree; if by Monte Carlo, within 4 standard errors."""
    if "variance" in theirs:
        means = np.array([mean for mean in ours["expected"].values() if mean > 0])
        gap = np.abs(means / theirs["expected"] - 1).max()
        yield (
            "variance",
            ours["variance"],
            theirs["variance"],
            math.isclose(ours["variance"], theirs["variance"], rel_tol=0.02),
        )
        yield "largest relative gap in expected counts", gap, 0, gap < 0.005
        return
    best, noise = ours["clusters"][0], 4 * math.sqrt(2 / REPLICATES)
    if "null_mean" in theirs:
        mean = ours["null"]["mean"]
        yield "null mean", mean, theirs["null_mean"], abs(mean - theirs["null_mean"]) < noise * ours["null"]["sd"]
    p_value = theirs.get("p_value", 1)
    yield (
        "p",
        best["p_value"],
        p_value,
        abs(best["p_value"] - p_value) < noise * max(p_value * (1 - p_value), 0.002) ** 0.5,
    )
    if "llr" in theirs:
        # Two zones with the same cases and expected count tie, and either is right.
        tie = best["observed"] == theirs.get("observed") and math.isclose(
            best["expected"], theirs["mean"], rel_tol=1e-9
        )
        same = best["areas"] == theirs["areas"]
        yield (
            "areas" if same or not tie else "areas, in an exact tie",
            len(best["areas"]),
            len(theirs["areas"]),
            same or tie,
        )
        yield "score", best["llr"], theirs["llr"], math.isclose(best["llr"], theirs["llr"], rel_tol=1e-5)


def show(label, cost, ratio=None):
    memory = "" if math.isnan(cost.megabytes) else f"{cost.megabytes:,.0f}"
    print(f"  {label:30}{cost.wall:9.3f}{cost.cpu:9.3f}{memory:>8}{f'{ratio:,.0f}x' if ratio else '':>9}", flush=True)


def main(names):
    failed = False
    for name in names:
        workload = WORKLOADS[name]
        print(f"{name:32}{'wall s':>9}{'CPU s':>9}{'MB':>8}{'ratio':>9}")
        child, printed = whole([sys.executable, __file__, "--in-process", name])
        inner, (outer, ours) = Cost(*json.loads(printed)[:2], child.megabytes), as_command(workload)
        if not is_present(workload.peer):
            show("in process", inner)
            show("whole command", outer)
            print(f"  {workload.peer} is absent")
            continue
        with tempfile.TemporaryDirectory() as folder:
            peer_inner, peer_outer, theirs = (satscan if workload.peer == "SaTScan" else through_r)(
                workload, Path(folder)
            )
        show("in process", inner, peer_inner.cpu / inner.cpu)
        show("whole command", outer, peer_outer.cpu / outer.cpu)
        if peer_inner is not peer_outer:
            show(f"{workload.peer}, in process", peer_inner)
        show(f"{workload.peer}, whole command", peer_outer)
        for figure, one, other, agrees in agreement(ours, theirs):
            print(f"  {'agrees' if agrees else 'DIFFERS'}: {figure} {one:.7g} and {other:.7g}")
            failed |= not agrees
        failed |= peer_inner.cpu / inner.cpu < workload.reach
    return int(failed)


if __name__ == "__main__":
    if sys.argv[1:2] == ["--in-process"]:
        print(json.dumps(in_process(WORKLOADS[sys.argv[2]])))
    else:
        sys.exit(main(sys.argv[1:] or WORKLOADS))
