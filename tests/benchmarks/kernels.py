"""What the inner loops compile to, how near the circular search comes to the machine's pace, and what trials gain."""

import collections
import os
import re
import sys
import tempfile
from dataclasses import replace

from syndroscan.lib.engine.interfaces import Keep, ReportingRule
from syndroscan.lib.engine.replicates import ScanReplicates
from syndroscan.lib.engine.solver import find_clusters
from syndroscan.lib.engine.trials import detecting_scores
from syndroscan.lib.engine.windows import TimeWindows
from syndroscan.lib.methods.settings import detector_of
from syndroscan.lib.simulation.shared_day import TRIALS_AT_ONCE

os.environ["NUMBA_CACHE_DIR"] = (cache := tempfile.TemporaryDirectory()).name  # cached code cannot be inspected

import numba
import numpy as np
from measuring import warm
from peers import WORKLOADS, prepared

from syndroscan.lib.analysis.day import set_up
from syndroscan.lib.engine.lanes import BLOCK, add, beyond, row, store
from syndroscan.lib.engine.zones import circle_kernels
from syndroscan.lib.methods.regression import mixed_model

PACKED = re.compile(
    r"^\s*(v?p(?:add|sub|cmpgt|cmpnle)[bwdq]|v?(?:add|mul|div|fmadd\d+)pd)\s.*%([xyz]mm)|^\s*(add|cmgt|fmla)\s+(v)\d",
    re.M,
)


def vector_instructions(kernel):
    found = collections.Counter()
    for code in kernel._target().inspect_asm().values():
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


def trial_gain():
    """How many times as fast the kernel for many trials is as one search of each. It must pay for its upkeep."""
    settings, history, model = prepared(WORKLOADS["one-day"])
    settings, rng, size = settings.overridden({"max_days": 3}), np.random.default_rng(0), TRIALS_AT_ONCE
    problem = detector_of(settings).problem(set_up(history, settings, model).study)
    floor, trials = float(ScanReplicates.of(problem).maxima(range(999)).min()), np.repeat(np.arange(size), 12)
    days = len(problem.counts) - 1 - rng.integers(3, size=len(trials))
    areas = np.repeat(rng.choice(np.flatnonzero(problem.expected[-1]), 2 * size), 6)
    recent = replace(
        problem, windows=TimeWindows.prospective(history.days[-3:], 3), reporting=ReportingRule(Keep.OVERALL, floor)
    )

    def one_by_one():
        for trial in range(size):
            counts, cases = problem.counts[-3:].copy(), problem.cases + 12
            np.add.at(counts, (days[trials == trial] - len(problem.counts), areas[trials == trial]), 1)
            find_clusters(
                replace(recent, counts=counts, expected=problem.expected[-3:] * cases / problem.cases, cases=cases)
            )

    together = warm(lambda: detecting_scores(problem, trials, days, areas, np.full(size, 12), floor))[0].cpu
    apart = warm(one_by_one)[0].cpu
    print(f"{size} trials: {1e3 * together:.1f} ms together, {1e3 * apart:.1f} ms one by one")
    return apart / together


def main():
    settings, history, model = prepared(WORKLOADS["corrected"])
    null = ScanReplicates.of(detector_of(settings).problem(set_up(history, settings, model).study))
    members, settled, counts = null.search.circles[0], null.maxima(range(BLOCK)), list(null.draw(range(BLOCK)))[-1]
    narrow, limits = counts.astype(np.uint8), np.ones_like(counts)
    loops = {
        "the search, late in the corrected scan": lambda: null.search(counts, null.spans.expected[-1], settled.copy()),
        "the search, from scores of zero": lambda: null.search(counts, null.spans.expected[-1], np.zeros(BLOCK)),
        "only 8-bit adds": lambda: only_adds(members, narrow),
        "only 16-bit adds and compares": lambda: adds_and_compares(members, counts, limits),
    }
    print(f"{len(members):,} zones by {BLOCK} replicates")
    for name, loop in loops.items():
        each = warm(loop, 999)[0].wall / len(members)
        print(f"  {name:42}{each * 1e9:6.2f} ns a zone{BLOCK / each / 1e9:7.0f} billion zone-replicates a second")
    kernels = {"circular search": circle_kernels.raise_maxima, "mixed model": mixed_model._sweep}
    found = {name: vector_instructions(kernel) for name, kernel in kernels.items()}
    for kernel, instructions in found.items():
        print(f"{kernel}: {', '.join(f'{number} {name}' for name, number in instructions.most_common(6))}")
    return int(trial_gain() < 2 or not all(found.values()))


if __name__ == "__main__":
    sys.exit(main())
