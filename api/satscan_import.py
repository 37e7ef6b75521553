"""The part of `import_satscan` that needs the store and Prefect, which running a set-up does without."""

import os

from syndroscan.api.arguments import PathLike
from syndroscan.api.workspace import ingest, init
from syndroscan.lib.core import InputError
from syndroscan.lib.methods import Settings
from syndroscan.lib.satscan.importing import NETWORK_FILE, translate
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.results import SatscanImport
from syndroscan.lib.satscan.settings import SatscanSettings
from syndroscan.lib.workspace.folder import Workspace


def make_workspace(given: Parameters, settings: SatscanSettings, folder: PathLike) -> SatscanImport:
    """Check a whole SaTScan set-up, and only then write it as a workspace. Its tidy files are kept in imported/."""
    workspace = Workspace.at(folder)
    kept = workspace.folder / "imported"
    for path in filter(os.path.exists, (workspace.store.path, workspace.settings_file, kept)):
        raise InputError(f"{workspace.folder} already has {path.name}. Name a new folder with --workspace.")
    made = translate(given, settings)
    Settings.parse(made.settings, str(given.path))
    roles = {name: name for name in made.areas.columns}  # or small x and y would be queried as degrees
    init(made.areas, column=roles, workspace=workspace.folder)
    workspace.settings_file.write_text(made.settings_text(workspace.settings_file.read_text("utf-8")), "utf-8")
    kept.mkdir()
    for name, table in {"areas.csv": made.areas, **made.tables}.items():
        table.to_csv(kept / name, index=False)
    if made.links is not None:
        made.links.to_csv(workspace.folder / NETWORK_FILE, index=False)
    run = ingest(*(kept / name for name in made.tables), max_bad_share=0, workspace=workspace.folder)
    cases = int(made.tables["counts.csv"]["count"].sum())
    warnings = (*given.warnings, *(warning for file in run.files for warning in file.warnings))
    return SatscanImport(
        workspace.folder, len(made.areas), cases, made.last_day, made.settings, made.not_reproduced, warnings
    )
