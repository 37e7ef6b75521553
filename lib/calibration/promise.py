"""Whether the textbook p-value has kept its promise on this stream.

Where counts are nearly Poisson it is the better statistic: it allows for each day's own cases, which one tail for all
days cannot. So there it is kept, and only discounted by how much more often it has signalled than it should.
"""

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from pkgutil import resolve_name

import numpy as np
from scipy.special import pdtrc, xlogy

from syndroscan.lib.arrays import Floats
from syndroscan.lib.methods import DETECTORS
from syndroscan.lib.seams import Detector, NullModel, Study
from syndroscan.lib.settings import Settings

MOST_EXCESS = 0.2  # of the variance; with more, standardising gains more than it loses
FEWEST_DAYS, LATEST_DAYS = 90, 14  # the latest days have no say, since an outbreak may be under way
SUSPECTS = 0.2  # the share of past days that are scanned again: well over as many as may pass _LEVEL

_LEVEL, _RARE, _MOST_INFLATION, _SURPRISE = 20, 365, 2.5, 0.02
_QUICK = {"replicates": 255, "stop_early": True, "p_values": "rank", "seed": 0, "correct_since": None}


@dataclass(frozen=True)
class _Here:
    chunk_size: int = 256

    def run(self, null: NullModel, chunks: Sequence[range]) -> Generator[Floats]:
        yield from map(null.maxima, chunks)


def lone_score(study: Study) -> float:
    """About the textbook score of the highest single area, which standardising may have hidden."""
    counts, expected = (grid[::-1][: study.window].cumsum(axis=0) for grid in (study.counts, study.expected))
    high = (counts > expected) & (counts > 1)
    return float(np.max(xlogy(counts[high], counts[high] / expected[high]) - (counts - expected)[high], initial=0))


def textbook_days(study: Study, settings: Settings) -> float:
    """The recurrence interval of a past day's best cluster, from a few replicates."""
    detector: Detector = resolve_name(DETECTORS[settings.shape].path)
    clusters = detector(study, settings.model_copy(update=_QUICK), _Here()).clusters
    return clusters[0].recurrence_days if clusters else 1.0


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
