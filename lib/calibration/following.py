"""Follow injected outbreaks through a calibrated analysis.

Each outbreak is added by itself, and judged against the past that its day has without it. No replicates are drawn, so
these intervals are the tail's alone, with nothing of the textbook's: a few points at a given observed alert rate.
"""

import datetime as dt
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace

import numpy as np

from syndroscan.lib.analysis import Setup, denominator, detect, set_up, training_cutoff
from syndroscan.lib.arrays import Days
from syndroscan.lib.calibration.past import Past
from syndroscan.lib.calibration.tail import TOP
from syndroscan.lib.detect.scan import Candidate, apart
from syndroscan.lib.errors import InputError
from syndroscan.lib.evaluate.outbreaks import Outbreak
from syndroscan.lib.evaluate.sharing import Cases, Found, KeptNull
from syndroscan.lib.evaluate.trials import Signals, Trials, first_days, gather, until
from syndroscan.lib.expected.model import Model
from syndroscan.lib.history import History
from syndroscan.lib.replay import STOPPED
from syndroscan.lib.seams import Study
from syndroscan.lib.settings import Settings

MOST_UNUSABLE = 0.1  # of the days


@dataclass(frozen=True, eq=False)
class Followed:
    """One candidate over one period."""

    trials: Trials
    days_with_alert: int  # at its own `alert_days`, with no outbreak added


@dataclass(frozen=True, eq=False)
class Follow:
    """One candidate's days, for one worker."""

    history: History
    settings: Settings
    outbreaks: Sequence[Outbreak]
    days: Days
    failed: Days  # known outages
    run_id: str = ""

    def __call__(self) -> Followed | InputError:
        """What it found; or why it could not be run. A day on which it fails is one on which it finds nothing."""
        history, settings = replace(self.history, counts=self.history.counts.copy()), self.settings
        cases, background, hits, problems, alerts = gather(self.outbreaks), [], [], [], 0
        models: dict[dt.date, Model] = {}
        for day in self.days:
            if self.run_id in STOPPED:
                raise CancelledError
            known = until(history, day)
            try:
                setup, past = self._set_up(known, models)
            except InputError as error:
                problems.append(error)
                if len(problems) > MOST_UNUSABLE * len(self.days):
                    return problems[0]
                background.append(Signals.of(day, [(-1, 0.0, 1.0, 0.0)]))
                continue
            best = [_found(-1, each, past) for each in _windows(setup.study, past, True)] or [(-1, 0.0, 1.0, 0.0)]
            background.append(Signals.of(day, best))
            if best[0][3] >= settings.alert_days:
                one_day = replace(setup, settings=settings.model_copy(update={"correct_since": None}))
                alerts += any(cluster.alert for cluster in detect(one_day, KeptNull()).detection.clusters)
            hits.append(Signals.of(day, _detections(known, setup, past, cases.between(history.days[0], day))))
        return Followed(Trials(Signals.joined(background), Signals.joined(hits), first_days(self.outbreaks)), alerts)

    def _set_up(self, known: History, models: dict[dt.date, Model]) -> tuple[Setup, Past]:
        settings = self.settings
        fit, cutoff = denominator(settings).fit, training_cutoff(known, settings.max_days, settings.refit)
        if fit and cutoff not in models:
            models[cutoff] = fit(known, settings, cutoff)
        setup = set_up(known, settings, models.get(cutoff), self.failed)
        if not (setup.past and setup.past.is_enough):
            raise InputError(f"It has too little history to be calibrated on {known.date}.")
        return setup, setup.past


def _windows(study: Study, past: Past, just_one: bool) -> list[Candidate]:
    assert past.dispersion is not None
    return past.zones.candidates(study, past.dispersion, just_one)


def _found(trial: int, window: Candidate, past: Past) -> Found:
    chance = max(past.chance(window.llr, window.areas), 1e-300)
    return trial, window.llr, chance, past.step / chance


def _detections(known: History, setup: Setup, past: Past, cases: Cases) -> Iterator[Found]:
    """The counts are changed in place and put back, since a copy for each trial would cost more than its scan."""
    cases = cases[np.isin(cases.days, known.days)]
    for trial in np.unique(cases.between(setup.study.days[-setup.study.window], known.days[-1]).trials).tolist():
        own = cases[cases.trials == trial]
        cells = np.searchsorted(known.days, own.days), own.areas
        np.add.at(known.counts, cells, 1)
        study = denominator(setup.settings).study(known, setup.settings, setup.model)
        found = _detection(study, past, trial, own)
        np.subtract.at(known.counts, cells, 1)
        if found:
            yield found


def _detection(study: Study, past: Past, trial: int, own: Cases) -> Found | None:
    for just_one in (True, False):  # mostly the highest cluster is the outbreak's, or too weak for any to matter
        for window in apart(_windows(study, past, just_one)):
            if (found := _found(trial, window, past))[2] > TOP:
                return None
            if np.isin(own.areas[own.days >= study.days[-window.length]], window.areas).any():
                return found
    return None
