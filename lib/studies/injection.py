"""Xing and others (2009): sensitivity and delay against the background's alert rate, for added or known outbreaks."""

import datetime as dt
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from syndroscan.lib.core import Days, Floats, InputError, counted, listed
from syndroscan.lib.data import as_date, working_days
from syndroscan.lib.simulation.outbreaks import Outbreak, OutbreakShape, draw_outbreaks, start_dates
from syndroscan.lib.simulation.roc import threshold_for
from syndroscan.lib.simulation.signals import TrialResults
from syndroscan.lib.studies.comparison import ComparedMethod, Comparison, days_between, gap_warnings, study_span
from syndroscan.lib.studies.designs import InjectionDesign, KnownDesign
from syndroscan.lib.studies.facilities import FacilityLevel
from syndroscan.lib.studies.plans import Findings, JobResult, StudyJob, stack_tables

_LIMITS = {"max_km": 100, "max_share": 0.5, "p_values": "gumbel"}
_XING = {"c2": ("baseline_days", (7, 28, 56)), "w2": ("baseline_days", (28, 56))}
_XING |= {"dow": ("baseline_days", (28, 56)), "permutation": ("study_days", (7, 28, 56))}
XING_METHODS: Mapping[str, Mapping[str, Any]] = {
    f"{expected} {days}": {"expected": expected, setting: days} | _LIMITS
    for expected, (setting, lengths) in _XING.items()
    for days in lengths
}
_QUICK_DAYS = 120  # of background before the first known outbreak, and after the last


@dataclass(frozen=True, eq=False)
class InjectionPlan:
    """An injection or known-outbreak study, with a comparison at each level (home, and perhaps facility).

    Injected outbreaks are followed in the list by their twins: the same cases, never added, to measure chance hits.
    """

    design: InjectionDesign | KnownDesign
    description: str
    levels: Mapping[str, Comparison]
    events: pd.DataFrame  # a row for each outbreak; its `outbreaks` column names its group
    busy: Days  # the days of known outbreaks, which are left out of the background
    warnings: Sequence[str] = ()

    @property
    def jobs(self) -> list[StudyJob]:
        return [job for comparison in self.levels.values() for job in comparison.jobs]

    def findings(self, parts: Mapping[StudyJob, JobResult]) -> Findings:
        """Tabulate detection at `alert_days`, at equal alert rates and at every threshold, and each event and day."""
        groups, alert_days = [], self.design.alert_days
        for level, comparison in self.levels.items():
            for method in comparison.months:
                tables = self._tables(method, comparison.trials(method, parts))
                groups.append(({"level": level, "method": method.name}, tables))
            if len(sharing := comparison.sharing(parts, alert_days)):
                groups.append(({"level": level}, {"sharing": sharing}))
        warnings = dict.fromkeys(text for each in self.levels.values() for text in each.warnings(parts, alert_days))
        design = self.design.model_dump(mode="json")
        return Findings(self.design.study, design, self.description, stack_tables(groups), [*self.warnings, *warnings])

    def _tables(self, method: ComparedMethod, trials: TrialResults) -> dict[str, pd.DataFrame]:
        quiet = trials.background[~np.isin(trials.background.day, self.busy)]
        if not len(quiet.day):
            raise InputError("Every day analysed lies in a known outbreak. Widen first and last, to take in others.")
        strengths, alert_days = quiet.recurrence_days, self.design.alert_days
        working, alerts = working_days(quiet.day, method.history.holidays) == 1, strengths >= alert_days

        def at(threshold: float) -> pd.DataFrame:
            rate = {"threshold_days": threshold, "alerts_per_100_days": 100 * np.mean(strengths >= threshold)}
            return pd.DataFrame(self._measures(trials.delays(threshold), rate))

        in_force = method.settings.in_force(None)
        summary = at(alert_days).assign(
            alerts_per_100_weekdays=100 * pd.Series(alerts[working]).mean(),
            alerts_per_100_weekend_days=100 * pd.Series(alerts[~working]).mean(),
            expected=in_force["expected"],
            baseline_days=int(in_force.get("baseline_days") or in_force.get("study_days") or 0) or None,
        )
        rates = np.union1d(np.arange(20) / 2, np.arange(10, 101, 2.5))
        curve = [at(threshold) for threshold in sorted({threshold_for(strengths, rate / 100) for rate in rates})[::-1]]
        equal = [at(threshold_for(strengths, rate / 100)).assign(allowed=rate) for rate in self.design.alert_rates]
        best = np.zeros(len(trials.first_days))
        np.maximum.at(best, trials.hits.trial, trials.hits.recurrence_days)
        delays, size = trials.delays(alert_days), len(self.events)
        daily = pd.DataFrame({"date": quiet.day.astype(str), "llr": quiet.llr, "p_value": quiet.p_value})
        return {
            "summary": summary,
            "at_alert_rates": pd.concat(equal),
            "curves": pd.concat(curve),
            "events": self.events.assign(days_to_detection=delays[:size], highest_recurrence_days=best[:size]),
            "background": daily.assign(recurrence_days=strengths),
        }

    def _measures(self, delays: Floats, rate: Mapping[str, float]) -> Iterator[dict[str, Any]]:
        groups = self.events["outbreaks"].to_numpy()
        for group in dict.fromkeys(groups):
            own = delays[np.flatnonzero(groups == group)]
            found = own[~np.isnan(own)]
            share = len(found) / len(own)
            twins = delays[len(groups) :][groups == group] if len(delays) > len(groups) else None
            yield {
                "outbreaks": group,
                **rate,
                "trials": len(own),
                "sensitivity": share,
                "standard_error": (share * (1 - share) / len(own)) ** 0.5,
                "by_chance": np.nan if twins is None else np.mean(~np.isnan(twins)),
                "mean_days_to_detection": found.mean() if len(found) else np.nan,
                "median_days_to_detection": np.median(found) if len(found) else np.nan,
            }


def injection_plan(
    design: InjectionDesign, methods: Sequence[ComparedMethod], facilities: FacilityLevel | None
) -> InjectionPlan:
    """Plan a study that injects outbreaks of every size and spread, all on the same start dates."""
    history, (first, last) = methods[0].history, study_span(methods, design)
    keys = design.model_dump(include={"zeta", "sigma", "decay_km", "angle", "cap", "centres"})
    shapes = [OutbreakShape.parse({"cases": n, "spread": way, **keys}) for way in design.spreads for n in design.sizes]
    if not (starts := start_dates(first, last, shapes[0], design.step_days)):
        raise InputError(
            f"An outbreak lasts {shapes[0].length} days, and the study has only {first} to {last}. Lengthen it."
        )
    if design.trials and design.first:
        starts = starts[: design.trials]
        last = design.last or min(last, starts[-1] + dt.timedelta(shapes[0].length))
    elif design.trials:
        starts = starts[-design.trials :]
    first = starts[0]
    outbreaks = [outbreak for shape in shapes for outbreak in draw_outbreaks(history, shape, starts, design.seed)]
    events = pd.DataFrame(
        {
            "outbreaks": [f"{shape.cases} cases, {shape.spread}" for shape in shapes for _ in starts],
            "start": [str(outbreak.start) for outbreak in outbreaks],
            "first_case": [str(outbreak.first_day) for outbreak in outbreaks],
            "main_area": [history.areas.codes[np.bincount(outbreak.areas).argmax()] for outbreak in outbreaks],
        }
    )
    levels = {"home": (methods, outbreaks)}
    if facilities is not None:
        levels["facility"] = facilities.methods, facilities.move(outbreaks, design.seed)
    days, comparisons = days_between(first, last), {}
    for level, (own, drawn) in levels.items():
        twins = [replace(outbreak, real=True) for outbreak in drawn]
        comparisons[level] = Comparison.of(own, [*drawn, *twins], days, design)
    description = (
        f"{counted(len(outbreaks), 'outbreak')}, on {counted(len(starts), 'start date')} {design.step_days} days "
        f"apart, added one at a time to the counts of '{history.syndrome}' from {first} to {last}."
    )
    return InjectionPlan(design, description, comparisons, events, days[:0], gap_warnings(methods, days))


def known_plan(design: KnownDesign, methods: Sequence[ComparedMethod], known: Mapping[str, Outbreak]) -> InjectionPlan:
    """Plan a study of real outbreaks. The background is the days on which no cluster could hold a day of one."""
    history, (first, last) = methods[0].history, study_span(methods, design)
    days = days_between(first, last)
    analysed = np.intersect1d(days, history.days)
    within = {name: each for name, each in known.items() if np.isin(each.days, analysed).any()}
    if not within:
        raise InputError(f"No known outbreak has a day from {first} to {last}, which is what can be analysed.")
    outbreak_days = np.unique(np.concatenate([each.days for each in known.values()]))
    if not design.full:
        inside = outbreak_days[np.isin(outbreak_days, days)]
        first = design.first or max(first, as_date(inside[0] - _QUICK_DAYS))
        days = days_between(first, design.last or min(last, as_date(inside[-1] + _QUICK_DAYS)))
    warnings = gap_warnings(methods, days)
    if outside := [name for name in known if name not in within]:
        warnings.append(f"Left out, since no day of theirs can be analysed: {listed(outside)}.")
    if cut := [name for name, each in within.items() if not np.isin(each.days, days).all()]:
        warnings.append(f"Followed only in part, since the study runs from {days[0]} to {days[-1]}: {listed(cut)}.")
    spans = [("known", name, str(each.days.min()), str(each.days.max())) for name, each in within.items()]
    events = pd.DataFrame(spans, columns=["outbreaks", "name", "start", "end"])
    busy = np.unique(outbreak_days[:, None] + np.arange(max(method.settings.max_days for method in methods)))
    comparison = Comparison.of(methods, list(within.values()), days, design)
    description = (
        f"{counted(len(within), 'known outbreak')} in the counts of '{history.syndrome}' from {days[0]} to {days[-1]}. "
        "The other days are the background."
    )
    return InjectionPlan(design, description, {"home": comparison}, events, busy, warnings)
