"""The KML, read back by GDAL as GIS software would read it."""

import re
import zipfile
from xml.etree import ElementTree

import pyogrio.raw
import pytest
import shapely
from satscan_setups import TOWN, TOWN_SETTINGS, write_setup

import syndroscan
from syndroscan.lib.core import InputError

NAMESPACE = "http://www.opengis.net/kml/2.2"


@pytest.fixture
def run(tmp_path):
    asked = TOWN_SETTINGS | {"OutputGoogleEarthKML": "y", "MonteCarloReps": 0, "ReportHierarchicalClusters": "n"}
    return lambda files=None, **settings: syndroscan.satscan(
        write_setup(tmp_path, TOWN | (files or {}), asked | settings)
    )


def texts(path, where):
    return [element.text for element in ElementTree.parse(path).findall(where, {"": NAMESPACE})]


def first_cluster(path):
    return list(shapely.from_wkb(pyogrio.raw.read(path, layer=0)[2][0]).geoms)


def test_a_circle_with_its_figures_and_locations_and_no_remote_address(run):
    _, path = run().files
    centre, disc = first_cluster(path)
    assert (path.name, centre.x, centre.y) == ("out.kml", -73, 40)
    assert [disc.buffer(1e-5).contains(shapely.Point(x, y)) for _, y, x in TOWN["geo"]] == [True] * 2 + [False] * 4
    assert disc.exterior.is_ccw
    assert texts(path, ".//Data[@name='Number of cases']/value") == ["33"]
    assert texts(path, ".//Folder/name") == ["Cluster 1 Locations", "Locations Outside Clusters"]
    assert texts(path, ".//Folder/Placemark/styleUrl") == ["#high"] * 2 + ["#outside"] * 4
    assert re.findall(r'\w+://[^"]*|href', path.read_text()) == [NAMESPACE]


def test_a_low_rate_has_its_own_colour(run):
    assert texts(run(ScanAreas=2).files[1], ".//Document/Placemark/styleUrl") == ["#low"]


def test_a_network_has_links_and_a_purely_temporal_cluster_has_nothing(run):
    _, link = first_cluster(run({"nwk": "A B 1\nB C 1\nC D 1\nD E 1\nE F 1"}, UseLocationsNetworkFile="y").files[1])
    assert list(link.coords) == [(-73, 40), (-73, 40.01)]
    everywhere = {"cas": [*TOWN["cas"], *([name, 50, "2024/6/20"] for name in "ABCDEF")]}
    result = run(everywhere, IncludePurelyTemporal="y")
    assert result.to_dict()["clusters"][0]["centre"] is None
    assert texts(result.files[1], ".//Document/Placemark/name") == ["#2"]


def test_locations_are_left_out_or_put_in_files_of_their_own_or_zipped(run):
    assert texts(run(IncludeClusterLocationsKML="n").files[1], ".//Placemark/name") == ["#1"]
    assert len(run(ThresholdLocationsSeparateKML=6).files) == 2
    _, main, *others = run(ThresholdLocationsSeparateKML=5).files
    names = ["cluster1_locations.kml", "locations_outside_clusters.kml"]
    assert texts(main, ".//Link/href") == [path.name for path in others] == names
    assert texts(others[0], ".//Placemark/name") == ["A", "B"]
    _, packed = run(ThresholdLocationsSeparateKML=5, CompressKMLtoKMZ="y").files
    with zipfile.ZipFile(packed) as archive:
        assert (packed.name, archive.namelist()) == ("out.kmz", ["out.kml", *names])
        assert archive.read("out.kml") == main.read_bytes()


def test_a_locations_name_stays_text(run):
    path = run({"geo": [*TOWN["geo"], ["<b>&\x01]]>", 41, -73]]}).files[1]
    assert "&lt;b&gt;&amp;?]]&gt;" in texts(path, ".//Placemark/name")


@pytest.mark.parametrize("name", ["out.kml", "cluster1_locations.kml"])
def test_an_input_is_not_overwritten(run, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="is an input"):
        run(GridFile=name, ThresholdLocationsSeparateKML=1)
    assert ((tmp_path / name).read_text(), (tmp_path / "out.txt").exists()) == ("mine", False)


@pytest.mark.parametrize("settings", [{"CoordinatesType": 0}, {"AnalysisType": 6}])
def test_there_is_none_without_latitudes_and_longitudes(run, settings):
    result = run(**settings)
    assert (len(result.files), result.warnings) == (1, [])
