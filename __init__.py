"""Syndroscan: daily space-time outbreak surveillance.

`scan`, `fit`, `satscan` and `power` answer one question from DataFrames or files. The others work on a workspace.
They are listed in __init__.pyi. Each is imported on first use, since Prefect takes seconds to load.
"""

from importlib import import_module

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    return import_module("importlib.metadata").version(__name__) if name == "__version__" else _load(name)
