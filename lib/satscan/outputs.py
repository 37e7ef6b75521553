"""Choose which result files to write and where, and write them. An input file is never overwritten."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from syndroscan.lib.core import InputError
from syndroscan.lib.inputs.formats.file import expand_home
from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.run import SatscanRun
from syndroscan.lib.satscan.settings import SatscanSettings
from syndroscan.lib.satscan.shapes import SHAPEFILE_PARTS, cluster_shapes, link_shapes, location_shapes
from syndroscan.lib.satscan.tables import TABLES
from syndroscan.lib.satscan.text import results_text


@dataclass(frozen=True, eq=False)
class Outputs:
    """The main results file, and the forms (txt, dbf or a shapefile's parts) in which each table is wanted."""

    main: Path
    forms: dict[str, list[str]]

    @classmethod
    def plan(cls, params: Parameters, settings: SatscanSettings, folder: str | os.PathLike[str] | None) -> "Outputs":
        """Choose the files and check that they can be written. Call it before the scan, so a mistake costs no time."""
        for key in ("PrintAsciiColumnHeaders", "CriticalValue", "ReportClusterRank", "ReportGumbel"):
            params.flag(key)
        forms = {
            table: [form for form, key in (("txt", "ASCII"), ("dbf", "DBase")) if params.flag(stem + key)]
            for table, stem in keys.TABLES.items()
        }
        if forms["rr"] and not settings.has_space:
            params.warnings.append("No .rr file is written: a purely temporal analysis has no locations.")
            forms["rr"] = []
        if not settings.model.has_risk_table:
            forms["rr"] = []
        if params.flag("OutputShapefiles") and settings.has_space and params.integer("CoordinatesType", 1) == 1:
            for table in ("col", "gis") if "dbf" in forms["gis"] or "dbf" not in forms["col"] else ("col",):
                forms[table] = [*dict.fromkeys([*forms[table], "dbf"]), *SHAPEFILE_PARTS]
            forms["col.edges"] = list(SHAPEFILE_PARTS) if params.flag("UseLocationsNetworkFile") else []
        elif params.flag("OutputShapefiles"):
            params.warnings.append("No shapefile is written: it needs a spatial analysis of latitudes and longitudes.")
        outputs = cls(_main_file(params, folder), forms)
        inputs = list(_input_files(params))
        for path in (outputs.main, *(outputs.path(table, form) for table in forms for form in forms[table])):
            if path.is_dir():
                raise InputError(f"{path} is a folder. Give ResultsFile another name, or use --out.")
            if path.exists() and any(map(path.samefile, inputs)):
                fix = "Change ResultsFile, or use --out"
                raise InputError(f"{path} is an input, and results would overwrite it. {fix}.")
        parent = outputs.main.parent
        try:
            parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{parent}: cannot be made ({error.strerror}). Choose another --out.") from None
        if not os.access(parent, os.W_OK):
            raise InputError(f"{parent}: results cannot be written there. Choose a folder with --out.")
        return outputs

    def path(self, table: str, form: str) -> Path:
        """Return a table's path: nm.col.txt beside nm.txt."""
        return self.main.with_name(f"{self.main.stem}.{table}.{form}")

    def write(self, run: SatscanRun) -> tuple[Path, ...]:
        """Write every file. The main one is written last, so that a script that waits for it finds the rest."""
        contents: dict[Path, bytes] = {}
        if "shp" in self.forms["col"] and not run.places.sites:
            run.params.warnings.append("No shapefile is written: the network has locations without coordinates.")
        for name in filter(self.forms.get, self.forms):
            contents |= {self.path(name, form): content for form, content in self._table_files(run, name).items()}
        others = tuple(contents)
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


def _main_file(params: Parameters, folder: str | os.PathLike[str] | None) -> Path:
    written = params.written_path("ResultsFile") or f"{params.path.stem}.out.txt"
    if (name := PureWindowsPath(written).name) in ("", "..") or written.endswith("/"):
        raise params.error("ResultsFile", "names a folder. Add a file name")
    if folder is not None:
        return expand_home(folder) / name
    if os.path.isdir((path := params.path.parent / expand_home(written)).parent) and path.name == name:  # noqa: PTH112
        return path
    params.warnings.append(
        f"ResultsFile: the folder of {written} was not found, so results are beside the parameter file."
    )
    return params.path.parent / name


def _input_files(params: Parameters) -> Iterator[Path]:
    """Yield every file that the set-up names, in use or not, with the other parts of a shapefile."""
    yield params.path
    for key in params.file_keys:
        for path in filter(os.path.isfile, params.candidate_paths(key)):
            parts = (".dbf", ".DBF", ".shx", ".prj") if path.suffix.lower() == ".shp" else ()
            yield from filter(Path.exists, (path, *map(path.with_suffix, parts)))
