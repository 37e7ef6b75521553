"""Takahashi, Kulldorff, Tango and Yih (2008): the flexibly shaped space-time scan, searched exactly."""

import time
from dataclasses import dataclass, replace

import numpy as np

from syndroscan.lib.arrays import Bools, Floats, Ints
from syndroscan.lib.detect import flexible_kernels as kernels
from syndroscan.lib.detect.null import ScanNull
from syndroscan.lib.detect.scan import Candidate, conclude, too_large
from syndroscan.lib.detect.zones import Sites, share_cap
from syndroscan.lib.errors import InputError, Note, counted, listed
from syndroscan.lib.region.areas import Areas
from syndroscan.lib.seams import Detection, Runner, Study
from syndroscan.lib.settings import Settings

MID_P = 0.2  # Tango's restriction


@dataclass(frozen=True, eq=False)
class FlexibleSearch:
    """Each area's neighbourhood: its members are `members[starts[area]:starts[area + 1]]`, itself first."""

    starts: Ints
    members: Ints
    links: Ints  # beside each member, the bits of the other members that it touches
    holder_starts: Ints
    holders: Ints  # for each area, the other areas whose neighbourhoods hold it
    sizes: Floats  # expected cases over the study
    cap: float  # on a zone's size
    cases: float
    restricted: bool

    @classmethod
    def prepare(cls, areas: Areas, sizes: Floats, cases: int, settings: Settings) -> "FlexibleSearch":
        """Find the neighbourhoods."""
        if areas.adjacency is None:
            raise InputError(
                "shape = flexible needs neighbours. Give --adjacency or --polygons (in a workspace, to init)."
            )
        touching: list[set[int]] = [set() for _ in areas.codes]
        for first, second in areas.adjacency.tolist():
            touching[first].add(second)
            touching[second].add(first)
        sites = Sites.of(areas)
        near = [_nearest(sites, area, settings.area_limit or 1, settings.max_km) for area in range(len(areas))]
        links = [sum(1 << k for k, other in enumerate(own) if other in touching[area]) for own in near for area in own]
        held = np.array(sorted((area, own[0]) for own in near for area in own[1:]), np.int64).reshape(-1, 2)
        return cls(
            np.cumsum([0, *map(len, near)]),
            np.concatenate(near),
            np.array(links),
            np.searchsorted(held[:, 0], np.arange(len(areas) + 1)),
            held[:, 1].copy(),
            sizes,
            np.inf if settings.share_limit is None else share_cap(sizes, settings.share_limit),
            cases,
            settings.restricted,
        )

    def fewest(self, expected: Floats) -> Floats:
        """The fewest cases with which each area may be in a zone."""
        if not self.restricted:
            return np.zeros(len(expected))
        from scipy.stats import poisson

        mean = np.maximum(expected, 1e-300)
        near = poisson.isf(MID_P, mean)
        return np.asarray(near + (poisson.sf(near, mean) + poisson.pmf(near, mean) / 2 >= MID_P), float)

    def raise_maxima(self, counts: Ints, expected: Floats, best: Floats) -> None:
        """Raise each replicate's `best` to its highest score in one window. `counts` is [area, replicate]."""
        graph = (self.starts, self.members, self.links, self.holder_starts, self.holders)
        wide = counts[:, : len(best)].astype(np.int64, order="C")  # one type, so that the kernel compiles once
        kernels.raise_maxima(
            *graph, self.sizes, self.cap, float(self.cases), wide, expected, self.fewest(expected), best
        )

    def best_windows(
        self, areas: Areas, counts: Ints | Floats, expected: Floats, allowed: Bools | None = None
    ) -> list[Candidate]:
        """Each centre's best window, from [length - 1, area] totals over the last days. Ties go to the shorter.

        If the counts are weighted, `allowed` says which areas the restriction admits.
        """
        best, found, points = np.zeros(len(areas)), {}, areas.points()
        for length, (here, mean) in enumerate(zip(counts.astype(float), expected, strict=True), 1):
            admitted = here >= self.fewest(mean) if allowed is None else allowed
            for centre in range(len(areas)):
                own = slice(self.starts[centre], self.starts[centre + 1])
                members, links = self.members[own], self.links[own]
                best[centre], bits = kernels.best_zone(
                    members, links, here, mean, admitted, self.sizes, self.cap, float(self.cases), best[centre]
                )
                if bits:
                    zone = members[_without_idle(bits, links.tolist(), (mean[members] == 0).tolist())]
                    reach = float(np.linalg.norm(points[zone] - points[centre], axis=1).max())
                    found[centre] = Candidate(float(best[centre]), zone, length, centre, reach)
        return list(found.values())


def _nearest(sites: Sites, area: int, most: int, max_km: float | None) -> list[int]:
    """The area, then its nearest others. Areas at one point are taken together or not at all."""
    km = sites.km_from(int(sites.of_area[area]))[sites.of_area]
    km[area] = -1
    reach = np.partition(km, most)[most] if most < len(km) else np.inf
    near = np.flatnonzero(km <= min(reach, np.inf if max_km is None else max_km))
    near = near[np.lexsort((sites.of_area[near], km[near]))]
    if len(near) > most:
        near = near[:most][(sites.of_area[near[:most]] != sites.of_area[near[most]]) | (near[:most] == area)]
    return [int(member) for member in near]


def _without_idle(bits: int, links: list[int], empty: list[bool]) -> list[int]:
    """The zone's members, less any that expect no cases and join nothing up."""
    zone = [k for k in range(len(links)) if bits >> k & 1]
    for idle in [k for k in zone[:0:-1] if empty[k]]:
        rest, reached = [k for k in zone if k != idle], [0]
        for member in reached:
            reached += [k for k in rest if links[member] >> k & 1 and k not in reached]
        if len(reached) == len(rest):
            return _without_idle(bits & ~(1 << idle), links, empty)
    return zone


def flexible_null(study: Study, settings: Settings) -> ScanNull:
    """The null hypothesis, with its neighbourhoods."""
    search = FlexibleSearch.prepare(study.areas, study.expected.sum(axis=0), int(study.counts.sum()), settings)
    return ScanNull.of(study, settings, search, np.arange(len(study.areas)))


def scan_flexible(study: Study, settings: Settings, runner: Runner) -> Detection:
    """The connected clusters that end on the study's last day."""
    null = flexible_null(study, settings)
    search = null.search
    assert isinstance(search, FlexibleSearch)
    counts, expected = (grid[::-1][: study.window].cumsum(axis=0) for grid in (study.counts, study.expected))
    candidates = search.best_windows(study.areas, counts, expected)
    notes = [*too_large(study, search.sizes > search.cap), *_islands(study.areas)]
    return conclude(study, settings, runner, candidates, null, notes, _seconds_each(null))


def _seconds_each(null: ScanNull) -> float:
    """Time a few replicates of the last days' windows."""
    pilot = replace(null, windows=replace(null.windows, analyses=min(null.windows.analyses, 14)))
    replace(null, windows=replace(null.windows, analyses=1)).maxima(range(1))  # loads or compiles the kernels
    began = time.perf_counter()
    pilot.maxima(range(3))
    return (time.perf_counter() - began) / 3 * null.windows.analyses / pilot.windows.analyses


def _islands(areas: Areas) -> list[Note]:
    assert areas.adjacency is not None
    alone = np.setdiff1d(np.arange(len(areas)), areas.adjacency)
    where = listed(areas.label(int(area)) for area in alone)
    text = (
        f"Islands can be in a cluster only by themselves. No neighbour touches {counted(len(alone), 'area')}: {where}."
    )
    return [Note(text)] if len(alone) else []
