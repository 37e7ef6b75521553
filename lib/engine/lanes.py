"""A block of replicates' counts as one value, which the processor keeps in vector registers. For use in kernels only.

A loop over an array would be vectorised too, but would store and load its running totals at every step. These are
LLVM's own vector types, so they compile to whatever the machine has: AVX-512, AVX2, NEON or plain instructions.
"""

from collections.abc import Callable
from typing import Any, NewType, Protocol, SupportsIndex

import numpy as np

from syndroscan.lib.core import Ints, kernel
from syndroscan.lib.core.jit import deferred

BLOCK = 128  # replicates searched together
Lanes = NewType("Lanes", object)
_INTRINSICS = f"{__package__}.lane_intrinsics"
_CACHE_LINE = 64  # bytes


@kernel
def aligned_rows(rows: int, kind: Any) -> Any:
    """Make an empty [row, BLOCK] array that starts on a cache line. Otherwise each vector is read from two lines."""
    room = np.empty(rows * BLOCK + _CACHE_LINE, kind)
    first = -np.int64(room.ctypes.data) % _CACHE_LINE // room.itemsize
    return room[first : first + rows * BLOCK].reshape(rows, BLOCK)


# Read or write one row of a [row, BLOCK] array. The index is not checked.
row: Callable[[Ints, SupportsIndex], Lanes] = deferred(f"{_INTRINSICS}:row")
store: Callable[[Ints, int, Lanes], None] = deferred(f"{_INTRINSICS}:store")
# The second may be narrower than the first.
add: Callable[[Lanes, Lanes], Lanes] = deferred(f"{_INTRINSICS}:add")
highest: Callable[[Lanes, Lanes], Lanes] = deferred(f"{_INTRINSICS}:highest")
lowest: Callable[[Lanes, Lanes], Lanes] = deferred(f"{_INTRINSICS}:lowest")
# The bits of the lanes that, less an allowance, are above their limits: lanes 0 to 63, and 64 to 127.
beyond: Callable[[Lanes, int, Lanes], tuple[int, int]] = deferred(f"{_INTRINSICS}:beyond")
trailing_zeros: Callable[[int], int] = deferred("numba.cpython.unsafe.numbers:trailing_zeros")


class Reals(Protocol):
    """Lanes of single-precision numbers. They take +, - and *, with each other or with one number."""

    def __add__(self, other: "Reals | float", /) -> "Reals": ...
    def __radd__(self, other: float, /) -> "Reals": ...
    def __sub__(self, other: "Reals | float", /) -> "Reals": ...
    def __rsub__(self, other: float, /) -> "Reals": ...
    def __mul__(self, other: "Reals | float", /) -> "Reals": ...
    def __rmul__(self, other: float, /) -> "Reals": ...


# `row` and `store` for an array of single-precision numbers.
reals: Callable[[Any, SupportsIndex], Reals] = deferred(f"{_INTRINSICS}:row")
store_reals: Callable[[Any, SupportsIndex, Reals], None] = deferred(f"{_INTRINSICS}:store")
# One number in every lane.
each: Callable[[float], Reals] = deferred(f"{_INTRINSICS}:each")
# The larger in each lane.
larger: Callable[[Reals, Reals | float], Reals] = deferred(f"{_INTRINSICS}:larger")
absolute: Callable[[Reals], Reals] = deferred(f"{_INTRINSICS}:absolute")
# From 1 / x to 0.6% more, for x above zero. It needs no division, which is slow.
inverse_or_more: Callable[[Reals], Reals] = deferred(f"{_INTRINSICS}:inverse_or_more")
# The bits of the lanes in which the first is above the second, as `beyond` gives them.
above: Callable[[Reals, Reals], tuple[int, int]] = deferred(f"{_INTRINSICS}:above")
