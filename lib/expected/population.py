"""Kleinman, Abrams, Kulldorff and Platt (2005): the two unadjusted denominators."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from syndroscan.lib.arrays import Days, Floats
from syndroscan.lib.errors import InputError
from syndroscan.lib.expected.model import Model
from syndroscan.lib.expected.study import DAYS_AHEAD, study_period, weighted_study
from syndroscan.lib.history import History
from syndroscan.lib.seams import Denominator, Study
from syndroscan.lib.settings import Settings


def _study(
    count_people: Callable[[History, Days], Floats | None],
    need: str,
    history: History,
    settings: Settings,
    _: Model | None,
) -> Study:
    days = study_period(history, settings)
    if (people := count_people(history, days)) is None:
        raise InputError(
            f"expected = {settings.expected} needs {need}. Add one, or use a method that needs none, such as w2."
        )
    study = weighted_study(history, settings, days, people, are_means=False)
    return replace(study, ahead=np.tile(study.expected[-1], (DAYS_AHEAD, 1)))


CENSUS = Denominator(partial(_study, History.census, "a 'population' column in the areas file"))
ELIGIBLE = Denominator(
    partial(_study, History.eligible, "an 'eligible' column in the areas file, or a populations file")
)
