"""Python's garbage collector, in processes that are wholly ours."""

import atexit
import gc


def collect_seldom() -> None:
    """Save a third of the start-up: importing our libraries makes millions of objects, and no garbage."""
    gc.set_threshold(100_000, 20, 20)
    atexit.register(gc.freeze)
