"""Backfill what an analysis would have scored on each earlier day, from the days before that one.

The past is worked out from the day's own history, and never read from earlier runs. So it does not matter which days
were run before, or in what order, and a corrected count reaches every day that it should.
"""

import datetime as dt
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from syndroscan.lib.arrays import Bools, Days, Floats, Ints
from syndroscan.lib.calibration import promise
from syndroscan.lib.calibration.dispersion import Dispersion, fit_dispersion
from syndroscan.lib.calibration.memory import MEMORY, day_keys, question_key
from syndroscan.lib.calibration.outages import outages
from syndroscan.lib.calibration.scores import Zones, by_cell
from syndroscan.lib.calibration.tail import Tail, fit_tail, tail_start
from syndroscan.lib.detect.inference import TIE
from syndroscan.lib.errors import InputError
from syndroscan.lib.expected.model import Model
from syndroscan.lib.expected.regression import REGRESSION, fitted_means
from syndroscan.lib.expected.study import excluded, study_period, weighted_study
from syndroscan.lib.history import History, as_date
from syndroscan.lib.seams import Denominator, Study
from syndroscan.lib.settings import Settings

# By days between analyses. Whole years hold every season, and one alone says little of what comes once a year.
SCORE_DAYS, FEWEST_SCORES = {1: 730, 7: 3 * 364}, {1: 60, 7: 30}
DISPERSION_DAYS, FEWEST_FOR_DISPERSION = {1: 182, 7: 364}, 14
WEEK, LONGEST_OUTBREAK, _QUARTER = 7, 91, 92  # days


@dataclass(frozen=True, eq=False)
class Past:
    """What a day is judged against: the earlier days' best standardised scores, and the dispersion in force."""

    zones: Zones
    dispersion: Dispersion | None
    date: np.datetime64
    step: int
    days: Days
    scores: Floats  # [day]
    cells: tuple[Ints, ...]  # [day] the zone that had the score
    inflation: float | None = None  # of the textbook's intervals, if they have held well enough to go by
    _tails: dict[tuple[int, ...], Tail] = field(default_factory=dict, init=False)

    @property
    def is_enough(self) -> bool:
        """Whether there is history enough to calibrate by."""
        return self.dispersion is not None and len(self.days) >= FEWEST_SCORES[self.step]

    def as_bytes(self) -> bytes:
        """All that a judgement takes from the past, to be hashed."""
        spread = self.dispersion
        arrays = (self.days, self.scores, *self.cells, *((spread.extra, spread.usual, spread.shared) if spread else ()))
        return b"|".join(array.tobytes() for array in arrays) + repr(self.inflation).encode()

    def chance(self, score: float, cells: Ints | list[int]) -> float:
        """That a day's best score is at least this zone's. The days of an outbreak under way there have no say."""
        return self.tail(self.under_way(cells) if score > self._start else ()).chance(score)

    def under_way(self, cells: Ints | list[int]) -> tuple[int, ...]:
        """The latest high days whose zones meet this one, back to a gap of over a week."""
        inside, since, found = set(map(int, cells)), self.date, []
        for day in self._high:
            if since - self.days[day] > np.timedelta64(WEEK - 1 + self.step, "D"):
                break
            if not inside.isdisjoint(self.cells[day].tolist()):
                since = self.days[day]
                found.append(day)
        return tuple(found)

    def ongoing(self) -> tuple[int, ...]:
        """The days of an outbreak under way anywhere: that of the last week's highest day."""
        latest = [day for day in self._high if self.days[day] >= self.date - WEEK]
        return self.under_way(self.cells[max(latest, key=lambda day: self.scores[day])]) if latest else ()

    def tail(self, without: tuple[int, ...] = ()) -> Tail:
        """The tail of the scores, less those of some days."""
        assert self.dispersion is not None
        if without not in self._tails:
            longest_run = WEEK + (self.zones.settings.max_days - 1) // self.step
            self._tails[without] = fit_tail(np.delete(self.scores, without), self.dispersion.excess_share, longest_run)
        return self._tails[without]

    @cached_property
    def _start(self) -> float:
        """Where the tail starts, by the older half of the days if that is lower: an outbreak may fill the newer."""
        return min(tail_start(self.scores), tail_start(self.scores[: len(self.scores) // 2])) + TIE

    @cached_property
    def _high(self) -> list[int]:
        newer = np.arange(len(self.days)) >= len(self.days) // 2
        recent = newer & (self.days >= self.date - LONGEST_OUTBREAK)
        return [int(day) for day in np.flatnonzero(recent & (self.scores > self._start))[::-1]]


def look_back(
    history: History,
    settings: Settings,
    study: Study,
    method: Denominator,
    cutoff: Callable[[History], dt.date],
    failed: Days,
) -> Past:
    """The past of the day of this study. `cutoff` says where a day's model stops, and `failed` are known outages."""
    with MEMORY.turn:
        return _Backfill(history, settings, study, method, cutoff, failed).past()


@dataclass(frozen=True, eq=False)
class _Backfill:
    """Days are rows of the history. Whatever is worked out for one depends on no later row."""

    history: History
    settings: Settings
    today: Study
    method: Denominator
    cutoff: Callable[[History], dt.date]
    failed: Days
    _latest_means: list[tuple[Model, int, Floats]] = field(default_factory=list)

    def past(self) -> Past:
        history, last = self.history, len(self.history.days) - 1
        rows = range(self._row(history.days[-1] - SCORE_DAYS[history.step]), last)
        size = len(history.areas)
        found = [(row, MEMORY.recall("score", self._keys[row + 1], size, lambda: self._best(row))) for row in rows]  # noqa: B023
        scored = [(row, *best) for row, best in found if best]
        past = Past(
            self._zones,
            self._dispersion(last),
            history.days[-1],
            history.step,
            history.days[[row for row, *_ in scored]],
            np.array([score for _, score, *_ in scored], float),
            tuple(cells for _, _, cells, _ in scored),
        )
        ongoing = past.ongoing() if past.is_enough else ()
        suspicion = {row: max(score, lone) for k, (row, score, _, lone) in enumerate(scored) if k not in ongoing}
        return replace(past, inflation=self._inflation(suspicion, past.dispersion))

    def _inflation(self, suspicion: dict[int, float], dispersion: Dispersion | None) -> float | None:
        """Only the days with the highest scores can have had a long interval, so only those are scanned."""
        stop, settings = self._row(self.history.days[-1] - promise.LATEST_DAYS), self.settings
        whole = np.asarray(~self._left_out.any(axis=1))
        rows = [row for row in suspicion if row < stop and whole[max(0, row + 1 - self.today.window) : row + 1].all()]
        nearly_poisson = dispersion is not None and dispersion.excess_share <= promise.MOST_EXCESS
        if not (settings.is_scan and nearly_poisson and len(rows) >= promise.FEWEST_DAYS):
            return None
        suspects = sorted(rows, key=lambda row: -suspicion[row])[: round(promise.SUSPECTS * len(rows))]
        highest = [self._textbook_days(row) / self.history.step for row in sorted(suspects)]
        return promise.inflation(np.array(highest), len(rows))

    def _textbook_days(self, row: int) -> float:
        key = self._keys[row + 1]
        return MEMORY.recall("textbook", key, 1, lambda: promise.textbook_days(self._analysed(row), self._zones))

    def _row(self, day: np.datetime64) -> int:
        return int(np.searchsorted(self.history.days, day))

    @cached_property
    def _question(self) -> bytes:
        return question_key(self.history, self.settings)

    @cached_property
    def _keys(self) -> list[bytes]:
        # The time series' past forecasts come with today's fit, so they hold for today alone.
        own = self.today.expected.tobytes() if self.settings.denominator == "time-series" else b""
        return day_keys(self.history, self._question + own, np.isin(self.history.days, self.failed))

    @cached_property
    def _zones(self) -> Zones:
        areas = self.history.areas
        size = len(areas) * min(len(areas), self.settings.area_limit or len(areas)) // 2
        return MEMORY.recall("zones", self._question, min(size, 10**7), lambda: Zones.of(areas, self.settings))

    @cached_property
    def _left_out(self) -> Bools:
        """[day, area] known outbreaks and outages."""
        failing = outages(self.history) | np.isin(self.history.days, self.failed)
        return excluded(self.history, self.settings, self.history.days) | failing[:, None]

    def _study(self, row: int) -> Study | None:
        """The day's study, with nothing in the cells left out; None if there is none to learn from."""
        try:
            study = self._analysed(row)
        except InputError:  # too early for the denominator, or a baseline with no usable day
            return None
        left_out = self._left_out[np.searchsorted(self.history.days, study.days[-study.window :])]
        if left_out.any(axis=0).all() or (left_out.any() and self.settings.shape == "region"):
            return None
        if not left_out.any():
            return study
        kept = np.ones(study.counts.shape, bool)
        kept[-study.window :] = ~left_out
        return replace(study, counts=study.counts * kept, expected=study.expected * kept)

    def _analysed(self, row: int) -> Study:
        history, today, end = self.history, self.today, row + 1
        strata = history.strata and replace(history.strata, counts=history.strata.counts[:, :end])
        date, days, counts = as_date(history.days[row]), history.days[:end], history.counts[:end]
        then = replace(history, date=date, days=days, counts=counts, strata=strata)
        if self.settings.denominator == "time-series":  # its study has each day's forecast from the days before
            seen = slice(end - then.last(self.settings.max_days), end)
            return Study(days[seen], counts[seen], today.expected[seen], today.areas, seen.stop - seen.start)
        if (model := self._model(then)) is None or self.method is not REGRESSION:
            return self.method.study(then, self.settings, model)
        period = study_period(then, self.settings)
        first, means = self._means(model, end - len(period), end)
        return weighted_study(then, self.settings, period, means[end - len(period) - first : end - first], True)

    def _means(self, model: Model, start: int, end: int) -> tuple[int, Floats]:
        """A first row, and a model's means from it on. One set serves all the days that use the model."""
        for known, first, means in self._latest_means:
            if known is model and first <= start and end <= first + len(means):
                return first, means
        try:
            means = fitted_means(model, self.history, self.history.days[start : end + _QUARTER])
        except InputError:  # a later day's covariate must not cost this day its score
            means = fitted_means(model, self.history, self.history.days[start:end])
        self._latest_means[:] = [(model, start, means)]
        return start, means

    def _model(self, then: History) -> Model | None:
        if (fit := self.method.fit) is None:
            return None
        quarter = then.date.replace(month=then.date.month - (then.date.month - 1) % 3, day=1)
        settled = (quarter - as_date(then.days[0])).days > 365  # with every month seen, one more changes a fit little
        cutoff = self.cutoff(replace(then, date=quarter) if settled else then)
        key = self._keys[then.index(cutoff)] + str(cutoff).encode()
        return MEMORY.recall("model", key, 4 * len(then.areas), lambda: fit(then, self.settings, cutoff))

    def _forecast(self, row: int, study: Callable[[], Study | None]) -> Floats | None:
        """[2, cell] the day's counts and expected counts."""

        def work() -> Floats | None:
            found = study()
            return by_cell(np.array([found.counts[-1], found.expected[-1]]), self.settings) if found else None

        return MEMORY.recall("forecast", self._keys[row + 1], 2 * len(self.history.areas), work)

    def _dispersion(self, row: int) -> Dispersion | None:
        """Measured each Monday, on days that ended a week before any of that day's clusters could start."""
        history, reach = self.history, self.history.reach(self.settings.max_days)
        stop = history.days[row] - as_date(history.days[row]).weekday() - reach - WEEK
        rows = range(self._row(stop - DISPERSION_DAYS[history.step]), self._row(stop))

        def work() -> Dispersion | None:
            known = [each for k in rows if (each := self._forecast(k, lambda: self._study(k))) is not None]  # noqa: B023
            if len(known) < FEWEST_FOR_DISPERSION:
                return None
            counts, expected = np.stack(known, axis=1)
            return fit_dispersion(counts, expected, reach // history.step + 1)

        return MEMORY.recall("dispersion", self._keys[rows.stop] + str(stop).encode(), 8 * len(history.areas), work)

    def _best(self, row: int) -> tuple[float, Ints, float] | None:
        study = self._study(row)
        self._forecast(row, lambda: study)  # while the study is at hand
        if study is None or (dispersion := self._dispersion(row)) is None:
            return None
        best = self._zones.candidates(study, dispersion, just_one=True)
        lone = promise.lone_score(study) if self.settings.is_scan else 0.0
        return (best[0].llr, best[0].areas, lone) if best else (0.0, np.zeros(0, np.int64), lone)
