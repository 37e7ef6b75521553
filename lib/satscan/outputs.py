"""Which result files to write and where; never over a file that the set-up reads."""

import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

from syndroscan.lib.core import InputError
from syndroscan.lib.inputs.formats.file import expanded
from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.run import SatscanRun
from syndroscan.lib.satscan.settings import SatscanSettings
from syndroscan.lib.satscan.shapes import PARTS, cluster_shapes, link_shapes, location_shapes
from syndroscan.lib.satscan.tables import TABLES
from syndroscan.lib.satscan.text import results_text


@dataclass(frozen=True, eq=False)
class Outputs:
    """The results text, and the forms (txt, dbf or a shapefile's parts) in which each table is wanted."""

    main: Path
    forms: dict[str, list[str]]

    @classmethod
    def plan(cls, given: Parameters, settings: SatscanSettings, folder: str | os.PathLike[str] | None) -> "Outputs":
        """Before the analysis, so that a mistake costs no time."""
        for key in ("PrintAsciiColumnHeaders", "CriticalValue", "ReportClusterRank", "ReportGumbel"):
            given.flag(key)
        forms = {
            table: [form for form, key in (("txt", "ASCII"), ("dbf", "DBase")) if given.flag(stem + key)]
            for table, stem in keys.TABLES.items()
        }
        if forms["rr"] and not settings.has_space:
            given.warnings.append("No .rr file is written: a purely temporal analysis has no locations.")
            forms["rr"] = []
        if given.flag("OutputShapefiles") and settings.has_space and given.whole("CoordinatesType", 1) == 1:
            for table in ("col", "gis") if "dbf" in forms["gis"] or "dbf" not in forms["col"] else ("col",):
                forms[table] = [*dict.fromkeys([*forms[table], "dbf"]), *PARTS]
            forms["col.edges"] = list(PARTS) if given.flag("UseLocationsNetworkFile") else []
        elif given.flag("OutputShapefiles"):
            given.warnings.append("No shapefile is written: it needs a spatial analysis of latitudes and longitudes.")
        outputs = cls(_main_file(given, folder), forms)
        inputs = list(_inputs(given))
        for path in (outputs.main, *(outputs.path(table, form) for table in forms for form in forms[table])):
            if path.is_dir():
                raise InputError(f"{path} is a folder. Give ResultsFile another name, or use --out.")
            if path.exists() and any(map(path.samefile, inputs)):
                raise InputError(
                    f"{path} is an input, and results would overwrite it. Change ResultsFile, or use --out."
                )
        try:
            outputs.main.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(
                f"{outputs.main.parent}: cannot be made ({error.strerror}). Choose another --out."
            ) from None
        if not os.access(outputs.main.parent, os.W_OK):
            raise InputError(f"{outputs.main.parent}: results cannot be written there. Choose a folder with --out.")
        return outputs

    def path(self, table: str, form: str) -> Path:
        """nm.txt has nm.col.txt."""
        return self.main.with_name(f"{self.main.stem}.{table}.{form}")

    def write(self, analysis: SatscanRun) -> tuple[Path, ...]:
        """The results text comes last, so that a script that waits for it finds the rest."""
        contents: dict[Path, bytes] = {}
        if "shp" in self.forms["col"] and not analysis.places.sites:
            analysis.given.warnings.append("No shapefile is written: the network has locations without coordinates.")
        for name in filter(self.forms.get, self.forms):
            contents |= {self.path(name, form): content for form, content in self._made(analysis, name).items()}
        others = tuple(contents)
        contents[self.main] = results_text(analysis, others).encode(errors="backslashreplace")
        for path, content in contents.items():
            path.write_bytes(content)
        return self.main, *others

    def _made(self, analysis: SatscanRun, name: str) -> dict[str, bytes]:
        forms, placed = self.forms[name], analysis.places.sites is not None
        if name not in TABLES:
            return link_shapes(analysis) if placed else {}
        table = TABLES[name](analysis)
        made = (cluster_shapes if name == "col" else location_shapes)(table) if "shp" in forms and placed else {}
        if "txt" in forms:
            made["txt"] = table.as_text(analysis.given.flag("PrintAsciiColumnHeaders"))
        if "dbf" in forms:
            made["dbf"] = table.as_dbase()
        return made


def _main_file(given: Parameters, folder: str | os.PathLike[str] | None) -> Path:
    written = given.written_path("ResultsFile") or f"{given.path.stem}.out.txt"
    if (name := PureWindowsPath(written).name) in ("", "..") or written.endswith("/"):
        raise given.fault("ResultsFile", "names a folder. Add a file name")
    if folder is not None:
        return expanded(folder) / name
    if os.path.isdir((path := given.path.parent / expanded(written)).parent) and path.name == name:  # noqa: PTH112
        return path
    given.warnings.append(
        f"ResultsFile: the folder of {written} was not found, so results are beside the parameter file."
    )
    return given.path.parent / name


def _inputs(given: Parameters) -> Iterator[Path]:
    """Every file that the set-up names, in use or not, with the other parts of a shapefile."""
    yield given.path
    for key in filter(given.text, (*keys.INPUT_FILES, *keys.OTHER_FILES)):
        for path in filter(os.path.isfile, given.guesses(key)):
            parts = (".dbf", ".DBF", ".shx", ".prj") if path.suffix.lower() == ".shp" else ()
            yield from filter(Path.exists, (path, *map(path.with_suffix, parts)))
