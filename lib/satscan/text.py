"""The results text. Its headings and labels are SaTScan's, since users' scripts look for them."""

import datetime as dt
import math
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path

import numpy as np

from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.dates import Unit
from syndroscan.lib.satscan.run import SatscanCluster, SatscanRun
from syndroscan.lib.satscan.settings import KINDS, YEAR_DAYS
from syndroscan.lib.satscan.tables import SMALLEST_WRITTEN_P, figure, shows_gumbel

_WIDTH = 95
_ANNUAL = "Annual cases / 100000"


def results_text(analysis: SatscanRun, files: Sequence[Path]) -> str:
    """`files` are the other result files."""
    settings, given = analysis.settings, analysis.given
    model = "Space-Time Permutation" if settings.permutation else "Discrete Poisson"
    head = [f"Syndroscan {version('syndroscan')}, run on {given.path.name}", given.text("ResultsTitle")]
    head += [f"Program run on: {dt.datetime.now().ctime()}", "", f"{KINDS[settings.kind]} analysis"]
    head += ["scanning for clusters with high rates", f"using the {model} model"]
    head += ["adjusting for weekly trends nonparametrically"] * settings.by_weekday
    head[-1] += "."
    written = [
        f"{key}={entry.value}"
        for key, entry in given.entries.items()
        if entry.value and key.partition("-")[0] in (*keys.HONOURED, *keys.REFUSED) and key != "RandomSeed"
    ]
    sections = {
        "SUMMARY OF DATA": [f"{label:.<35}: {text}" for label, text in _summary(analysis)],
        "CLUSTERS DETECTED" if analysis.clusters else "No clusters were found.": list(_clusters(analysis)),
        "CRITICAL VALUES": list(_critical_values(analysis)) if given.flag("CriticalValue") else [],
        "WARNINGS": [textwrap.fill(warning, _WIDTH, break_long_words=False) for warning in given.warnings],
        "ADDITIONAL RESULTS FILES": [str(path) for path in files],
        "PARAMETER SETTINGS": [*written, f"RandomSeed={settings.seed}"],
        "RUN INFORMATION": [f"Program completed  : {dt.datetime.now().ctime()}"],
    }
    parts = [head, *([title, "", *lines] for title, lines in sections.items() if lines)]
    return f"\n{'_' * _WIDTH}\n\n".join("\n".join(part) for part in parts) + "\n"


def _annual_rate(analysis: SatscanRun) -> float | None:
    period, population = analysis.settings.period, analysis.data.population
    if population is None or period.precision is Unit.GENERIC:
        return None
    return float(1e5 * analysis.data.total / population.sum() * 365.2425 / (period.last + 1 - period.first))


def _summary(analysis: SatscanRun) -> Iterator[tuple[str, str]]:
    period, data = analysis.settings.period, analysis.data
    yield "Study period", f"{period.slashed(period.first)} to {period.slashed(period.last)}"
    if analysis.settings.has_space:
        yield "Number of locations", str(len(analysis.places.names))
    if data.population is not None:
        yield "Population, averaged over time", _people(float(data.population.sum()))
    yield "Total number of cases", str(data.total)
    if rate := _annual_rate(analysis):
        yield _ANNUAL, figure(rate, 1)


def _people(number: float) -> str:
    return figure(number, 0 if number >= 10 else 2)


def _clusters(analysis: SatscanRun) -> Iterator[str]:
    if not analysis.clusters:
        yield "No zone within the limits has enough cases, and more than expected."
    for number, cluster in enumerate(analysis.reported, 1):
        found, margin = cluster.found, len(str(number)) + 1
        areas: Iterable[str] = (area for site in found.areas for area in analysis.places.names[site])
        yield from [""] * (number > 1)
        yield textwrap.fill(
            "All" if found.centre is None else ", ".join(area.replace(" ", "\0") for area in areas),
            _WIDTH,
            initial_indent=f"{number}.Location IDs included.: ",
            subsequent_indent=" " * (margin + 24),
            break_long_words=False,
            break_on_hyphens=False,
        ).replace("\0", " ")
        for label, text in (*_where(analysis, cluster), *_counts(analysis, cluster), *_test(analysis, cluster)):
            yield f"{'':{margin}}{label:.<22}: {text}"
    if joined := [names for names in analysis.places.names if len(names) > 1]:
        yield "\nNOTE: Locations with the same coordinates were combined. The tables give the first of each:"
        yield from (f"{first} : {', '.join(others)}" for first, *others in sorted(joined))
    if (run := len(analysis.null_maxima)) < analysis.settings.replicates:
        yield f"\nNOTE: The replications were stopped early, after {run}."


def _where(analysis: SatscanRun, cluster: SatscanCluster) -> Iterator[tuple[str, str]]:
    found, centres = cluster.found, analysis.places.centres
    if centres and found.centre is not None:
        point, unit = centres.given[found.centre], " km" * centres.on_globe
        centre = ",".join(f"{axis:g}" for axis in point)
        if centres.on_globe:
            centre = f"{abs(point[0]):.6f} {'NS'[int(point[0] < 0)]}, {abs(point[1]):.6f} {'EW'[int(point[1] < 0)]}"
        if analysis.places.network:
            yield "Coordinates", f"({centre})"
        else:
            yield "Coordinates / radius", f"({centre}) / {figure(analysis.radius(found) or 0)}{unit}"
        if (span := analysis.span(found)) is not None:
            yield "Span", figure(span) + unit
    if analysis.settings.kind != 1:
        yield "Time frame", " to ".join(analysis.time_frame(found))


def _counts(analysis: SatscanRun, cluster: SatscanCluster) -> Iterator[tuple[str, str]]:
    counts = cluster.tally
    if counts.population is not None and cluster.found.centre is not None:
        yield "Population", _people(counts.population)
    yield "Number of cases", str(counts.observed)
    yield "Expected cases", figure(counts.expected)
    if rate := _annual_rate(analysis):
        yield _ANNUAL, figure(rate * (counts.ratio or 0), 1)
    yield "Observed / expected", figure(counts.ratio or 0)
    if not analysis.settings.permutation:
        yield "Relative risk", "infinity" if counts.relative_risk is None else figure(counts.relative_risk)


def _test(analysis: SatscanRun, cluster: SatscanCluster) -> Iterator[tuple[str, str]]:
    settings, run = analysis.settings, len(analysis.null_maxima)
    yield "Test statistic" if settings.permutation else "Log likelihood ratio", f"{cluster.found.llr:.6f}"
    if run and analysis.given.flag("ReportClusterRank"):
        yield "Monte Carlo rank", f"{cluster.rank}/{run + 1}"
    if cluster.p_value is None or cluster.gumbel_p is None:
        return
    gumbel = figure(cluster.gumbel_p) if cluster.gumbel_p > SMALLEST_WRITTEN_P else f"< {SMALLEST_WRITTEN_P:.17f}"
    yield "P-value", f"{cluster.p_value:.{len(str(run))}f}" if cluster.p_value == cluster.rank_p else gumbel
    if cluster.recurrence_days is not None:
        days = min(cluster.recurrence_days, settings.days_apart / SMALLEST_WRITTEN_P)
        length, unit = (days, "day") if days < YEAR_DAYS else (days / YEAR_DAYS, "year")
        if settings.period.precision is Unit.GENERIC:
            length, unit = days, "unit"
        shown = f"{length:.{int(unit == 'year' and length < 10)}f}"
        yield "Recurrence interval", f"{shown} {unit}{'s' * (shown != '1')}"
    if shows_gumbel(analysis):
        yield "Gumbel P-value", gumbel


def _critical_values(analysis: SatscanRun) -> Iterator[str]:
    ranked = np.sort(analysis.null_maxima)[::-1]
    levels = [
        (level, math.floor(float(level) * (len(ranked) + 1) + 1e-9)) for level in ("0.05", "0.01", "0.001", "0.0001")
    ]
    if levels[0][1] and len(ranked) == analysis.settings.replicates:
        yield "Standard Monte Carlo Critical Values:"
        yield from (f"{' ' + level:.>11}: {ranked[rank - 1]:.6f}" for level, rank in levels if rank)
