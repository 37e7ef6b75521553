"""Follow outbreaks through several methods, in jobs of one method and one calendar month, which share a fit."""

import datetime as dt
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import CancelledError
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from syndroscan.lib.arrays import Bools, Days, Ints
from syndroscan.lib.errors import InputError, counted, listed
from syndroscan.lib.evaluate.outbreaks import Outbreak, generator
from syndroscan.lib.evaluate.sharing import Cases
from syndroscan.lib.evaluate.trials import Follower, Signals, Trials, best_of, first_days, gather, until
from syndroscan.lib.history import History, as_date
from syndroscan.lib.lab.plans import Job, Part
from syndroscan.lib.settings import Settings


@dataclass(frozen=True, eq=False)
class Method:
    """An analysis, with all the history that it may see."""

    name: str
    settings: Settings
    history: History

    @property
    def first_day(self) -> dt.date:
        """The first with enough before it: a whole baseline; or else the study period, or half of the history."""
        days, settings = self.history.days, self.settings
        needed = settings.days_read
        if "baseline_days" not in settings.in_force(None):
            learns = settings.denominator not in ("census", "eligible", "given", "permutation")
            needed = min(max(needed, 365 * learns), int((days[-1] - days[0]).astype(int)) // 2 + 1)
        return as_date(days[0] + needed - 1)


@dataclass(frozen=True, eq=False)
class MonthJob:
    """Some days of one method. `checks` are trials and days to do exactly as well."""

    history: History
    settings: Settings
    days: Days
    cases: Cases
    real: Bools
    exact: bool
    checks: Cases

    def __call__(self, stopped: Callable[[], bool]) -> Part:
        follower = Follower(self.history, self.settings, self.cases, self.real)
        background, hits, pairs, failures, notes = [], [], [], [], []
        for day in self.days:
            if stopped():
                raise CancelledError
            try:
                shared = follower.background(day)
            except InputError as error:  # the daily run would have failed too, and alerted no one
                failures.append(f"{day}: {error}")
                continue
            background.append(best_of(shared))
            hits.append(follower.detections(shared, self.exact))
            notes = [note.text for note in shared.background.notes]
            for trial in self.checks.trials[self.checks.days == day]:
                ways = hits[-1], follower.detections(shared, exact=True, among=np.array([trial]))
                pairs.append([way.recurrence_days[way.trial == trial].sum() for way in ways])
        return {
            **_packed("background", Signals.joined(background)),
            **_packed("hits", Signals.joined(hits).records()),
            "checks": np.array(pairs, float).reshape(-1, 2),
            "failures": np.array(failures, str),
            "notes": np.array(notes, str),
        }


def _packed(prefix: str, signals: Signals) -> Part:
    return {f"{prefix} {name}": column for name, column in vars(signals).items()}


def _unpacked(prefix: str, part: Part) -> Signals:
    return Signals(**{name.partition(" ")[2]: part[name] for name in part if name.startswith(f"{prefix} ")})


@dataclass(frozen=True, eq=False)
class Following:
    """The same outbreaks and days for each of several methods."""

    months: Mapping[Method, Sequence[MonthJob]]
    first_days: Days

    @classmethod
    def of(
        cls, methods: Sequence[Method], outbreaks: Sequence[Outbreak], days: Days, exact: bool, checks: int, seed: int
    ) -> "Following":
        """Each job is given the history up to its last day, and the outbreaks that it can see."""
        cases, real = gather(outbreaks), np.array([outbreak.real for outbreak in outbreaks], bool)
        sample = _sample(cases[~real[cases.trials] & np.isin(cases.days, days)], 0 if exact else checks, seed)
        months: dict[Method, list[MonthJob]] = {method: [] for method in methods}
        reach = max(method.settings.max_days for method in methods) - 1
        for month in np.unique(days.astype("datetime64[M]")):
            span = days[days.astype("datetime64[M]") == month]
            so_far = cases.between(np.datetime64("1900-01-01"), span[-1])
            seen = so_far[np.isin(so_far.trials, so_far.between(span[0] - reach, span[-1]).trials)]
            for method in methods:
                if len(covered := np.intersect1d(span, method.history.days)):
                    history = replace(until(method.history, covered[-1]), notes=(), volumes=())
                    own = real[: seen.trials.max(initial=0) + 1]
                    checked = sample.between(span[0], span[-1])
                    months[method].append(MonthJob(history, method.settings, covered, seen, own, exact, checked))
        return cls(months, first_days(outbreaks))

    @property
    def jobs(self) -> list[Job]:
        """A month of every method, and then the next, so that the time left can be told early."""
        every = [job for jobs in self.months.values() for job in jobs]
        every.sort(key=lambda job: job.days[0])
        return [*every]

    def trials(self, method: Method, parts: Mapping[Job, Part]) -> Trials:
        """Its hits are just those that can be a first detection."""
        own = [parts[job] for job in self.months[method]]
        background, hits = (Signals.joined(_unpacked(name, part) for part in own) for name in ("background", "hits"))
        if not len(background.day):
            why = [str(text) for part in own for text in part["failures"]] or ["the data cover none of them."]
            raise InputError(f"The method '{method.name}' could analyse none of the days. {why[-1]}")
        return Trials(background, hits.records(), self.first_days)

    def warnings(self, parts: Mapping[Job, Part], alert_days: float) -> list[str]:
        """The days that failed, what the analyses said on the last, and where sharing changes many alerts."""
        said: dict[str, list[str]] = {}
        for method, jobs in self.months.items():
            texts = [str(text) for job in jobs[-1:] for text in parts[job]["notes"]]
            if failures := [text for job in jobs for text in parts[job]["failures"]]:
                texts.append(f"{counted(len(failures), 'day')} could not be analysed. The first is {failures[0]}")
            if method.settings.calibrate:
                texts.append("A study uses nominal recurrence intervals, not calibrated ones. Go by the alert rates.")
            for text in texts:
                said.setdefault(text, []).append(method.name)
        doubtful = "only_shared_alerts + only_exact_alerts > 1 + checked / 10"
        if names := self.sharing(parts, alert_days).query(doubtful)["method"].tolist():
            said["Sharing changed over a tenth of the verdicts that were checked. Use --exact."] = names
        return [f"{listed(names, 3)}: {text}" for text, names in said.items()]

    def sharing(self, parts: Mapping[Job, Part], alert_days: float) -> pd.DataFrame:
        """The error of sharing: how the sample's recurrence intervals and alerts compare with the exact ones."""
        rows = []
        for method, jobs in self.months.items():
            shared, exact = np.concatenate([np.zeros((0, 2)), *(parts[job]["checks"] for job in jobs)]).T
            telling = (np.minimum(shared, exact) > 0) & (np.minimum(shared, exact) < 1e6)
            ratios = shared[telling] / exact[telling] if telling.any() else np.array([np.nan])
            rows.append(
                {
                    "method": method.name,
                    "checked": len(exact),
                    "exact_alerts": np.sum(exact >= alert_days),
                    "only_shared_alerts": np.sum((shared >= alert_days) & (exact < alert_days)),
                    "only_exact_alerts": np.sum((shared < alert_days) & (exact >= alert_days)),
                    "median_ratio": np.median(ratios),
                    "lowest_ratio": ratios.min(),
                    "highest_ratio": ratios.max(),
                }
            )
        table = pd.DataFrame(rows)
        return table[table["checked"] > 0]


def _sample(cases: Cases, size: int, seed: int) -> Cases:
    """A random case from each of so many random trials."""
    rng = generator(seed, "checks")
    trials: Ints = rng.permutation(np.unique(cases.trials))[:size]
    return cases[np.sort(np.array([rng.choice(np.flatnonzero(cases.trials == trial)) for trial in trials], np.int64))]


def span_of(methods: Sequence[Method], first: dt.date | None, last: dt.date | None) -> tuple[dt.date, dt.date]:
    """The days asked for; by default, all that every method has enough history for."""
    start, end = (as_date(methods[0].history.days[k]) for k in (0, -1))
    for name, day in {"first": first, "last": last}.items():
        if day and not start <= day <= end:
            raise InputError(f"{name}: the counts cover {start} to {end}, and not {day}. Give a date in that range.")
    slowest = max(methods, key=lambda method: method.first_day)
    if (first := first or slowest.first_day) > (last := last or end):
        raise InputError(
            f"The method '{slowest.name}' has too little history before {slowest.first_day}, and the study ends on "
            f"{last}. Supply more counts, or choose methods with shorter baselines."
        )
    return first, last


def days_between(first: dt.date, last: dt.date) -> Days:
    """Both included."""
    return np.arange(np.datetime64(first), np.datetime64(last) + 1)
