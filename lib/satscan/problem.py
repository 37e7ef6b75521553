"""Turn a SaTScan set-up into a `ScanProblem` for the engine."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from syndroscan.lib.core import Bools, Floats, InputError
from syndroscan.lib.data import Sites
from syndroscan.lib.engine.combiner import Combined, DataSet
from syndroscan.lib.engine.inference import GUMBEL_RANKS, MonteCarlo
from syndroscan.lib.engine.interfaces import ProbabilityModel, ZoneFamily
from syndroscan.lib.engine.problem import ScanProblem
from syndroscan.lib.engine.reporting.hierarchical import Hierarchical, Overlap
from syndroscan.lib.engine.zones.limits import ZoneLimits, share_cap
from syndroscan.lib.satscan.cases import StudyData
from syndroscan.lib.satscan.models import model_of
from syndroscan.lib.satscan.models.interface import SatscanModel
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import Places, read_circle_sizes
from syndroscan.lib.satscan.settings import SatscanSettings, SizeLimits

MOST_CLUSTERS = 500
_MOST_HELD = 8_000_000  # sites x intervals of one window; a block of replicates then takes 2 GB or more


@dataclass(frozen=True, eq=False)
class SetupWithData:
    """A set-up with its data, or with what the iterative scan has left of them."""

    params: Parameters
    settings: SatscanSettings
    places: Places
    data: StudyData

    @cached_property
    def problem(self) -> ScanProblem:
        """The scan of these data."""
        return scan_problem(self.params, self.settings, self.places, self.data)

    def without(self, removed: Bools) -> "SetupWithData | None":
        """Take out these [interval, site] cells. Return None if no case is left."""
        rest = self.data.without(removed)
        return replace(self, data=rest) if rest.sets else None


def scan_problem(params: Parameters, settings: SatscanSettings, places: Places, data: StudyData) -> ScanProblem:
    """Build the set-up's scan. The engine's areas are SaTScan's sites: locations at one point are merged already."""
    windows, zones, reported = settings.windows, None, None
    if settings.has_space:
        if settings.replicates and min(windows.longest.max(), windows.intervals) * len(places.names) > _MOST_HELD:
            raise InputError(
                f"MaxTemporalSize times the locations is over {_MOST_HELD:,}. Lower it, or aggregate time."
            )
        by_file = settings.limits.file_share or settings.reported_limits.file_share
        sizes = data.at_risk, np.where(data.removed, 0.0, read_circle_sizes(params, places)) if by_file else None
        zones = _zones(data.sets[0], sizes, settings.limits)
        if any(settings.reported_limits):
            reported = _zones(data.sets[0], sizes, settings.limits, settings.reported_limits)
    parts = _model(settings, data), zones, windows, _reporting(settings, places), _monte_carlo(settings)
    whole_region = settings.with_temporal or not settings.has_space
    return ScanProblem(data.counts, data.expected, data.total, *parts, whole_region, reported)


def _model(settings: SatscanSettings, data: StudyData) -> ProbabilityModel | Combined:
    models = model_of(settings).probability_models(data.sets)
    if len(models) == 1:
        return models[0]
    sets = [DataSet(each.counts, each.expected, model) for each, model in zip(data.sets, models, strict=True)]
    return Combined(sets, adjusting=not settings.multivariate)


def _zones(data: SatscanModel, sizes: tuple[Floats, Floats | None], *all_of: SizeLimits) -> ZoneFamily:
    """Grow zones within all these limits. `sizes` are each site's population at risk and max-circle population."""
    caps = [
        (amounts, share_cap(amounts, share))
        for each in all_of
        for amounts, share in zip(sizes, (each.share, each.file_share), strict=True)
        if amounts is not None and share is not None
    ]
    limits = ZoneLimits(caps, min(each.distance or math.inf for each in all_of))
    places, ellipses = data.source.places, data.source.settings.ellipses
    if places.network:
        return places.network.zones(limits)
    assert places.sites
    sites = Sites(np.asfortranarray(places.sites.euclidean), np.arange(len(places.names)))
    grid = places.grid.euclidean if places.grid else None
    return (ellipses.grow if ellipses else data.zones)(sites, limits, grid)


def _reporting(settings: SatscanSettings, places: Places) -> Hierarchical:
    overlap, most = Overlap(settings.overlap_rule or 0), 1 if settings.overlap_rule is None else MOST_CLUSTERS
    if overlap == Overlap.NOTHING and settings.kind != 3:
        most = len(places.names)
    if settings.iterative:
        most = 1
    centres = places.centres.euclidean if places.centres and not places.network else None
    return Hierarchical(overlap=overlap, most=most, names=[names[0] for names in places.names], centres=centres)


def _monte_carlo(settings: SatscanSettings) -> MonteCarlo:
    gumbel_fits = settings.has_space and settings.kind in settings.model.gumbel_analyses and settings.scan_areas == 1
    gumbel_ranks = {"default": GUMBEL_RANKS * gumbel_fits, "gumbel": math.inf}.get(settings.p_values, 0)
    stop_after = settings.stop_after if settings.has_p_values else None
    test = MonteCarlo(settings.replicates, str(settings.seed), None, stop_after, gumbel_ranks, settings.days_apart)
    return replace(test, recurrence_from_p_value=True)
