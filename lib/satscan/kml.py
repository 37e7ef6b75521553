"""Write the clusters as KML, for Google Earth and other GIS software. It refers to no remote icon or other address."""

import html
import io
import re
import zipfile
from dataclasses import dataclass
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np

from syndroscan.lib.core import Floats, Ints
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.run import SatscanCluster, SatscanRun
from syndroscan.lib.satscan.shapes import circle, cluster_links
from syndroscan.lib.satscan.text import cluster_lines

_NAMESPACE = "http://www.opengis.net/kml/2.2"
_COLOURS = {"high": "2828c6", "low": "a85f1f", "outside": "c8b39f"}  # blue, green and red, in KML's order
_NOT_IN_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")


@dataclass(frozen=True)
class KmlOptions:
    """What a set-up asks of its KML."""

    zipped: bool
    with_locations: bool
    most_inline: int  # with more locations than this, they go in files of their own, which a viewer loads on request

    @classmethod
    def read(cls, params: Parameters) -> "KmlOptions":
        most_inline = params.integer("ThresholdLocationsSeparateKML", 1000)
        return cls(params.flag("CompressKMLtoKMZ"), params.flag("IncludeClusterLocationsKML", True), most_inline)

    def file_name(self, stem: str) -> str:
        return f"{stem}.kmz" if self.zipped else f"{stem}.kml"


def kml_files(run: SatscanRun, options: KmlOptions, stem: str) -> dict[str, bytes]:
    """Return each file's content by its name. A purely temporal cluster has no place, and is left out."""
    root, document = _new_document(f"Syndroscan: {stem}")
    files = {f"{stem}.kml": root}

    def add_locations(title: str, file_name: str, sites: Ints, style: str) -> None:
        if not options.with_locations or not len(sites):
            return
        separate = len(run.places.names) > options.most_inline
        holder = _add(document, "NetworkLink" if separate else "Folder", name=title, visibility="0")
        if separate:
            _add(holder, "Link", href=file_name)
            files[file_name], holder = _new_document(title)
        for site in sites:
            _add_location(holder, run, site, style, visible=separate)

    outside = np.ones(len(run.places.names), bool)
    for number, cluster in enumerate(run.reported, 1):
        if cluster.found.centre is not None:
            style = "high" if cluster.is_high else "low"
            _add_cluster(document, run, cluster, number, style)
            add_locations(f"Cluster {number} Locations", f"cluster{number}_locations.kml", cluster.found.areas, style)
            outside[cluster.found.areas] = False
    add_locations("Locations Outside Clusters", "locations_outside_clusters.kml", np.flatnonzero(outside), "outside")
    contents = {name: _as_bytes(tree) for name, tree in files.items()}
    return {options.file_name(stem): _zipped(contents)} if options.zipped else contents


def _add(parent: Element, tag: str, /, **children: str) -> Element:
    """Add an element, with a child of plain text for each keyword."""
    element = ElementTree.SubElement(parent, tag)
    for name, text in children.items():
        ElementTree.SubElement(element, name).text = text
    return element


def _new_document(title: str) -> tuple[Element, Element]:
    """Return a file's root, and its document with the styles. Points have the viewer's own icon, tinted."""
    root = Element("kml", xmlns=_NAMESPACE)
    document = _add(root, "Document", name=_label(title))
    for name, colour in _COLOURS.items():
        style = _add(document, "Style")
        style.set("id", name)
        _add(style, "IconStyle", color=f"ff{colour}", scale="0.5")
        _add(style, "LineStyle", color=f"ff{colour}", width="2")
        _add(style, "PolyStyle", color=f"40{colour}")
    return root, document


def _label(text: str) -> str:
    """Escape a user's text once more than XML needs, since viewers show names and values as HTML."""
    return html.escape(_NOT_IN_XML.sub("?", text), quote=False)


def _coordinates(vertices: Floats) -> str:
    """Format [vertex, 2] longitudes and latitudes."""
    wrapped = np.where(abs(vertices) > 180, vertices - np.copysign(360, vertices), vertices)
    return " ".join(f"{east:.6f},{north:.6f}" for east, north in wrapped)


def _add_cluster(document: Element, run: SatscanRun, cluster: SatscanCluster, number: int, style: str) -> None:
    """Add a cluster's centre with its circle or its network links, and the figures of the main results file."""
    found, centres = cluster.found, run.places.centres
    assert centres
    mark = _add(document, "Placemark", name=f"#{number}", styleUrl=f"#{style}")
    figures, data_set = _add(mark, "ExtendedData"), ""
    for label, text in cluster_lines(run, cluster):
        if text:
            _add(figures, "Data", value=_label(text)).set("name", _label(data_set + label))
        else:
            data_set = f"{label}: "
    shapes, (latitude, longitude) = _add(mark, "MultiGeometry"), centres.coords[found.centre]
    _add(shapes, "Point", coordinates=_coordinates(np.array([[longitude, latitude]])))
    if run.places.network:
        for link in cluster_links(run, cluster):
            _add(shapes, "LineString", tessellate="1", coordinates=_coordinates(link))
    else:
        ring = circle(latitude, longitude, run.radius(found) or 0)[::-1]  # KML's rings run anticlockwise
        boundary = _add(_add(shapes, "Polygon", tessellate="1"), "outerBoundaryIs")
        _add(boundary, "LinearRing", coordinates=_coordinates(ring))


def _add_location(holder: Element, run: SatscanRun, site: int, style: str, visible: bool) -> None:
    assert run.places.sites
    name = _label(", ".join(run.places.names[site]))
    mark = _add(holder, "Placemark", name=name, visibility=str(int(visible)), styleUrl=f"#{style}")
    _add(mark, "Point", coordinates=_coordinates(run.places.sites.coords[[site], ::-1]))


def _as_bytes(root: Element) -> bytes:
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, "UTF-8", xml_declaration=True)) + b"\n"


def _zipped(contents: dict[str, bytes]) -> bytes:
    """Pack files as KMZ. A viewer opens the first."""
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return packed.getvalue()
