"""Give a day's clusters their calibrated p-values, and let those decide the alerts."""

from dataclasses import replace

import numpy as np

from syndroscan.lib.arrays import Floats
from syndroscan.lib.calibration.past import FEWEST_SCORES, WEEK, Past
from syndroscan.lib.calibration.scores import by_cell, weigh
from syndroscan.lib.detect.inference import SMALLEST_P, judge
from syndroscan.lib.detect.scan import apart, cluster_of
from syndroscan.lib.detect.score import score
from syndroscan.lib.errors import Note, counted, listed
from syndroscan.lib.history import spans, unit
from syndroscan.lib.seams import Calibration, Cluster, Detection, Study
from syndroscan.lib.settings import Settings


def too_little(past: Past) -> Note:
    """Why a day falls back to the textbook p-value."""
    have = counted(len(past.days), f"earlier {unit(past.step)}")
    lack = (
        f"{have} could be scored, and it takes {FEWEST_SCORES[past.step]}"
        if len(past.days) < FEWEST_SCORES[past.step]
        else "too few of the last months' days have usable data"
    )
    return Note(
        f"Not calibrated, for lack of history: {lack}. Alerts go by the textbook p-value, "
        "and may come more often than it says."
    )


def calibrate(study: Study, settings: Settings, past: Past, found: Detection, one_day: Floats) -> Detection:
    """The textbook's clusters keep their order and figures. Any that the standardised score prefers come after them.

    `one_day` are a scan's null maxima for this day alone, with no correction for earlier analyses.
    """
    dispersion = past.dispersion
    assert dispersion is not None
    windows = {length: weigh(study, settings, dispersion, length) for length in range(1, study.window + 1)}

    def judged(cluster: Cluster) -> Cluster:
        cells = [0] if settings.shape == "region" else study.areas.places(cluster.areas)
        standardised = windows[int(np.sum(study.days >= np.datetime64(cluster.start)))].score_of(cells)
        textbook = judge(cluster.llr, one_day, settings, 1, study.step) if settings.is_scan else cluster
        if past.inflation:
            days = study.step * (textbook.recurrence_days / study.step) ** (1 / past.inflation)
        else:  # real counts vary at least as Poisson does, whatever a short or a quiet past suggests
            days = min(study.step / max(past.chance(standardised, cells), SMALLEST_P), textbook.recurrence_days)
        days = max(days, float(study.step))
        return replace(
            cluster,
            alert=days >= settings.alert_days,
            calibrated_score=standardised,
            calibrated_p=study.step / days,
            calibrated_recurrence_days=days,
        )

    clusters = [judged(cluster) for cluster in found.clusters]
    others = past.zones.candidates(study, dispersion) if settings.is_scan and not past.inflation else []
    for place, window in enumerate(apart(others)):
        if place and study.step / settings.alert_days < past.chance(window.llr, window.areas):
            continue
        observed, expected = (
            float(grid[-window.length :, window.areas].sum()) for grid in (study.counts, study.expected)
        )
        window = replace(window, llr=score(observed, expected, float(study.counts.sum())))
        other = judged(cluster_of(study, settings, window, found.null_maxima, found.analyses))
        if window.llr > 0 and _adds_to(other, clusters):
            clusters.append(other)
    ratios = dispersion.variance_ratio(study.window, by_cell(study.expected[-study.window :], settings).sum(axis=0))
    notes = (*found.notes, *_far_out(past))
    return replace(
        found, clusters=tuple(clusters), notes=notes, calibration=Calibration(past.days, past.scores, ratios)
    )


def _adds_to(new: Cluster, clusters: list[Cluster]) -> bool:
    """Whether it is an alert, or the day's strongest cluster, where there is no alert yet."""
    if any(each.alert and not set(each.areas).isdisjoint(new.areas) for each in clusters):
        return False
    return new.alert or all(new.judged_days > each.judged_days for each in clusters)


def _far_out(past: Past) -> list[Note]:
    if past.inflation:
        return []
    far = past.days[(past.scores > past.tail().far) & (past.days < past.date - WEEK)]
    text = (
        f"Calibration counts these as ordinary, though they stand far out: {listed(spans(far, past.step))}. "
        "If they were outbreaks or faults of the feed, list them in exclude, and alerts will be more sensitive."
    )
    return [Note(text)] if len(far) > 2 else []
