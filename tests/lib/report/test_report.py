import json
import re
from dataclasses import replace

import pandas as pd
import pytest
from shapely.geometry import shape

import syndroscan
from support import DAY, squares, town
from syndroscan.lib.alerts import wording
from syndroscan.lib.analysis.outcome import Analysis, AnalysisOutcome
from syndroscan.lib.core.errors import Note
from syndroscan.lib.report import charts
from syndroscan.lib.report.daily import write_report
from syndroscan.lib.workspace.runs import DailyRun, FileOutcome

HOSTILE = "<script>alert(1)</script>"
OUTLINES = {feature["properties"]["area"]: shape(feature["geometry"]) for feature in squares(town()[1])["features"]}


def outcome(counts, areas, name="flu"):
    day = syndroscan.scan(counts, areas, DAY, "census", max_days=2).day
    return AnalysisOutcome(Analysis(name, day.settings), "scanned", day.notes, day)


def run_of(tmp_path, *analyses, files=()):
    return DailyRun("run", DAY, 1, files, analyses, (), tmp_path / "report.html")


def written(tmp_path, analysis, outlines):
    run = run_of(tmp_path, analysis)
    write_report(run, analysis.result.study.areas, outlines)
    return run.report


@pytest.mark.browser
@pytest.mark.parametrize(
    ("outbreak", "outlines", "verdict", "drawn"),
    [(20, OUTLINES, "1 cluster needs attention.", "path"), (0, {}, "Nothing needs attention", "circle")],
)
def test_the_report_works_offline_in_a_browser(tmp_path, browser, outbreak, outlines, verdict, drawn):
    counts, areas = town(outbreak=outbreak)
    report = written(tmp_path, outcome(counts, areas.assign(name=HOSTILE)), outlines)
    page, requests, faults = browser.new_page(viewport={"width": 400, "height": 800}), [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("console", lambda message: faults.append(message.text))
    page.goto(report.as_uri())
    assert (requests, faults, page.locator("script").count()) == ([report.as_uri()], [], 0)
    assert page.inner_text(".verdict").startswith(verdict)
    assert HOSTILE in page.inner_text("table.clusters")
    assert page.locator(f".map {drawn}.area").count() == 16
    assert page.locator(".map .area.alert").count() == page.locator("tr.alert").count() == bool(outbreak)
    assert [chart.locator(".mark-rect path").count() for chart in page.locator(".chart").all()] == [56, 56]
    assert "max_share" in page.inner_text("dl")
    assert page.evaluate("document.documentElement.scrollWidth") == 400
    page.close()


@pytest.mark.parametrize(("outlines", "kind"), [(OUTLINES, "Polygon"), ({}, "Point")])
def test_exports_hold_every_cluster(tmp_path, outlines, kind):
    analysis = outcome(*town(outbreak=20), name="=flu")
    report = written(tmp_path, analysis, outlines)
    table = pd.read_csv(report.with_name("clusters.csv"), dtype={"areas": str})
    assert table["llr"].tolist() == pytest.approx([cluster.llr for cluster in analysis.clusters], rel=1e-14)
    assert table.loc[0, ["analysis", "areas", "alert"]].tolist() == ["'=flu", "01005", True]
    features = json.loads(report.with_name("clusters.geojson").read_text())["features"]
    assert [feature["properties"]["observed"] for feature in features] == table["observed"].tolist()
    best = shape(features[0]["geometry"])
    assert (best.geom_type, best.centroid.coords[0]) == (kind, pytest.approx((-70.95, 42.03)))


def test_small_counts_are_hidden_wherever_the_report_would_show_them(tmp_path):
    counts, areas = town(outbreak=20)
    day = syndroscan.scan(counts, areas, DAY, "census", max_areas=1, suppress_below=7).day
    notes = (Note("Left out: 3 cases of the study period (2 on the days scanned), in 01003 on 2024-06-03."),)
    analysis = AnalysisOutcome(Analysis("flu", day.settings), "scanned", notes, day)
    page, table = written(tmp_path, analysis, OUTLINES).read_text(), pd.read_csv(tmp_path / "clusters.csv")
    small = [cluster.observed < 7 for cluster in analysis.clusters]
    assert any(small)
    assert table["observed"].isna().tolist() == table["llr"].isna().tolist() == small
    assert not re.search(r"(?<![\d;,])[1-6] cases?\b", page)
    assert "&lt;7 cases of the study period (&lt;7 on the days scanned), in 01003 on 2024-06-03" in page
    assert f"{analysis.clusters[small.index(True)].llr:.3f}" not in page
    features = json.loads((tmp_path / "clusters.geojson").read_text())["features"]
    assert [feature["properties"]["observed"] is None for feature in features] == small


def test_one_area_and_no_cases_still_make_a_report(tmp_path):
    counts = pd.DataFrame({"date": [DAY], "area": "a", "count": 0})
    report = written(tmp_path, outcome(counts, pd.DataFrame({"area": ["a"], "x": 0, "y": 0, "population": 9})), {})
    assert "No zone has two or more cases" in report.read_text()
    assert len(report.with_name("clusters.csv").read_text().splitlines()) == 1


def test_only_a_sound_and_complete_day_is_an_all_clear(tmp_path):
    quiet, loud = outcome(*town()), outcome(*town(outbreak=20))
    missing = AnalysisOutcome(Analysis("gi", quiet.settings), "missing", (Note("No data.", True),))
    runs = [
        run_of(tmp_path, replace(quiet, notes=(Note("A term was dropped."),))),
        run_of(tmp_path, replace(quiet, notes=(Note("A source is absent.", True),))),
        run_of(tmp_path, quiet, missing),
        run_of(tmp_path, missing),
        run_of(tmp_path, quiet, files=(FileOutcome("f", "s", "refused"),)),
        run_of(tmp_path, loud, missing),
    ]
    assert [wording.day_verdict(run).level for run in runs] == ["quiet", *["caution"] * 4, "alert"]
    assert wording.day_verdict(runs[-1]).text == "1 cluster needs attention, in flu. Also, gi could not be scanned."


def test_a_missing_day_is_null_in_the_charts_data():
    counts, areas = town()
    study = outcome(counts[~counts["date"].between("2024-06-01", "2024-06-08")], areas).result.study
    table = charts.daily_totals(study, slice(None))
    assert table["observed"].isna().sum() == 8
    assert table["observed"].iloc[-1] == counts.loc[counts["date"] == str(DAY), "count"].sum()
