"""Write the main results file. Its headings and labels are SaTScan's, since users' scripts look for them."""

import datetime as dt
import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.dates import Unit
from syndroscan.lib.satscan.figures import format_number
from syndroscan.lib.satscan.head import head_lines
from syndroscan.lib.satscan.run import SatscanCluster, SatscanRun
from syndroscan.lib.satscan.settings import ANALYSIS_TYPES, YEAR_DAYS
from syndroscan.lib.satscan.tables import SMALLEST_WRITTEN_P, shows_gumbel

_WIDTH = 95


def results_text(run: SatscanRun, files: Sequence[Path]) -> str:
    """Return the text of the main results file. `files` are the other result files, which it lists."""
    settings, params = run.settings, run.params
    head = [*head_lines(params), *_description(run)]
    written = [
        f"{key}={entry.value}"
        for key, entry in params.entries.items()
        if entry.value and key.partition("-")[0] in (*keys.HONOURED, *keys.REFUSED) and key != "RandomSeed"
    ]
    sections = {
        "SUMMARY OF DATA": [f"{label:.<35}: {text}" for label, text in _summary(run)],
        "CLUSTERS DETECTED" if run.clusters else "No clusters were found.": list(_clusters(run)),
        "CRITICAL VALUES": list(_critical_values(run)) if params.flag("CriticalValue") else [],
        "WARNINGS": [textwrap.fill(warning, _WIDTH, break_long_words=False) for warning in params.warnings],
        "ADDITIONAL RESULTS FILES": [str(path) for path in files],
        "PARAMETER SETTINGS": [*written, f"RandomSeed={settings.seed}"],
        "RUN INFORMATION": [f"Program completed  : {dt.datetime.now().ctime()}"],
    }
    parts = [head, *([title, "", *lines] for title, lines in sections.items() if lines)]
    return f"\n{'_' * _WIDTH}\n\n".join("\n".join(part) for part in parts) + "\n"


def _description(run: SatscanRun) -> list[str]:
    """Describe the analysis. Scripts read these lines by position, so they are SaTScan's, in its order."""
    settings = run.settings
    lines = [f"{ANALYSIS_TYPES[settings.kind]} analysis", f"scanning for clusters with {settings.model.scans_for[0]}"]
    lines += [f"using the {settings.model.title} model"]
    lines += ["adjusting for weekly trends nonparametrically"] * settings.by_weekday
    lines[-1] += "."
    return lines


def _summary(run: SatscanRun) -> Iterator[tuple[str, str]]:
    period, data = run.settings.period, run.data
    yield "Study period", f"{period.slashed(period.first)} to {period.slashed(period.last)}"
    if run.settings.has_space:
        yield "Number of locations", str(len(run.places.names))
    yield from data.sets[0].summary()


def _clusters(run: SatscanRun) -> Iterator[str]:
    if not run.clusters:
        yield "No zone within the limits has enough cases, and more than expected."
    for number, cluster in enumerate(run.reported, 1):
        found, margin = cluster.found, len(str(number)) + 1
        areas: Iterable[str] = (area for site in found.areas for area in run.places.names[site])
        yield from [""] * (number > 1)
        yield textwrap.fill(
            "All" if found.centre is None else ", ".join(area.replace(" ", "\0") for area in areas),
            _WIDTH,
            initial_indent=f"{number}.Location IDs included.: ",
            subsequent_indent=" " * (margin + 24),
            break_long_words=False,
            break_on_hyphens=False,
        ).replace("\0", " ")
        for label, text in cluster_figures(run, cluster):
            yield f"{'':{margin}}{label:.<22}: {text}"
    if joined := [names for names in run.places.names if len(names) > 1]:
        yield "\nNOTE: Locations with the same coordinates were combined. The tables give the first of each:"
        yield from (f"{first} : {', '.join(others)}" for first, *others in sorted(joined))
    if (replicates := len(run.null_maxima)) < run.settings.replicates:
        yield f"\nNOTE: The replications were stopped early, after {replicates}."


def cluster_figures(run: SatscanRun, cluster: SatscanCluster) -> list[tuple[str, str]]:
    """Return the labels and values that describe a cluster, here and in the KML and the temporal graphs."""
    return [*_place_lines(run, cluster), *_count_lines(run, cluster), *_test_lines(run, cluster)]


def _place_lines(run: SatscanRun, cluster: SatscanCluster) -> Iterator[tuple[str, str]]:
    found, centres = cluster.found, run.places.centres
    if centres and found.centre is not None:
        point, unit = centres.coords[found.centre], " km" * centres.on_globe
        centre = ",".join(f"{axis:g}" for axis in point)
        if centres.on_globe:
            centre = f"{abs(point[0]):.6f} {'NS'[int(point[0] < 0)]}, {abs(point[1]):.6f} {'EW'[int(point[1] < 0)]}"
        if run.places.network:
            yield "Coordinates", f"({centre})"
        else:
            yield "Coordinates / radius", f"({centre}) / {format_number(run.radius(found) or 0)}{unit}"
        if (span := run.span(found)) is not None:
            yield "Span", format_number(span) + unit
    if run.settings.kind != 1:
        yield "Time frame", " to ".join(run.time_frame(found))


def _count_lines(run: SatscanRun, cluster: SatscanCluster) -> Iterator[tuple[str, str]]:
    yield from cluster.sets[0].lines(cluster.window)


def _test_lines(run: SatscanRun, cluster: SatscanCluster) -> Iterator[tuple[str, str]]:
    settings, test, replicates = run.settings, cluster.test, len(run.null_maxima)
    yield "Log likelihood ratio" if settings.is_likelihood_ratio else "Test statistic", f"{cluster.found.llr:.6f}"
    if replicates and run.params.flag("ReportClusterRank"):
        yield "Monte Carlo rank", f"{test.rank}/{replicates + 1}"
    if not settings.has_p_values:
        return
    gumbel = format_number(test.gumbel_p) if test.gumbel_p > SMALLEST_WRITTEN_P else f"< {SMALLEST_WRITTEN_P:.17f}"
    yield "P-value", f"{test.p_value:.{len(str(replicates))}f}" if test.p_value == test.rank_p else gumbel
    if settings.prospective:
        days = min(test.recurrence_days, settings.days_apart / SMALLEST_WRITTEN_P)
        length, unit = (days, "day") if days < YEAR_DAYS else (days / YEAR_DAYS, "year")
        if settings.period.precision is Unit.GENERIC:
            length, unit = days, "unit"
        shown = f"{length:.{int(unit == 'year' and length < 10)}f}"
        yield "Recurrence interval", f"{shown} {unit}{'s' * (shown != '1')}"
    if shows_gumbel(run):
        yield "Gumbel P-value", gumbel


def _critical_values(run: SatscanRun) -> Iterator[str]:
    ranked = np.sort(run.null_maxima)[::-1]
    levels = ("0.05", "0.01", "0.001", "0.0001")
    ranks = {level: math.floor(float(level) * (len(ranked) + 1) + 1e-9) for level in levels}
    if ranks["0.05"] and len(ranked) == run.settings.replicates:
        yield "Standard Monte Carlo Critical Values:"
        yield from (f"{' ' + level:.>11}: {ranked[rank - 1]:.6f}" for level, rank in ranks.items() if rank)
