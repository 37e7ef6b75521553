"""Syndroscan: daily space-time outbreak surveillance.

`scan` and `fit` answer one question from DataFrames or files. The other functions work on a workspace.
Each is imported on first use, since Prefect and Great Expectations take seconds to load.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from syndroscan.api.audit import audit_show, audit_verify
    from syndroscan.api.line_list import line_list
    from syndroscan.api.one_off import fit, scan
    from syndroscan.api.operations import backup, copy, serve
    from syndroscan.api.workspace import daily, demo, ingest, init, replay, sql
    from syndroscan.lib.errors import InputError, UnavailableError
    from syndroscan.lib.outcomes import DailyRun, IncompleteRunError, IngestRun, ReplayRun
    from syndroscan.lib.results import FitResult, ScanResult
    from syndroscan.lib.settings import Settings

    __version__: str

__all__ = [
    "DailyRun",
    "FitResult",
    "IncompleteRunError",
    "IngestRun",
    "InputError",
    "ReplayRun",
    "ScanResult",
    "Settings",
    "UnavailableError",
    "audit_show",
    "audit_verify",
    "backup",
    "copy",
    "daily",
    "demo",
    "fit",
    "ingest",
    "init",
    "line_list",
    "replay",
    "scan",
    "serve",
    "sql",
]

_HOMES = {
    "api.one_off": ("fit", "scan"),
    "api.workspace": ("daily", "demo", "ingest", "init", "replay", "sql"),
    "api.operations": ("backup", "copy", "serve"),
    "api.satscan": ("import_satscan", "satscan"),
    "api.lab": ("evaluate", "power"),
    "api.recommend": ("recommend",),
    "api.line_list": ("line_list",),
    "api.audit": ("audit_show", "audit_verify"),
    "lib.errors": ("InputError", "UnavailableError"),
    "lib.outcomes": ("DailyRun", "IncompleteRunError", "IngestRun", "ReplayRun"),
    "lib.results": ("FitResult", "ScanResult"),
    "lib.settings": ("Settings",),
}

if not TYPE_CHECKING:  # seen by a type checker, this would let any misspelt name pass

    def __getattr__(name: str) -> object:
        if name == "__version__":
            return import_module("importlib.metadata").version("syndroscan")
        for module, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"syndroscan.{module}"), name)
        raise AttributeError(f"module 'syndroscan' has no attribute '{name}'")


def __dir__() -> list[str]:
    return __all__
