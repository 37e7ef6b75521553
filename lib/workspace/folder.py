"""A workspace: a folder with syndroscan.toml, inbox/, reports/ and the store."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from syndroscan.lib.config.file import Config, read_config
from syndroscan.lib.core import InputError
from syndroscan.lib.inputs.formats.file import expand_home
from syndroscan.lib.store.connection import Store
from syndroscan.lib.store.files import DEFAULT_SOURCE
from syndroscan.lib.store.runs import data_version, record_crashes

_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload")
_CLUTTER = ("thumbs.db", "desktop.ini")


@dataclass(frozen=True)
class Workspace:
    """A workspace's paths, store and settings."""

    folder: Path

    @classmethod
    def at(cls, folder: str | os.PathLike[str]) -> "Workspace":
        """Return the workspace in a folder, which need not exist yet."""
        return cls(expand_home(folder).resolve())

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> "Workspace":
        """Return an existing workspace, and mark any of its runs that were killed as crashed."""
        workspace = cls.at(folder)
        if not workspace.store.path.is_file():
            raise InputError(
                f"{workspace.folder} is not a workspace: it has no {workspace.store.path.name}. "
                "Run 'syndroscan init --areas FILE' there, or name the right folder with --workspace."
            )
        record_crashes(workspace.store)
        return workspace

    @property
    def store(self) -> Store:
        return Store(self.folder / "surveillance.duckdb")

    @property
    def settings_file(self) -> Path:
        return self.folder / "syndroscan.toml"

    @property
    def syndromes_file(self) -> Path:
        """The user's lists of diagnosis codes."""
        return self.folder / "syndromes.toml"

    @property
    def key_file(self) -> Path:
        """The secret with which ids are hashed."""
        return self.folder / "ids.key"

    @property
    def inbox(self) -> Path:
        return self.folder / "inbox"

    @property
    def reports(self) -> Path:
        return self.folder / "reports"

    def report_of(self, date: dt.date) -> Path:
        return self.reports / str(date) / "report.html"

    def make_folders(self) -> None:
        """Make the workspace's folder and its inbox."""
        try:
            self.inbox.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be made ({error.strerror}). Choose another --workspace.") from None

    def inbox_files(self) -> list[Path]:
        """List the inbox's files, oldest first, without hidden files and unfinished transfers."""
        found = [
            Path(folder, name)
            for folder, _, names in os.walk(self.inbox, followlinks=True, onerror=_unreadable)
            for name in names
            if not name.lower().endswith(_UNFINISHED) and name.lower() not in _CLUTTER
        ]
        visible = [
            path for path in found if not any(p.startswith((".", "~$")) for p in path.relative_to(self.inbox).parts)
        ]
        return sorted(visible, key=lambda path: (path.lstat().st_mtime_ns, path))

    def source_of(self, path: Path) -> str:
        """Return a file's source: its subfolder of the inbox, or else the default."""
        for spelling in (Path(os.path.abspath(path)), path.resolve()):  # noqa: PTH100  (a link may lead out of the inbox)
            if spelling.parent != self.inbox and spelling.is_relative_to(self.inbox):
                return spelling.relative_to(self.inbox).parts[0]
        return DEFAULT_SOURCE

    def config(self) -> Config:
        """Read and check syndroscan.toml."""
        return read_config(self.settings_file)

    def run_config(self, profile: str | None, **sections: Mapping[str, Any]) -> Config:
        """Read the settings with a command's flags applied, and check that they meet the profile's needs."""
        config = self.config().overridden(server={"profile": profile}, **sections)
        config.profile()
        return config

    def data_version(self) -> int:
        """Return the id of the newest stored file."""
        with self.store.reading() as db:
            return data_version(db)


def _unreadable(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise InputError(f"{error.filename}: cannot be listed ({error.strerror}). Correct its permissions.")
