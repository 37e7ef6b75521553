"""Takahashi, Kulldorff, Tango and Yih (2008): the flexibly shaped space-time scan, searched exactly."""

import time
from dataclasses import dataclass, replace

import numpy as np

from syndroscan.lib.arrays import Bools, Floats, Ints
from syndroscan.lib.detect import flexible_kernels as kernels
from syndroscan.lib.detect.neighbours import nearest_first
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
        near = _neighbourhoods(Sites.of(areas), settings.area_limit or 1, settings.max_km)
        starts, members = np.cumsum([0, *map(len, near)]), np.concatenate(near)
        centres = np.repeat(np.arange(len(areas)), np.diff(starts))
        pairs = np.vstack([areas.adjacency, areas.adjacency[:, ::-1]]).astype(np.int64)
        return cls(
            starts,
            members,
            kernels.link_bits(starts, members, *_lists(pairs[:, 0], pairs[:, 1], len(areas))),
            *_lists(members[members != centres], centres[members != centres], len(areas)),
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
                    zone = members[without_idle(bits, links.tolist(), (mean[members] == 0).tolist())]
                    reach = float(np.linalg.norm(points[zone] - points[centre], axis=1).max())
                    found[centre] = Candidate(float(best[centre]), zone, length, centre, reach)
        return list(found.values())


def _lists(owners: Ints, items: Ints, size: int) -> tuple[Ints, Ints]:
    """Where each owner's items start, and the items by owner."""
    order = np.argsort(owners, kind="stable")
    return np.searchsorted(owners[order], np.arange(size + 1)), items[order]


def _neighbourhoods(sites: Sites, most: int, max_km: float | None) -> list[list[int]]:
    """Each area, then its nearest others. Areas at one point are taken together or not at all."""
    by_site, site = np.argsort(sites.of_area, kind="stable"), sites.of_area.tolist()
    nearest = nearest_first(
        sites.points[sites.of_area[by_site]],
        lambda _, km: np.minimum((km <= (np.inf if max_km is None else max_km)).sum(axis=1), most + 1),
    )
    found = {}
    for area, listed_first in zip(by_site.tolist(), nearest, strict=True):
        others = [other for other in by_site[listed_first].tolist() if other != area]
        parted = site[others[most - 1]] if len(others) >= most else None
        found[area] = [area, *(other for other in others[: most - 1] if site[other] != parted)]
    return [found[area] for area in range(len(site))]


def without_idle(bits: int, links: list[int], empty: list[bool]) -> list[int]:
    """The zone's members, less any that expect no cases and join nothing up."""
    zone = [k for k in range(len(links)) if bits >> k & 1]
    for idle in [k for k in zone[:0:-1] if empty[k]]:
        rest, reached = [k for k in zone if k != idle], [0]
        for member in reached:
            reached += [k for k in rest if links[member] >> k & 1 and k not in reached]
        if len(reached) == len(rest):
            return without_idle(bits & ~(1 << idle), links, empty)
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
