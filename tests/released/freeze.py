"""Pack a workspace of simulated data as schema-N.tar.xz, beside this file. Run it once, with the code of a release.

Runs record their folder, so the workspace is made in /tmp/released, which must not exist yet.
"""

import json
import os
import tarfile
import threading
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

import syndroscan

HERE, FOLDER = Path(__file__).resolve().parent, Path("/tmp/released")
FILES = ("surveillance.duckdb", "syndroscan.toml", "syndromes.toml", "ids.key", "holidays.csv", "views.json")
DAYS = pd.date_range(end="2024-06-14", periods=240).strftime("%Y-%m-%d")
FIRST, MISSING, LAST = DAYS[-5], DAYS[-4], DAYS[-1]
CODES = np.array([f"0{1000 + k}" for k in range(16)])
STRUCK = [5, 6]

# The syndrome "steady" is Poisson, and "noisy" is overdispersed.
ANALYSES = """
census = {syndrome = "steady", expected = "census", max_days = 3, correct_since = 2024-06-01, max_share = 0.4}
eligible = {syndrome = "steady", expected = "eligible", max_km = 5, study_days = 60, stop_early = false}
date = {syndrome = "steady", expected = "date", terms = ["weekday", "harmonics", "heat"], refit = "weekly"}
date-area = {syndrome = "noisy", expected = "date-area", max_days = 2, holidays = "holidays.csv", exclude = ["2024-03-01@01002"]}
date-area-poisson = {syndrome = "noisy", expected = "date-area-poisson", shape = "area", terms = ["weekday", "lag"]}
c2 = {syndrome = "noisy", expected = "c2", max_areas = 4, p_values = "gumbel", baseline_days = 7, seed = 7}
w2 = {syndrome = "steady", expected = "w2", shape = "flexible", max_areas = 6, max_days = 2}
dow = {syndrome = "noisy", expected = "dow", shape = "flexible", max_areas = 8, restricted = true, baseline_days = 56}
permutation = {syndrome = "steady", expected = "permutation", max_days = 7, study_days = 42, skip_days = ["2024-05-20"]}
by-weekday = {syndrome = "noisy", expected = "permutation", by_weekday = true, max_days = 2, study_days = 56}
by-weekend = {syndrome = "steady", expected = "permutation", by_weekend = true, shape = "flexible", max_areas = 4, study_days = 28}
given = {syndrome = "steady", expected = "given", max_days = 2, study_days = 30}
binomial = {syndrome = "steady", expected = "date-area", shape = "area", max_days = 2}
region = {syndrome = "steady", shape = "region"}
visits = {syndrome = "influenza-like", expected = "w2", baseline_days = 56, short_baseline = true, max_days = 3}
facilities = {syndrome = "influenza-like", expected = "c2", location = "facility", max_areas = 2, suppress_below = 5}
weekly = {syndrome = "weekly", expected = "c2", baseline_days = 56, max_days = 14}
steady-circle = {syndrome = "steady", expected = "w2", max_days = 2, calibrate = true}
steady-flexible = {syndrome = "steady", expected = "c2", shape = "flexible", max_areas = 4, calibrate = true}
steady-area = {syndrome = "steady", expected = "census", shape = "area", calibrate = true}
steady-corrected = {syndrome = "steady", expected = "census", correct_since = 2024-06-01, calibrate = true}
noisy-circle = {syndrome = "noisy", expected = "w2", max_days = 3, calibrate = true}
noisy-model = {syndrome = "noisy", expected = "date-area", terms = ["weekday"], calibrate = true}
noisy-permutation = {syndrome = "noisy", expected = "permutation", study_days = 28, calibrate = true}
noisy-flexible = {syndrome = "noisy", expected = "dow", shape = "flexible", max_areas = 4, restricted = true, calibrate = true}
noisy-area = {syndrome = "noisy", expected = "c2", shape = "area", calibrate = true}
noisy-region = {syndrome = "noisy", shape = "region", max_days = 2, calibrate = true}
weekly-calibrated = {syndrome = "weekly", expected = "c2", period = "week", baseline_days = 56, calibrate = true}
"""  # noqa: E501


def tidy(grid, days, column="count", **more):
    """A [day, area] grid as rows."""
    day, area = np.indices(grid.shape).reshape(2, -1)
    return pd.DataFrame({"date": days[day], "area": CODES[area], column: grid.ravel(), **more})


def ingest(table, name, received=f"{LAST}T23:00Z", **options):
    table.to_csv(name, index=False)
    syndroscan.ingest(name, received=received, **options)


def stock(rng):
    """A grid of areas whose last two share a point, and an outbreak on the last two days."""
    place, people = np.minimum(np.arange(16), 14), rng.integers(30, 90, 16) * 100
    areas = pd.DataFrame({"area": CODES, "lat": 42 + place // 4 * 0.03, "lon": -71 + place % 4 * 0.05})
    areas.assign(population=people, eligible=people // 2).to_csv("areas.csv", index=False)
    pairs = [(k, k + 1) for k in range(16) if k % 4 < 3] + [(k, k + 4) for k in range(12)]
    pd.DataFrame(CODES[np.array(pairs)], columns=["area", "neighbor"]).to_csv("adjacency.csv", index=False)
    Path("holidays.csv").write_text("date\n2023-11-23\n2023-12-25\n2024-01-01\n2024-05-27\n")
    syndroscan.init("areas.csv", adjacency="adjacency.csv")
    analyses = ANALYSES.replace("}", ", replicates = 199}")
    Path("syndroscan.toml").write_text(f'[schedule]\ntimezone = "UTC"\n\n[analyses]{analyses}')

    means = np.tile(people / 2000, (len(DAYS), 1))
    steady, noisy = rng.poisson(means), rng.poisson(3 * means * rng.gamma(4, 1 / 4, means.shape))
    weekly = rng.poisson(7 * means[:70])
    steady[-2:, STRUCK] += 14
    noisy[-2:, STRUCK] += 130
    weekly[-1, STRUCK] += 40
    counts = pd.concat([tidy(steady, DAYS, syndrome="steady"), tidy(noisy, DAYS, syndrome="noisy")])
    counts.iloc[0, 1] = "99999"  # a row to reject
    ingest(counts[counts["date"] < MISSING], "history.csv", f"{MISSING}T05:00Z")
    ingest(counts[counts["date"] > MISSING], "latest.csv")
    ingest(tidy(means, DAYS, "expected", syndrome="steady").tail(40 * 16), "given.csv")
    ingest(pd.DataFrame({"date": DAYS, "heat": rng.integers(0, 30, len(DAYS))}), "heat.csv")
    ingest(pd.DataFrame({"date": DAYS[120], "area": CODES[:4], "eligible": people[:4] * 3 // 5}), "eligible.csv")
    weeks = pd.date_range(end=LAST, periods=70, freq="7D").strftime("%Y-%m-%d")
    ingest(tidy(weekly, weeks, syndrome="weekly"), "weekly.csv", source="laboratory")

    day, home = np.r_[rng.integers(-45, 0, 600), [-1] * 24], np.r_[rng.integers(0, 16, 600), STRUCK * 12]
    visits = {"date": DAYS[day], "patient_zip": CODES[home], "facility_zip": CODES[home // 4 * 4 + 1]}
    visit = np.r_[0:590, 0:10, 600:624]  # ten are updated
    visits |= {"visit_id": [f"V{k}" for k in visit], "patient_id": rng.integers(1, 4000, 624)[visit]}
    visits |= {"age": rng.integers(0, 95, 624), "dx1": rng.choice(["J11.1", "J10.1", "487.1", "A09", "S52.5"], 624)}
    ingest(pd.DataFrame(visits), "visits.csv", source="emergency")
    return counts


class Webhook(BaseHTTPRequestHandler):
    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self.send_response(200)
        self.end_headers()


def run(counts):
    """A daily run that notifies; a correction; replays; a restatement that is held back; and two studies."""
    from syndroscan.flows.evaluate import evaluate_flow  # first, since it turns Prefect's telemetry off

    # isort: split
    from prefect.testing.utilities import prefect_test_harness

    settings = Path("syndroscan.toml").read_text()
    with HTTPServer(("127.0.0.1", 0), Webhook) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        os.environ["WEBHOOK"] = f"http://127.0.0.1:{server.server_port}/"
        Path("syndroscan.toml").write_text(f'{settings}\n[notify.by_analysis]\nnoisy-circle = ["env:WEBHOOK"]\n')
        syndroscan.daily(LAST, workers=1)
        server.shutdown()
    Path("syndroscan.toml").write_text(settings)
    noisy = counts[counts["syndrome"] == "noisy"]
    ingest(noisy[noisy["date"] == DAYS[-3]].eval("count = count + 1"), "correction.csv", "2024-06-20T12:00Z")
    syndroscan.replay(FIRST, LAST, workers=1)
    syndroscan.replay(FIRST, LAST, analyses=["c2", "noisy-circle"], as_known=True, workers=1)
    ingest(noisy[noisy["date"] == DAYS[-9]].head(1), "short.csv", "2024-06-21T12:00Z")
    study = {"methods": {"w2": {"expected": "w2", "replicates": 99}}, "syndrome": "steady", "trials": 2, "checks": 1}
    syndroscan.evaluate("injection", **study, workers=1)
    with prefect_test_harness():
        evaluate_flow(".", {"outbreak": CODES[STRUCK].tolist(), "max_areas": 4, "null_sets": 99, "trials": 20})


def pack():
    views = {}
    with duckdb.connect("surveillance.duckdb", read_only=True) as db:
        db.execute("SET TimeZone = 'UTC'")
        for (view,) in db.execute("SELECT view_name FROM duckdb_views() WHERE NOT internal ORDER BY 1").fetchall():
            digest = "count(*) || ' ' || coalesce(md5(string_agg(t::VARCHAR, '' ORDER BY t::VARCHAR)), '')"
            [(found,)] = db.execute(f"SELECT {digest} FROM {view} t").fetchall()
            views[view] = {"columns": db.table(view).columns, "digest": found}
        [(schema,)] = db.execute("SELECT max(version) FROM schema_versions").fetchall()
    Path("views.json").write_text(json.dumps(views))
    with tarfile.open(HERE / f"schema-{schema}.tar.xz", "x:xz", preset=9) as archive:
        for name in FILES:
            member = tarfile.TarInfo(name)  # has no owner's name
            member.size, member.mtime = Path(name).stat().st_size, int(Path(name).stat().st_mtime)
            with Path(name).open("rb") as content:
                archive.addfile(member, content)


if __name__ == "__main__":
    FOLDER.mkdir()
    os.chdir(FOLDER)
    os.environ.update(PREFECT_HOME=str(FOLDER / "prefect"), PREFECT_API_URL="")
    run(stock(np.random.default_rng(4)))
    pack()
