"""Run a SaTScan set-up, and describe its clusters as the result files do."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from syndroscan.lib.compute.options import usable_cores
from syndroscan.lib.compute.threads import ThreadRunner
from syndroscan.lib.core import Floats, listed
from syndroscan.lib.engine.inference import Significance, gumbel_fits
from syndroscan.lib.engine.interfaces import Candidate
from syndroscan.lib.engine.problem import Solution
from syndroscan.lib.engine.reporting.gini import GiniSolution
from syndroscan.lib.engine.solver import solve
from syndroscan.lib.satscan.cases import StudyData, read_data
from syndroscan.lib.satscan.figures import EXPECTED, OBSERVED, POPULATION, RISK
from syndroscan.lib.satscan.gini import coefficient_lines, read_gini
from syndroscan.lib.satscan.models import model_of
from syndroscan.lib.satscan.models.interface import EVERY, SatscanModel, Window
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import WHOLE_REGION, Places
from syndroscan.lib.satscan.problem import SetupWithData
from syndroscan.lib.satscan.settings import SatscanSettings

_LEAST_REPORTED, _MOST_UNTESTED = 0.001, 10
_MISSED_CASES = 20
_POOR_GUMBEL = (
    "Most replicates have no cluster at all, so Gumbel p-values may be far too small. Use PValueReportType=1."
)


@dataclass(frozen=True)
class CaseTally:
    """A cluster's observed and expected cases, summed over the data sets."""

    observed: int
    expected: float
    ratio: float | None  # observed / expected; this and the rest are None where they cannot be worked out
    relative_risk: float | None
    population: float | None


@dataclass(frozen=True, eq=False)
class SatscanCluster:
    """A cluster with its counts and its Monte Carlo test."""

    found: Candidate
    data: StudyData  # in which it was found
    test: Significance  # its p-values are shown only if the settings' `has_p_values`
    replicates: int  # that were run for the test
    reported: bool  # SaTScan's files leave out those that every replicate beats
    is_gini: bool | None = None  # None unless Gini clusters are reported

    @property
    def window(self) -> Window:
        found = self.found
        return Window(slice(found.first, found.after), EVERY if found.centre is None else found.areas)

    @cached_property
    def is_high(self) -> bool:
        """Whether its rate or its values are high, and not low."""
        wanted = self.data.settings.restrictions
        if wanted.high != wanted.low:
            return wanted.high
        high, low = np.sum([each.scores(self.window) for each in self.data.sets], axis=0)
        if not self.data.settings.multivariate:
            return bool(high >= low)
        return bool(abs(high - self.found.llr) <= abs(low - self.found.llr))

    @cached_property
    def sets(self) -> list[SatscanModel]:
        """The data sets that the results describe."""
        if not self.data.settings.multivariate:
            return list(self.data.sets)
        return [each for each in self.data.sets if each.is_listed(self.window, self.is_high)]

    @cached_property
    def tally(self) -> CaseTally:
        tallies = [each.tally(self.window) for each in self.data.sets]
        observed = int(sum(each[OBSERVED] or 0 for each in tallies))
        expected = float(sum(each.get(EXPECTED, each[OBSERVED]) or 0 for each in tallies))
        only = tallies[0] if len(tallies) == 1 else {}
        risk = only.get(RISK) if RISK in self.data.sets[0].layout.text else None
        return CaseTally(observed, expected, observed / expected if expected else None, risk, only.get(POPULATION))


@dataclass(frozen=True, eq=False)
class Round:
    """One scan, with its clusters, best first. Only the iterative scan has several rounds, with a cluster each."""

    data: StudyData
    clusters: tuple[SatscanCluster, ...]
    null_maxima: Floats
    gini_table: tuple[str, ...] = ()  # lines of the main file


@dataclass(frozen=True, eq=False)
class SatscanRun:
    """A set-up that has been run: its inputs, and its clusters, best first."""

    params: Parameters
    settings: SatscanSettings
    places: Places
    rounds: tuple[Round, ...]

    @property
    def data(self) -> StudyData:
        return self.rounds[0].data

    @property
    def null_maxima(self) -> Floats:
        """The highest score in each replicate of the whole data."""
        return self.rounds[0].null_maxima

    @property
    def clusters(self) -> tuple[SatscanCluster, ...]:
        return tuple(cluster for each in self.rounds for cluster in each.clusters)

    @property
    def reported(self) -> list[SatscanCluster]:
        return [cluster for cluster in self.clusters if cluster.reported]

    def days(self, found: Candidate) -> tuple[int, int]:
        """Return a cluster's first and last day."""
        edges = self.settings.edges
        return int(edges[found.first]), int(edges[found.after]) - 1

    def time_frame(self, found: Candidate) -> list[str]:
        """Format a cluster's first and last day as SaTScan does: if purely temporal, only to the cases' precision."""
        period = self.settings.period
        parts = period.precision if found.centre is None else 3
        return ["/".join(period.slashed(day).split("/")[:parts]) for day in self.days(found)]

    def radius(self, found: Candidate) -> float | None:
        """Return a cluster's radius over the ground; None for the whole region, or without coordinates."""
        sites = self.places.sites
        return sites.ground_km(found.radius) if sites and found.centre is not None else None

    def span(self, found: Candidate) -> float | None:
        """Return the distance between a cluster's two farthest locations. As in SaTScan, None beyond two dimensions."""
        if not (sites := self.places.sites) or found.centre is None or sites.coords.shape[1] > 2:
            return None
        inside = sites.euclidean[found.areas] - sites.euclidean[found.areas].mean(axis=0)
        squares, widest = np.square(inside).sum(axis=1), 0.0
        for k in range(0, len(inside), 256):
            widest = max(widest, (squares[k : k + 256, None] + squares - 2 * inside[k : k + 256] @ inside.T).max())
        return sites.ground_km(math.sqrt(widest))


def run_setup(params: Parameters, settings: SatscanSettings) -> SatscanRun:
    """Read the set-up's files and scan them. Warnings are added to `params.warnings`."""
    places = model_of(settings).read_places(params) if settings.has_space else WHOLE_REGION
    data = read_data(params, settings, places)
    study = SetupWithData(params, settings, places, data)
    zones = study.problem.reported_zones or study.problem.zones
    if zones and (unseen := zones.unreachable() & data.counts.any(axis=0)).any():
        where = listed(sorted(area for site in np.flatnonzero(unseen) for area in places.names[site]))
        params.warnings.append(
            f"No circle within the size limits holds {where}, so cases there are never in a cluster."
        )
    for each in data.sets:
        _warn_of_stale_cases(params, settings, each)
    runner = ThreadRunner(min(params.integer("NumberParallelProcesses", 0), usable_cores()) or None)
    once = gini.solve if (gini := read_gini(study)) else solve
    solved = settings.iterative.solve(study, runner) if settings.iterative else [(study, once(study.problem, runner))]
    first, *later = (_round(*each) for each in solved)
    return SatscanRun(params, settings, places, (first, *(each for each in later if each.clusters)))


def _round(study: SetupWithData, solution: Solution) -> Round:
    clusters, maxima = [], solution.null_maxima
    for place, (found, test) in enumerate(zip(solution.candidates, solution.significance, strict=True)):
        notable = test.rank <= len(maxima) if len(maxima) else place < _MOST_UNTESTED
        reported = place == 0 or (notable and found.llr >= _LEAST_REPORTED)
        is_gini = solution.is_gini[place] if isinstance(solution, GiniSolution) else None
        clusters.append(SatscanCluster(found, study.data.around(found), test, len(maxima), reported, is_gini))
    uses_gumbel = study.settings.has_p_values and any(test.p_value != test.rank_p for test in solution.significance)
    if uses_gumbel and not gumbel_fits(maxima):
        study.params.warnings.append(_POOR_GUMBEL)
    return Round(study.data, tuple(clusters), maxima, tuple(coefficient_lines(study.params, study.settings, solution)))


def _warn_of_stale_cases(params: Parameters, settings: SatscanSettings, data: SatscanModel) -> None:
    """Warn if the case file stops early: a prospective analysis then finds nothing, which reads as an all-clear."""
    edges, period = settings.edges, settings.period
    since = int(edges[data.cases.interval.max() + 1])
    if settings.prospective and data.total * (edges[-1] - since) > _MISSED_CASES * (since - edges[0]):
        params.warnings.append(
            f"The CaseFile{data.source.ending} has no case from {period.slashed(since)} to the EndDate, "
            f"{period.slashed(period.last)}, though it is busy before. "
            "If it is out of date, an outbreak would be missed."
        )
