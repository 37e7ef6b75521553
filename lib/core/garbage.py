"""Python's garbage collector, which is slow once our libraries are loaded."""

import atexit
import gc
from collections.abc import Iterator
from contextlib import contextmanager


def collect_seldom() -> None:
    """In a process of our own, save a third of the start-up: imports make millions of objects, and no garbage."""
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)


@contextmanager
def not_collecting() -> Iterator[None]:
    """Pause the collector while a file's many rows are read. They hold no cycles, but would set it off."""
    was_on = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_on:
            gc.enable()
