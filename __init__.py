"""Syndroscan: daily space-time outbreak surveillance.

`scan`, `fit`, `satscan` and `power` answer one question from DataFrames or files. The others work on a workspace.
Each is imported on first use, since Prefect and Great Expectations take seconds to load.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from syndroscan.api.audit import audit_show, audit_verify
    from syndroscan.api.lab import evaluate, power
    from syndroscan.api.line_list import line_list
    from syndroscan.api.one_off import fit, scan
    from syndroscan.api.operations import backup, copy, serve
    from syndroscan.api.recommend import recommend
    from syndroscan.api.satscan import import_satscan, satscan
    from syndroscan.api.workspace import daily, demo, ingest, init, replay, sql
    from syndroscan.lib.calibration.recommendation import Recommendation
    from syndroscan.lib.errors import InputError, UnavailableError
    from syndroscan.lib.lab.plans import PowerResult, StudyResult
    from syndroscan.lib.outcomes import DailyRun, IncompleteRunError, IngestRun, ReplayRun
    from syndroscan.lib.results import FitResult, ScanResult
    from syndroscan.lib.satscan.results import SatscanImport, SatscanResult
    from syndroscan.lib.settings import Settings
    from syndroscan.lib.visits.line_list import LineList

    __version__: str

__all__ = [
    "DailyRun",
    "FitResult",
    "IncompleteRunError",
    "IngestRun",
    "InputError",
    "LineList",
    "PowerResult",
    "Recommendation",
    "ReplayRun",
    "SatscanImport",
    "SatscanResult",
    "ScanResult",
    "Settings",
    "StudyResult",
    "UnavailableError",
    "audit_show",
    "audit_verify",
    "backup",
    "copy",
    "daily",
    "demo",
    "evaluate",
    "fit",
    "import_satscan",
    "ingest",
    "init",
    "line_list",
    "power",
    "recommend",
    "replay",
    "satscan",
    "scan",
    "serve",
    "sql",
]

_HOMES = {
    "api.audit": ("audit_show", "audit_verify"),
    "api.lab": ("evaluate", "power"),
    "api.line_list": ("line_list",),
    "api.one_off": ("fit", "scan"),
    "api.operations": ("backup", "copy", "serve"),
    "api.recommend": ("recommend",),
    "api.satscan": ("import_satscan", "satscan"),
    "api.workspace": ("daily", "demo", "ingest", "init", "replay", "sql"),
    "lib.calibration.recommendation": ("Recommendation",),
    "lib.errors": ("InputError", "UnavailableError"),
    "lib.lab.plans": ("PowerResult", "StudyResult"),
    "lib.outcomes": ("DailyRun", "IncompleteRunError", "IngestRun", "ReplayRun"),
    "lib.results": ("FitResult", "ScanResult"),
    "lib.satscan.results": ("SatscanImport", "SatscanResult"),
    "lib.settings": ("Settings",),
    "lib.visits.line_list": ("LineList",),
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
