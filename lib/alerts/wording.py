"""Results in plain words, for the report and the terminal."""

import datetime as dt
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from syndroscan.lib.analysis.outcome import AnalysisOutcome, labels
from syndroscan.lib.core import counted, interval, listed
from syndroscan.lib.data import DAILY, Areas, CountPeriod
from syndroscan.lib.methods import Cluster, detector_of, strongest_first
from syndroscan.lib.methods.records import SyndromeCounts
from syndroscan.lib.methods.scan import LOW_RATES_ONLY
from syndroscan.lib.workspace.runs import DailyRun, refused_files, source_failures

OTHER_CLUSTERS = 5  # shown beside the alerts
LIKE_A_LATE_FEED = "Late or missing reports also give low rates: check that these areas have reported."


@dataclass(frozen=True)
class Verdict:
    """A sentence on whether anything needs attention, and its level of urgency."""

    level: Literal["alert", "caution", "quiet"]
    text: str


def probability(p: float | None) -> str:
    """Format a p-value to two or three significant digits."""
    if p is None:
        return ""
    return f"{p:.3f}" if p >= 0.001 else f"{p:.1e}" if p >= 1e-12 else "< 1e-12"


def amount(expected: float) -> str:
    """Format an expected count, never as zero."""
    return f"{expected:,.2f}" if expected >= 0.01 else f"{expected:.1g}"


class ClusterFigures(NamedTuple):
    """A cluster's numbers as text."""

    cases: str
    expected: str
    ratio: str
    score: str
    p: str
    gumbel_p: str
    calibrated_p: str = ""


def is_small(cases: float, below: int | None) -> bool:
    """Return whether a count is small enough to be hidden. Zero is never hidden."""
    return 0 < cases < (below or 0)


def figures(cluster: Cluster, below: int | None) -> ClusterFigures:
    """Format a cluster's numbers. A small count is hidden, as are the figures from which it could be worked out."""
    if is_small(cluster.observed, below):
        return ClusterFigures(f"<{below}", "", "", "", "", "")
    ratio = f"{cluster.observed / cluster.expected:.{2 if cluster.is_low else 1}f}"
    ps = map(probability, (cluster.p_value, cluster.gumbel_p, cluster.calibrated_p))
    return ClusterFigures(f"{cluster.observed:,}", amount(cluster.expected), ratio, f"{cluster.llr:.3f}", *ps)


def has_small_count(counts: Cluster | SyndromeCounts, below: int | None) -> bool:
    """Return whether the cases, or the people whom they are a share of, are few enough to be hidden."""
    return is_small(counts.observed, below) or is_small(counts.denominator or 0, below)


def shown_syndromes(cluster: Cluster, below: int | None) -> tuple[SyndromeCounts, ...]:
    """Return each syndrome's figures; none if one is small, since the others and the total would give it away."""
    return () if any(has_small_count(part, below) for part in cluster.by_syndrome) else cluster.by_syndrome


def percent(share: float | None) -> str:
    """Format a share, never rounding a small one to zero."""
    if share is None:
        return ""
    return f"{share:.1%}" if share >= 0.01 or not share else f"{100 * share:.2g}%"


def shares(counts: Cluster | SyndromeCounts, below: int | None) -> str:
    """Under the Bernoulli model, give the share of cases inside and outside: '12.0% of 250, against 4.1% outside'."""
    if counts.share_inside is None or has_small_count(counts, below):
        return ""
    outside = "" if counts.share_outside is None else f", against {percent(counts.share_outside)} outside"
    return f"{percent(counts.share_inside)} of {counts.denominator:,}{outside}"


def _one_syndrome(part: SyndromeCounts, below: int | None) -> str:
    counts = f"{part.syndrome} {part.observed:,} against {amount(part.expected)}"
    return f"{counts} ({own})" if (own := shares(part, below)) else counts


def _breakdown(cluster: Cluster, below: int | None) -> str:
    """Write a sentence on a cluster's shares or on its syndromes, if it has either."""
    if cluster.by_syndrome:
        parts = [_one_syndrome(part, below) for part in shown_syndromes(cluster, below)]
        text = f" By syndrome: {'; '.join(parts)}." if parts else ""
        if (cluster.observed < cluster.expected) != cluster.is_low:
            return f" Only some of the syndromes are {cluster.direction}, and their total is not.{text}"
        return text
    return f" The cases are {own}." if (own := shares(cluster, below)) else ""


def masked(text: str, below: int | None) -> str:
    """Hide the small counts of cases in a note."""
    counts = r"(?<![\d,.-])\d+(?= cases?\b| on (the days|\d{4}-))|(?<=cases to )\d+(?=, )"
    return re.sub(counts, lambda found: f"<{below}" if is_small(int(found[0]), below) else found[0], text)


def members(cluster: Cluster, areas: Areas) -> list[str]:
    """Return the labels of a cluster's areas."""
    return [areas.label(k) for k in areas.places(cluster.areas)]


def named(codes: Sequence[str], areas: Areas) -> str:
    """List a few areas by name. One that is no longer in the areas file is given by its code."""
    return listed((areas.label(areas.places([code])[0]) if code in areas.codes else code for code in codes), 3)


def place(cluster: Cluster, areas: Areas) -> str:
    """Say where a cluster is, in a few words."""
    if cluster.centre is None:
        return "the whole region"
    if len(cluster.areas) <= 2:
        return listed(members(cluster, areas))
    return f"{len(cluster.areas):,} areas around {areas.label(areas.places([cluster.centre])[0])}"


def leading(clusters: tuple[Cluster, ...]) -> tuple[Cluster, ...]:
    """Return every alert and the next few clusters, strongest first."""
    return tuple(strongest_first(clusters)[: sum(cluster.alert for cluster in clusters) + OTHER_CLUSTERS])


def when(first: dt.date, last: dt.date, period: CountPeriod) -> str:
    """Say when the rows with these first and last dates are, as in 'on 2024-03-05' or 'in March 2024'."""
    if period.is_day:
        return f"on {last}" if first == last else f"from {first} to {last}"
    if period.is_month:
        return f"in {last:%B %Y}" if first == last else f"from {first:%B %Y} to {last:%B %Y}"
    return f"in the week dated {last}" if first == last else f"in the weeks dated {first} to {last}"


def length(cluster: Cluster, period: CountPeriod) -> int:
    """Return how long a cluster is: in days, weeks or months, as the counts are."""
    first, last = period.number(np.array([cluster.start, cluster.end], "datetime64[D]"))
    return int(last - first + 1)


def describe(cluster: Cluster, areas: Areas, below: int | None, period: CountPeriod = DAILY) -> str:
    """Describe a cluster's cases and how rare they are."""
    days = cluster.judged_days
    often = f"about once in {interval(days)}"
    if days < 2 * period.days:
        often = "on most days" if period.is_day else f"in most {period.name}s"
    where = f"in {place(cluster, areas)} {when(cluster.start, cluster.end, period)}"
    seen = f"{counted(cluster.observed, 'case')} {where}, against {amount(cluster.expected)} expected"
    if is_small(cluster.observed, below):
        seen = f"fewer than {below} cases {where}"
    cause = "Chance alone" if cluster.calibrated_p is None else "This stream's usual variation"
    rarity = f"{cause} gives one as strong {often.replace('about once in over', 'less than once in')}."
    text = f"{seen}.{_breakdown(cluster, below)} {rarity}"
    if not cluster.is_low:
        return text
    return f"a low rate, with {text} {LIKE_A_LATE_FEED}" if cluster.alert else f"a low rate, with {text}"


def low_rate_doubt(outcome: AnalysisOutcome, cluster: Cluster) -> str:
    """Write a sentence to follow a low rate that was found in data which may be incomplete."""
    return " The data for this day are in doubt, which may be the cause." * (cluster.is_low and outcome.data_in_doubt)


def analysis_verdict(outcome: AnalysisOutcome) -> Verdict:
    """Sum up one analysis in a sentence or two."""
    below = outcome.settings.suppress_below
    if outcome.status == "not due":
        return Verdict("quiet", f"Not due. {outcome.notes[0].text}")
    if outcome.result is None:
        return Verdict("caution", f"Not scanned. {masked(outcome.notes[0].text, below)}")
    study = outcome.result.study
    best = describe(leading(outcome.clusters)[0], study.areas, below, study.period) if outcome.clusters else None
    if outcome.alerts:
        which = "; the strongest" if len(outcome.alerts) > 1 else ""
        text = f"{counted(len(outcome.alerts), 'alert')}{which}: {best}{low_rate_doubt(outcome, outcome.alerts[0])}"
        high = [cluster for cluster in outcome.alerts if not cluster.is_low]
        if high and outcome.alerts[0].is_low:
            text += f" The strongest high rate: {describe(high[0], study.areas, below, study.period)}"
        return Verdict("alert", text)
    found = f"The strongest cluster: {best}" if best else detector_of(outcome.settings).describe_nothing()
    if not outcome.looks_for_outbreaks:
        found = f"{LOW_RATES_ONLY} {found}"
    if outcome.blind_spots:
        also = " See the data-quality notes too." * outcome.data_in_doubt
        return Verdict(
            "caution", f"No alert, but this is not an all-clear. {outcome.blind_spots[0].text}{also} {found}"
        )
    if outcome.in_doubt:
        return Verdict("caution", f"No alert, but see the data-quality notes. {found}")
    return Verdict("quiet", f"No alert. {found}")


def brief_state(outcome: AnalysisOutcome) -> str:
    """Sum up one analysis in a few words."""
    if outcome.alerts:
        return counted(len(outcome.alerts), "alert")
    if outcome.result:
        quiet = "quiet" if outcome.looks_for_outbreaks else "no low rate"
        return "data in doubt" if outcome.data_in_doubt else "blind spot" if outcome.in_doubt else quiet
    return "too little history" if outcome.too_little_history else outcome.status.replace("missing", "no data")


def by_urgency(outcomes: Sequence[AnalysisOutcome]) -> list[AnalysisOutcome]:
    """Sort the syndromes of each analysis: those with an alert, then those in doubt, then the rest."""
    names = [each.name for each in outcomes]
    return sorted(outcomes, key=lambda each: (names.index(each.name), not each.alerts, not each.in_doubt))


def _names(outcomes: Sequence[AnalysisOutcome]) -> str:
    return labels((each.name, each.analysis.syndrome) for each in outcomes)


def _low_rates_only(outcomes: Sequence[AnalysisOutcome]) -> list[AnalysisOutcome]:
    """Return the scans of low rates that have a syndrome which no other analysis scanned for high rates."""
    scans = {each: set(each.result.study.by_syndrome or [each.result.syndrome]) for each in outcomes if each.result}
    watched = {name for each, own in scans.items() if each.looks_for_outbreaks for name in own}
    return [each for each, own in scans.items() if not own <= watched]


def day_verdict(run: DailyRun) -> Verdict:
    """Sum up the day in a sentence. It is an all-clear only if everything was scanned, on sound data."""
    young = [each for each in run.analyses if each.too_little_history]
    unscanned = [each for each in run.analyses if each.status in ("missing", "failed") and each not in young]
    refused, failed = len(refused_files(run.files)), source_failures(run.files)
    doubts = [failed] if failed else []
    doubts += [f"{_names(unscanned)} could not be scanned"] if unscanned else []
    doubts += [f"there is too little history to scan {_names(young)}"] if young else []
    doubts += [f"{counted(refused, 'file')} could not be used"] if refused else []
    if doubtful := [each for each in run.analyses if each.result and each.data_in_doubt]:
        doubts.append(f"the data for {_names(doubtful)} may be incomplete")
    if blind := [each for each in run.analyses if each.blind_spots]:
        doubts.append(f"the method could miss an outbreak in {_names(blind)} (see the warnings)")
    if unwatched := _low_rates_only(run.analyses):
        doubts.append(f"only low rates were looked for in {_names(unwatched)}")
    if alerting := [each for each in run.analyses if each.alerts]:
        total = sum(len(each.alerts) for each in alerting)
        text = f"{counted(total, 'cluster')} {'needs' if total == 1 else 'need'} attention"
        if low := sum(cluster.is_low for each in alerting for cluster in each.alerts):
            text += " for a low rate" if total == 1 else f" ({low:,} for a low rate)"
        text += f", in {_names(alerting)}." if len(run.analyses) > 1 else "."
        return Verdict("alert", text + (f" Also, {listed(doubts)}." if doubts else ""))
    if not young and all(each.status == "missing" for each in run.analyses):
        text = f"Check the feed: there are no data for {run.date}, so nothing was scanned."
        return Verdict("caution", text + (f" Also, {failed}." if failed else ""))
    if doubts:
        return Verdict("caution", f"This is not an all-clear: {listed(doubts)}.")
    if all(each.status == "not due" for each in run.analyses):
        return Verdict("quiet", f"Nothing was due to be scanned. {run.analyses[0].notes[0].text}")
    return Verdict("quiet", "Nothing needs attention: no cluster reached the alert threshold.")
