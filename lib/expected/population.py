"""Kleinman, Abrams, Kulldorff and Platt (2005): the two unadjusted denominators."""

from syndroscan.lib.errors import InputError
from syndroscan.lib.expected.model import Model
from syndroscan.lib.expected.study import conditioned, study_period
from syndroscan.lib.history import History
from syndroscan.lib.seams import Denominator, Study
from syndroscan.lib.settings import Settings


def _census(history: History, settings: Settings, _: Model | None) -> Study:
    people = history.census(study_period(history, settings))
    if people is None:
        raise InputError(
            "expected = census needs a 'population' column in the areas file. "
            "Add one, or use date-area-poisson, which needs none."
        )
    return conditioned(history, settings, people)


def _eligible(history: History, settings: Settings, _: Model | None) -> Study:
    people = history.eligible(study_period(history, settings))
    if people is None:
        raise InputError(
            "expected = eligible needs an 'eligible' column in the areas file, or a file of populations over time. "
            "Add one, or use census."
        )
    return conditioned(history, settings, people)


CENSUS = Denominator(_census)
ELIGIBLE = Denominator(_eligible)
