"""Run several methods on the same outbreaks, in jobs of one method and one calendar month, whose days share a fit."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from syndroscan.lib.core import Days, InputError, Ints, counted, listed
from syndroscan.lib.data import History, as_date
from syndroscan.lib.methods import Settings, denominator_of
from syndroscan.lib.simulation.detection_job import DetectionJob
from syndroscan.lib.simulation.outbreaks import Outbreak, OutbreakCases, first_case_days, seeded_rng
from syndroscan.lib.simulation.signals import Signals, TrialResults
from syndroscan.lib.studies.designs import CountsDesign, SimulatedDesign
from syndroscan.lib.studies.plans import JobResult, StudyJob


@dataclass(frozen=True, eq=False)
class ComparedMethod:
    """A named analysis in a study, with the history that it runs on."""

    name: str
    settings: Settings
    history: History

    @property
    def first_day(self) -> dt.date:
        """The first day with enough history: a whole baseline; or else the study period, or half of all the days."""
        days, settings = self.history.days, self.settings
        needed, denominator = settings.days_read, denominator_of(settings)
        if not denominator.sliding_days:
            needed = min(max(needed, denominator.training_days), int((days[-1] - days[0]).astype(int)) // 2 + 1)
        return as_date(days[0] + needed - 1)


@dataclass(frozen=True, eq=False)
class MonthJob:
    """One month of one method. Its result is flattened to the named arrays that the store keeps."""

    detection: DetectionJob

    def __call__(self, run_id: str) -> JobResult:
        found = self.detection(run_id)
        tables = {"background": found.background, "hits": found.hits.record_highs()}
        return {
            **{f"{table} {name}": column for table, rows in tables.items() for name, column in vars(rows).items()},
            "checks": found.checks,
            "failures": np.array([f"{day}: {why}" for day, why in found.failures.items()], str),
            "notes": np.array(found.notes, str),
        }


def _unpacked(prefix: str, part: JobResult) -> Signals:
    return Signals(**{name.partition(" ")[2]: part[name] for name in part if name.startswith(f"{prefix} ")})


@dataclass(frozen=True, eq=False)
class Comparison:
    """The jobs that run each of several methods on the same outbreaks and days."""

    months: Mapping[ComparedMethod, Sequence[MonthJob]]
    first_days: Days

    @classmethod
    def of(
        cls, methods: Sequence[ComparedMethod], outbreaks: Sequence[Outbreak], days: Days, design: CountsDesign
    ) -> "Comparison":
        """Split the work into jobs. Each gets the history up to its last day, and the outbreaks with cases in reach."""
        cases, real = OutbreakCases.of(outbreaks), np.array([outbreak.real for outbreak in outbreaks], bool)
        exact, checks = (design.exact, design.checks) if isinstance(design, SimulatedDesign) else (False, 0)
        added = cases[~real[cases.trials] & np.isin(cases.days, days)]
        sample = _sample_checks(added, 0 if exact else checks, design.seed)
        months: dict[ComparedMethod, list[MonthJob]] = {method: [] for method in methods}
        reach = max(method.settings.max_days for method in methods) - 1
        for month in np.unique(days.astype("datetime64[M]")):
            span = days[days.astype("datetime64[M]") == month]
            so_far = cases.between(np.datetime64("1900-01-01"), span[-1])
            seen = so_far[np.isin(so_far.trials, so_far.between(span[0] - reach, span[-1]).trials)]
            for method in methods:
                if len(covered := np.intersect1d(span, method.history.days)):
                    history = replace(method.history.until(covered[-1]), notes=(), volumes=())
                    own = real[: seen.trials.max(initial=0) + 1]
                    settings = method.settings.model_copy(update={"stop_early": False, "calibrate": False})
                    checked = sample.between(span[0], span[-1])
                    months[method].append(MonthJob(DetectionJob(history, settings, covered, seen, own, exact, checked)))
        return cls(months, first_case_days(outbreaks))

    @property
    def jobs(self) -> list[StudyJob]:
        """All jobs, month by month with the methods mixed, so that the time left can be estimated early."""
        return [*sorted((job for jobs in self.months.values() for job in jobs), key=lambda job: job.detection.days[0])]

    def trials(self, method: ComparedMethod, parts: Mapping[StudyJob, JobResult]) -> TrialResults:
        """Join one method's monthly results. Only the hits that can be a first detection are kept."""
        own = [parts[job] for job in self.months[method]]
        background, hits = (Signals.joined(_unpacked(name, part) for part in own) for name in ("background", "hits"))
        if not len(background.day):
            why = [str(text) for part in own for text in part["failures"]] or ["the data cover none of them."]
            raise InputError(f"The method '{method.name}' could analyse none of the days. {why[-1]}")
        return TrialResults(background, hits.record_highs(), self.first_days)

    def warnings(self, parts: Mapping[StudyJob, JobResult], alert_days: float) -> list[str]:
        """List the days that failed, the analyses' notes on the last day, and where sharing changes many alerts."""
        methods_of: dict[str, list[str]] = {}
        for method, jobs in self.months.items():
            texts = [str(text) for job in jobs[-1:] for text in parts[job]["notes"]]
            if failures := [text for job in jobs for text in parts[job]["failures"]]:
                texts.append(f"{counted(len(failures), 'day')} could not be analysed. The first is {failures[0]}")
            if method.settings.calibrate:
                texts.append("A study uses nominal recurrence intervals, not calibrated ones. Go by the alert rates.")
            for text in texts:
                methods_of.setdefault(text, []).append(method.name)
        doubtful = "only_shared_alerts + only_exact_alerts > 1 + checked / 10"
        if names := self.sharing(parts, alert_days).query(doubtful)["method"].tolist():
            methods_of["Sharing changed over a tenth of the verdicts that were checked. Use --exact."] = names
        return [f"{listed(names, 3)}: {text}" for text, names in methods_of.items()]

    def sharing(self, parts: Mapping[StudyJob, JobResult], alert_days: float) -> pd.DataFrame:
        """Tabulate the error of sharing fits and null maxima, from the sample of trials that was also run exactly."""
        rows = []
        for method, jobs in self.months.items():
            shared, exact = np.concatenate([np.zeros((0, 2)), *(parts[job]["checks"] for job in jobs)]).T
            comparable = (np.minimum(shared, exact) > 0) & (np.minimum(shared, exact) < 1e6)
            ratios = shared[comparable] / exact[comparable] if comparable.any() else np.array([np.nan])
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


def _sample_checks(cases: OutbreakCases, size: int, seed: int) -> OutbreakCases:
    """Pick a random case from each of so many random trials."""
    rng = seeded_rng(seed, "checks")
    trials: Ints = rng.permutation(np.unique(cases.trials))[:size]
    return cases[np.sort(np.array([rng.choice(np.flatnonzero(cases.trials == trial)) for trial in trials], np.int64))]


def study_span(methods: Sequence[ComparedMethod], design: CountsDesign) -> tuple[dt.date, dt.date]:
    """Return the study's first and last day: by default, all that every method has enough history for."""
    start, end = (as_date(methods[0].history.days[k]) for k in (0, -1))
    for name, day in {"first": design.first, "last": design.last}.items():
        if day and not start <= day <= end:
            raise InputError(f"{name}: the counts cover {start} to {end}, and not {day}. Give a date in that range.")
    slowest = max(methods, key=lambda method: method.first_day)
    if (first := design.first or slowest.first_day) > (last := design.last or end):
        raise InputError(
            f"The method '{slowest.name}' has too little history before {slowest.first_day}, and the study ends on "
            f"{last}. Supply more counts, or choose methods with shorter baselines."
        )
    return first, last


def days_between(first: dt.date, last: dt.date) -> Days:
    """Return the days from `first` to `last`, both included."""
    return np.arange(np.datetime64(first), np.datetime64(last) + 1)


def gap_warnings(methods: Sequence[ComparedMethod], days: Days) -> list[str]:
    """Return a warning if the data lack some of the study's days."""
    lacking = len(np.setdiff1d(days, methods[0].history.days))
    text = f"The data lack {lacking:,} of the study's days. Those are not analysed, and their cases are never seen."
    return [text] if lacking else []
