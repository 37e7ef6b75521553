"""Kulldorff's prospective space-time scan with circular zones, as in Kleinman, Abrams, Kulldorff and Platt (2005)."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

import numpy as np

from syndroscan.lib.arrays import Floats, Ints
from syndroscan.lib.detect import circle_kernels as kernels
from syndroscan.lib.detect.draws import draw_totals, spread_cases, stream_key
from syndroscan.lib.detect.inference import caveats, judge, run_replicates
from syndroscan.lib.detect.zones import Circles, Sites, grow_circles
from syndroscan.lib.errors import Note, listed
from syndroscan.lib.history import as_date
from syndroscan.lib.seams import Cluster, Detection, Runner, Study
from syndroscan.lib.settings import Settings


@dataclass(frozen=True, eq=False)
class CircleSearch:
    """Finds the highest score in each of many data sets that share zones and expected counts."""

    circles: Circles
    expected: Floats  # [length - 1, site], over the last `length` days
    cases: int
    edges: Floats
    limits: Ints

    @classmethod
    def prepare(cls, circles: Circles, daily_expected: Floats, cases: int) -> "CircleSearch":
        """`daily_expected` is [days ago, site]."""
        edges = kernels.band_edges(float(daily_expected.sum()))
        return cls(circles, daily_expected.cumsum(axis=0), cases, edges, kernels.count_limits(edges, float(cases)))

    def empty_block(self, most_cases: int) -> Ints:
        """[days ago, site, BLOCK] zeros, of the narrowest type that holds any zone's count or expected count."""
        largest = max(most_cases, self.edges[-1])
        width = next(kind for kind in (np.int16, np.int32, np.int64) if largest < np.iinfo(kind).max)
        return np.zeros((*self.expected.shape, kernels.BLOCK), width)

    def maxima(self, block: Ints) -> Floats:
        """[BLOCK] highest scores of the daily counts in `block`, which is overwritten."""
        for days_ago in range(1, len(block)):
            block[days_ago] += block[days_ago - 1]
        limits = np.minimum(self.limits, np.iinfo(block.dtype).max).astype(block.dtype)
        starts, members = self.circles.starts, self.circles.members
        return kernels.block_maxima(starts, members, block, self.expected, float(self.cases), self.edges, limits)


@dataclass(frozen=True, eq=False)
class CircleNull:
    """The study's cases, placed multinomially. Only those that land on the scanned days are drawn."""

    search: CircleSearch
    daily_expected: Floats  # [days ago, site]
    question: str  # the seed and the date: no two days share their Monte Carlo error

    def draw(self, replicates: range) -> Ints:
        """[days ago, site, BLOCK] counts for at most a block of replicates; any further columns are empty."""
        cases, weights = self.search.cases, self.daily_expected.ravel()
        share = float(weights.sum()) / cases if cases else 0.0
        totals = draw_totals(stream_key(self.question, "totals"), replicates.start, len(replicates), cases, share)
        block = self.search.empty_block(int(totals.max()))
        cells = block.reshape(len(weights), -1)
        spread_cases(stream_key(self.question, "places"), replicates.start, totals, weights, cells)
        return block

    def maxima(self, replicates: range) -> Floats:
        """The highest score in each of these replicates."""
        blocks = [replicates[first : first + kernels.BLOCK] for first in range(0, len(replicates), kernels.BLOCK)]
        return np.concatenate([self.search.maxima(self.draw(block))[: len(block)] for block in blocks])


def scan_circles(study: Study, settings: Settings, runner: Runner) -> Detection:
    """The clusters that end on the study's last day: each centre's best window, unless it overlaps a better one."""
    sites, cases = Sites.of(study.areas), int(study.counts.sum())
    site_expected = sites.add_up(study.expected.sum(axis=0))
    circles = grow_circles(sites, site_expected, settings.share_limit, settings.max_areas, settings.max_km)
    counts = np.array([sites.add_up(day) for day in study.counts[::-1][: study.window]])
    expected = np.array([sites.add_up(day) for day in study.expected[::-1][: study.window]])
    search = CircleSearch.prepare(circles, expected, cases)
    best = kernels.best_windows(circles.starts, circles.members, counts.cumsum(axis=0), search.expected, float(cases))
    null = CircleNull(search, expected, f"{settings.seed}/{study.days[-1]}")
    maxima = run_replicates(null, float(best[:, 0].max()), settings, runner)

    clusters = []
    for centre, zone, radius in _separate_zones(best, circles, sites):
        llr, length = float(best[centre, 0]), int(best[centre, 2])
        inside = np.flatnonzero(np.isin(sites.of_area, zone))
        cluster = Cluster(
            areas=tuple(study.areas.codes[area] for area in inside),
            start=as_date(study.days[-length]),
            end=as_date(study.days[-1]),
            observed=int(study.counts[-length:, inside].sum()),
            expected=float(study.expected[-length:, inside].sum()),
            llr=llr,
            centre=study.areas.codes[np.argmax(sites.of_area == centre)],
            radius_km=study.areas.ground_km(radius),
            **asdict(judge(llr, maxima, settings)),
        )
        clusters.append(cluster)
    notes = [*_too_large(study, sites, circles), *(caveats(maxima, settings) if clusters else ())]
    return Detection(tuple(clusters), maxima, tuple(notes))


def _separate_zones(best: Floats, circles: Circles, sites: Sites) -> Iterator[tuple[int, Ints, float]]:
    """Centre, sites and radius by falling score, without overlaps. Among equals the tightest circle comes first."""
    centres = np.flatnonzero(best[:, 0] > 0)
    ends = circles.starts[centres] + best[centres, 1].astype(int)
    radii = np.linalg.norm(sites.points[centres] - sites.points[circles.members[ends - 1]], axis=1)
    taken = np.zeros(len(sites.points), bool)
    for k in np.lexsort((radii.round(9), -best[centres, 0].round(9))):
        zone = circles.members[circles.starts[centres[k]] : ends[k]]
        if not taken[zone].any():
            taken[zone] = True
            yield int(centres[k]), zone, float(radii[k])


def _too_large(study: Study, sites: Sites, circles: Circles) -> list[Note]:
    barred = np.flatnonzero(np.diff(circles.starts)[sites.of_area] == 0)
    if not len(barred):
        return []
    where = listed(study.areas.label(int(area)) for area in barred)
    text = (
        f"Too large for the size limit, and so never in a cluster: {where}. Raise max_share or max_areas to scan there."
    )
    return [Note(text, serious=len(barred) == len(study.areas))]
