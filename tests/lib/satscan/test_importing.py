"""Set-ups with the Bernoulli model, several data sets, ellipses, networks, low rates or trends, as workspaces."""

import pytest
from satscan_setups import TOWN, TOWN_SETTINGS, write_setup

import syndroscan
from syndroscan.lib.core import InputError
from syndroscan.lib.satscan.checking import read_settings
from syndroscan.lib.satscan.importing import translate
from syndroscan.lib.satscan.parameters import Parameters

EVERY = [(day, k, name) for day in range(1, 21) for k, name in enumerate("ABCDEF")]
CONTROLS = [[name, 5 + (day + k) % 4, f"2024/6/{day}"] for day, k, name in EVERY]
SECOND = [[name, 1 + (day + k * k) % 4, f"2024/6/{day}"] for day, k, name in EVERY if day != 7]
OTHER_PEOPLE = [[name, 2024, 2000 - 200 * k] for k, name in enumerate("ABCDEF")]
PLANE = [[name, k // 2, 0.9 * (k % 2) * 2 + k * k / 100] for k, name in enumerate("ABCDEF")]
ROADS = [["A", "E", 1.5], ["E", "B", 0.5], ["B", "C", 4], ["C", "D"], ["F"]]
USUAL = {"EllipseShapes": "1.5,2,3,4,5", "EllipseAngles": "4,6,9,12,15"}
TWO_SHARES = {"ctl": CONTROLS, "cas2": SECOND, "ctl2": CONTROLS[::2]}

SETUPS = {
    "bernoulli": ({"ctl": CONTROLS}, {"ModelType": 1}, {"expected": "bernoulli"}),
    "bernoulli by day": ({"ctl": CONTROLS}, {"ModelType": 1, "TimeTrendAdjustmentType": 4}, {"time_trend": "by-day"}),
    "two shares": (TWO_SHARES, {"ModelType": 1, "DataSet2-Name": "Rash"}, {"syndromes": ["data set 1", "Rash"]}),
    "one population": ({"cas2": SECOND, "pop2": TOWN["pop"]}, {}, {"expected": "eligible"}),
    "two populations": (
        {"cas2": SECOND, "pop2": OTHER_PEOPLE},
        {"MultipleDataSetsPurposeType": 1, "TimeTrendAdjustmentType": 3},
        {"expected": "given", "combine": "adjusted", "time_trend": "log-linear"},
    ),
    "two permutations": ({"cas2": SECOND}, {"ModelType": 2, "ScanAreas": 3}, {"rates": "both"}),
    "ellipses": (
        {"geo": PLANE},
        {"CoordinatesType": 0, "SpatialWindowShapeType": 1, "NonCompactnessPenalty": 2, **USUAL},
        {"shape": "ellipse", "ellipse_penalty": "strong"},
    ),
    "network": ({"nwk": ROADS}, {"UseLocationsNetworkFile": "y"}, {"shape": "network"}),
    "low rates": ({}, {"ScanAreas": 2}, {"rates": "low"}),
    "percentage": ({}, {"TimeTrendAdjustmentType": 2, "TimeTrendPercentage": 900}, {"trend_percent": 900}),
    "stratified": ({}, {"TimeTrendAdjustmentType": 4}, {"time_trend": "by-day"}),
    "trend and weekdays": ({}, {"TimeTrendAdjustmentType": 5, "AdjustForWeeklyTrends": "y"}, {"expected": "given"}),
}


def translated(path):
    given = Parameters.read(path)
    return translate(given, read_settings(given))


def assert_same_cluster(ours, path):
    theirs = syndroscan.satscan(path).to_dict()["clusters"][0]
    assert [ours[key] for key in ("areas", "start", "end", "observed")] == [
        theirs[key] for key in ("areas", "start", "end", "observed")
    ]
    assert (ours["expected"], ours["llr"]) == pytest.approx((theirs["expected"], theirs["llr"]))


@pytest.mark.parametrize(("files", "settings", "wanted"), SETUPS.values(), ids=SETUPS)
def test_the_tables_and_settings_give_the_same_cluster(tmp_path, files, settings, wanted):
    made = translated(path := write_setup(tmp_path, TOWN | files, TOWN_SETTINGS | settings))
    assert made.settings.items() >= wanted.items()
    assert [text for text in made.not_reproduced if "later days" not in text and "secondary" not in text] == []
    tables = {"populations": made.tables.get("populations.csv"), "given": made.tables.get("expected.csv")}
    settings = made.settings | tables | {"adjacency": made.links}
    ours = syndroscan.scan(made.tables["counts.csv"], made.areas, made.last_day, **settings)
    assert_same_cluster(ours.to_dict()["clusters"][0], path)


@pytest.mark.usefixtures("server")
def test_daily_finds_the_cluster_of_two_shares_along_a_network(tmp_path):
    settings = {"ModelType": 1, "UseLocationsNetworkFile": "y", "ScanAreas": 3, "CoordinatesType": 0}
    like_degrees = [[name, 1.316 + k / 7, 5.896 - k * k / 70] for k, name in enumerate("ABCDEF")]
    path = write_setup(tmp_path, TOWN | TWO_SHARES | {"nwk": ROADS, "geo": like_degrees}, TOWN_SETTINGS | settings)
    made = syndroscan.import_satscan(path, workspace=tmp_path / "w")
    [daily] = syndroscan.daily(made.last_day, workspace=made.workspace).to_dict()["analyses"]
    assert_same_cluster(daily["clusters"][0], path)


@pytest.mark.parametrize(
    ("files", "settings", "named"),
    [
        ({"nwk": [*ROADS, ["A", "B", 3]]}, {"UseLocationsNetworkFile": "y"}, "short cuts"),
        ({}, {"TimeTrendAdjustmentType": 1}, "TimeTrendAdjustmentType=1"),
        ({}, {"TimeTrendAdjustmentType": 5}, "one interval late"),
        ({}, {"ScanAreas": 2, "MinimumCasesInLowRateClusters": 3}, "MinimumCasesInLowRateClusters"),
        (
            {"geo": PLANE},
            {"CoordinatesType": 0, "SpatialWindowShapeType": 1, "EllipseShapes": 2, "EllipseAngles": 3},
            "usual five shapes",
        ),
    ],
)
def test_what_differs_is_named(tmp_path, files, settings, named):
    [text] = translated(write_setup(tmp_path, TOWN | files, TOWN_SETTINGS | settings)).not_reproduced
    assert named in text


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        *(
            ({"ModelType": number}, "ModelType.* model, and a workspace holds only counts")
            for number in (3, 4, 5, 7, 9)
        ),
        ({"SpatialAdjustmentType": 1}, "SpatialAdjustmentType.* spatial adjustment"),
    ],
)
def test_what_a_workspace_cannot_hold_is_refused_by_name(tmp_path, settings, named):
    with pytest.raises(InputError, match=named):
        translated(write_setup(tmp_path, TOWN, TOWN_SETTINGS | settings))
