"""Choose which result files to write and where, and write them. An input file is never overwritten."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath
from typing import TypeVar

from syndroscan.lib.core import InputError
from syndroscan.lib.inputs.formats.file import expand_home
from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.graphs import GraphChoice
from syndroscan.lib.satscan.kml import KmlOptions, kml_files
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.run import SatscanRun
from syndroscan.lib.satscan.settings import SatscanSettings
from syndroscan.lib.satscan.shapes import SHAPEFILE_PARTS, cluster_shapes, link_shapes, location_shapes
from syndroscan.lib.satscan.tables import TABLES
from syndroscan.lib.satscan.text import results_text

Options = TypeVar("Options")


@dataclass(frozen=True, eq=False)
class Outputs:
    """The files that a set-up asks for, and that its analysis can give."""

    main: Path
    forms: dict[str, list[str]]  # for each table: txt, dbf or a shapefile's parts
    kml: KmlOptions | None
    graphs: GraphChoice | None

    @classmethod
    def plan(cls, params: Parameters, settings: SatscanSettings, folder: str | os.PathLike[str] | None) -> "Outputs":
        """Choose the files and check that they can be written. Call it before the scan, so a mistake costs no time."""
        for key in ("PrintAsciiColumnHeaders", "CriticalValue", "ReportClusterRank"):
            params.flag(key)
        for key, what in keys.WARNED.items():
            if _wanted(params, settings, key):
                params.warnings.append(
                    f"{key}=y asks for {what}, which this command does not produce. The rest is done."
                )
        outputs = cls(
            main_file(params, folder),
            _table_forms(params, settings),
            _extra_output(params, settings, "OutputGoogleEarthKML", lambda: KmlOptions.read(params)),
            _extra_output(params, settings, "OutputTemporalGraphHTML", lambda: GraphChoice.read(params, settings)),
        )
        _check_replaceable(params, outputs._planned_paths())
        parent, fix = outputs.main.parent, "Change ResultsFile" if folder is None else "Choose another --out"
        try:
            parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{parent}: cannot be made ({error.strerror}). {fix}.") from None
        if not os.access(parent, os.W_OK):
            raise InputError(f"{parent}: results cannot be written there. {fix}.")
        return outputs

    def path(self, table: str, form: str) -> Path:
        """Return a table's path: nm.col.txt beside nm.txt."""
        return _beside(self.main, f"{table}.{form}")

    def _planned_paths(self) -> list[Path]:
        paths = [self.path(table, form) for table, forms in self.forms.items() for form in forms]
        paths += [self.path("temporal", "html")] if self.graphs else []
        paths += [self.main.with_name(self.kml.file_name(self.main.stem))] if self.kml else []
        if self.main in paths:
            raise InputError(f"{self.main} would be both the main results and the KML. End ResultsFile with .txt.")
        return [self.main, *paths]

    def write(self, run: SatscanRun, graphs_page: str | None = None) -> tuple[Path, ...]:
        """Write every file. The main one is written last, so that a script that waits for it finds the rest."""
        contents: dict[Path, bytes] = {}
        if ("shp" in self.forms["col"] or self.kml) and not run.places.sites:
            run.params.warnings.append("No shapefile or KML is written: the network has locations without coordinates.")
        for name in filter(self.forms.get, self.forms):
            contents |= {self.path(name, form): content for form, content in self._table_files(run, name).items()}
        if self.kml and run.places.sites:
            made = kml_files(run, self.kml, self.main.stem)
            contents |= {self.main.with_name(name): content for name, content in made.items()}
        if graphs_page is not None:
            contents[self.path("temporal", "html")] = graphs_page.encode(errors="backslashreplace")
        others = tuple(contents)
        _check_replaceable(run.params, others)  # the KML's files of locations were not known before the scan
        contents[self.main] = results_text(run, others).encode(errors="backslashreplace")
        for path, content in contents.items():
            path.write_bytes(content)
        return self.main, *others

    def _table_files(self, run: SatscanRun, name: str) -> dict[str, bytes]:
        forms, placed = self.forms[name], run.places.sites is not None
        if name not in TABLES:
            return link_shapes(run) if placed else {}
        table = TABLES[name](run)
        made = (cluster_shapes if name == "col" else location_shapes)(table) if "shp" in forms and placed else {}
        if "txt" in forms:
            made["txt"] = table.as_text(run.params.flag("PrintAsciiColumnHeaders"))
        if "dbf" in forms:
            made["dbf"] = table.as_dbase()
        return made


def _beside(main: Path, ending: str) -> Path:
    return main.with_name(f"{main.stem}.{ending}")


def possible_paths(params: Parameters, main: Path) -> list[Path]:
    """List the result files that a run may have left beside this main file, whatever it asked for.

    A KML file's name could be a map of the user's own, so it is listed only if the set-up may ask for one.
    """
    endings = [f"{table}.{form}" for table in keys.TABLES for form in ("txt", "dbf")]
    endings += [f"{table}.{part}" for table in ("col", "gis", "col.edges") for part in SHAPEFILE_PARTS]
    endings += ["kml", "kmz"] if params.text("OutputGoogleEarthKML").lower() in ("y", "yes", "1") else []
    return [_beside(main, ending) for ending in (*endings, "temporal.html")]


def _wanted(params: Parameters, settings: SatscanSettings, key: str) -> bool:
    """Tell whether a switch is on, and SaTScan would produce what it asks for from this analysis."""
    on_globe = settings.has_space and params.integer("CoordinatesType", 1) == 1
    has_time = len(settings.edges) > 2
    possible = {
        **dict.fromkeys(("OutputShapefiles", "OutputGoogleEarthKML", "OutputGoogleMaps"), on_globe),
        **dict.fromkeys(("OutputCartesianGraph", "PerformStandardDrilldown"), settings.has_space),
        "PerformBernoulliDrilldown": settings.has_space and has_time,
        "CalculateOliveira": not has_time,
        "OutputTemporalGraphHTML": has_time and settings.model.has_expected,
    }
    return params.flag(key) and possible.get(key, True)


def _extra_output(
    params: Parameters, settings: SatscanSettings, key: str, read: Callable[[], Options]
) -> Options | None:
    """Read the options of a map or graph, if it is wanted. A mistake in them does not stop the analysis."""
    if not _wanted(params, settings, key):
        return None
    try:
        return read()
    except InputError as error:
        params.warnings.append(f"{error} {key}=y is passed over. The rest is done.")
        return None


def _table_forms(params: Parameters, settings: SatscanSettings) -> dict[str, list[str]]:
    forms = {
        table: [form for form, key in (("txt", "ASCII"), ("dbf", "DBase")) if params.flag(stem + key)]
        for table, stem in keys.TABLES.items()
    }
    if not (settings.has_space and settings.model.has_risk_table):
        forms["rr"] = []
    if _wanted(params, settings, "OutputShapefiles"):
        for table in ("col", "gis") if "dbf" in forms["gis"] or "dbf" not in forms["col"] else ("col",):
            forms[table] = [*dict.fromkeys([*forms[table], "dbf"]), *SHAPEFILE_PARTS]
        forms["col.edges"] = list(SHAPEFILE_PARTS) if params.flag("UseLocationsNetworkFile") else []
    return forms


def main_file(params: Parameters, folder: str | os.PathLike[str] | None) -> Path:
    """Return where the main results go: in `folder`, or else where ResultsFile says."""
    written = params.written_path("ResultsFile") or f"{params.path.stem}.out.txt"
    if (name := PureWindowsPath(written).name) in ("", "..") or written.endswith("/"):
        raise params.error("ResultsFile", "names a folder. Add a file name")
    if folder is not None:
        return expand_home(folder) / name
    for path in params.meant_paths("ResultsFile"):
        if os.path.isdir(path.parent) and path.name == name:  # noqa: PTH112
            return path
    if params.text("ResultsFile"):
        params.warnings.append(
            f"ResultsFile: the folder of {written} was not found, so results are beside the parameter file."
        )
    return params.path.parent / name


def _check_replaceable(params: Parameters, paths: Iterable[Path]) -> None:
    inputs = list(params.input_files())
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Give the results another name or folder.")
        if path.exists() and any(map(path.samefile, inputs)):
            raise InputError(f"{path} is an input, and results would overwrite it. Give them another name or folder.")
