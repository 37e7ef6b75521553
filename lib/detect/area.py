"""Kleinman, Lazarus and Platt (2004): each area's count over exactly `max_days` days, against its own distribution."""

import numpy as np
from scipy import stats

from syndroscan.lib.arrays import Floats, Ints
from syndroscan.lib.detect.exact import exact_cluster
from syndroscan.lib.errors import Note
from syndroscan.lib.seams import Detection, Runner, Study, Thresholds
from syndroscan.lib.settings import Settings


def upper_tail(cases: Ints, expected: Floats, people: Floats | None) -> Floats:
    """The chance of at least so many cases: binomial among these person-days, or Poisson without them."""
    poisson = np.asarray(stats.poisson.sf(cases - 1, expected), float)
    if people is None:
        return poisson
    trials = np.ceil(people)
    possible = (np.maximum(cases, expected) <= trials) & (trials > 0)  # else people make repeat visits: fall back
    return np.where(
        possible, stats.binom.sf(cases - 1, trials, np.where(possible, expected, 0) / np.maximum(trials, 1)), poisson
    )


def examine_areas(study: Study, settings: Settings, _: Runner) -> Detection:
    """Every area with more cases than expected, most surprising first."""
    counts, expected = (grid[-study.window :].sum(axis=0) for grid in (study.counts, study.expected))
    people = None if study.people is None else study.people[: study.window].sum(axis=0)
    p_values, tests = upper_tail(counts, expected, people), int(np.sum(expected > 0))
    clusters = [
        exact_cluster(study, settings, int(area), float(p_values[area]), tests)
        for area in np.flatnonzero(counts > expected)
    ]
    clusters.sort(key=lambda cluster: (cluster.p_value, -cluster.llr))
    if study.ahead is None or not len(study.ahead):
        note = Note(
            f"There is no table of thresholds, since expected = {settings.expected} says nothing of coming days."
        )
        return Detection(tuple(clusters), np.zeros(0), (note,))
    return Detection(tuple(clusters), np.zeros(0), thresholds=_thresholds(study, study.ahead, settings))


def _thresholds(study: Study, ahead: Floats, settings: Settings) -> Thresholds:
    coming = study.days[-1] + study.step * np.arange(1, 1 + len(ahead))
    days = np.append(study.days[-study.window :], coming)
    in_window = ((days <= coming[:, None]) & (days > coming[:, None] - settings.max_days)).astype(float)
    expected = np.einsum("wd,da->wa", in_window, np.vstack([study.expected[-study.window :], ahead]))
    people = None if study.people is None else np.einsum("wd,da->wa", in_window, study.people[: len(days)])
    level = study.step / (settings.alert_days * np.maximum(np.sum(expected > 0, axis=1, keepdims=True), 1))
    quiet = np.floor(expected).astype(np.int64)  # bisect between a count that would not alert and one that would
    loud = quiet + (60 * np.sqrt(expected)).astype(np.int64) + 1000
    if people is not None:  # beyond the person-days the tail is no longer binomial, so search within them first
        trials = np.ceil(people).astype(np.int64)
        within = (trials > quiet) & (upper_tail(trials, expected, people) <= level)
        quiet, loud = np.where(within, quiet, np.maximum(quiet, trials)), np.where(within, trials, loud + trials)
    while (loud - quiet > 1).any():
        middle = (quiet + loud + 1) // 2
        alerts = upper_tail(middle, expected, people) <= level
        quiet, loud = np.where(alerts, quiet, np.minimum(middle, loud - 1)), np.where(alerts, middle, loud)
    return Thresholds(coming, expected, np.where(expected > 0, loud, 0))
