"""Replay the 2005 paper's year on ../shared/data/boston-sim as a whole command, in a temporary folder or one given.

Memory is the peak of the sum over the command and its temporary Prefect server. Exits with 1 if a target is missed.
"""

import contextlib
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

import syndroscan

DATA = Path(__file__).parents[3] / "shared/data/boston-sim"
DENOMINATORS = ("census", "eligible", "date", "date-area")


def resident(process):
    with contextlib.suppress(psutil.Error):
        return sum(each.memory_info().rss for each in [process, *process.children(recursive=True)])
    return 0


def main(folder):
    command, env = Path(sys.executable).with_name("syndroscan"), {**os.environ, "PREFECT_API_URL": ""}
    syndroscan.init(DATA / "areas.csv", polygons=DATA.parent / "massachusetts-tracts/areas.geojson", workspace=folder)
    sections = (f'[analyses.{name}]\nexpected = "{name}"\ncorrect_since = 1998-11-01\n' for name in DENOMINATORS)
    (folder / "syndroscan.toml").write_text("\n".join(sections))
    subprocess.run([command, "ingest", DATA / "counts.csv"], cwd=folder, env=env, check=True)
    store = folder / "surveillance.duckdb"
    size, began, peak = store.stat().st_size, time.perf_counter(), 0
    with psutil.Popen([command, "replay", "--from", "1998-11-01", "--to", "1999-10-31"], cwd=folder, env=env) as replay:
        while replay.poll() is None:
            peak = max(peak, resident(replay))
            time.sleep(0.2)
    measured = {
        "seconds": (time.perf_counter() - began, 600),
        "MB of memory": (peak / 1e6, 2000),
        "MB more store": ((store.stat().st_size - size) / 1e6, 100),
    }
    for unit, (found, target) in measured.items():
        print(f"{found:7.0f} {unit} (target {target})")
    return int(replay.returncode or any(found >= target for found, target in measured.values()))


if __name__ == "__main__":
    if not DATA.exists():
        sys.exit(f"{DATA} is not here")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(sys.argv[1] if sys.argv[1:] else scratch)))
