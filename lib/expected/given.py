"""The user's own expected counts."""

from dataclasses import replace

import numpy as np

from syndroscan.lib.errors import InputError
from syndroscan.lib.expected.model import Model
from syndroscan.lib.expected.study import days_ahead, study_period, weighted_study
from syndroscan.lib.history import History
from syndroscan.lib.seams import Denominator, Study
from syndroscan.lib.settings import Settings


def _study(history: History, settings: Settings, _: Model | None) -> Study:
    days, given = study_period(history, settings), history.figures.get("expected")
    if given is None or np.isnan(given.on(days[-1:])).all():
        raise InputError(
            f"expected = given has no figures for {history.date}. "
            "Supply a file of date,area,expected: with --given, or in a workspace with ingest."
        )
    days = days[~np.isnan(given.on(days)).all(axis=1)]
    study = weighted_study(
        history, settings, days, np.nan_to_num(given.on(days)), are_means=True, lack="an expected count"
    )
    ahead = given.on(days_ahead(history))
    return replace(study, ahead=np.nan_to_num(ahead[np.logical_and.accumulate(~np.isnan(ahead).all(axis=1))]))


GIVEN = Denominator(_study)
