"""What the detectors that use the engine share: their settings, and turning a study into a `ScanProblem` and back."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from syndroscan.lib.core import BlindSpot, Floats, InputError, Ints, Note, Real, Runner, Whole, listed
from syndroscan.lib.data import Areas, as_date
from syndroscan.lib.engine.adjustments.stratified_time import StratifiedByTime
from syndroscan.lib.engine.combiner import Combined, DataSet
from syndroscan.lib.engine.inference import MonteCarlo, Significance, gumbel_fits
from syndroscan.lib.engine.interfaces import Candidate, LayerModel, ProbabilityModel, ZoneFamily
from syndroscan.lib.engine.problem import ScanProblem
from syndroscan.lib.engine.reporting.no_overlap import NoOverlap
from syndroscan.lib.engine.restrictions import HIGH_RATES, Restrictions
from syndroscan.lib.engine.solver import find_clusters, solve
from syndroscan.lib.engine.windows import TimeWindows
from syndroscan.lib.methods.interfaces import NEVER_IGNORED, NOT_SIMULATED, Correctable, Detector, Names
from syndroscan.lib.methods.records import Cluster, Detection, Direction, Study, SyndromeCounts

DEFAULT_SHARE, DEFAULT_NEAREST = 0.25, 20
STOP_AFTER = 50  # replicates that reach the best score, under `stop_early`
MOST_NAMED = 30  # areas in a warning
LOW_RATES_ONLY = "Only low rates are looked for, so this analysis says nothing about outbreaks."


class Scan(Detector, Correctable):
    """A prospective space-time scan. A new one needs only a `name` and its `zones`."""

    is_scan = True

    max_share: Real | None = Field(
        None, gt=0, le=1, description=f"largest share of expected cases (circles with no other limit: {DEFAULT_SHARE})"
    )
    max_areas: Whole | None = Field(
        None, ge=1, description=f"most areas; for flexible zones, the K nearest (default: {DEFAULT_NEAREST})"
    )
    max_km: Real | None = Field(None, ge=0, description="largest radius of a cluster, in kilometres")
    replicates: Whole = Field(999, ge=1, le=10_000_000, description="Monte Carlo replicates")
    seed: Whole = Field(2005, ge=0, lt=2**63, description="seed of the Monte Carlo draws")
    stop_early: bool | None = Field(
        None, description=f"stop once {STOP_AFTER} replicates match the best cluster (default: only in workspace runs)"
    )
    p_values: Literal["rank", "gumbel"] = Field("rank", description="which p-value is `p_value`: rank or gumbel")
    rates: Annotated[Literal["high", "low", "both"], NEVER_IGNORED, NOT_SIMULATED] = Field(
        "high", description="look for more cases than expected, for fewer, or for either: high, low or both"
    )
    syndromes: Annotated[Names, NEVER_IGNORED, NOT_SIMULATED] = Field(
        (), description="two or more, separated by commas, to scan together"
    )
    combine: Annotated[Literal["multivariate", "adjusted"], NEVER_IGNORED] = Field(
        "multivariate", description="multivariate finds a rise in any of the syndromes; adjusted, a rise on the whole"
    )

    def check(self) -> None:
        if len(self.syndromes) == 1:
            raise ValueError("syndromes needs two or more, to scan together. For one, set syndrome.")
        if self.combine != "multivariate" and not self.syndromes:
            raise ValueError("combine needs syndromes. Name them, or remove it.")

    @property
    def directions(self) -> tuple[Direction, ...]:
        return ("high", "low") if self.rates == "both" else (self.rates,)

    @abstractmethod
    def zones(self, areas: Areas, sizes: Floats | None) -> ZoneFamily:
        """Find the zones. The limit on their share is of these [area] sizes; with None, it is left for later."""

    @property
    def share_limit(self) -> float | None:
        """The limit in force on a zone's share of the expected cases."""
        return self.max_share

    def limited(self, zones: ZoneFamily, sizes: Floats | None) -> ZoneFamily:
        """Apply the share limit, if there is one, to zones that were found without it."""
        return zones if sizes is None or self.share_limit is None else zones.within_share(sizes, self.share_limit)

    def filled_in(self) -> Mapping[str, object]:
        return {"max_share": self.share_limit}

    def monte_carlo(self, study: Study) -> MonteCarlo:
        """Return the test. The date is part of its seed, so that no two days share their Monte Carlo error."""
        seed, stop_after = f"{self.seed}/{study.days[-1]}", STOP_AFTER if self.stop_early else None
        gumbel_ranks = math.inf if self.p_values == "gumbel" else 0
        return MonteCarlo(self.replicates, seed, study.days, stop_after, gumbel_ranks, study.step)

    def problem(self, study: Study) -> ScanProblem:
        """Pose the study to the engine."""
        zones = study.zones or self.zones(study.areas, study.sizes())
        windows = TimeWindows.prospective(study.days, self.max_days, self.correct_since, study.period)
        data, model = (study.counts, study.expected, int(study.counts.sum())), self._model(study, self.directions)
        return ScanProblem(*data, model, zones, windows, NoOverlap(), self.monte_carlo(study))

    def _model(self, study: Study, directions: tuple[Direction, ...]) -> ProbabilityModel | Combined:
        """Return the study's model, or its syndromes' together, set to look in these directions."""
        wanted = Restrictions(high="high" in directions, low="low" in directions)
        if not study.by_syndrome:
            return _restricted(study, wanted)
        sets = [DataSet(own.counts, own.expected, _restricted(own, wanted)) for own in study.by_syndrome.values()]
        return Combined(sets, adjusting=self.combine == "adjusted")

    def detect(self, study: Study, runner: Runner) -> Detection:
        solution = solve(problem := self.problem(study), runner)
        maxima, analyses = solution.null_maxima, problem.windows.analyses
        if self.rates == "both":  # apart, so that a low rate cannot hide a high one that it overlaps
            ways = {way: find_clusters(replace(problem, model=self._model(study, (way,)))) for way in self.directions}
        else:
            ways = {self.rates: solution.candidates}
        clusters = [
            replace(self.cluster(study, each, problem.monte_carlo.judge(each.llr, maxima, analyses)), direction=way)
            for way, candidates in ways.items()
            for each in candidates
        ]
        clusters.sort(key=lambda cluster: -round(cluster.llr, 9))
        assert problem.zones
        notes = list(self.zone_notes(study, problem.zones))
        if self.rates == "low":
            notes.append(Note(LOW_RATES_ONLY))
        if clusters and len(maxima) == self.replicates and not gumbel_fits(maxima):
            longest = int((1 + self.replicates) * analyses * study.step)
            text = (
                "The null scores are too sparse for a Gumbel curve, so recurrence intervals come from ranks and cannot "
                f"pass {longest:,} days. Use more replicates to see further."
            )
            notes.append(BlindSpot(text) if longest < self.alert_days else Note(text))
        return Detection(tuple(clusters), maxima, tuple(notes), analyses)

    def cluster(self, study: Study, found: Candidate, test: Significance) -> Cluster:
        """Describe one of the engine's candidates by its dates and area codes."""
        whole = _counts_in(study, found, "")
        return Cluster(
            areas=tuple(study.areas.codes[area] for area in np.sort(found.areas)),
            start=as_date(study.days[found.first]),
            end=as_date(study.days[found.after - 1]),
            observed=whole.observed,
            expected=whole.expected,
            llr=found.llr,
            p_value=test.p_value,
            rank_p=test.rank_p,
            gumbel_p=test.gumbel_p,
            recurrence_days=test.recurrence_days,
            alert=test.recurrence_days >= self.alert_days,
            centre=None if found.centre is None else study.areas.codes[found.centre],
            radius_km=self.radius_km(study.areas, found),
            denominator=whole.denominator,
            share_inside=whole.share_inside,
            share_outside=whole.share_outside,
            by_syndrome=tuple(_counts_in(own, found, name) for name, own in study.by_syndrome.items()),
        )

    def radius_km(self, areas: Areas, found: Candidate) -> float:
        """Return the distance from a candidate's centre to its farthest area."""
        return areas.ground_km(found.radius)

    def describe_nothing(self) -> str:
        low = "No zone has fewer cases than expected."
        return {"high": self.nothing_found, "low": low, "both": "No zone has a high or a low rate."}[self.rates]

    def explain(self, study: Study) -> str:
        sentences = {
            "A score adds up the syndromes that depart from their expected counts in the same direction.": (
                self.syndromes and self.combine == "multivariate"
            ),
            "A score sets the syndromes against each other, so a fall in one can hide a rise in another.": (
                self.combine == "adjusted"
            ),
            "P-values allow for having looked for both high and low rates.": self.rates == "both",
        }
        return " ".join(text for text, applies in sentences.items() if applies)

    def zone_notes(self, study: Study, zones: ZoneFamily) -> Iterator[Note]:
        """Warn of the areas that pass a size limit by themselves. Cases there put the day in doubt."""
        barred, fix = zones.unreachable(), "Raise max_share or max_areas to scan there."
        unseen = barred & (study.scanned_totals()[0] > 0)
        if unseen.any():
            where = listed((study.areas.label(int(area)) for area in np.flatnonzero(unseen)), MOST_NAMED)
            yield BlindSpot(
                f"Has cases, but is too large for the size limit, and so never in a cluster: {where}. {fix}"
            )
        if (empty := barred & ~unseen).any():
            where = listed(study.areas.label(int(area)) for area in np.flatnonzero(empty))
            text = f"Too large for the size limit, and so never in a cluster: {where}. {fix}"
            yield BlindSpot(text) if barred.all() else Note(text)


def _restricted(study: Study, wanted: Restrictions) -> LayerModel:
    """Return the study's model with these restrictions. Every model that can take others is a dataclass."""
    model: Any = study.probability_model
    model = model if wanted == HIGH_RATES else replace(model, restrictions=wanted)
    return StratifiedByTime(model) if study.is_by_day else model


def _counts_in(study: Study, found: Candidate, syndrome: str) -> SyndromeCounts:
    """Add up a study's figures over a candidate's areas and days."""
    inside = slice(found.first, found.after), found.areas
    observed, expected = int(study.counts[inside].sum()), float(study.expected[inside].sum())
    if study.denominators is None:
        return SyndromeCounts(syndrome, observed, expected)
    people = int(study.denominators[inside].sum())
    compared = inside[0] if study.is_by_day else slice(None)
    others, other_cases = int(study.denominators[compared].sum()) - people, int(study.counts[compared].sum()) - observed
    shares = observed / people if people else None, other_cases / others if others else None
    return SyndromeCounts(syndrome, observed, expected, people, *shares)


class NeighbourScan(Scan):
    """A scan whose zones follow the links between neighbours."""

    needs_neighbours = True

    adjacency: str | None = Field(
        None, description="a file of area,neighbor and, for a network, km (default: the workspace's, or from polygons)"
    )

    def require_neighbours(self, areas: Areas) -> Ints:
        """Return the [pair, 2] neighbours, or raise InputError if none were given."""
        if areas.adjacency is None:
            raise InputError(
                f"shape = {self.name} needs neighbours. Give --adjacency or --polygons (in a workspace, to init)."
            )
        return areas.adjacency
