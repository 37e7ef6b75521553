"""Give a day's clusters their calibrated p-values, and let those decide the alerts."""

from dataclasses import replace

import numpy as np

from syndroscan.lib.calibration.past import FEWEST_SCORES, WEEK, Past
from syndroscan.lib.core import Note, Runner, counted, listed
from syndroscan.lib.engine.inference import SMALLEST_P
from syndroscan.lib.engine.interfaces import CountModel
from syndroscan.lib.methods import Calibration, Cluster, Detection, Detector, Scan, Study


def _too_little_history(past: Past) -> Note:
    """Say why a day falls back to the uncalibrated p-value."""
    have = counted(len(past.days), f"earlier {past.period.name}")
    lack = (
        f"{have} could be scored, and it takes {FEWEST_SCORES[past.period.name]}"
        if len(past.days) < FEWEST_SCORES[past.period.name]
        else "too few of the last months' days have usable data"
    )
    return Note(
        f"Not calibrated, for lack of history: {lack}. Alerts go by the uncalibrated p-value, "
        "and may come more often than it says."
    )


def calibrate(study: Study, past: Past, found: Detection, detector: Detector, runner: Runner) -> Detection:
    """Add calibrated p-values to a day's clusters, which keep their order and their other figures.

    Clusters that only the standardised score finds come after them.
    """
    standardiser, dispersion = past.standardiser, past.dispersion
    scan = detector if isinstance(detector, Scan) else None
    if dispersion is None or not past.is_enough:
        return replace(found, notes=(*found.notes, _too_little_history(past)))
    one_day = found.null_maxima
    if found.analyses > 1:  # a corrected p-value near the threshold is large, and may rest on few replicates
        one_day = detector.model_copy(update={"correct_since": None}).detect(study, runner).null_maxima
    windows = {length: standardiser.weigh(study, dispersion, length) for length in range(1, study.window + 1)}

    def judged(cluster: Cluster) -> Cluster:
        cells = [0] if detector.region_only else study.areas.places(cluster.areas)
        standardised = windows[int(np.sum(study.days >= np.datetime64(cluster.start)))].score_of(cells)
        uncalibrated = (scan.monte_carlo(study).judge(cluster.llr, one_day) if scan else cluster).recurrence_days
        if past.inflation:
            days = study.step * (uncalibrated / study.step) ** (1 / past.inflation)
        else:  # real counts vary at least as Poisson does, whatever a short or a quiet past suggests
            days = min(study.step / max(past.chance(standardised, cells), SMALLEST_P), uncalibrated)
        days = max(days, float(study.step))
        return replace(
            cluster,
            alert=days >= detector.alert_days,
            calibrated_score=standardised,
            calibrated_p=study.step / days,
            calibrated_recurrence_days=days,
        )

    clusters = [judged(cluster) for cluster in found.clusters]
    if scan and not past.inflation:
        assert isinstance(study.probability_model, CountModel)
        scoring = study.probability_model.scoring(float(study.counts.sum()))
        for place, each in enumerate(standardiser.candidates(study, dispersion)):
            if place and study.step / detector.alert_days < past.chance(each.llr, each.areas):
                continue
            inside = slice(each.first, None), each.areas
            llr = scoring.score(float(study.counts[inside].sum()), float(study.expected[inside].sum()))
            test = scan.monte_carlo(study).judge(llr, found.null_maxima, found.analyses)
            if llr > 0 and _adds_to(other := judged(scan.cluster(study, replace(each, llr=llr), test)), clusters):
                clusters.append(other)
    ratios = dispersion.variance_ratio(study.window, standardiser.by_cell(study.expected[-study.window :]).sum(axis=0))
    notes, against = (*found.notes, *_outlying_days(past)), Calibration(past.days, past.scores, ratios)
    return replace(found, clusters=tuple(clusters), notes=notes, calibration=against)


def _adds_to(new: Cluster, clusters: list[Cluster]) -> bool:
    """Whether it is an alert, or the day's strongest cluster, where there is no alert yet."""
    if any(each.alert and not set(each.areas).isdisjoint(new.areas) for each in clusters):
        return False
    return new.alert or all(new.judged_days > each.judged_days for each in clusters)


def _outlying_days(past: Past) -> list[Note]:
    if past.inflation:
        return []
    far = past.days[(past.scores > past.tail().far) & (past.days < past.period.earlier(past.date, WEEK))]
    text = (
        f"Calibration counts these as ordinary, though they stand far out: {listed(past.period.spans(far))}. "
        "If they were outbreaks or faults of the feed, list them in exclude, and alerts will be more sensitive."
    )
    return [Note(text)] if len(far) > 2 else []
