"""What the detectors with exact tests share."""

import math
from collections.abc import Sequence

from syndroscan.lib.detect.inference import SMALLEST_P
from syndroscan.lib.history import as_date
from syndroscan.lib.seams import Cluster, Study
from syndroscan.lib.settings import Settings


def recurrence(p_value: float, tests: int) -> float:
    """Days between p-values this small, with so many tests a day (Kleinman, Lazarus and Platt 2004)."""
    return 1 / (max(p_value, SMALLEST_P) * tests)


def exact_cluster(study: Study, settings: Settings, area: int | None, p_value: float, tests: int) -> Cluster:
    """One area, or the whole region, over all the scanned days. Its score is the unconditioned Poisson one."""
    inside: Sequence[int] = range(len(study.areas)) if area is None else [area]
    observed = int(study.counts[-study.window :, inside].sum())
    expected = float(study.expected[-study.window :, inside].sum())
    days = study.step * recurrence(p_value, tests)
    return Cluster(
        areas=tuple(study.areas.codes[k] for k in inside),
        start=as_date(study.days[-study.window]),
        end=as_date(study.days[-1]),
        observed=observed,
        expected=expected,
        llr=max(0.0, observed * math.log(observed / expected) - (observed - expected)),
        p_value=max(p_value, SMALLEST_P),
        rank_p=None,
        gumbel_p=None,
        recurrence_days=days,
        alert=days >= settings.alert_days,
        centre=None if area is None else study.areas.codes[area],
        radius_km=None if area is None else 0.0,
    )
