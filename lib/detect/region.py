"""The whole region's total over exactly `max_days` days, as in the time-series method of Kleinman and Abrams (2008)."""

import numpy as np
from scipy import stats

from syndroscan.lib.detect.exact import exact_cluster
from syndroscan.lib.seams import Detection, Runner, Study
from syndroscan.lib.settings import Settings


def examine_region(study: Study, settings: Settings, _: Runner) -> Detection:
    """The tail is negative binomial with the dispersion of past forecast errors, or Poisson if they show none."""
    observed, expected = int(study.counts[-study.window :].sum()), float(study.expected[-study.window :].sum())
    if observed <= expected:
        return Detection((), np.zeros(0))
    if study.dispersion * expected > 1e-6:
        p_value = stats.nbinom.sf(observed - 1, 1 / study.dispersion, 1 / (1 + study.dispersion * expected))
    else:
        p_value = stats.poisson.sf(observed - 1, expected)
    return Detection((exact_cluster(study, settings, None, float(p_value), tests=1),), np.zeros(0))
