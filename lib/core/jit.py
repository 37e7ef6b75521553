"""Kernels: inner loops that numba compiles on first use, and caches on disk. numba is not loaded until then.

numba checks only a kernel's own file before it reuses cached code, so it would miss a change to a function or a
constant that the kernel takes from another file. The cache folder is therefore named by a hash of all such files.
"""

import logging
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from pkgutil import resolve_name
from typing import Any, TypeVar, cast

from syndroscan.lib.core.version import LIBRARY, source_files, source_hash

Function = TypeVar("Function", bound=Callable[..., Any])

KERNEL_FOLDERS = ("core", "data", "engine", "methods")  # those with kernels, and all that they may import
# Inlined code may not make arrays. It then need not count references to them, which takes a lock at every call.
_INLINED = {"forceinline": True, "_nrt": False}


def _change_times() -> list[tuple[int, int]]:
    """On Windows `st_ctime` is when a file was made, so `st_mtime` is needed too."""
    return [(found.st_ctime_ns, found.st_mtime_ns) for found in map(Path.stat, source_files(*KERNEL_FOLDERS))]


_TIMES_AT_IMPORT, _HASH_AT_IMPORT = _change_times(), source_hash(*KERNEL_FOLDERS)


def kernel(function: Function, **options: Any) -> Function:
    """Make a function a kernel. Kernels release the GIL, so threads run them side by side."""
    return cast(Function, _Deferred(partial(_dispatcher, function, nogil=True, error_model="numpy", **options)))


def summing_kernel(function: Function) -> Function:
    """Make a kernel whose floating-point sums may be reordered, which lets them be vectorised."""
    return kernel(function, fastmath={"reassoc", "contract"})


def inlined_kernel(function: Function) -> Function:
    """Make a kernel that is copied into its callers, since calling it would cost more than running it."""
    return kernel(function, **_INLINED)


def shared_kernel(function: Function) -> Function:
    """Make an inlined kernel that Python runs as it stands, so that a few calls need no compiling."""
    return cast(Function, _Deferred(partial(_dispatcher, function, error_model="numpy", **_INLINED), function))


def deferred(name: str) -> Any:
    """Let kernels call the numba intrinsic 'module:name', without importing it until one is compiled."""
    return _Deferred(partial(resolve_name, name))


class _Deferred:
    def __init__(self, load: Callable[[], Any], in_python: Callable[..., Any] | None = None) -> None:
        self._load, self._loaded, self._in_python = load, None, in_python

    def __call__(self, *arguments: Any) -> Any:
        return (self._in_python or self._loaded or self._target())(*arguments)

    @property
    def _numba_type_(self) -> Any:
        """numba reads this when a kernel calls the object."""
        from numba.core.registry import cpu_target

        target, context = self._target(), cpu_target.typing_context
        context.refresh()  # so that it knows an intrinsic that has just been imported
        return context.resolve_value_type(target)

    def _target(self) -> Any:
        import numba.core.compiler_lock

        with cast(Any, numba.core.compiler_lock.global_compiler_lock):
            self._loaded = self._loaded or self._load()
        return self._loaded


def _dispatcher(function: Callable[..., Any], **options: Any) -> Any:
    import numba

    _set_up_numba()
    # If any file was touched while this process ran, the hash may not describe the code in memory.
    unchanged, config = _change_times() == _TIMES_AT_IMPORT, cast(Any, numba.config)
    theirs, config.CACHE_DIR = config.CACHE_DIR, str(_cache_folder() / f"kernels-{_HASH_AT_IMPORT}")
    try:
        return numba.njit(cache=unchanged, **options)(function)
    finally:
        config.CACHE_DIR = theirs


@cache
def _cache_folder() -> Path:
    """The first of NUMBA_CACHE_DIR, the library's own folder and the user's cache that can be written to."""
    home = Path(os.getenv("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "syndroscan")  # noqa: PTH111
    for folder in (*map(Path, filter(None, [os.getenv("NUMBA_CACHE_DIR")])), LIBRARY / "__pycache__", home):
        with suppress(OSError):
            (own := folder / f"kernels-{_HASH_AT_IMPORT}").mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=own).close()
            return folder
    # A service may have none of those. Cached code gets run, so a folder that another user controls is not used.
    if hasattr(os, "getuid"):  # Windows has no such way to tell the owner
        folder = Path(tempfile.gettempdir(), f"syndroscan-kernels-{os.getuid()}")
        folder.mkdir(0o700, exist_ok=True)
        found = folder.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.getuid() and not found.st_mode & 0o022:
            return folder
    return Path(tempfile.mkdtemp())


@cache
def _set_up_numba() -> None:
    """Log the first compilation, and let kernels call the methods of the engine's scores and restrictions.

    numba compiles a kernel once for each class of named tuple that it is given, with that class's methods inlined.
    """
    from numba.core import event, types
    from numba.core.registry import cpu_target
    from numba.extending import overload_method

    class Announcer(event.Listener):
        told = False

        def on_start(self, happening: Any) -> None:
            if not self.told and happening.data["dispatcher"].py_func.__module__.startswith("syndroscan"):
                self.told = True
                logging.getLogger("syndroscan").info("Compiling for this processor. It takes some seconds, just once.")

        def on_end(self, happening: Any) -> None:
            pass

    event.register("numba:compile", Announcer())
    cpu_target.typing_context.refresh()  # numba must know of fields first, or these names would hide them in any tuple
    options = {"strict": False, "jit_options": {"error_model": "numpy", **_INLINED}}
    method = partial(cast(Any, overload_method), types.BaseNamedTuple, **options)
    method("score")(lambda self, observed, expected: self.instance_class.score)
    method("bound")(lambda self, observed, expected: self.instance_class.bound)
    method("may_beat")(lambda self, observed, expected, best: self.instance_class.may_beat)
    method("allow")(lambda self, is_high, observed, expected, total: self.instance_class.allow)
    method("evidence")(lambda self, observed, expected, totals, k: self.instance_class.evidence)
    method("ceilings")(lambda self, excess, expected, totals, k: self.instance_class.ceilings)
