"""Kulldorff's prospective space-time scan with circular zones, as in Kleinman, Abrams, Kulldorff and Platt (2005)."""

from dataclasses import dataclass, field

import numpy as np

from syndroscan.lib.arrays import Floats, Ints
from syndroscan.lib.detect import circle_kernels as kernels
from syndroscan.lib.detect.null import ScanNull, Windows
from syndroscan.lib.detect.scan import Candidate, conclude, too_large
from syndroscan.lib.detect.zones import Circles, Sites, add_up, grow_circles, share_cap
from syndroscan.lib.seams import Detection, Runner, Study
from syndroscan.lib.settings import Settings


@dataclass(frozen=True, eq=False)
class CircleSearch:
    """Searches blocks of replicates over one set of circles."""

    circles: Circles
    cases: int
    edges: Floats
    limits: Ints
    _narrowed: dict[int, Ints] = field(default_factory=dict)  # the limits, by the width of their integers

    @classmethod
    def prepare(cls, circles: Circles, cases: int, most_expected: float) -> "CircleSearch":
        """No window may expect more than `most_expected` in the whole region."""
        edges = kernels.band_edges(most_expected)
        return cls(circles, cases, edges, kernels.count_limits(edges, float(cases)))

    def raise_maxima(self, counts: Ints, expected: Floats, best: Floats) -> None:
        """Raise each replicate's `best` to its highest score in one window. `counts` is [site, BLOCK]."""
        if (limits := self._narrowed.get(counts.itemsize)) is None:
            limits = np.minimum(self.limits, np.iinfo(counts.dtype).max).astype(counts.dtype)
            self._narrowed[counts.itemsize] = limits
        starts, members = self.circles.starts, self.circles.members
        if counts.itemsize == 2 and counts.max() * np.int64(kernels.GROUP) <= 255:
            counts = counts.astype(np.uint8, order="C")  # twice as many to a vector, and to the cache
        kernels.raise_maxima(starts, members, counts, expected, float(self.cases), self.edges, limits, best)


def circle_null(
    study: Study, settings: Settings, sites: Sites | None = None, unshared: Circles | None = None
) -> ScanNull:
    """The null hypothesis, with its circles. They are cut from `unshared`, if it has them without the share limit."""
    sites = sites or Sites.of(study.areas)
    sizes = sites.add_up(study.expected.sum(axis=0))
    if unshared is None:
        circles = grow_circles(sites, sizes, settings.share_limit, settings.max_areas, settings.max_km)
    else:
        cap = np.inf if settings.share_limit is None else share_cap(sizes, settings.share_limit)
        circles = Circles(*kernels.within_share(unshared.starts, unshared.members, sizes, cap))
    seen = study.expected[-len(Windows.of(study, settings).days) :].sum(axis=1)
    search = CircleSearch.prepare(circles, int(study.counts.sum()), float(np.sort(seen)[-settings.max_days :].sum()))
    return ScanNull.of(study, settings, search, sites.of_area)


def best_by_centre(study: Study, search: CircleSearch, sites: Sites) -> Floats:
    """[centre] the score, sites and days of its best window in the study's own counts."""
    counts, expected = (
        add_up(grid[::-1][: study.window], sites.of_area).cumsum(axis=0) for grid in (study.counts, study.expected)
    )
    return kernels.best_windows(search.circles.starts, search.circles.members, counts, expected, float(search.cases))


def scan_circles(study: Study, settings: Settings, runner: Runner) -> Detection:
    """The circular clusters that end on the study's last day."""
    null = circle_null(study, settings, sites := Sites.of(study.areas))
    assert isinstance(null.search, CircleSearch)
    circles, best = null.search.circles, best_by_centre(study, null.search, sites)
    centres = np.flatnonzero(best[:, 0] > 0)
    firsts, stops = circles.starts[centres], circles.starts[centres] + best[centres, 1].astype(int)
    reaches = np.linalg.norm(sites.points[centres] - sites.points[circles.members[stops - 1]], axis=1)
    columns = (best[centres, 0], best[centres, 2].astype(int), firsts, stops, sites.first_area[centres], reaches)
    candidates = [
        Candidate(llr, sites.areas_in(circles.members[first:stop]), length, middle, reach)
        for llr, length, first, stop, middle, reach in zip(*(column.tolist() for column in columns), strict=True)
    ]
    notes = too_large(study, np.diff(circles.starts)[sites.of_area] == 0)
    return conclude(study, settings, runner, candidates, null, notes)
