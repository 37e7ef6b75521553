"""Whether the textbook p-value has kept its promise on this stream.

Where counts are nearly Poisson it is the better statistic: it allows for each day's own cases, which one tail for all
days cannot. So there it is kept, and only discounted by how much more often it has signalled than it should.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtrc, xlogy

from syndroscan.lib.arrays import Floats
from syndroscan.lib.calibration.scores import Zones
from syndroscan.lib.detect.circle import CircleSearch, best_by_centre, circle_null
from syndroscan.lib.detect.flexible import scan_flexible
from syndroscan.lib.detect.inference import judge, run_replicates
from syndroscan.lib.detect.zones import Circles
from syndroscan.lib.seams import NullModel, Study

MOST_EXCESS = 0.2  # of the variance; with more, standardising gains more than it loses
FEWEST_DAYS, LATEST_DAYS = 90, 14  # the latest days have no say, since an outbreak may be under way
SUSPECTS = 0.2  # the share of past days that are scanned again: well over as many as may pass _LEVEL

_LEVEL, _RARE, _MOST_INFLATION, _SURPRISE = 20, 365, 2.5, 0.02
_QUICK = {"replicates": 255, "stop_early": True, "p_values": "rank", "seed": 0, "correct_since": None}


@dataclass(frozen=True)
class _Here:
    chunk_size: int = 128

    def run(self, null: NullModel, chunks: Sequence[range]) -> Generator[Floats]:
        yield from map(null.maxima, chunks)


def lone_score(study: Study) -> float:
    """About the textbook score of the highest single area, which standardising may have hidden."""
    counts, expected = (grid[::-1][: study.window].cumsum(axis=0) for grid in (study.counts, study.expected))
    high = (counts > expected) & (counts > 1)
    return float(np.max(xlogy(counts[high], counts[high] / expected[high]) - (counts - expected)[high], initial=0))


def textbook_days(study: Study, zones: Zones) -> float:
    """The recurrence interval of a past day's best cluster, from a few replicates."""
    settings = zones.settings.model_copy(update=_QUICK)
    if not isinstance(zones.search, Circles):
        clusters = scan_flexible(study, settings, _Here()).clusters
        return clusters[0].recurrence_days if clusters else study.step
    null = circle_null(study, settings, zones.sites, zones.search)  # the whole scan would take four times as long
    assert isinstance(null.search, CircleSearch)
    best = float(best_by_centre(study, null.search, zones.sites)[:, 0].max())
    return judge(best, run_replicates(null, best, settings, _Here()), settings, 1, study.step).recurrence_days


def inflation(highest: Floats, days: int) -> float | None:
    """From the highest recurrence intervals of so many days, the power to which they overstate the truth; at least 1.

    Scores that are too large by a factor raise intervals to that power.
    One standard error of the signals is put down to chance, since a needless discount costs outbreaks.
    None if it signalled far too often, or if the rarest days are too many even after allowing for it.
    """
    signals = int(np.sum(highest >= _LEVEL))
    rate = max((signals - math.sqrt(signals)) / days, 1 / _LEVEL)
    power = math.log(1 / _LEVEL) / math.log(rate)
    rare = int(np.sum(highest ** (1 / power) >= _RARE))
    too_many = rare > 0 and pdtrc(rare - 1, days / _RARE) < _SURPRISE
    return None if rate * _LEVEL > _MOST_INFLATION or too_many else power
