"""Compare `syndroscan satscan` with SaTScan's batch program.

satscan.py PROGRAM agreement [FIRST LAST]     every result file, on generated set-ups with these seeds
satscan.py PROGRAM mixed [FIRST LAST]         the same with every model, several data sets, ellipses, trends and so on
satscan.py PROGRAM speed FILE.prm ...         CPU seconds
"""

import math
import re
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import zip_longest
from pathlib import Path

import numpy as np
import shapefile

sys.path.insert(0, str(Path(__file__).parents[1]))
from satscan_extras import any_mixture
from satscan_setups import generated, write_setup

import syndroscan
from support import BIN

RANDOM = ("P_VALUE", "GBL_PVALUE", "RECURR_INT")


def read_dbase(path):
    with path.open("rb") as file, shapefile.Reader(dbf=file) as reader:
        return [tuple(field) for field in reader.fields[1:]], [record.as_dict() for record in reader.records()]


def same(ours, theirs):
    if isinstance(ours, float) and isinstance(theirs, float):
        return math.isclose(ours, theirs, rel_tol=2e-6, abs_tol=1e-6)
    return ours == theirs


def table_faults(table, ours, theirs, shared):
    """Clusters near p = 1 are left out by chance, so only the first `shared` are compared."""
    (fields, rows), (wanted_fields, wanted) = (read_dbase(folder / f"out.{table}.dbf") for folder in (ours, theirs))
    if fields != wanted_fields:
        yield f".{table} fields {set(fields) ^ set(wanted_fields)}"
    if table == "llr":
        return
    rows, wanted = ([row for row in each if row.get("CLUSTER", 0) <= shared] for each in (rows, wanted))
    if len(rows) != len(wanted):
        yield f".{table} has {len(rows)} rows, not {len(wanted)}"
    for row, want in zip(rows, wanted, strict=False):
        for name in sorted(want.keys() - RANDOM):
            if not same(row.get(name), want[name]):
                yield f".{table} {want.get('CLUSTER')} {want.get('LOC_ID')} {name} {row.get(name)}, not {want[name]}"
    lines = [(folder / f"out.{table}.txt").read_text().splitlines()[: len(rows)] for folder in (ours, theirs)]
    for line, want in zip(*lines, strict=False):
        line, want = line.replace(" et al", "+"), want.replace(" et al", "+")
        if len(line.split()) != len(want.split()):
            yield f".{table}.txt has the line {line.split()}, not {want.split()}"
        for (name, *_), cell, other in zip(fields, line.split(), want.split(), strict=False):
            if cell != other and name not in RANDOM and not _rounded_apart(cell, other):
                yield f".{table}.txt {name} {cell}, not {other}"


def _rounded_apart(cell, other):
    """One unit in the last place, as when a figure ends in a half."""
    numbers = all(re.fullmatch(r"-?\d+\.\d+", text) for text in (cell, other))
    return numbers and abs(float(cell) - float(other)) < 1.01 * 10 ** -min(len(x.split(".")[1]) for x in (cell, other))


def main_lines(folder, shared):
    """The main file's description of the analysis, its summaries, and its first clusters, less what is random."""
    text = (folder / "out.txt").read_text().replace("-nan", "0")
    description = re.search(r"(?ms)^[\w -]+ analysis\nscanning.*?(?=^_)", text)[0].splitlines()
    coefficients = re.findall(r"(?m)^[\d.]+ percent\.+: .*", text)
    text = re.split(rf"(?m)^(?:{shared + 1}\.Location|Gini Indexes|ADDITIONAL RESULTS|PARAMETER SETTINGS)", text)[0]
    first, heading, later = text.partition("REMAINING DATA")
    # After an iteration, SaTScan's rates count the cases that were removed, and it rounds populations twice.
    text = first + heading + re.sub("(Annual cases|Population, averaged).*", "", later)
    lines = re.findall(r"(?m)^ *(\w[^:\n]*\.: .*|.*\(set \d+\)|Weighted std.*|REMAINING DATA.*)", text)
    lines = [line for line in lines if not re.match(r"P-v|Gumbel|Recurr|Monte|Coord|Span|\d+.Loc", line)]
    return description + coefficients + lines


def text_faults(ours, theirs, shared):
    for line, want in zip_longest(main_lines(ours, shared), main_lines(theirs, shared), fillvalue=""):
        words = zip_longest(*(each.replace(",", "").split() for each in (line, want)), fillvalue="")
        if not all(word == other or _rounded_apart(word, other) for word, other in words):
            yield f"the main file has '{line}', not '{want}'"
            return


def most_likely(folder):
    """The first cluster's locations, time frame and score, from the main file. None if there is no cluster."""
    text = (folder / "out.txt").read_text()
    if not (found := re.search(r"(?ms)^1\.Location IDs included\.: (.*?)\n(  \w.*?)\n(?:\n|_)", text)):
        return None
    scores = re.findall(r"(?:Log likelihood ratio|Test statistic)\.*: (\S+)", found[2])
    frame = re.findall(r"Time frame\.*: (.*)", found[2])
    return sorted(found[1].replace(",", " ").split()), frame, float(scores[-1])


def same_most_likely(ours, theirs):
    one, other = most_likely(ours), most_likely(theirs)
    if one is None or other is None:
        return one is other
    return one[:2] == other[:2] and math.isclose(one[2], other[2], rel_tol=2e-6, abs_tol=2e-6)


def faults(ours, theirs, z_scores):
    names = [{path.name for path in folder.glob("out.*")} for folder in (ours, theirs)]
    if "out.llr.dbf" not in names[1]:  # with no cluster, SaTScan runs no replicates
        names[0] -= {"out.llr.dbf", "out.llr.txt"}
    if names[0] != names[1]:
        yield f"files {sorted(names[0] ^ names[1])}"
    clusters = [read_dbase(folder / "out.col.dbf")[1] for folder in (ours, theirs)]
    shared = min(map(len, clusters))
    for extra in (*clusters[0][shared:], *clusters[1][shared:]):
        if extra.get("P_VALUE", 0) < 0.85:
            yield f"only one has cluster {extra['CLUSTER']}, with p = {extra.get('P_VALUE')}"
    for table in ("col", "sci", "gis", "rr", "llr"):
        if all(f"out.{table}.dbf" in each for each in names):
            yield from table_faults(table, ours, theirs, shared)
    yield from text_faults(ours, theirs, shared)
    for name in sorted(names[0] & names[1] & {"out.col.shp", "out.gis.shp"}):
        with shapefile.Reader(ours / name) as one, shapefile.Reader(theirs / name) as other:
            rows = sum(row["CLUSTER"] <= shared and row["LOC_ID"] != "All" for row in one.records())
            shapes = [[shape.points for shape in each.shapes() if shape.points][:rows] for each in (one, other)]
            if np.shape(shapes[0]) != np.shape(shapes[1]) or not np.allclose(*shapes, rtol=0, atol=1e-4):
                yield f"{name} has other shapes"
    if "out.llr.dbf" not in names[1]:
        return
    nulls = [
        np.array([[*row.values()] for row in read_dbase(each / "out.llr.dbf")[1]]).ravel() for each in (ours, theirs)
    ]
    if error := math.sqrt(sum(null.var() / len(null) for null in nulls)):
        z_scores.append((nulls[0].mean() - nulls[1].mean()) / error)
        if abs(z_scores[-1]) > 4:
            yield f"null mean {nulls[0].mean():.3f}, not {nulls[1].mean():.3f}"
    for row, want in zip(*clusters, strict=False):
        p = (row["P_VALUE"] + want["P_VALUE"]) / 2
        if abs(row["P_VALUE"] - want["P_VALUE"]) > 4.5 * math.sqrt(
            max(p * (1 - p), 0.01) * sum(1 / min(len(n), 999) for n in nulls)
        ):
            yield f"p {row['P_VALUE']}, not {want['P_VALUE']}"
        if "RECURR_INT" in row and 1e-6 < p < 0.05:
            ratio = row["RECURR_INT"] * row["P_VALUE"] / (want["RECURR_INT"] * want["P_VALUE"])
            if abs(ratio - 1) > 0.06:
                yield f"recurrence {row['RECURR_INT']} at p = {row['P_VALUE']}, against {want['RECURR_INT']}"


def agreement(program, first=0, last=500, generate=generated):
    def run_peer(seed):
        path = write_setup(Path(folder, str(seed)), *generate(seed))
        return seed, path, subprocess.run([program, path], capture_output=True, text=True, check=False)

    agreed, first_agreed, compared, z_scores = 0, 0, 0, []
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(8) as pool:  # SaTScan mostly sleeps
        for seed, path, done in pool.map(run_peer, range(int(first), int(last))):
            if done.returncode or not path.with_name("out.col.dbf").exists():
                print(f"{seed}: SaTScan did not run it: {' '.join((done.stdout + done.stderr).split())[-220:]}")
                continue
            try:
                syndroscan.satscan(path, path.with_name("ours"))
                found = list(faults(path.with_name("ours"), path.parent, z_scores))
                same_first = same_most_likely(path.with_name("ours"), path.parent)
            except syndroscan.InputError as error:
                found, same_first = [str(error)], False
            if not same_first:
                found.insert(0, "another most likely cluster or score")
            first_agreed += same_first
            compared, agreed = compared + 1, agreed + (not found)
            if found:
                print(f"{seed}: {'; '.join(found[:3])}", flush=True)
    print(f"{first_agreed} of {compared} have the same most likely cluster and score.")
    print(f"{agreed} of {compared} agree throughout. Null means, in standard errors apart: ", end="")
    print(f"mean {np.mean(z_scores):.2f}, sd {np.std(z_scores):.2f}")


def command_seconds(*words):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    subprocess.run(words, capture_output=True, check=True)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def call_seconds(path):
    before = time.process_time()
    syndroscan.satscan(path)
    return time.process_time() - before


def speed(program, *paths):
    """The median of three, with every replicate run."""
    print("set-up, replicates, SaTScan, the command, the function")
    for path in map(Path, paths):
        with tempfile.TemporaryDirectory() as folder:
            for file in filter(Path.is_file, path.parent.iterdir()):
                shutil.copyfile(file, Path(folder, file.name))
            for replicates in (999, 9_999, 99_999):
                text = re.sub(r"(?m)^MonteCarloReps=\d+", f"MonteCarloReps={replicates}", path.read_text())
                (copy := Path(folder, path.name)).write_text(text.replace("PValueReportType=0", "PValueReportType=1"))
                call_seconds(copy)
                runs = [
                    (
                        command_seconds(program, copy),
                        command_seconds(BIN / "syndroscan", "satscan", copy),
                        call_seconds(copy),
                    )
                    for _ in range(3)
                ]
                print(path.stem, replicates, *(f"{statistics.median(each):.2f}" for each in zip(*runs, strict=True)))


if __name__ == "__main__":
    commands = {"agreement": agreement, "mixed": partial(agreement, generate=any_mixture), "speed": speed}
    commands[sys.argv[2]](sys.argv[1], *sys.argv[3:])
