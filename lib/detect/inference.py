"""Monte Carlo inference: run the replicates, and turn a score into p-values and a recurrence interval."""

import logging
import math
import time
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.arrays import Floats
from syndroscan.lib.errors import Note, counted
from syndroscan.lib.seams import NullModel, Runner
from syndroscan.lib.settings import Settings

TIE = 1e-9  # scores this close are equal
STOP_AFTER = 50  # exceedances; Besag and Clifford's sequential test
GUMBEL_RANKS = 10  # a rank below this is too coarse for a recurrence interval
SMALLEST_P = 1e-300
_LONG_SECONDS, _PROGRESS_SECONDS = 60, 10

log = logging.getLogger("syndroscan")


@dataclass(frozen=True)
class Significance:
    """How surprising one score is."""

    p_value: float
    rank_p: float
    gumbel_p: float
    recurrence_days: float
    alert: bool


def run_replicates(
    null: NullModel, best_score: float, settings: Settings, runner: Runner, seconds_each: float = 0
) -> Floats:
    """The null maxima. Early stopping cuts at a replicate, never at a chunk, so chunking cannot change them.

    If a replicate is known to be slow, chunks are kept to about a second, so that the run can be watched and stopped.
    """
    replicates = range(settings.replicates)
    size = max(1, min(runner.chunk_size, int(1 / max(seconds_each, 1e-9))))
    if (seconds := seconds_each * len(replicates)) > _LONG_SECONDS:
        log.info("This search needs about %s of one core. Ctrl-C stops it.", _duration(seconds))
    done, wanted = [], STOP_AFTER
    began = told = time.monotonic()
    with closing(runner.run(null, [replicates[first : first + size] for first in replicates[::size]])) as results:
        for maxima in results:
            exceeding = np.flatnonzero(maxima >= best_score - TIE)
            if settings.stop_early and len(exceeding) >= wanted:
                done.append(maxima[: exceeding[wanted - 1] + 1])
                break
            done.append(maxima)
            wanted -= len(exceeding)
            if (now := time.monotonic()) - told > _PROGRESS_SECONDS and (run := size * len(done)) < len(replicates):
                told, left = now, (now - began) * (len(replicates) / run - 1)
                log.info("%d of %d replicates done; about %s to go.", run, len(replicates), _duration(left))
    return np.concatenate(done)


def _duration(seconds: float) -> str:
    unit, length = ("hour", 3600) if seconds > 7200 else ("minute", 60) if seconds > 120 else ("second", 1)
    return counted(math.ceil(seconds / length), unit)


def gumbel_p(llr: float, maxima: Floats) -> float:
    """The upper tail of a Gumbel distribution fitted by moments (Xing and others 2009). The maxima must vary."""
    scale = float(maxima.std()) * math.sqrt(6) / math.pi
    location = float(maxima.mean()) - np.euler_gamma * scale
    return max(-math.expm1(-math.exp(min((location - llr) / scale, 700))), SMALLEST_P)


def gumbel_fits(maxima: Floats) -> bool:
    """False when so many replicates have no cluster at all that a Gumbel tail would overstate every real one."""
    return bool(maxima.std() > TIE and np.mean(maxima == 0) <= 0.5)


def judge(llr: float, maxima: Floats, settings: Settings, analyses: int = 1, step: int = 1) -> Significance:
    """Judge a score against null maxima taken over so many analyses, `step` days apart."""
    exceeding = int(np.sum(maxima >= llr - TIE))
    stopped_early = len(maxima) < settings.replicates
    rank = exceeding / len(maxima) if stopped_early else (1 + exceeding) / (1 + len(maxima))
    gumbel = gumbel_p(llr, maxima) if maxima.std() > TIE else rank
    p_value = gumbel if settings.p_values == "gumbel" else rank
    in_tail = settings.p_values == "gumbel" or 1 + exceeding < GUMBEL_RANKS
    chance = gumbel if in_tail and gumbel_fits(maxima) else rank
    if analyses > 1 and chance < 1:
        chance = -math.expm1(math.log1p(-chance) / analyses)  # in any one of them
    recurrence_days = step / chance
    return Significance(p_value, rank, gumbel, recurrence_days, recurrence_days >= settings.alert_days)


def caveats(maxima: Floats, settings: Settings, analyses: int = 1, step: int = 1) -> list[Note]:
    """What to tell the user about clusters judged against these maxima."""
    if gumbel_fits(maxima) or len(maxima) < settings.replicates:
        return []
    longest = (1 + settings.replicates) * analyses * step
    text = (
        "The null scores are too sparse for a Gumbel curve, so recurrence intervals come from ranks and cannot pass "
        f"{longest:,} days. Use more replicates to see further."
    )
    return [Note(text, serious=longest < settings.alert_days)]
