"""A workspace: a folder with syndroscan.toml, inbox/, reports/ and the store."""

import datetime as dt
import os
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import Field

from syndroscan.lib.errors import InputError
from syndroscan.lib.inputs.table import File, expanded
from syndroscan.lib.options import Compute, Reading, Real, Strict, Whole, unknown
from syndroscan.lib.settings import Settings
from syndroscan.lib.store.connection import Store
from syndroscan.lib.store.files import DEFAULT_SOURCE
from syndroscan.lib.store.runs import notice_crashes

_UNFINISHED = (".tmp", ".part", ".partial", ".filepart", ".crdownload")
_CLUTTER = ("thumbs.db", "desktop.ini")


class Inputs(Reading):
    """A workspace's files. It can keep bad rows aside, and so allows for some."""

    max_bad_share: Real = Field(0.1, ge=0, lt=1)
    retired_sources: tuple[str, ...] = Field((), description="sources that have closed, and are not missed")


class Daily(Strict):
    """The daily run."""

    lag_days: Whole = Field(1, ge=0, le=366, description="without a date, scan the day this many days ago")
    run_at: dt.time = Field(dt.time(6), description="local time of the daily run")

    def due(self, day: dt.date) -> dt.datetime:
        """When the daily run for a day is due; never before that day is over."""
        at = dt.datetime.combine(day + dt.timedelta(self.lag_days), self.run_at.replace(tzinfo=None))
        return max(at, dt.datetime.combine(day, dt.time.max)).astimezone()


@dataclass(frozen=True)
class Config:
    """The whole of syndroscan.toml."""

    analyses: dict[str, Settings]
    daily: Daily
    inputs: Inputs
    compute: Compute

    def names(self, wanted: Sequence[str] | None = None) -> list[str]:
        """The analyses named, or all."""
        if not self.analyses:
            raise InputError('syndroscan.toml has no analysis. Add [analyses.main] with expected = "date-area".')
        for name in wanted or ():
            if name not in self.analyses:
                raise InputError(f"syndroscan.toml: {unknown('analysis', name, self.analyses)}")
        return list(dict.fromkeys(wanted or self.analyses))


@dataclass(frozen=True)
class Workspace:
    """The paths in a workspace."""

    folder: Path

    @classmethod
    def at(cls, folder: str | os.PathLike[str]) -> "Workspace":
        """One that may not exist yet."""
        return cls(expanded(folder).resolve())

    @classmethod
    def open(cls, folder: str | os.PathLike[str]) -> "Workspace":
        """One that must exist. Runs that were killed are marked as such."""
        workspace = cls.at(folder)
        if not workspace.store.path.is_file():
            raise InputError(
                f"{workspace.folder} is not a workspace: it has no {workspace.store.path.name}. "
                "Run 'syndroscan init --areas FILE' there, or name the right folder with --workspace."
            )
        notice_crashes(workspace.store)
        return workspace

    @property
    def store(self) -> Store:
        """The database."""
        return Store(self.folder / "surveillance.duckdb")

    @property
    def settings_file(self) -> Path:
        """The user's settings."""
        return self.folder / "syndroscan.toml"

    @property
    def inbox(self) -> Path:
        """Where new files arrive."""
        return self.folder / "inbox"

    @property
    def reports(self) -> Path:
        """One subfolder for each day."""
        return self.folder / "reports"

    def make_folders(self) -> None:
        """Make the workspace's folder and its inbox."""
        try:
            self.inbox.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{self.folder}: cannot be made ({error.strerror}). Choose another --workspace.") from None

    def inbox_files(self) -> list[Path]:
        """Oldest first, without hidden files and unfinished transfers."""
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
        """A file's subfolder of the inbox, if it is in one."""
        for spelling in (Path(os.path.abspath(path)), path.resolve()):  # noqa: PTH100  (a link may lead out of the inbox)
            if spelling.parent != self.inbox and spelling.is_relative_to(self.inbox):
                return spelling.relative_to(self.inbox).parts[0]
        return DEFAULT_SOURCE

    def config(self) -> Config:
        """Read and check the settings."""
        name = str(self.settings_file)
        lines = File.read(self.settings_file).text().replace("\xa0", " ").splitlines()
        try:
            document = tomllib.loads("\n".join(lines) + "\n")
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"{name}: not valid TOML: {error}. Text values need straight quotation marks.") from None
        for key in document:
            if key in Settings.model_fields:
                raise InputError(f"{name}: '{key}' belongs under a heading such as [analyses.main].")
            if key not in Config.__annotations__:
                raise InputError(f"{name}: {unknown('section', key, Config.__annotations__)}")

        def section(parent: dict[str, Any], key: str, heading: str) -> dict[str, Any]:
            if not isinstance(found := parent.get(key, {}), dict):
                raise InputError(f"{name}: '{key}' is out of place. Settings go under a heading such as [{heading}].")
            return found

        analyses = section(document, "analyses", "analyses.main")
        return Config(
            analyses={
                key: Settings.parse(
                    {"stop_early": True, **section(analyses, key, "analyses.main")}, f"{name} [analyses.{key}]"
                )
                for key in analyses
            },
            daily=Daily.parse(section(document, "daily", "daily"), f"{name} [daily]"),
            inputs=Inputs.parse(section(document, "inputs", "inputs"), f"{name} [inputs]"),
            compute=Compute.parse(section(document, "compute", "compute"), f"{name} [compute]"),
        )


def _unreadable(error: OSError) -> None:
    if not isinstance(error, FileNotFoundError):
        raise InputError(f"{error.filename}: cannot be listed ({error.strerror}). Correct its permissions.")
