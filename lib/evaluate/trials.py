"""Follow outbreaks day by day through an analysis, so that its sensitivity and delay can be read at any threshold.

Each outbreak is added to the background by itself and taken out again. A detection is a reported cluster whose areas
and days hold one of its cases. A scan's cluster that every replicate equals or beats is no signal at any threshold.
"""

import datetime as dt
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from syndroscan.lib.analysis import DayResult, denominator, detect, set_up, training_cutoff
from syndroscan.lib.arrays import Bools, Days, Floats, Ints
from syndroscan.lib.detect.zones import Sites
from syndroscan.lib.errors import InputError
from syndroscan.lib.evaluate.feedback import forecast_response
from syndroscan.lib.evaluate.outbreaks import Outbreak
from syndroscan.lib.evaluate.sharing import Cases, Found, KeptNull, SharedDay, best_detecting
from syndroscan.lib.expected.model import Model
from syndroscan.lib.history import History, as_date
from syndroscan.lib.settings import Settings


@dataclass(frozen=True, eq=False)
class Signals:
    """Best clusters, a row each."""

    trial: Ints  # the outbreak's place in the list; -1 for the background
    day: Days
    llr: Floats
    p_value: Floats
    recurrence_days: Floats

    @classmethod
    def of(cls, day: np.datetime64, found: Iterable[Found]) -> "Signals":
        """One day's."""
        trial, llr, p_value, recurrence = np.array(list(found), float).reshape(-1, 4).T
        return cls(trial.astype(np.int64), np.full(len(trial), day, "datetime64[D]"), llr, p_value, recurrence)

    @classmethod
    def joined(cls, parts: Iterable["Signals"]) -> "Signals":
        """Several, in order of trial and then of day."""
        parts = [cls.of(np.datetime64(0, "D"), ()), *parts]
        whole = cls(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(cls)))
        return whole[np.lexsort((whole.day, whole.trial))]

    def records(self) -> "Signals":
        """Of joined rows, those that beat all of their trial's earlier ones: no other is a first detection."""
        rank = np.unique(self.recurrence_days, return_inverse=True)[1] + self.trial * (len(self.trial) + 1)
        return self[rank > np.append(-np.inf, np.maximum.accumulate(rank)[:-1])]

    def __getitem__(self, chosen: Ints | Bools) -> "Signals":
        return Signals(*(getattr(self, field.name)[chosen] for field in fields(self)))


@dataclass(frozen=True, eq=False)
class Trials:
    """What one analysis made of the background and of each outbreak. Thresholds are recurrence intervals, in days."""

    background: Signals  # a row for each day analysed; with no signal, its score and recurrence interval are 0
    hits: Signals  # a row for each outbreak and day with a detection, in order of outbreak and then of day
    first_days: Days  # [trial] of each outbreak's first case

    def alert_rate(self, threshold: float) -> float:
        """The share of the background's days that alert."""
        return float(np.mean(self.background.recurrence_days >= threshold))

    def delays(self, threshold: float, among: Bools | None = None) -> Floats:
        """[trial] days from the first case to the first detection; NaN if there is none. `among` picks from `hits`."""
        alerts = self.hits.recurrence_days >= threshold
        hits = self.hits[alerts if among is None else alerts & among]
        trials, first = np.unique(hits.trial, return_index=True)
        delays = np.full(len(self.first_days), np.nan)
        delays[trials] = (hits.day[first] - self.first_days[trials]).astype(float)
        return delays

    def sensitivity(self, threshold: float) -> float:
        """The share of the outbreaks that are detected."""
        return float(np.mean(~np.isnan(self.delays(threshold))))


class Follower:
    """Analyses a history a day at a time. `real[trial]` says that a trial's cases are in the counts already."""

    def __init__(self, history: History, settings: Settings, cases: Cases, real: Bools) -> None:
        self._history, self._cases, self._real, self._sites = history, cases, real, Sites.of(history.areas)
        self._settings = settings.model_copy(update={"stop_early": False, "calibrate": False})
        self._models: dict[dt.date, Model] = {}
        self._responses: dict[np.datetime64, Floats | None] = {}

    def background(self, day: np.datetime64) -> SharedDay:
        """Analyse a covered day with nothing added."""
        kept = KeptNull()
        result = self._analyse(until(self._history, day), self._models, kept)
        return SharedDay(result, kept, self._sites, self._response(day) if self._settings.shape == "region" else None)

    def detections(self, shared: SharedDay, exact: bool, among: Ints | None = None) -> Signals:
        """That day's best detecting cluster in every trial, or in those named."""
        day = shared.background.study.days[-1]
        cases = self._cases.between(self._history.days[0], day)
        cases = cases if among is None else cases[np.isin(cases.trials, among)]
        return Signals.of(day, self._found(until(self._history, day), shared, cases, exact or shared.is_sparse))

    def _response(self, day: np.datetime64) -> Floats | None:
        """As of the month's first day. Without one, each trial has a fit of its own."""
        if self._settings.denominator == "given":
            return np.zeros(1)
        days = self._history.days
        if (first := days[np.searchsorted(days, day.astype("datetime64[M]"))]) not in self._responses:
            try:
                self._responses[first] = forecast_response(until(self._history, first), self._settings)
            except InputError:  # too little history
                self._responses[first] = None
        return self._responses[first]

    def _found(self, history: History, shared: SharedDay, cases: Cases, exact: bool) -> Iterator[Found]:
        background, real, together = shared.background, self._real, shared.is_steady and not exact
        study = background.study
        active = np.unique(cases.between(study.days[-study.window], study.days[-1]).trials)
        for trial in active[real[active] | (not together)].tolist():
            own = cases[cases.trials == trial]
            if real[trial]:
                yield from best_detecting(background, trial, own)
            elif exact:
                untouched = {cutoff: fit for cutoff, fit in self._models.items() if cutoff <= as_date(own.days[0])}
                result = self._analyse(with_cases(history, own.days, own.areas), untouched, KeptNull())
                yield from best_detecting(result, trial, own)
            else:
                setup = set_up(with_cases(history, own.days, own.areas), self._settings, background.model)
                yield from shared.one(setup, trial, own)
        if together and len(active):
            yield from shared.together(cases[~real[cases.trials]] if real.any() else cases)

    def _analyse(self, history: History, models: dict[dt.date, Model], kept: KeptNull) -> DayResult:
        settings = self._settings
        fit, cutoff = denominator(settings).fit, training_cutoff(history, settings.max_days, settings.refit)
        if fit and cutoff not in models:
            models[cutoff] = fit(history, settings, cutoff)
        setup = set_up(history, settings, models.get(cutoff))
        if settings.shape != "area":
            return detect(setup, kept)
        bare = replace(setup, study=replace(setup.study, ahead=None))  # no table of thresholds, and no note of its lack
        return replace(detect(bare, kept), notes=setup.notes)


def best_of(shared: SharedDay) -> Signals:
    """The background's one row."""
    signals = [cluster for cluster in shared.background.detection.clusters[:1] if cluster.rank_p != 1]
    best = [(-1, each.llr, each.p_value, each.recurrence_days) for each in signals] or [(-1, 0.0, 1.0, 0.0)]
    return Signals.of(shared.background.study.days[-1], best)


def follow(
    history: History, settings: Settings, outbreaks: Sequence[Outbreak], days: Days | None = None, exact: bool = False
) -> Trials:
    """Analyse each covered one of `days` (by default, those that an outbreak's cases can be scanned on).

    `history` runs to the last of them; each day sees only what came before it, with models fitted when `refit` says.
    Trials share the background day's fit, circles and null maxima, unless `exact` or the day is sparse. Every
    replicate is run, and recurrence intervals are nominal, not calibrated. Spans can be followed apart: see `joined`.
    """
    cases, real = gather(outbreaks), np.array([outbreak.real for outbreak in outbreaks], bool)
    if days is None:
        days = np.unique(np.unique(cases.days)[:, None] + np.arange(settings.max_days))
    follower, background, hits = Follower(history, settings, cases, real), [], []
    for day in np.intersect1d(days, history.days):
        shared = follower.background(day)
        background.append(best_of(shared))
        hits.append(follower.detections(shared, exact))
    return Trials(Signals.joined(background), Signals.joined(hits), first_days(outbreaks))


def joined(parts: Sequence[Trials]) -> Trials:
    """The same outbreaks, followed over different days."""
    background, hits = (Signals.joined(getattr(part, name) for part in parts) for name in ("background", "hits"))
    return Trials(background, hits, parts[0].first_days)


def first_days(outbreaks: Sequence[Outbreak]) -> Days:
    """[trial] the day of each one's first case."""
    return np.array([outbreak.first_day for outbreak in outbreaks], "datetime64[D]")


def gather(outbreaks: Sequence[Outbreak]) -> Cases:
    """All their cases."""
    trials = np.repeat(np.arange(len(outbreaks), dtype=np.int32), [len(outbreak.days) for outbreak in outbreaks])
    days = np.concatenate([np.array([], "datetime64[D]"), *(outbreak.days for outbreak in outbreaks)])
    areas = np.concatenate([np.array([], np.int32), *(outbreak.areas for outbreak in outbreaks)], dtype=np.int32)
    return Cases(trials, days, areas)[np.argsort(days, kind="stable")]


def until(history: History, day: np.datetime64) -> History:
    """The history as it stood on an earlier day."""
    end = int(np.searchsorted(history.days, day, side="right"))
    strata = history.strata and replace(history.strata, counts=history.strata.counts[:, :end])
    return replace(history, date=as_date(day), days=history.days[:end], counts=history.counts[:end], strata=strata)


def with_cases(history: History, days: Days, areas: Ints) -> History:
    """A copy with these cases added. Those of days that the data do not cover are lost."""
    counts, covered = history.counts.copy(), np.isin(days, history.days)
    np.add.at(counts, (np.searchsorted(history.days, days[covered]), areas[covered]), 1)
    return replace(history, counts=counts)
