"""Monte Carlo inference: run the replicates, and turn a score into p-values and a recurrence interval."""

import logging
import math
import time
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.core import Days, Floats, Replicates, Runner, counted

TIE = 1e-9  # scores this close are equal
GUMBEL_RANKS = 10  # a rank below this is too coarse for a recurrence interval
SMALLEST_P = 1e-300
_LONG_SECONDS, _PROGRESS_SECONDS = 60, 10

log = logging.getLogger("syndroscan")


@dataclass(frozen=True)
class Significance:
    """How surprising one score is."""

    rank: int  # among the replicates' maxima; 1 if none reaches it
    p_value: float  # one of the next two
    rank_p: float
    gumbel_p: float
    recurrence_days: float


@dataclass(frozen=True, eq=False)
class MonteCarlo:
    """How a scan's replicates are run, and how p-values are worked out from them."""

    replicates: int
    seed: str = ""
    dates: Days | None = None  # [interval]; if given, a day's draws depend on its date, not its place in the study
    stop_after: int | None = None  # replicates that reach the best score (Besag and Clifford's sequential test)
    gumbel_ranks: float = 0  # `p_value` is the Gumbel one for ranks below this
    days_apart: float = 1  # from one analysis to the next
    # By default a recurrence interval uses the Gumbel tail for high ranks, if it fits. SaTScan's follows `p_value`.
    recurrence_from_p_value: bool = False

    def run(self, null: Replicates, best_score: float, runner: Runner, seconds_each: float = 0) -> Floats:
        """Return the null maxima. Early stopping cuts at a replicate, so chunk sizes cannot change them.

        If a replicate is known to be slow, chunks are kept to about a second, so the run can be watched and stopped.
        """
        replicates = range(self.replicates)
        size = max(1, min(runner.chunk_size, int(1 / max(seconds_each, 1e-9))))
        if (seconds := seconds_each * len(replicates)) > _LONG_SECONDS:
            log.info("This search needs about %s of one core. Ctrl-C stops it.", _duration(seconds))
        done, wanted = [], self.stop_after or len(replicates) + 1
        began = told = time.monotonic()
        with closing(runner.run(null, [replicates[first : first + size] for first in replicates[::size]])) as results:
            for maxima in results:
                exceeding = np.flatnonzero(maxima >= best_score - TIE)
                if len(exceeding) >= wanted:
                    done.append(maxima[: exceeding[wanted - 1] + 1])
                    break
                done.append(maxima)
                wanted -= len(exceeding)
                if (now := time.monotonic()) - told > _PROGRESS_SECONDS and (run := size * len(done)) < len(replicates):
                    told, left = now, (now - began) * (len(replicates) / run - 1)
                    log.info("%d of %d replicates done; about %s to go.", run, len(replicates), _duration(left))
        return np.concatenate(done)

    def judge(self, llr: float, maxima: Floats, analyses: int = 1) -> Significance:
        """Work out a score's p-values and recurrence interval, from null maxima taken over so many analyses."""
        rank = 1 + int(np.sum(maxima >= llr - TIE))
        stopped_early = len(maxima) < self.replicates
        rank_p = (rank - 1) / len(maxima) if stopped_early else rank / (1 + len(maxima))
        gumbel = gumbel_p(llr, maxima) if len(maxima) and maxima.std() > TIE else rank_p
        chance = p_value = gumbel if rank < self.gumbel_ranks else rank_p
        if gumbel != rank_p and not self.recurrence_from_p_value:
            chance = gumbel if rank < max(self.gumbel_ranks, GUMBEL_RANKS) and gumbel_fits(maxima) else rank_p
        if (analyses > 1 or self.recurrence_from_p_value) and chance < 1:
            chance = -math.expm1(math.log1p(-chance) / analyses)  # in any one of them
        return Significance(rank, p_value, rank_p, gumbel, self.days_apart / chance)


NO_REPLICATES = MonteCarlo(0)


def _duration(seconds: float) -> str:
    unit, length = ("hour", 3600) if seconds > 7200 else ("minute", 60) if seconds > 120 else ("second", 1)
    return counted(math.ceil(seconds / length), unit)


def gumbel_p(llr: float, maxima: Floats) -> float:
    """Return the upper tail of a Gumbel distribution fitted by moments (Xing and others 2009). Maxima must vary."""
    scale = float(maxima.std()) * math.sqrt(6) / math.pi
    location = float(maxima.mean()) - np.euler_gamma * scale
    return max(-math.expm1(-math.exp(min((location - llr) / scale, 700))), SMALLEST_P)


def gumbel_fits(maxima: Floats) -> bool:
    """Whether a Gumbel tail can be trusted. If most replicates have no cluster, it overstates every real one."""
    return bool(maxima.std() > TIE and np.mean(maxima == 0) <= 0.5)
