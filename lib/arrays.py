"""Names for array types, and the one place that holds the JIT defaults."""

import logging
import os
import stat
import tempfile
from collections.abc import Callable
from functools import cache
from typing import Any, TypeAlias, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Bools: TypeAlias = NDArray[np.bool_]
Days: TypeAlias = NDArray[np.datetime64]

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use and cache on disk. Kernels release the GIL, so threads run them side by side."""
    return _compile(function)


def summing_kernel(function: Function) -> Function:
    """A kernel whose floating-point sums may be reordered, which lets them be vectorised."""
    return _compile(function, fastmath={"reassoc", "contract"})


def inlined_kernel(function: Function) -> Function:
    """A kernel so short that calling it would cost more than running it."""
    return _compile(function, forceinline=True)


def _compile(function: Function, **options: Any) -> Function:
    """Numba caches beside the source, or else in the user's home. A service may be able to write to neither."""
    import numba

    _announce_compiling()
    options |= {"nogil": True, "error_model": "numpy"}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        numba.config.CACHE_DIR = _private_folder()  # type: ignore[attr-defined]
        return cast(Function, numba.njit(cache=True, **options)(function))


def _private_folder() -> str:
    """A temporary folder that lasts between runs, unless someone else has it: what is cached there gets run."""
    folder = f"{tempfile.gettempdir()}/syndroscan-kernels-{os.getuid()}"
    os.makedirs(folder, 0o700, exist_ok=True)  # noqa: PTH103  (the statistics may not import pathlib)
    found = os.lstat(folder)
    ours = stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022
    return folder if ours else tempfile.mkdtemp()


@cache
def _announce_compiling() -> None:
    from numba.core import event

    class Announcer(event.Listener):
        told = False

        def on_start(self, happening: Any) -> None:
            if not self.told and happening.data["dispatcher"].py_func.__module__.startswith("syndroscan"):
                self.told = True
                logging.getLogger("syndroscan").info("Compiling for this processor. It takes some seconds, just once.")

        def on_end(self, happening: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
