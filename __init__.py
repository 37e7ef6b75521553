"""Syndroscan: daily space-time outbreak surveillance.

`scan` and `fit` answer one question from DataFrames or files. `init`, `ingest`, `daily`, `sql` and `demo` work on a
workspace. Each is imported on first use, since Prefect and Great Expectations take seconds to load.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from syndroscan.api.one_off import fit, scan
    from syndroscan.api.workspace import daily, demo, ingest, init, sql
    from syndroscan.lib.errors import InputError, UnavailableError
    from syndroscan.lib.outcomes import DailyRun, IncompleteRunError, IngestRun
    from syndroscan.lib.results import FitResult, ScanResult
    from syndroscan.lib.settings import Settings

    __version__: str

__all__ = [
    "DailyRun",
    "FitResult",
    "IncompleteRunError",
    "IngestRun",
    "InputError",
    "ScanResult",
    "Settings",
    "UnavailableError",
    "daily",
    "demo",
    "fit",
    "ingest",
    "init",
    "scan",
    "sql",
]

_HOMES = {
    "api.one_off": ("fit", "scan"),
    "api.workspace": ("daily", "demo", "ingest", "init", "sql"),
    "lib.errors": ("InputError", "UnavailableError"),
    "lib.outcomes": ("DailyRun", "IncompleteRunError", "IngestRun"),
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
