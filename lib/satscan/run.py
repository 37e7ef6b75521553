"""Run a SaTScan set-up, and describe its clusters as the result files do."""

import math
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.compute.threads import ThreadRunner, usable_cores
from syndroscan.lib.core import Floats, Ints, listed
from syndroscan.lib.engine.inference import gumbel_fits
from syndroscan.lib.engine.interfaces import Candidate
from syndroscan.lib.engine.problem import Solution
from syndroscan.lib.engine.solver import solve
from syndroscan.lib.satscan.cases import StudyData, read_data
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import WHOLE_REGION, Places, read_places
from syndroscan.lib.satscan.problem import FEWEST_REPLICATES, scan_problem
from syndroscan.lib.satscan.settings import SatscanSettings

_LEAST_REPORTED, _MOST_UNTESTED = 0.001, 10
_MISSED_CASES = 20


@dataclass(frozen=True)
class CaseTally:
    """Cases in part of the study."""

    observed: int
    expected: float
    ratio: float | None  # None where these cannot be worked out
    relative_risk: float | None
    population: float | None


@dataclass(frozen=True, eq=False)
class SatscanCluster:
    """A cluster, and how surprising it is."""

    found: Candidate
    tally: CaseTally
    rank: int
    reported: bool  # SaTScan's files leave out those that every replicate beats
    p_value: float | None = None
    rank_p: float | None = None
    gumbel_p: float | None = None
    recurrence_days: float | None = None


@dataclass(frozen=True, eq=False)
class SatscanRun:
    """A set-up and its clusters, best first."""

    given: Parameters
    settings: SatscanSettings
    places: Places
    data: StudyData
    clusters: tuple[SatscanCluster, ...]
    null_maxima: Floats

    @property
    def reported(self) -> list[SatscanCluster]:
        """Those that go in the result files."""
        return [cluster for cluster in self.clusters if cluster.reported]

    def days(self, found: Candidate) -> tuple[int, int]:
        """Its first and last."""
        edges = self.settings.edges
        return int(edges[found.first]), int(edges[found.after]) - 1

    def time_frame(self, found: Candidate) -> list[str]:
        """Those days as SaTScan writes them: for a purely temporal cluster, only to the cases' precision."""
        period = self.settings.period
        parts = period.precision if found.centre is None else 3
        return ["/".join(period.slashed(day).split("/")[:parts]) for day in self.days(found)]

    def radius(self, found: Candidate) -> float | None:
        """Over the ground; None for the whole region, or without coordinates."""
        sites = self.places.sites
        return sites.over_ground(found.radius) if sites and found.centre is not None else None

    def span(self, found: Candidate) -> float | None:
        """Between its two farthest locations. SaTScan gives none in more than two dimensions."""
        if not (sites := self.places.sites) or found.centre is None or sites.given.shape[1] > 2:
            return None
        inside = sites.straight[found.areas] - sites.straight[found.areas].mean(axis=0)
        squares, widest = np.square(inside).sum(axis=1), 0.0
        for k in range(0, len(inside), 256):
            widest = max(widest, (squares[k : k + 256, None] + squares - 2 * inside[k : k + 256] @ inside.T).max())
        return sites.over_ground(math.sqrt(widest))


def tally(data: StudyData, sites: Ints | list[int], during: slice = slice(None)) -> CaseTally:
    """Of these sites in these intervals."""
    observed, expected = int(data.counts[during, sites].sum()), float(data.expected[during, sites].sum())
    ratio, rest = observed / expected if expected else None, data.total - observed
    risk = ratio * (data.total - expected) / rest if ratio is not None and rest else None
    return CaseTally(
        observed, expected, ratio, risk, None if data.population is None else float(data.population[sites].sum())
    )


def run_setup(given: Parameters, settings: SatscanSettings) -> SatscanRun:
    """Read the set-up's files, and have the engine scan them. Warnings gather in `given`."""
    places = read_places(given) if settings.has_space else WHOLE_REGION
    data = read_data(given, settings, places)
    problem = scan_problem(given, settings, places, data)
    zones = problem.reported_zones or problem.zones
    if zones and (unseen := zones.unreachable() & data.counts.any(axis=0)).any():
        where = listed(sorted(area for site in np.flatnonzero(unseen) for area in places.names[site]))
        given.warnings.append(f"No circle within the size limits holds {where}, so cases there are never in a cluster.")
    _warn_of_a_silent_end(given, settings, data)
    solution = solve(problem, ThreadRunner(min(given.whole("NumberParallelProcesses", 0), usable_cores()) or None))
    clusters = tuple(_cluster(settings, data, solution, place) for place in range(len(solution.candidates)))
    if any(cluster.p_value != cluster.rank_p for cluster in clusters) and not gumbel_fits(solution.null_maxima):
        given.warnings.append(
            "Most replicates have no cluster at all, so Gumbel p-values may be far too small. Use PValueReportType=1."
        )
    return SatscanRun(given, settings, places, data, clusters, solution.null_maxima)


def _warn_of_a_silent_end(given: Parameters, settings: SatscanSettings, data: StudyData) -> None:
    """A case file that stops early gives a prospective analysis nothing to find, which reads as an all-clear."""
    edges, period = settings.edges, settings.period
    since = int(edges[data.cases.interval.max() + 1])
    if settings.prospective and data.total * (edges[-1] - since) > _MISSED_CASES * (since - edges[0]):
        given.warnings.append(
            f"The CaseFile has no case from {period.slashed(since)} to the EndDate, {period.slashed(period.last)}, "
            "though it is busy before. If it is out of date, an outbreak would be missed."
        )


def _cluster(settings: SatscanSettings, data: StudyData, solution: Solution, place: int) -> SatscanCluster:
    found, test, run = solution.candidates[place], solution.significance[place], len(solution.null_maxima)
    counts = tally(data, found.areas, slice(found.first, found.after))
    notable = test.rank <= run if run else place < _MOST_UNTESTED
    reported = place == 0 or (notable and found.llr >= _LEAST_REPORTED)
    if settings.replicates < FEWEST_REPLICATES:
        return SatscanCluster(found, counts, test.rank, reported)
    recurrence = test.recurrence_days if settings.prospective else None
    return SatscanCluster(found, counts, test.rank, reported, test.p_value, test.rank_p, test.gumbel_p, recurrence)
