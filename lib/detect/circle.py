"""Kulldorff's prospective space-time scan with circular zones, as in Kleinman, Abrams, Kulldorff and Platt (2005)."""

from dataclasses import dataclass

import numpy as np

from syndroscan.lib.arrays import Floats, Ints
from syndroscan.lib.detect import circle_kernels as kernels
from syndroscan.lib.detect.null import ScanNull, Windows
from syndroscan.lib.detect.scan import Candidate, conclude, too_large
from syndroscan.lib.detect.zones import Circles, Sites, add_up, grow_circles
from syndroscan.lib.seams import Detection, Runner, Study
from syndroscan.lib.settings import Settings


@dataclass(frozen=True, eq=False)
class CircleSearch:
    """Searches blocks of replicates over one set of circles."""

    circles: Circles
    cases: int
    edges: Floats
    limits: Ints

    @classmethod
    def prepare(cls, circles: Circles, cases: int, most_expected: float) -> "CircleSearch":
        """No window may expect more than `most_expected` in the whole region."""
        edges = kernels.band_edges(most_expected)
        return cls(circles, cases, edges, kernels.count_limits(edges, float(cases)))

    def raise_maxima(self, counts: Ints, expected: Floats, best: Floats) -> None:
        """Raise each replicate's `best` to its highest score in one window. `counts` is [site, BLOCK]."""
        limits = np.minimum(self.limits, np.iinfo(counts.dtype).max).astype(counts.dtype)
        starts, members = self.circles.starts, self.circles.members
        kernels.raise_maxima(starts, members, counts, expected, float(self.cases), self.edges, limits, best)


def circle_null(study: Study, settings: Settings) -> ScanNull:
    """The null hypothesis, with its circles."""
    sites = Sites.of(study.areas)
    sizes = sites.add_up(study.expected.sum(axis=0))
    circles = grow_circles(sites, sizes, settings.share_limit, settings.max_areas, settings.max_km)
    seen = study.expected[-len(Windows.of(study, settings).days) :].sum(axis=1)
    search = CircleSearch.prepare(circles, int(study.counts.sum()), float(np.sort(seen)[-settings.max_days :].sum()))
    return ScanNull.of(study, settings, search, sites.of_area)


def scan_circles(study: Study, settings: Settings, runner: Runner) -> Detection:
    """The circular clusters that end on the study's last day."""
    null, sites = circle_null(study, settings), Sites.of(study.areas)
    assert isinstance(null.search, CircleSearch)
    circles, cases = null.search.circles, null.cases
    counts, expected = (
        add_up(grid[::-1][: study.window], sites.of_area).cumsum(axis=0) for grid in (study.counts, study.expected)
    )
    candidates, inside = [], np.zeros(len(sites.points), bool)
    for centre, (llr, size, length) in enumerate(
        kernels.best_windows(circles.starts, circles.members, counts, expected, float(cases))
    ):
        if llr > 0:
            zone = circles.members[circles.starts[centre] :][: int(size)]
            inside[:] = False
            inside[zone] = True
            reach = float(np.linalg.norm(sites.points[centre] - sites.points[zone[-1]]))
            areas, middle = np.flatnonzero(inside[sites.of_area]), int(np.argmax(sites.of_area == centre))
            candidates.append(Candidate(float(llr), areas, int(length), middle, reach))
    notes = too_large(study, np.diff(circles.starts)[sites.of_area] == 0)
    return conclude(study, settings, runner, candidates, null, notes)
