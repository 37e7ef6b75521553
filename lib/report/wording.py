"""Results in plain words, for the report and the terminal."""

from dataclasses import dataclass
from typing import Literal

from syndroscan.lib.errors import counted, listed
from syndroscan.lib.outcomes import AnalysisOutcome, DailyRun
from syndroscan.lib.region.areas import Areas
from syndroscan.lib.seams import Cluster

OTHER_CLUSTERS = 5  # shown beside the alerts

_NO_ZONE = "No zone has two or more cases and more than expected."
_NOTHING = {"area": "No area has more cases than expected.", "region": "The region has no more cases than expected."}


@dataclass(frozen=True)
class Verdict:
    """Whether anything needs attention."""

    level: Literal["alert", "caution", "quiet"]
    text: str


def interval(days: float) -> str:
    """A recurrence interval. Beyond a thousand years the figure means nothing."""
    if days >= 365_250:
        return "over 1,000 years"
    if days >= 730.5:
        return f"{days / 365.25:,.{int(days < 3650)}f} years"
    return counted(int(days), "day") if days >= 1 else "under a day"


def probability(p: float | None) -> str:
    """Two or three significant digits."""
    if p is None:
        return ""
    return f"{p:.3f}" if p >= 0.001 else f"{p:.1e}" if p >= 1e-12 else "< 1e-12"


def amount(expected: float) -> str:
    """An expected count, which is never shown as zero."""
    return f"{expected:,.2f}" if expected >= 0.01 else f"{expected:.1g}"


def members(cluster: Cluster, areas: Areas) -> list[str]:
    """The labels of a cluster's areas."""
    return [areas.label(k) for k in areas.places(cluster.areas)]


def place(cluster: Cluster, areas: Areas) -> str:
    """Where a cluster is, in a few words."""
    if cluster.centre is None:
        return "the whole region"
    if len(cluster.areas) <= 2:
        return listed(members(cluster, areas))
    return f"{len(cluster.areas):,} areas around {areas.label(areas.places([cluster.centre])[0])}"


def leading(clusters: tuple[Cluster, ...]) -> tuple[Cluster, ...]:
    """Every alert, and the next few."""
    return clusters[: sum(cluster.alert for cluster in clusters) + OTHER_CLUSTERS]


def describe(cluster: Cluster, areas: Areas) -> str:
    """What was seen, and how rare it is."""
    when = f"on {cluster.end}" if cluster.start == cluster.end else f"from {cluster.start} to {cluster.end}"
    days = cluster.recurrence_days
    often = f"about once in {interval(days)}" if days >= 2 else "on most days"
    return (
        f"{counted(cluster.observed, 'case')} in {place(cluster, areas)} {when}, against {amount(cluster.expected)} "
        f"expected. Chance alone gives one as strong {often.replace('about once in over', 'less than once in')}."
    )


def analysis_verdict(outcome: AnalysisOutcome) -> Verdict:
    """One analysis in a sentence or two."""
    if outcome.result is None:
        return Verdict("caution", f"Not scanned. {outcome.notes[0].text}")
    best = describe(outcome.clusters[0], outcome.result.study.areas) if outcome.clusters else None
    if outcome.alerts:
        return Verdict(
            "alert", f"{counted(len(outcome.alerts), 'alert')}{'; the strongest' * (len(outcome.alerts) > 1)}: {best}"
        )
    found = f"The strongest cluster: {best}" if best else _NOTHING.get(outcome.settings.shape, _NO_ZONE)
    if outcome.in_doubt:
        return Verdict("caution", f"No alert, but see the data-quality notes. {found}")
    return Verdict("quiet", f"No alert. {found}")


def day_verdict(run: DailyRun) -> Verdict:
    """The whole day in a sentence. It says that all is well only if all was scanned, on sound data."""
    unscanned = [each.name for each in run.analyses if each.result is None]
    refused = sum(file.status == "refused" for file in run.files)
    doubts = [f"{listed(unscanned)} could not be scanned"] if unscanned else []
    doubts += [f"{counted(refused, 'file')} could not be used"] if refused else []
    if doubtful := [each.name for each in run.analyses if each.result and each.in_doubt]:
        doubts.append(f"the data for {listed(doubtful)} may be incomplete")
    if alerting := [each for each in run.analyses if each.alerts]:
        total = sum(len(each.alerts) for each in alerting)
        text = f"{counted(total, 'cluster')} {'needs' if total == 1 else 'need'} attention"
        text += f", in {listed(each.name for each in alerting)}." if len(run.analyses) > 1 else "."
        return Verdict("alert", text + (f" Also, {listed(doubts)}." if doubts else ""))
    if all(each.status == "missing" for each in run.analyses):
        return Verdict("caution", f"Check the feed: there are no data for {run.date}, so nothing was scanned.")
    if doubts:
        return Verdict("caution", f"This is not an all-clear: {listed(doubts)}.")
    return Verdict("quiet", "Nothing needs attention: no cluster reached the alert threshold.")
