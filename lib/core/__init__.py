"""What every other folder uses: errors, array types, settings checks, kernels and progress."""

from syndroscan.lib.core.arrays import Bools, Days, Floats, Ints
from syndroscan.lib.core.errors import (
    BlindSpot,
    InputError,
    MissingDayError,
    Note,
    TooLittleHistoryError,
    UnavailableError,
    counted,
    interval,
    listed,
)
from syndroscan.lib.core.hashing import hash_of
from syndroscan.lib.core.jit import inlined_kernel, kernel, shared_kernel, summing_kernel
from syndroscan.lib.core.options import Real, Strict, Whole, as_text, unknown
from syndroscan.lib.core.runners import JobRunner, Replicates, Runner, SerialRunner, cancel_on_exit, check_cancelled
from syndroscan.lib.core.version import code_version
