"""The standardised score: the scan's own, with each area's cases and expected cases divided by its variance ratio.

This is the quasi-likelihood ratio, so a noisy area needs a larger excess than a quiet one. With no dispersion it is
the textbook score.
"""

from dataclasses import dataclass, replace

import numpy as np

from syndroscan.lib.arrays import Floats, Ints, kernel
from syndroscan.lib.calibration.dispersion import Dispersion
from syndroscan.lib.detect.flexible import FlexibleSearch
from syndroscan.lib.detect.scan import Candidate
from syndroscan.lib.detect.score import score
from syndroscan.lib.detect.zones import Circles, Sites, grow_circles, share_cap
from syndroscan.lib.region.areas import Areas
from syndroscan.lib.seams import Study
from syndroscan.lib.settings import Settings

_UNCONDITIONED = 1e12  # cases elsewhere: so many that the total says nothing
_LONE_CASE = 1.999  # the most that one case may weigh, so that `score` still takes it for no cluster


def by_cell(grid: Floats | Ints, settings: Settings) -> Floats:
    """[day, area] to [day, cell]. The cells are the areas, or the region alone."""
    return np.asarray(grid.sum(axis=1, keepdims=True) if settings.shape == "region" else grid, float)


@dataclass(frozen=True, eq=False)
class Weighted:
    """The last days of a study, weighted. Scores from these are `unit` times too large."""

    length: int
    counts: Floats  # [cell]
    expected: Floats  # [cell]
    cases: float
    unit: float

    def score_of(self, cells: Ints | list[int]) -> float:
        """The standardised score of a zone."""
        return score(float(self.counts[cells].sum()), float(self.expected[cells].sum()), self.cases) / self.unit


def weigh(study: Study, settings: Settings, dispersion: Dispersion, length: int) -> Weighted:
    """The region's level is taken from these days as far as the past shows it to stray, or as the null fixes it."""
    counts, expected = (by_cell(grid[-length:], settings).sum(axis=0) for grid in (study.counts, study.expected))
    weights = 1 / dispersion.variance_ratio(length, expected)
    if settings.shape == "region":
        elsewhere = _UNCONDITIONED
    elif study.fixed == "days":
        elsewhere = 0
    else:
        other_days = float(study.counts[:-length].sum()) if settings.is_scan else _UNCONDITIONED
        elsewhere = min(other_days, dispersion.steadiness(length))
    cases, due = float((weights * counts).sum()) + elsewhere, float((weights * expected).sum()) + elsewhere
    unit = _LONE_CASE / float(weights.max(where=counts > 0, initial=weights.min()))
    level = cases / due if due else 0
    return Weighted(length, unit * weights * counts, unit * level * weights * expected, unit * cases, unit)


@kernel
def best_circles(
    starts: Ints, members: Ints, by_site: Floats, cap: float, cases: float, just_one: bool, least: float
) -> Floats:
    """[centre] the best score above `least` and its number of sites. `by_site` is [site] count, expected and size.

    If `just_one` is wanted, a centre that does not beat those before it is left at zero.
    """
    best = np.zeros((len(starts) - 1, 2))
    for centre in range(len(starts) - 1):
        observed = mean = size = 0.0
        top = least
        for zone in range(starts[centre], starts[centre + 1]):
            site = np.uint32(members[zone])
            size += by_site[site, 2]
            if size > cap:
                break
            observed += by_site[site, 0]
            mean += by_site[site, 1]
            excess = max(observed - mean, 0.0)
            if excess * excess * cases > top * mean * (cases - mean):  # no score passes Pearson's statistic
                llr = score(observed, mean, cases)
                if llr > top:
                    top, best[centre, 0], best[centre, 1] = llr, llr, zone - starts[centre] + 1
        if just_one:
            least = top
    return best


@dataclass(frozen=True, eq=False)
class Zones:
    """An analysis's zones before the limit on their share, which moves from day to day."""

    settings: Settings
    sites: Sites
    search: Circles | FlexibleSearch | None  # None if each cell is a zone

    @classmethod
    def of(cls, areas: Areas, settings: Settings) -> "Zones":
        """Find the neighbours once."""
        sites = Sites.of(areas)
        if settings.shape == "circle":
            sizes = np.ones(len(sites.points))
            return cls(settings, sites, grow_circles(sites, sizes, None, settings.max_areas, settings.max_km))
        flexible = settings.shape == "flexible"
        return cls(
            settings, sites, FlexibleSearch.prepare(areas, np.ones(len(areas)), 0, settings) if flexible else None
        )

    def candidates(self, study: Study, dispersion: Dispersion, just_one: bool = False) -> list[Candidate]:
        """Each centre's best window, or just the best of all; by falling standardised score, which stands in `llr`."""
        best: dict[int, Candidate] = {}
        sizes, limit = study.expected.sum(axis=0), self.settings.share_limit
        cap = np.inf if limit is None else share_cap(sizes, limit)
        for length in range(1, study.window + 1) if self.search else [study.window]:
            weighted = weigh(study, self.settings, dispersion, length)
            if isinstance(self.search, Circles):
                least = max((each.llr for each in best.values() if just_one), default=0)
                found = self._circles(self.search, weighted, sizes, cap, just_one, least)
            elif self.search:
                found = _connected(replace(self.search, sizes=sizes, cap=cap), study, weighted)
            else:
                high = np.flatnonzero(weighted.counts > weighted.expected)
                found = [Candidate(weighted.score_of([k]), np.array([k]), length, k, 0) for k in high.tolist()]
            best |= {new.centre: new for new in found if new.llr > (best[new.centre].llr if new.centre in best else 0)}
        ranked = sorted(best.values(), key=lambda each: (-round(each.llr, 9), len(each.areas), round(each.distance, 9)))
        return ranked[:1] if just_one else ranked

    def _circles(
        self, circles: Circles, weighted: Weighted, sizes: Floats, cap: float, just_one: bool, least: float
    ) -> list[Candidate]:
        sites, found = self.sites, []
        by_site = np.column_stack([sites.add_up(each) for each in (weighted.counts, weighted.expected, sizes)])
        best = best_circles(
            circles.starts, circles.members, by_site, cap, weighted.cases, just_one, float(least * weighted.unit)
        )
        for centre in np.flatnonzero(best[:, 0])[-1 if just_one else 0 :]:
            zone = circles.members[circles.starts[centre] :][: int(best[centre, 1])]
            reach = float(np.linalg.norm(sites.points[centre] - sites.points[zone[-1]]))
            areas, middle = np.sort(sites.areas_in(zone)), int(sites.first_area[centre])
            found.append(Candidate(float(best[centre, 0]) / weighted.unit, areas, weighted.length, middle, reach))
        return found


def _connected(search: FlexibleSearch, study: Study, weighted: Weighted) -> list[Candidate]:
    counts, expected = (grid[-weighted.length :].sum(axis=0) for grid in (study.counts, study.expected))
    admitted = counts >= search.fewest(expected)
    found = replace(search, cases=weighted.cases).best_windows(
        study.areas, weighted.counts[None], weighted.expected[None], admitted
    )
    return [replace(each, llr=each.llr / weighted.unit, length=weighted.length) for each in found]
