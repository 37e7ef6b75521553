"""Functions for whoever operates a workspace: `serve`, `backup` and `copy`."""

import datetime as dt
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from syndroscan.api.arguments import PathLike
from syndroscan.lib.inputs.formats.file import expand_home
from syndroscan.lib.store.copies import copy_store
from syndroscan.lib.workspace.folder import Workspace


@dataclass(frozen=True)
class SavedCopy:
    """Where a copy or a backup was written."""

    path: Path
    warnings: tuple[str, ...] = ()

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON that `copy` and `backup` print."""
        return {"path": str(self.path)}


def serve(
    *,
    profile: str | None = None,
    host: str | None = None,
    port: int | None = None,
    name: str | None = None,
    workspace: PathLike = ".",
) -> None:
    """Run the workspace on its schedule, with Prefect's UI, until SIGTERM or Ctrl-C."""
    opened = Workspace.open(workspace)
    config = opened.config().overridden(server={"profile": profile, "host": host, "port": port, "name": name})
    config.names()
    config.profile()

    from syndroscan.flows.serve import serve_workspace

    serve_workspace(opened, config)


def copy(target: PathLike, *, workspace: PathLike = ".") -> SavedCopy:
    """Write a consistent, read-only copy of the store, which analysts can keep open without blocking any run."""
    copy_store(Workspace.open(workspace).store, expand_home(target), read_only=True)
    return SavedCopy(expand_home(target).resolve())


def backup(target: PathLike | None = None, *, workspace: PathLike = ".") -> SavedCopy:
    """Copy the store, the settings, their files and the id key to a new workspace folder inside `target`."""
    opened = Workspace.open(workspace)
    parent = expand_home(target) if target else opened.folder / "backups"
    made = Workspace.at(parent / dt.datetime.now(dt.UTC).strftime("%Y-%m-%dT%H%M%S.%fZ"))
    copy_store(opened.store, made.store.path, read_only=False)
    made.make_folders()
    shutil.copyfile(opened.settings_file, made.settings_file)
    config = opened.config()
    named = [name for settings in config.analyses.values() for name in (settings.holidays, settings.adjacency)]
    named += [config.visits.facilities, opened.syndromes_file.name, opened.key_file.name]
    named += [each.query for each in config.queries.values() if each.query.endswith(".sql")]
    for name in filter(None, named):
        if (path := (opened.folder / name).resolve()).is_file() and path.is_relative_to(opened.folder):
            (there := made.folder / path.relative_to(opened.folder)).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(path, there)  # with its permissions, which guard the key
    return SavedCopy(made.folder)
