"""Where a set-up's files are looked for and written, and the forms of coordinates that are read."""

import pytest
import shapefile
from satscan_setups import TOWN, TOWN_SETTINGS, write_setup

import syndroscan
from syndroscan.lib.core import InputError
from syndroscan.lib.satscan.checking import read_settings
from syndroscan.lib.satscan.outputs import Outputs
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import read_places

SHAPEFILE = {"CoordinatesFile": "areas.shp", "CoordinatesFile-SourceType": 2}
SHAPEFILE["CoordinatesFile-SourceFieldMap"] = "1,shapeX,shapeY"


@pytest.fixture
def setup(tmp_path, monkeypatch):
    """Write a set-up in a folder below the current one."""
    monkeypatch.chdir(tmp_path)
    return lambda files=None, **settings: write_setup("set", TOWN | (files or {}), TOWN_SETTINGS | settings)


@pytest.mark.parametrize(
    ("written", "present", "read", "warned"),
    [
        ("x.cas", ["x.cas", "set/x.cas"], "set/x.cas", False),
        ("./x.cas", ["x.cas"], "x.cas", False),
        ("data/x.cas", ["data/x.cas", "set/x.cas"], "data/x.cas", False),
        ("data/x.cas", ["data/x.cas", "set/data/x.cas"], "data/x.cas", True),
        ("data\\x.cas", ["data/x.cas"], "data/x.cas", False),
        ("data/x.cas", ["set/data/x.cas", "set/x.cas"], "set/data/x.cas", False),
        ("data/x.cas", ["set/x.cas"], "set/x.cas", True),
    ],
)
def test_an_input_is_where_satscan_finds_it_or_else_near_the_parameter_file(
    setup, tmp_path, written, present, read, warned
):
    params = Parameters.read(setup(CaseFile=written))
    for name in present:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert (params.input_path("CaseFile").as_posix(), bool(params.warnings)) == (read, warned)


@pytest.mark.parametrize(
    ("written", "folders", "main"),
    [
        ("r.txt", [], "set/r.txt"),
        ("./r.txt", [], "r.txt"),
        ("out/r.txt", ["out", "set/out"], "out/r.txt"),
        ("out/r.txt", ["set/out"], "set/out/r.txt"),
        ("out/r.txt", [], "set/r.txt"),
        (None, [], "set/setup.out.txt"),
    ],
)
def test_results_go_where_satscan_puts_them_or_else_near_the_parameter_file(setup, tmp_path, written, folders, main):
    params = Parameters.read(setup(ResultsFile=written))
    for name in folders:
        (tmp_path / name).mkdir()
    assert Outputs.plan(params, read_settings(params), None).main.as_posix() == main
    assert bool(params.warnings) == (written == "out/r.txt" and not folders)


def test_the_files_of_a_further_data_set_are_not_overwritten(setup):
    params = Parameters.read(setup(ResultsFile="more.txt"))
    (params.path.parent / "more.txt").touch()
    with pytest.raises(InputError, match=r"more\.txt is an input"):
        Outputs.plan(Parameters.read(params.path, {"ControlFile2": "more.txt"}), read_settings(params), None)


@pytest.mark.parametrize("heading", ["zip lat lon", '"Location ID" x1 y1', "<Location ID> <Latitude> <Longitude>"])
@pytest.mark.parametrize("on_globe", [0, 1])
def test_a_heading_above_coordinates_is_passed_over(setup, heading, on_globe):
    files = {"geo": [[heading], *TOWN["geo"]], "grd": "lat lon\n40 -73"}
    params = Parameters.read(setup(files, CoordinatesType=on_globe, UseGridFile="y"))
    places = read_places(params)
    assert (places.areas, places.grid.coords.tolist(), params.warnings) == (tuple("ABCDEF"), [[40, -73]], [])
    assert places.sites.coords[places.site_of].tolist() == [row[1:] for row in TOWN["geo"]]


@pytest.mark.parametrize("first", ["G NA NA", "G 40,1 -73,2", "G north -73", "G . .", "G 40.1N 73.2W"])
def test_a_first_location_with_bad_coordinates_is_not_taken_for_a_heading(setup, first):
    with pytest.raises(InputError, match="line 1: the latitude"):
        read_places(Parameters.read(setup({"geo": [[first], *TOWN["geo"]]})))


def test_a_heading_with_the_longitude_first_is_an_error(setup):
    with pytest.raises(InputError, match="line 1: the heading has the longitude first"):
        read_places(Parameters.read(setup({"geo": "zip Longitude Latitude\nA -73 40"})))


def test_relaxed_checks_pass_over_the_heading_of_other_files_too(setup):
    files = {"cas": [["zip n date"], *TOWN["cas"]], "pop": [["zip year people"], *TOWN["pop"]]}
    result = syndroscan.satscan(setup(files, GeographicalCoordinatesCheckType=1))
    assert result.to_dict()["clusters"] == syndroscan.satscan(setup()).to_dict()["clusters"]
    assert ["line 1 was taken for a heading" in text for text in result.warnings] == [True, True]


def square(corner, side):
    return [(corner + side * x, corner + side * y) for x, y in ((0, 0), (0, 1), (1, 1), (1, 0), (0, 0))]


def test_polygons_stand_at_the_centres_that_satscan_gives_them(setup):
    path = setup(**SHAPEFILE)
    outlines = {
        "bent": [[(0, 0), (0, 3), (1, 3), (1, 1), (4, 1), (4, 0), (0, 0)]],
        "holed": [square(10, 4), square(11, 1)[::-1]],
        "islands": [square(20, 1), square(30, 3)],
    }
    with shapefile.Writer(path.with_name("areas")) as writer:
        writer.field("ID", "C")
        for name, rings in outlines.items():
            writer.poly(rings)
            writer.record(name)
    places = read_places(Parameters.read(path))
    assert places.sites.coords[places.site_of].ravel() == pytest.approx([1, 1.5, 12.033333, 12.033333, 30.4, 30.4])


@pytest.mark.parametrize(("kind", "parts"), [("line", [[square(0, 1)]]), ("null", [])])
def test_a_line_or_an_empty_shape_is_named(setup, kind, parts):
    path = setup(**SHAPEFILE)
    with shapefile.Writer(path.with_name("areas")) as writer:
        writer.field("ID", "C")
        getattr(writer, kind)(*parts)
        writer.record("A")
    with pytest.raises(InputError, match="record 1: this is not one point or a polygon"):
        read_places(Parameters.read(path))
