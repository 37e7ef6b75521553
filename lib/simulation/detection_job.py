"""Run an analysis day by day, and record when it detects each outbreak. The studies and `recommend` all use this.

Each outbreak is a trial: it is added to the background counts by itself, and taken out again. A detection is a reported
cluster whose areas and days hold one of its cases.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from syndroscan.lib.analysis.day import NO_DAYS, scheduled_model, set_up
from syndroscan.lib.core import Bools, Days, Floats, InputError, check_cancelled
from syndroscan.lib.data import History
from syndroscan.lib.methods import Settings
from syndroscan.lib.simulation.calibrated_day import CalibratedDay
from syndroscan.lib.simulation.outbreaks import OutbreakCases
from syndroscan.lib.simulation.shared_day import FitCache, SharedDay
from syndroscan.lib.simulation.signals import Signals


@dataclass(frozen=True, eq=False)
class DetectionResult:
    """What a `DetectionJob` found."""

    background: Signals  # a row for each day analysed
    hits: Signals  # a row for each trial and day with a detection
    alerts: int  # background days that alert at the analysis's own `alert_days`
    failures: Mapping[np.datetime64, str]  # why a day could not be analysed; the daily run would have failed too
    notes: Sequence[str]  # of the last day analysed
    checks: Floats  # [check, 2] its recurrence interval with sharing (see shared_day.py), and without


@dataclass(frozen=True, eq=False)
class DetectionJob:
    """Some days of one analysis, as a job for one worker. Each day is analysed with only the counts up to it."""

    history: History  # up to the last of the days, or further
    settings: Settings
    days: Days
    cases: OutbreakCases
    real: Bools  # [trial] its cases are in the counts already
    exact: bool = False  # give each trial its own fit and replicates; not for calibrated analyses
    checks: OutbreakCases | None = None  # trials and days to do exactly as well
    outages: Days = field(default_factory=NO_DAYS.copy)  # that calibration must not learn from

    def __call__(self, run_id: str | None = None) -> DetectionResult:
        """Analyse each day, with nothing added and then with each trial that has a case in the days scanned."""
        history, cache = replace(self.history, counts=self.history.counts.copy()), FitCache()
        background, hits, failures, checks, alerts, notes = [], [], {}, [], 0, []
        for day in self.days:
            check_cancelled(run_id)
            known, cases = history.until(day), self.cases.between(history.days[0], day)
            try:
                model = scheduled_model(known, self.settings, cache.models)
                setup = set_up(known, self.settings, model, self.outages, ahead=False)
                analysed = CalibratedDay(known, setup) if self.settings.calibrate else SharedDay(known, setup, cache)
            except InputError as error:
                failures[day] = str(error)
                continue
            background.append(Signals.of(day, [analysed.best]))
            hits.append(Signals.of(day, analysed.detections(cases, self.real, self.exact)))
            alerts, notes = alerts + analysed.alerts, [note.text for note in analysed.notes]
            for trial in self.checks.between(day, day).trials if self.checks else ():
                exact = Signals.of(day, analysed.detections(cases[cases.trials == trial], self.real, exact=True))
                checks.append([way.recurrence_days[way.trial == trial].sum() for way in (hits[-1], exact)])
        tables = Signals.joined(background), Signals.joined(hits)
        return DetectionResult(*tables, alerts, failures, notes, np.array(checks, float).reshape(-1, 2))
