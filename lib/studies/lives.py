"""Kleinman and Abrams (2008): exposure events against several methods, and the areas under their weighted curves."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from syndroscan.lib.core import InputError, counted
from syndroscan.lib.data import History
from syndroscan.lib.simulation.exposures import EventCourse, EventSet, Landscape, draw_event_sets
from syndroscan.lib.simulation.outbreaks import seeded_rng
from syndroscan.lib.simulation.roc import WEIGHTS, Roc, detection_weights
from syndroscan.lib.simulation.signals import TrialResults
from syndroscan.lib.studies.comparison import ComparedMethod, Comparison, days_between, gap_warnings, study_span
from syndroscan.lib.studies.designs import LivesDesign
from syndroscan.lib.studies.plans import Findings, JobResult, StudyJob, stack_tables

KLEINMAN_METHODS: Mapping[str, Mapping[str, Any]] = {
    **{f"area {days}": {"expected": "date-area-poisson", "shape": "area", "max_days": days} for days in (1, 3, 7)},
    **{f"scan {days}": {"expected": "date-area-poisson", "max_days": days} for days in (1, 3, 7)},
    "time series": {"expected": "time-series", "shape": "region"},
}
_FEWEST_ALERTS = 3  # background days within the tolerated range, for an area to mean much
_STEPS = np.array([*range(10), *range(10, 100, 5), 99, 100]) / 100  # of a curve, as shares of the range tolerated


@dataclass(frozen=True, eq=False)
class LivesPlan:
    """A lives-saved study. Its sets all have the same number of events, and the trials are numbered set by set."""

    design: LivesDesign
    description: str
    sets: Sequence[EventSet]
    comparison: Comparison
    warnings: Sequence[str]

    @property
    def jobs(self) -> list[StudyJob]:
        return self.comparison.jobs

    def findings(self, parts: Mapping[StudyJob, JobResult]) -> Findings:
        """Tabulate the areas with intervals (also as in the paper's Tables I and II), the curves and the events."""
        results = {method.name: self.comparison.trials(method, parts) for method in self.comparison.months}
        labels = [{"footprint": each.footprint, "location": each.location, "size": each.size} for each in self.sets]
        tables = stack_tables((label, self._tables(number, results)) for number, label in enumerate(labels))
        wide = tables["summary"].pivot_table("area", ["weight", "footprint", "location", "method"], "size", sort=False)
        tables["by_size"] = wide.rename(columns="size {:g}".format).rename_axis(columns=None).reset_index()
        if len(sharing := self.comparison.sharing(parts, self.design.alert_days)):
            tables["sharing"] = sharing
        warnings = [*self.warnings, *self.comparison.warnings(parts, self.design.alert_days)]
        return Findings(self.design.study, self.design.model_dump(mode="json"), self.description, tables, warnings)

    def _tables(self, number: int, results: Mapping[str, TrialResults]) -> dict[str, pd.DataFrame]:
        design, each = self.design, self.sets[number]
        totals, starts = each.saved[:, 0], np.array([outbreak.start for outbreak in each.outbreaks], "datetime64[D]")
        weights = detection_weights(each.saved, totals, design.reference_day)
        rates = _STEPS * (1 - design.min_specificity)
        seen = [len(outbreak.days) for outbreak in each.outbreaks]
        events = pd.DataFrame({"release": starts.astype(str), "cases": totals, "seen": seen})
        areas, curves, alerts = [], [], []
        for name, trials in results.items():
            hits = trials.hits[trials.hits.trial // len(starts) == number]
            hits = hits[hits.day < starts[hits.trial % len(starts)] + design.follow_days]
            event = hits.trial % len(starts)
            delay = (hits.day - starts[event]).astype(np.int64)
            roc = Roc.of(trials.background.recurrence_days, event, delay, hits.recurrence_days, weights)
            low, high = roc.interval(design.min_specificity, design.resamples, seeded_rng(design.seed, "bootstrap"))
            area = roc.area(design.min_specificity)
            areas.append(pd.DataFrame({"method": name, "weight": WEIGHTS, "area": area, "low": low, "high": high}))
            heights = dict(zip(WEIGHTS, roc.heights(rates).T, strict=True))
            curves.append(pd.DataFrame({"method": name, "alert_rate": rates, **heights}))
            alerted = hits.recurrence_days >= design.alert_days
            day = pd.Series(delay[alerted], dtype=float).groupby(event[alerted]).min().reindex(range(len(starts)))
            events[f"day detected by {name}"] = day  # NaN if there is no alert
            found = np.flatnonzero(day.notna())
            alerts.append(
                {
                    "method": name,
                    "alerts_per_100_days": 100 * trials.alert_rate(design.alert_days),
                    "sensitivity": len(found) / len(starts),
                    "mean_day_detected": day.mean(),
                    "mean_cases": totals.mean(),
                    "mean_cases_saved": each.saved[found, day.iloc[found].astype(int)].sum() / len(starts),
                }
            )
        return {
            "summary": pd.concat(areas),
            "at_alert_days": pd.DataFrame(alerts),
            "curves": pd.concat(curves),
            "events": events,
        }


def lives_plan(design: LivesDesign, methods: Sequence[ComparedMethod]) -> LivesPlan:
    """Plan releases on a run of days, each followed for `follow_days`. All those days are the background."""
    history, (first, last) = methods[0].history, study_span(methods, design)
    room = (last - first).days + 2 - design.follow_days
    if room < 1:
        raise InputError(
            f"An event is followed for {design.follow_days} days, and the study has only {first} to {last}. "
            "Supply more counts, or lower follow_days."
        )
    length = min(room, design.release_days)
    first = design.first or first + dt.timedelta(room - length)
    days = days_between(first, first + dt.timedelta(length + design.follow_days - 2))
    warnings = gap_warnings(methods, days)
    if length < design.release_days:
        warnings.append(f"There is room for only {length} of the {design.release_days} release days.")
    analysed = len(np.intersect1d(days, history.days))
    if analysed < (needed := math.ceil(round(_FEWEST_ALERTS / (1 - design.min_specificity), 6))):
        warnings.append(
            f"A specificity of {design.min_specificity:g} cannot be measured on {counted(analysed, 'day')}, so the "
            f"areas may be too high. It needs {needed:,}: raise release_days, or use --full."
        )
    land = _landscape(history, design, warnings)
    releases = [(first + dt.timedelta(day), k) for day in range(length) for k in range(design.releases_per_day)]
    course = EventCourse(design.length_km, design.median_onset, design.onset_sigma, design.follow_days)
    sets = [
        each
        for footprint in design.footprints
        for location in design.locations
        for each in draw_event_sets(land, footprint, location, design.sizes, releases, course, design.seed)
    ]
    outbreaks = [outbreak for each in sets for outbreak in each.outbreaks]
    description = (
        f"{counted(len(outbreaks), 'exposure event')}, released from {first} to {releases[-1][0]} and added one at a "
        f"time to the counts of '{history.syndrome}', against {counted(len(methods), 'method')}. Specificity comes "
        f"from {counted(analysed, 'day')} with nothing added."
    )
    comparison = Comparison.of(methods, outbreaks, days, design)
    return LivesPlan(design, description, sets, comparison, warnings)


def _landscape(history: History, design: LivesDesign, warnings: list[str]) -> Landscape:
    history.areas.named(design.urban, "urban")
    today = history.days[-1:]
    census, eligible = (None if grid is None else grid[0] for grid in (history.census(today), history.eligible(today)))
    people = census if census is not None else eligible
    if people is None:
        people = history.counts.sum(axis=0).astype(float)
        warnings.append("The areas have no populations, so their past cases stand in for the people exposed.")
    coverage = np.full(len(people), design.coverage or 1.0)
    if design.coverage is None and census is not None and eligible is not None:
        coverage = np.minimum(eligible / np.maximum(census, 1e-9), 1)
    elif design.coverage is None:
        warnings.append(
            "Every case is taken to be seen. To change that, set coverage, or give population and eligible."
        )
    land = Landscape.of(history.areas, people, coverage, design.urban)
    if empty := [location for location in design.locations if not len(land.peopled(location))]:
        raise InputError(f"locations: no peopled area is {empty[0]}. Leave that out, or list the urban areas.")
    return land
