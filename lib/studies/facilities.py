"""The injection study's second level: the same methods, on cases counted where they are seen."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from syndroscan.lib.core import Floats, InputError
from syndroscan.lib.data import Areas, History, Populations
from syndroscan.lib.methods.settings import Settings, denominator_of, detector_of
from syndroscan.lib.simulation.outbreaks import facility_shares, generator
from syndroscan.lib.studies.comparison import ComparedMethod
from syndroscan.lib.studies.designs import InjectionDesign


@dataclass(frozen=True, eq=False)
class Facilities:
    """The methods at that level, and where injected cases go."""

    methods: Sequence[ComparedMethod]
    shares: Floats  # [home, facility]


def simulated(methods: Sequence[ComparedMethod], facilities: Areas, design: InjectionDesign) -> Facilities:
    """With counts by home alone, the background has to be moved too."""
    shares = facility_shares(methods[0].history.areas, facilities, design.facility_decay_km)
    return Facilities([_moved(method, facilities, shares, design) for method in methods], shares)


def recorded(
    methods: Sequence[ComparedMethod], history_for: Callable[[str, Settings], History], design: InjectionDesign
) -> Facilities:
    """The visit records give the background. An area draws injected cases in proportion to the visits made there."""
    if design.facilities:
        raise InputError("Give facilities or recorded_facilities, not both.")
    chosen = {each.name: _wider(each.settings, design).overridden({"location": "facility"}) for each in methods}
    moved = [ComparedMethod(name, settings, history_for(name, settings)) for name, settings in chosen.items()]
    homes, visits = methods[0].history, moved[0].history.counts
    if np.array_equal(homes.counts, visits):
        raise InputError("recorded_facilities: the methods count by facility already. Set location = home.")
    return Facilities(moved, facility_shares(homes.areas, homes.areas, design.facility_decay_km, visits.sum(axis=0)))


def _moved(method: ComparedMethod, facilities: Areas, shares: Floats, design: InjectionDesign) -> ComparedMethod:
    """The background's cases go to facilities as the injected ones do, and its people in proportion."""
    history, settings = method.history, method.settings
    by_home = settings.covariates or settings.strata or any("@" in each for each in settings.exclude)
    if by_home or denominator_of(settings).user_supplied or detector_of(settings).needs_neighbours:
        raise InputError(
            f"facilities: the method '{method.name}' needs figures or neighbours that only the home areas have. "
            "Leave it out of this study."
        )
    counts = np.array(
        [
            generator(design.seed, day, "facilities").multinomial(row[row > 0], shares[row > 0]).sum(axis=0)
            for day, row in zip(history.days, history.counts, strict=True)
        ]
    )
    population, eligible = (
        None if people is None else np.nan_to_num(people) @ shares
        for people in (history.areas.population, history.areas.eligible)
    )
    changes = history.populations
    moved = replace(
        history,
        areas=replace(facilities, population=population, eligible=eligible),
        counts=counts,
        populations=changes and Populations(changes.days, np.nan_to_num(changes.eligible) @ shares),
        figures={},
    )
    return ComparedMethod(method.name, _wider(settings, design), moved)


def _wider(settings: Settings, design: InjectionDesign) -> Settings:
    return settings if settings.max_km is None else settings.overridden({"max_km": design.facility_max_km})
