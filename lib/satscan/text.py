"""Write the main results file. Its headings and labels are SaTScan's, since users' scripts look for them."""

import datetime as dt
import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.cases import StudyData
from syndroscan.lib.satscan.dates import Unit
from syndroscan.lib.satscan.ellipses import ellipse_lines, unpenalised_llr
from syndroscan.lib.satscan.expected import trend_lines
from syndroscan.lib.satscan.figures import Line, format_number
from syndroscan.lib.satscan.gini import overlap_line
from syndroscan.lib.satscan.head import head_lines
from syndroscan.lib.satscan.run import Round, SatscanCluster, SatscanRun
from syndroscan.lib.satscan.settings import ANALYSIS_TYPES, YEAR_DAYS
from syndroscan.lib.satscan.tables import SMALLEST_WRITTEN_P

_WIDTH = 95


def results_text(run: SatscanRun, files: Sequence[Path]) -> str:
    """Return the text of the main results file. `files` are the other result files, which it lists."""
    settings, params = run.settings, run.params
    head = [*head_lines(params), *_description(run)]
    not_listed = (*keys.WARNED, *keys.WITHOUT_EFFECT, "EarlySimulationTermination", "RandomSeed")
    written = [
        f"{key}={entry.value}"
        for key, entry in params.entries.items()
        if entry.value and key.partition("-")[0] not in not_listed
    ]
    warnings = dict.fromkeys(params.warnings)  # data sets and rounds may repeat one
    sections = {
        "WARNINGS": [textwrap.fill(warning, _WIDTH, break_long_words=False) for warning in warnings],
        "ADDITIONAL RESULTS FILES": [str(path) for path in files],
        "PARAMETER SETTINGS": [*written, f"RandomSeed={settings.seed}"],
        "RUN INFORMATION": [f"Program completed  : {dt.datetime.now().ctime()}"],
    }
    parts = [head, *([title, "", *lines] for title, lines in (*_findings(run), *sections.items()) if lines)]
    return f"\n{'_' * _WIDTH}\n\n".join("\n".join(part) for part in parts) + "\n"


def _description(run: SatscanRun) -> list[str]:
    """Describe the analysis. Scripts read these lines by position, so they are SaTScan's, in its order."""
    settings = run.settings
    lines = [
        f"{ANALYSIS_TYPES[settings.kind]} analysis",
        f"scanning for clusters with {settings.model.scans_for[settings.scan_areas - 1]}",
    ]
    lines += [f"using the {settings.model.title} model"]
    if settings.data_sets > 1:
        purpose = "multivariate scan" if settings.multivariate else "adjustment"
        lines += [f"with {purpose} using {settings.data_sets} data sets"]
    included = ["purely spatial"] * settings.windows.whole_period + ["purely temporal"] * settings.with_temporal
    lines += [f"including {' and '.join(included)} clusters"] * bool(included)
    lines += ["with iterative analyses for secondary clusters"] * bool(settings.iterative)
    lines += settings.adjustments.time_lines()
    lines += trend_lines(run.data.sets[0].source, [each.trend for each in run.data.sets])
    lines += settings.adjustments.place_lines()
    lines += ["adjusting for weekly trends nonparametrically"] * settings.by_weekday
    lines[-1] += "."
    return lines


def _findings(run: SatscanRun) -> Iterator[tuple[str, list[str]]]:
    """Yield the title and lines of each round's summary, clusters and critical values."""
    for earlier, each in enumerate(run.rounds):
        taken = "TOP CLUSTER" if earlier == 1 else f"TOP {earlier} CLUSTERS"
        summary = _summary(run, each.data)[bool(earlier) :]
        width = 45 if len(each.data.sets) > 1 else 35
        title = f"REMAINING DATA AFTER {taken} REMOVED" if earlier else "SUMMARY OF DATA"
        yield title, [f"{label:.<{width}}: {text}" for label, text in summary]
        title = "CLUSTER DETECTED" if run.settings.iterative else "CLUSTERS DETECTED"
        yield title if each.clusters else "No clusters were found.", list(_clusters(run, each, earlier))
        yield "Gini Indexes", list(each.gini_table)
        yield "CRITICAL VALUES", list(_critical_values(run, each)) if run.params.flag("CriticalValue") else []


def _summary(run: SatscanRun, data: StudyData) -> list[Line]:
    period = run.settings.period
    lines = [("Study period", f"{period.slashed(period.first)} to {period.slashed(period.last)}")]
    lines *= run.settings.model.has_dates
    lines += [("Number of locations", str(np.sum(~data.removed)))] * run.settings.has_space
    summaries = [dict(each.summary()) for each in data.sets]
    for label in dict.fromkeys(label for summary in summaries for label in summary):
        texts = ", ".join(summary.get(label, "n/a") for summary in summaries)
        lines.append((label + " per data set" * (len(summaries) > 1), texts))
    for place, each in enumerate(data.sets, 1):
        lines += each.own_summary(place if len(data.sets) > 1 else None)
    return lines


def _clusters(run: SatscanRun, scan: Round, earlier: int) -> Iterator[str]:
    if not scan.clusters:
        yield "No zone within the limits has enough cases, and differs from the rest in the way that was scanned for."
    for place, cluster in enumerate(each for each in scan.clusters if each.reported):
        found, number = cluster.found, earlier + place + 1
        margin = len(str(number)) + 1
        areas: Iterable[str] = (area for site in found.areas for area in run.places.names[site])
        yield from [""] * (place > 0)
        yield textwrap.fill(
            "All" if found.centre is None else ", ".join(area.replace(" ", "\0") for area in areas),
            _WIDTH,
            initial_indent=f"{number}.Location IDs included.: ",
            subsequent_indent=" " * (margin + 24),
            break_long_words=False,
            break_on_hyphens=False,
        ).replace("\0", " ")
        for label, text in cluster_lines(run, cluster):
            yield " " * margin + (f"{label:.<22}: {text}" if text else label)
    if not earlier and (joined := [names for names in run.places.names if len(names) > 1]):
        yield "\nNOTE: Locations with the same coordinates were combined. The tables give the first of each:"
        yield from (f"{first} : {', '.join(others)}" for first, *others in sorted(joined))
    if (replicates := len(scan.null_maxima)) < run.settings.replicates:
        yield f"\nNOTE: The replications were stopped early, after {replicates}."


def cluster_lines(run: SatscanRun, cluster: SatscanCluster) -> Iterator[Line]:
    """Yield the labels and texts that describe a cluster. A data set's heading is a label with no text."""
    yield from _place_lines(run, cluster)
    if run.settings.data_sets == 1:
        yield from cluster.data.sets[0].lines(cluster.window)
    yield from _test_lines(run, cluster)
    for each in cluster.sets if run.settings.data_sets > 1 else ():
        yield f"{each.label} (set {cluster.data.sets.index(each) + 1})", ""
        yield from each.lines(cluster.window)


def _place_lines(run: SatscanRun, cluster: SatscanCluster) -> Iterator[tuple[str, str]]:
    found, centres = cluster.found, run.places.centres
    if cluster.is_gini is not None:
        yield overlap_line(found, [each.found for each in run.reported])
    if centres and found.centre is not None:
        point, unit = centres.coords[found.centre], " km" * centres.on_globe
        centre = ",".join(f"{axis:g}" for axis in point)
        if centres.on_globe:
            centre = f"{abs(point[0]):.6f} {'NS'[int(point[0] < 0)]}, {abs(point[1]):.6f} {'EW'[int(point[1] < 0)]}"
        if run.places.network or run.settings.ellipses:
            yield "Coordinates", f"({centre})"
            yield from ellipse_lines(found)
        else:
            yield "Coordinates / radius", f"({centre}) / {format_number(run.radius(found) or 0)}{unit}"
        if (span := run.span(found)) is not None:
            yield "Span", format_number(span) + unit
    if cluster.is_gini is not None:
        yield "Gini Cluster", "Yes" if cluster.is_gini else "No"
    if run.settings.kind != 1:
        yield "Time frame", " to ".join(run.time_frame(found))


def _test_lines(run: SatscanRun, cluster: SatscanCluster) -> Iterator[tuple[str, str]]:
    settings, test, replicates = run.settings, cluster.test, cluster.replicates
    if settings.is_likelihood_ratio:
        yield "Log likelihood ratio", f"{unpenalised_llr(cluster.found):.6f}"
    if not settings.is_likelihood_ratio or settings.ellipses:
        yield "Test statistic", f"{cluster.found.llr:.6f}"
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
    if settings.adds_gumbel:
        yield "Gumbel P-value", gumbel


def _critical_values(run: SatscanRun, scan: Round) -> Iterator[str]:
    ranked = np.sort(scan.null_maxima)[::-1]
    levels = ("0.05", "0.01", "0.001", "0.0001")
    ranks = {level: math.floor(float(level) * (len(ranked) + 1) + 1e-9) for level in levels}
    if ranks["0.05"] and len(ranked) == run.settings.replicates:
        yield "Standard Monte Carlo Critical Values:"
        yield from (f"{' ' + level:.>11}: {ranked[rank - 1]:.6f}" for level, rank in ranks.items() if rank)
