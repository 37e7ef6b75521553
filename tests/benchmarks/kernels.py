"""What the inner loops compile to, and how near the circular search comes to the machine's pace for its adds."""

import collections
import os
import re
import sys
import tempfile

os.environ["NUMBA_CACHE_DIR"] = (cache := tempfile.TemporaryDirectory()).name  # cached code cannot be inspected

import numba
import numpy as np
from measuring import warm
from peers import WORKLOADS, prepared

from syndroscan.lib.analysis import set_up
from syndroscan.lib.detect import circle_kernels
from syndroscan.lib.detect.circle import circle_null
from syndroscan.lib.detect.lanes import BLOCK, add, beyond, row, store
from syndroscan.lib.expected import mixed_model

PACKED = re.compile(
    r"^\s*(v?p(?:add|sub|cmpgt|cmpnle)[bwdq]|v?(?:add|mul|div|fmadd\d+)pd)\s.*%([xyz]mm)|^\s*(add|cmgt|fmla)\s+(v)\d",
    re.M,
)


def vector_instructions(kernel):
    found = collections.Counter()
    for code in kernel.inspect_asm().values():
        found.update(" ".join(filter(None, parts)) for parts in PACKED.findall(code))
    return found


@numba.njit
def only_adds(members, counts):
    """The least that a zone can cost: fetch one row and add it."""
    total = row(counts, 0)
    for zone in range(len(members)):
        total = add(total, row(counts, np.uint32(members[zone])))
    store(counts, 0, total)


@numba.njit
def adds_and_compares(members, counts, limits):
    """The least without groups: that, and one compare with a limit."""
    total, over = row(counts, 0), 0
    for zone in range(len(members)):
        total = add(total, row(counts, np.uint32(members[zone])))
        low, high = beyond(total, 0, row(limits, 0))
        over |= low | high
    return over


def main():
    settings, history, model = prepared(WORKLOADS["corrected"])
    null = circle_null(set_up(history, settings, model).study, settings)
    members, settled, counts = null.search.circles.members, null.maxima(range(BLOCK)), list(null.draw(range(BLOCK)))[-1]
    narrow, limits = counts.astype(np.uint8), np.ones_like(counts)
    loops = {
        "the search, late in the corrected scan": lambda: null.search.raise_maxima(
            counts, null.expected[-1], settled.copy()
        ),
        "the search, from scores of zero": lambda: null.search.raise_maxima(counts, null.expected[-1], np.zeros(BLOCK)),
        "only 8-bit adds": lambda: only_adds(members, narrow),
        "only 16-bit adds and compares": lambda: adds_and_compares(members, counts, limits),
    }
    print(f"{len(members):,} zones by {BLOCK} replicates")
    for name, loop in loops.items():
        each = warm(loop, 999)[0].wall / len(members)
        print(f"  {name:42}{each * 1e9:6.2f} ns a zone{BLOCK / each / 1e9:7.0f} billion zone-replicates a second")
    found = {kernel: vector_instructions(kernel) for kernel in (circle_kernels.raise_maxima, mixed_model._sweep)}
    for kernel, instructions in found.items():
        print(f"{kernel.__name__}: {', '.join(f'{number} {name}' for name, number in instructions.most_common(6))}")
    return int(not all(found.values()))


if __name__ == "__main__":
    sys.exit(main())
