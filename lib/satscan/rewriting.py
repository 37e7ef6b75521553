"""Write a set-up's settings, with those of the command line, as a parameter file of SaTScan 10.3."""

import os
from pathlib import Path

from syndroscan.lib.core import InputError
from syndroscan.lib.inputs.formats.file import expand_home
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.spelling import section_of

_VERSION = "10.3.2"


def parameter_text(params: Parameters, folder: Path) -> str:
    """Format the keys that were given. Bare file names gain their folder, unless the text is for that `folder`."""
    values = {key: entry.value for key, entry in params.entries.items()} | {"Version": _VERSION}
    if folder.resolve() != params.path.parent.resolve():
        for key in filter(params.text, (*params.file_keys, "ResultsFile")):
            if "/" not in params.written_path(key):
                values[key] = str(params.path.parent.resolve() / values[key])
    sections: dict[str, list[str]] = {}
    for key, value in values.items():
        if section := section_of(key):
            sections.setdefault(section, []).append(f'{key}="{value}"\n' if value.isspace() else f"{key}={value}\n")
    return "\n".join(f"[{section}]\n{''.join(lines)}" for section, lines in sections.items())


def write_parameters(params: Parameters, path: str | os.PathLike[str]) -> None:
    """Write the parameter file. It may not replace a file of the set-up."""
    if (target := expand_home(path)).exists() and any(map(target.samefile, params.input_files())):
        raise InputError(f"{path} is an input, and the settings would overwrite it. Name another file.")
    target.write_text(parameter_text(params, target.parent), "utf-8", "backslashreplace")
