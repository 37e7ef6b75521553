"""Xing and others (2009) ask that the method be chosen by the data. Choose it on one period; report on a later one."""

import json
import logging
from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from syndroscan.lib.core import Days, InputError, JobRunner
from syndroscan.lib.data import History
from syndroscan.lib.methods.settings import Settings
from syndroscan.lib.simulation.following import Following
from syndroscan.lib.simulation.outbreaks import OutbreakCases, OutbreakShape, first_case_days
from syndroscan.lib.simulation.signals import NO_SIGNAL, Signals, Trials
from syndroscan.lib.studies.jobs import run_jobs
from syndroscan.lib.studies.recommend.candidates import DateRange, label, outbreaks_in, usual_decay_km
from syndroscan.lib.studies.recommend.ranking import Draws, Estimate, measure
from syndroscan.lib.studies.recommend.request import Request

FINALISTS = 3
FEWEST_OUTBREAKS = 5
MOST_FAILURES = 0.1  # the share of days on which a candidate may fail. On those it finds nothing
_SIZES = tuple(round(10 * 2 ** (k / 2)) for k in range(24))


log = logging.getLogger("syndroscan")


@dataclass(frozen=True, eq=False)
class Measured:
    """One candidate on one period."""

    settings: Settings
    current: bool
    draws: Draws
    days_with_alert: int

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        draws = self.draws
        figures = {"sensitivity": draws.sensitivity, "delay_days": draws.delay, "wait_days": draws.wait}
        return {
            "label": label(self.settings),
            "settings": own_settings(self.settings),
            "current": self.current,
            "alert_rate": draws.alert_rate,
            **{key: (found := Estimate.of(each)) and asdict(found) for key, each in figures.items()},
            "days_with_alert": self.days_with_alert,
        }


@dataclass(frozen=True, eq=False)
class Round:
    """Some candidates on one period."""

    period: DateRange
    days: int
    outbreaks: int
    measured: tuple[Measured, ...]
    warnings: tuple[str, ...]

    def ranked(self) -> "Round":
        """By the wait for a detection, which is short if outbreaks are found often and soon. Ties keep their order."""
        return replace(self, measured=tuple(sorted(self.measured, key=lambda each: each.draws.wait[0])))

    def to_dict(self) -> dict[str, Any]:
        """As JSON values."""
        span = {"from": str(self.period.first), "to": str(self.period.last)}
        tallies = {"days": self.days, "outbreaks": self.outbreaks}
        return {**span, **tallies, "candidates": [each.to_dict() for each in self.measured]}


@dataclass(frozen=True, eq=False)
class Contest:
    """One stream, and how candidates are to be measured on it."""

    history: History
    current: Settings
    failed: Days
    request: Request
    run_id: str = ""

    def signal(self, cases: int) -> OutbreakShape:
        """The outbreaks' shape."""
        return OutbreakShape(cases=cases, decay_km=self.request.decay_km or usual_decay_km(self.history.areas))

    def size(self, settings: Settings, period: DateRange, runner: JobRunner) -> int:
        """The fewest cases of which this candidate finds half, in steps of √2: there, candidates differ most."""
        if self.request.cases:
            return self.request.cases
        pilot = replace(self, request=self.request.model_copy(update={"every": max(self.request.every, 5)}))
        days, best = len(period.days(self.history, self.current, self.failed)), (-1.0, -_SIZES[0])
        per_area = self.history.counts[-days:].mean() if days else 0
        for cases in (size for size in _SIZES if size >= 5 * per_area**0.5):
            try:
                found = pilot.play([settings], period, cases, runner, quiet=True).measured[0].draws.sensitivity[0]
            except InputError:
                if best[0] < 0:
                    raise
                break  # the caps leave no room for so many
            best = max(best, (found, -cases))
            if found >= 0.5 or cases > 100 * (1 + per_area):
                break
        return -best[1]

    def play(
        self, entrants: Sequence[Settings], period: DateRange, cases: int, runner: JobRunner, quiet: bool = False
    ) -> Round:
        """Give each the same outbreaks, and set each to the same observed alert rate."""
        history, request, signal = self.history, self.request, self.signal(cases)
        days = period.days(history, self.current, self.failed)
        outbreaks = outbreaks_in(history, period, days, signal, request.seed, request.every)
        if len(outbreaks) < FEWEST_OUTBREAKS:
            raise InputError(
                f"{period.first} to {period.last} has too few sound days for {FEWEST_OUTBREAKS} outbreaks. "
                "Choose other dates, or lower every."
            )
        added, real = OutbreakCases.of(outbreaks), np.zeros(len(outbreaks), bool)
        jobs, results = [Following(history, each, days, added, real, outages=self.failed) for each in entrants], {}
        for job, found in run_jobs(jobs, runner, self.run_id):
            results[job] = found
            if not quiet:
                log.info("%s to %s: %d of %d candidates done", period.first, period.last, len(results), len(entrants))
        measured, warnings = [], []
        for job in jobs:
            settings, found = job.settings, results[job]
            if len(found.failures) > MOST_FAILURES * len(days):
                warnings.append(
                    f"Left out from {period.first}: {label(settings)}. {next(iter(found.failures.values()))}"
                )
                continue
            background = Signals.joined([found.background, *(Signals.of(day, [NO_SIGNAL]) for day in found.failures)])
            trials = Trials(background, found.hits, first_case_days(outbreaks))
            draws = measure(trials, request.alert_rate, signal.length + history.step - 1)
            measured.append(Measured(settings, settings == self.current, draws, found.alerts))
        if not measured:
            raise InputError(f"No candidate could be run. {warnings[0]}")
        return Round(period, len(days), len(outbreaks), tuple(measured), tuple(warnings))


def finalists(chosen: Round) -> list[Settings]:
    """The leaders, and the current analysis."""
    return [each.settings for place, each in enumerate(chosen.measured) if place < FINALISTS or each.current]


def own_settings(settings: Settings) -> dict[str, Any]:
    """Those that a workspace would not have by default."""
    given = settings.model_dump(mode="json", exclude_defaults=True) | {"max_days": settings.max_days}
    return {key: each for key, each in given.items() if (key, each) != ("stop_early", True)}


@dataclass(frozen=True, eq=False)
class Recommendation:
    """One run of `recommend`. The choice is made on `chosen_on` alone."""

    run_id: str
    analysis: str
    syndrome: str
    alert_rate: float
    signal: OutbreakShape
    chosen_on: Round
    reported_on: Round
    notes: tuple[str, ...] = ()

    @property
    def settings(self) -> Settings:
        """The best candidate's."""
        return self.chosen_on.measured[0].settings

    @property
    def toml(self) -> str:
        """To paste into syndroscan.toml."""
        plain = self.analysis.isascii() and self.analysis.replace("-", "").replace("_", "").isalnum()
        lines = [f"{key} = {json.dumps(each, ensure_ascii=False)}" for key, each in own_settings(self.settings).items()]
        return "\n".join([f"[analyses.{self.analysis if plain else json.dumps(self.analysis)}]", *lines, ""])

    @property
    def days_gained(self) -> Estimate | None:
        """How much shorter the wait was than the current analysis's, on the later period; None if it is that one."""
        waits = {each.settings: each.draws.wait for each in self.reported_on.measured}
        current = [each.settings for each in self.reported_on.measured if each.current]
        if not current or self.settings not in waits or current[0] == self.settings:
            return None
        return Estimate.of(waits[current[0]] - waits[self.settings])

    @property
    def warnings(self) -> list[str]:
        """Candidates that could not be run, and reasons to doubt the ranking."""
        found = self.chosen_on.measured[0].draws.sensitivity[0]
        size = "The best candidate found {:.0%} of the outbreaks, so the ranking says little. {} cases."
        doubts = [] if 0.1 <= found < 1 else [size.format(found, "Raise" if found < 0.1 else "Lower")]
        return [*self.notes, *self.chosen_on.warnings, *self.reported_on.warnings, *doubts]

    def to_dict(self) -> dict[str, Any]:
        """The document that `syndroscan recommend --json` prints."""
        return {
            "run_id": self.run_id,
            "analysis": self.analysis,
            "syndrome": self.syndrome,
            "settings": own_settings(self.settings),
            "toml": self.toml,
            "alert_rate": self.alert_rate,
            "outbreaks": self.signal.model_dump(mode="json"),
            "chosen_on": self.chosen_on.to_dict(),
            "reported_on": self.reported_on.to_dict(),
            "days_gained": (gain := self.days_gained) and asdict(gain),
            "warnings": self.warnings,
        }
