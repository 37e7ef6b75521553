"""How far the uncalibrated p-value has overstated clusters on this stream.

Where counts are nearly Poisson it is the better statistic: it allows for each day's own cases, which one tail for all
days cannot. So there it is kept, and only discounted by how much more often it has signalled than it should.
"""

import math
from dataclasses import replace

import numpy as np

from syndroscan.lib.core import Floats, SerialRunner
from syndroscan.lib.engine.interfaces import Keep, ReportingRule
from syndroscan.lib.engine.solver import solve
from syndroscan.lib.methods import Scan, Study

MOST_EXCESS = 0.2  # of the variance; with more, standardising gains more than it loses
FEWEST_DAYS, LATEST_DAYS = 90, 14  # the latest days are left out, since an outbreak may be under way
RESCANNED = 0.2  # the share of past days that are scanned again: well over as many as may pass _LEVEL
_LEVEL, _RARE, _MOST_INFLATION, _SURPRISE = 20, 365, 2.5, 0.02
_QUICK = {"replicates": 255, "stop_early": True, "p_values": "rank", "seed": 0, "correct_since": None}


def uncalibrated_days(study: Study, scan: Scan) -> float:
    """Estimate the uncalibrated recurrence interval of a past day's best cluster, from a few replicates."""
    problem = replace(scan.model_copy(update=_QUICK).problem(study), reporting=ReportingRule(Keep.OVERALL))
    tests = solve(problem, SerialRunner()).significance
    return tests[0].recurrence_days if tests else study.step


def lone_score(study: Study) -> float:
    """Approximate the uncalibrated score of the highest single area, which standardising may have hidden."""
    from scipy.special import xlogy

    counts, expected = (grid[::-1][: study.window].cumsum(axis=0) for grid in (study.counts, study.expected))
    high = (counts > expected) & (counts > 1)
    return float(np.max(xlogy(counts[high], counts[high] / expected[high]) - (counts - expected)[high], initial=0))


def fit_inflation(highest: Floats, days: int) -> float | None:
    """Estimate the power to which recurrence intervals overstate the truth, from the highest of so many days.

    Scores that are too large by a factor raise intervals to that power, which is at least 1.
    One standard error of the signals is put down to chance, since a needless discount costs outbreaks.
    None if it signalled far too often, or if the rarest days are too many even after allowing for it.
    """
    from scipy.special import pdtrc

    signals = int(np.sum(highest >= _LEVEL))
    rate = max((signals - math.sqrt(signals)) / days, 1 / _LEVEL)
    power = math.log(1 / _LEVEL) / math.log(rate)
    rare = int(np.sum(highest ** (1 / power) >= _RARE))
    too_many = rare > 0 and pdtrc(rare - 1, days / _RARE) < _SURPRISE
    return None if rate * _LEVEL > _MOST_INFLATION or too_many else power
