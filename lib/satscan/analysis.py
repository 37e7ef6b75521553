"""Run a SaTScan set-up: read its files, find its clusters, and judge them by Monte Carlo."""

import math
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.arrays import Floats, Ints
from syndroscan.lib.compute.threads import ThreadRunner, usable_cores
from syndroscan.lib.detect.inference import GUMBEL_RANKS, STOP_AFTER, TIE, gumbel_fits, gumbel_p, run_replicates
from syndroscan.lib.errors import listed
from syndroscan.lib.satscan.cases import Data, read_data
from syndroscan.lib.satscan.null import SpanNull, null_of
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import WHOLE_REGION, Places, read_circle_sizes, read_places
from syndroscan.lib.satscan.question import Question
from syndroscan.lib.satscan.search import Found, find_clusters
from syndroscan.lib.satscan.zones import Zones, grow_zones
from syndroscan.lib.settings import Settings

FEWEST_REPLICATES = 99  # for a p-value
_LEAST_REPORTED, _MOST_UNTESTED = 0.001, 10
_MISSED_CASES = 20


@dataclass(frozen=True)
class Tally:
    """Cases in part of the study."""

    observed: int
    expected: float
    ratio: float | None  # None where these cannot be worked out
    relative_risk: float | None
    population: float | None


@dataclass(frozen=True, eq=False)
class Cluster:
    """A cluster, and how surprising it is."""

    found: Found
    tally: Tally
    rank: int
    reported: bool  # SaTScan's files leave out those that every replicate beats
    p_value: float | None = None
    rank_p: float | None = None
    gumbel_p: float | None = None
    recurrence_days: float | None = None


@dataclass(frozen=True, eq=False)
class Analysis:
    """A set-up and its clusters, best first."""

    given: Parameters
    question: Question
    places: Places
    data: Data
    clusters: tuple[Cluster, ...]
    null_maxima: Floats

    @property
    def reported(self) -> list[Cluster]:
        """Those that go in the result files."""
        return [cluster for cluster in self.clusters if cluster.reported]

    def days(self, found: Found) -> tuple[int, int]:
        """Its first and last."""
        edges = self.question.timing.edges
        return int(edges[found.first]), int(edges[found.after]) - 1

    def time_frame(self, found: Found) -> list[str]:
        """Those days as SaTScan writes them: for a purely temporal cluster, only to the cases' precision."""
        period = self.question.period
        parts = period.precision if found.centre is None else 3
        return ["/".join(period.slashed(day).split("/")[:parts]) for day in self.days(found)]

    def radius(self, found: Found) -> float | None:
        """Over the ground; None for the whole region, or without coordinates."""
        sites = self.places.sites
        return sites.over_ground(found.radius) if sites and found.centre is not None else None

    def span(self, found: Found) -> float | None:
        """Between its two farthest locations. SaTScan gives none in more than two dimensions."""
        if not (sites := self.places.sites) or found.centre is None or sites.given.shape[1] > 2:
            return None
        inside = sites.straight[found.sites] - sites.straight[found.sites].mean(axis=0)
        squares, widest = np.square(inside).sum(axis=1), 0.0
        for k in range(0, len(inside), 256):
            widest = max(widest, (squares[k : k + 256, None] + squares - 2 * inside[k : k + 256] @ inside.T).max())
        return sites.over_ground(math.sqrt(widest))


def tally(data: Data, sites: Ints | list[int], during: slice = slice(None)) -> Tally:
    """Of these sites in these intervals."""
    observed, expected = int(data.counts[during, sites].sum()), float(data.expected[during, sites].sum())
    ratio, rest = observed / expected if expected else None, data.total - observed
    risk = ratio * (data.total - expected) / rest if ratio is not None and rest else None
    return Tally(
        observed, expected, ratio, risk, None if data.population is None else float(data.population[sites].sum())
    )


def analyse(given: Parameters, question: Question) -> Analysis:
    """Warnings gather in `given`."""
    places = read_places(given) if question.has_space else WHOLE_REGION
    data = read_data(given, question, places)
    by_file = question.limits.file_share or question.reported_limits.file_share
    zones = grow_zones(
        question, places, data.expected.sum(axis=0), read_circle_sizes(given, places) if by_file else None
    )
    _warn_of_the_unscanned(given, places, data, zones)
    _warn_of_a_silent_end(given, question, data)
    ranked = find_clusters(question, places, data, zones)
    maxima = np.zeros(0)
    if question.replicates:
        runner = ThreadRunner(min(given.whole("NumberParallelProcesses", 0), usable_cores()) or None)
        maxima = _replicate(
            question, null_of(question, places, data, zones.circles), ranked[0].llr if ranked else 0, runner
        )
    clusters = tuple(_judge(question, data, found, place, maxima) for place, found in enumerate(ranked))
    if any(cluster.p_value != cluster.rank_p for cluster in clusters) and not gumbel_fits(maxima):
        given.warnings.append(
            "Most replicates have no cluster at all, so Gumbel p-values may be far too small. Use PValueReportType=1."
        )
    return Analysis(given, question, places, data, clusters, maxima)


def _warn_of_the_unscanned(given: Parameters, places: Places, data: Data, zones: Zones) -> None:
    unseen = data.counts.sum(axis=0) > 0
    for centre in range(len(zones.reported)):
        unseen[zones.of(centre)] = False
    if unseen.any():
        where = listed(sorted(area for site in np.flatnonzero(unseen) for area in places.names[site]))
        given.warnings.append(f"No circle within the size limits holds {where}, so cases there are never in a cluster.")


def _warn_of_a_silent_end(given: Parameters, question: Question, data: Data) -> None:
    """A case file that stops early gives a prospective analysis nothing to find, which reads as an all-clear."""
    edges, period = question.timing.edges, question.period
    since = int(edges[data.cases.interval.max() + 1])
    if question.prospective and data.total * (edges[-1] - since) > _MISSED_CASES * (since - edges[0]):
        given.warnings.append(
            f"The CaseFile has no case from {period.slashed(since)} to the EndDate, {period.slashed(period.last)}, "
            "though it is busy before. If it is out of date, an outbreak would be missed."
        )


def _replicate(question: Question, null: SpanNull, best: float, runner: ThreadRunner) -> Floats:
    enough = question.stop_after if question.replicates >= FEWEST_REPLICATES else None
    settings = Settings(expected="given", replicates=question.replicates, stop_early=(enough or math.inf) <= STOP_AFTER)
    maxima = run_replicates(null, best, settings, runner)
    exceeding = np.flatnonzero(maxima >= best - TIE)
    return maxima[: exceeding[enough - 1] + 1] if enough and len(exceeding) >= enough else maxima


def _judge(question: Question, data: Data, found: Found, place: int, maxima: Floats) -> Cluster:
    exceeding, counts = (
        int(np.sum(maxima >= found.llr - TIE)),
        tally(data, found.sites, slice(found.first, found.after)),
    )
    notable = exceeding < len(maxima) if len(maxima) else place < _MOST_UNTESTED
    reported = place == 0 or (notable and found.llr >= _LEAST_REPORTED)
    if question.replicates < FEWEST_REPLICATES:
        return Cluster(found, counts, 1 + exceeding, reported)
    rank_p = exceeding / len(maxima) if len(maxima) < question.replicates else (1 + exceeding) / (1 + len(maxima))
    gumbel = gumbel_p(found.llr, maxima) if maxima.std() > TIE else rank_p
    in_tail = question.p_values == "default" and question.has_space and 1 + exceeding < GUMBEL_RANKS
    p_value, recurrence = gumbel if in_tail or question.p_values == "gumbel" else rank_p, None
    if question.prospective:
        recurrence = question.days_apart / (-math.expm1(math.log1p(-p_value) / question.analyses) if p_value < 1 else 1)
    return Cluster(found, counts, 1 + exceeding, reported, p_value, rank_p, gumbel, recurrence)
