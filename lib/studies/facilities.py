"""The injection study's second level: the same methods, on cases counted by facility instead of by home."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from syndroscan.lib.core import Floats, InputError
from syndroscan.lib.data import Areas, History, Populations
from syndroscan.lib.methods import Settings, denominator_of, detector_of
from syndroscan.lib.simulation.outbreaks import Outbreak, at_facilities, facility_shares, seeded_rng
from syndroscan.lib.studies.comparison import ComparedMethod
from syndroscan.lib.studies.designs import InjectionDesign


@dataclass(frozen=True, eq=False)
class FacilityLevel:
    """The methods with counts by facility, and the chance that an injected case goes to each facility."""

    methods: Sequence[ComparedMethod]
    shares: Floats  # [home, facility]

    def move(self, outbreaks: Sequence[Outbreak], seed: int) -> list[Outbreak]:
        """Return the outbreaks with each case counted at a facility."""
        return [at_facilities(each, self.shares, seeded_rng(seed, each.start, "facilities")) for each in outbreaks]


def simulated_level(methods: Sequence[ComparedMethod], facilities: Areas, design: InjectionDesign) -> FacilityLevel:
    """Build the level from counts by home alone, by sending the background's cases to facilities too."""
    shares = facility_shares(methods[0].history.areas, facilities, design.facility_decay_km)
    return FacilityLevel([_moved(method, facilities, shares, design) for method in methods], shares)


def recorded_level(
    methods: Sequence[ComparedMethod], history_for: Callable[[str, Settings], History], design: InjectionDesign
) -> FacilityLevel:
    """Build the level from visit records. An area gets injected cases in proportion to the visits made there."""
    if design.facilities:
        raise InputError("Give facilities or recorded_facilities, not both.")
    chosen = {each.name: _widened(each.settings, design).overridden({"location": "facility"}) for each in methods}
    moved = [ComparedMethod(name, settings, history_for(name, settings)) for name, settings in chosen.items()]
    homes, visits = methods[0].history, moved[0].history.counts
    if np.array_equal(homes.counts, visits):
        raise InputError("recorded_facilities: the methods count by facility already. Set location = home.")
    return FacilityLevel(moved, facility_shares(homes.areas, homes.areas, design.facility_decay_km, visits.sum(axis=0)))


def _moved(method: ComparedMethod, facilities: Areas, shares: Floats, design: InjectionDesign) -> ComparedMethod:
    """Send a method's background cases to facilities as the injected ones are sent, and its people in proportion."""
    history, settings = method.history, method.settings
    by_home = settings.covariates or settings.strata or any("@" in each for each in settings.exclude)
    if by_home or denominator_of(settings).user_supplied or detector_of(settings).needs_neighbours:
        raise InputError(
            f"facilities: the method '{method.name}' needs figures or neighbours that only the home areas have. "
            "Leave it out of this study."
        )
    counts = [
        seeded_rng(design.seed, day, "facilities").multinomial(row[row > 0], shares[row > 0]).sum(axis=0)
        for day, row in zip(history.days, history.counts, strict=True)
    ]
    population, eligible = (
        None if people is None else np.nan_to_num(people) @ shares
        for people in (history.areas.population, history.areas.eligible)
    )
    changes = history.populations
    moved = replace(
        history,
        areas=replace(facilities, population=population, eligible=eligible),
        counts=np.array(counts),
        populations=changes and Populations(changes.days, np.nan_to_num(changes.eligible) @ shares),
        figures={},
    )
    return ComparedMethod(method.name, _widened(settings, design), moved)


def _widened(settings: Settings, design: InjectionDesign) -> Settings:
    return settings if settings.max_km is None else settings.overridden({"max_km": design.facility_max_km})
