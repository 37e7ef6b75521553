"""Replay the 2005 paper's year on ../shared/data/boston-sim as a whole command, in a temporary folder or one given.

Memory is the peak of the sum over the command and its temporary Prefect server. Exits with 1 if a target is missed.
"""

import sys
import tempfile
from pathlib import Path

from measuring import COMMAND, DATA, whole, without_server

import syndroscan

DENOMINATORS = ("census", "eligible", "date", "date-area")


def main(folder):
    data = DATA / "boston-sim"
    syndroscan.init(data / "areas.csv", polygons=DATA / "massachusetts-tracts/areas.geojson", workspace=folder)
    sections = (f'[analyses.{name}]\nexpected = "{name}"\ncorrect_since = 1998-11-01\n' for name in DENOMINATORS)
    (folder / "syndroscan.toml").write_text("\n".join(sections))
    whole([COMMAND, "ingest", data / "counts.csv"], cwd=folder, env=without_server())
    store = folder / "surveillance.duckdb"
    size = store.stat().st_size
    cost, printed = whole(
        [COMMAND, "replay", "--from", "1998-11-01", "--to", "1999-10-31"], cwd=folder, env=without_server()
    )
    print(printed, f"{cost.cpu:,.0f} CPU seconds")
    measured = {
        "seconds": (cost.wall, 180),
        "MB of memory": (cost.megabytes, 2000),
        "MB more store": ((store.stat().st_size - size) / 1e6, 100),
    }
    for unit, (found, target) in measured.items():
        print(f"{found:7.0f} {unit} (target {target})")
    return int(any(found >= target for found, target in measured.values()))


if __name__ == "__main__":
    if not DATA.exists():
        sys.exit(f"{DATA} is not here")
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(main(Path(sys.argv[1] if sys.argv[1:] else scratch)))
