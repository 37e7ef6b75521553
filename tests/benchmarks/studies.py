"""The three papers' studies at full size on ../shared/data, each as a whole command.

    python tests/benchmarks/lab.py [power] [injection] [lives-saved] [--keep DIR]

Memory is the peak of the sum over the command and its temporary Prefect server. Exits with 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd
from measuring import COMMAND, DATA, whole, without_server

import syndroscan

# Takahashi and others' Table 3, in thousandths: days 31, 32 and 33, each flexible, cylinder and cylinder of 50%.
TABLE_3 = {
    ("A", 9.91): (764, 860, 862, 988, 996, 996, 999, 999, 999),
    ("A5", 4.47): (797, 850, 847, 994, 996, 996, 1000, 1000, 1000),
    ("Rockaways", 8.48): (769, 855, 840, 992, 997, 997, 1000, 1000, 1000),
    ("Hudson", 2.97): (656, 597, 632, 964, 933, 949, 998, 994, 995),
    ("A", 5.66): (272, 357, 357, 651, 733, 737, 844, 915, 916),
    ("A5", 3.06): (382, 435, 428, 752, 801, 795, 914, 940, 941),
    ("Rockaways", 5.01): (261, 373, 348, 648, 768, 759, 848, 924, 917),
    ("Hudson", 2.24): (290, 257, 297, 631, 582, 610, 845, 782, 803),
}
BRIDGES = [["11693", "11414"], ["11697", "11234"]]  # Cross Bay Boulevard and the Marine Parkway, from the Rockaways


def timed(folder, seconds, *words):
    """The command's JSON, and whether it met both targets."""
    cost, printed = whole([COMMAND, *words, "--json"], cwd=folder, env=without_server())
    print(f"{cost.wall:.0f} s (target {seconds}), {cost.cpu:.0f} s of CPU, {cost.megabytes:.0f} MB (target 4000)")
    return json.loads(printed), cost.wall < seconds and cost.megabytes < 4000


def power(folder):
    data = DATA / "nyc-zip2000"
    lines = ['study = "power"', "full = true", f"joins = {json.dumps(BRIDGES)}"]
    for name, rows in pd.read_csv(data / "clusters.csv", dtype=str).groupby("cluster", sort=False):
        risks = [risk for outbreak, risk in TABLE_3 if outbreak == name]
        lines += [f"[outbreaks.{name}]", f"areas = {json.dumps(list(rows['area']))}", f"relative_risks = {risks}"]
    (folder / "table3.toml").write_text("\n".join(lines))
    files = ("--areas", data / "areas.csv", "--adjacency", data / "adjacency.csv")
    result, met = timed(folder, 600, "power", *files, "--study", "table3.toml", "--out", "report")
    found = pd.DataFrame(result["summary"]).groupby(["outbreak", "relative_risk"])["power"].agg(list)
    gaps = pd.DataFrame([pd.Series(found[key]) - pd.Series(printed) / 1000 for key, printed in TABLE_3.items()]).abs()
    for key, printed in TABLE_3.items():
        cells = (f"{ours:.3f} ({theirs / 1000:.3f})" for ours, theirs in zip(found[key], printed, strict=True))
        print("|", " | ".join(map(str, [*key, *cells])), "|")
    flexible, cylinder = (gaps.loc[:, (gaps.columns % 3 == 0) == wanted].max().max() for wanted in (True, False))
    print(f"Largest gaps: flexible {flexible:.3f} (target 0.06), cylinder {cylinder:.3f} (target 0.05)")
    (folder / "apart.toml").write_text("\n".join(line for line in lines if not line.startswith("joins")))
    apart = syndroscan.power(data / "areas.csv", adjacency=data / "adjacency.csv", study=folder / "apart.toml").summary
    for name, table in {"With": pd.DataFrame(result["summary"]), "Without": apart}.items():
        rows = table[(table["outbreak"] == "Rockaways") & table["scan"].str.startswith("flexible")]
        print(name, "the bridges:", rows["power"].tolist(), "PPV", rows["ppv"].round(3).tolist())
    return met and flexible <= 0.06 and cylinder <= 0.05


def on_counts(folder, data, study, seconds):
    syndroscan.init(data / "areas.csv", workspace=folder)
    subprocess.run([COMMAND, "ingest", data / "counts.csv"], cwd=folder, env=without_server(), check=True)
    result, met = timed(folder, seconds, "evaluate", study, "--full")
    print(result["description"], pd.DataFrame(result["sharing"]).to_string(index=False), sep="\n")
    return met


STUDIES = {
    "power": power,
    "injection": lambda folder: on_counts(folder, DATA / "florida-ili", "injection", 600),
    "lives-saved": lambda folder: on_counts(folder, DATA / "boston-sim", "lives-saved", 3600),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(STUDIES))
    parser.add_argument("--keep", type=Path, help="a new folder for the workspaces and reports")
    options, all_met = parser.parse_args(), True
    if not DATA.exists():
        sys.exit(f"{DATA} is not here")
    with tempfile.TemporaryDirectory() as scratch:
        for name in options.studies:
            print(name, flush=True)
            (here := (options.keep or Path(scratch)).resolve() / name).mkdir(parents=True)
            all_met &= STUDIES[name](here)
    sys.exit(int(not all_met))
