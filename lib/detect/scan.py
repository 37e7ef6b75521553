"""What all scans share: rank each centre's best window, drop overlaps, and judge the rest by Monte Carlo."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass

import numpy as np

from syndroscan.lib.arrays import Bools, Floats, Ints
from syndroscan.lib.detect.inference import caveats, judge, run_replicates
from syndroscan.lib.detect.null import ScanNull
from syndroscan.lib.errors import Note, listed
from syndroscan.lib.history import as_date
from syndroscan.lib.seams import Cluster, Detection, Runner, Study
from syndroscan.lib.settings import Settings


@dataclass(frozen=True, eq=False)
class Candidate:
    """One centre's best window."""

    llr: float
    areas: Ints
    length: int  # covered days
    centre: int
    distance: float  # from the centre to its farthest area


def conclude(
    study: Study,
    settings: Settings,
    runner: Runner,
    candidates: Sequence[Candidate],
    null: ScanNull,
    notes: Sequence[Note],
    seconds_each: float = 0,
) -> Detection:
    """Among equal scores, the zone with fewest areas comes first, then the tightest."""
    ranked = sorted(candidates, key=lambda each: (-round(each.llr, 9), len(each.areas), round(each.distance, 9)))
    maxima = run_replicates(null, ranked[0].llr if ranked else 0, settings, runner, seconds_each)
    analyses = null.windows.analyses
    clusters = [cluster_of(study, settings, found, maxima, analyses) for found in apart(ranked)]
    return Detection(
        tuple(clusters),
        maxima,
        (*notes, *(caveats(maxima, settings, analyses, study.step) if clusters else ())),
        analyses,
    )


def apart(ranked: Sequence[Candidate]) -> Iterator[Candidate]:
    """Those that share no area with one kept before them."""
    taken: set[int] = set()
    for found in ranked:
        if taken.isdisjoint(areas := found.areas.tolist()):
            taken.update(areas)
            yield found


def cluster_of(study: Study, settings: Settings, found: Candidate, maxima: Floats, analyses: int) -> Cluster:
    """A window, judged against null maxima taken over so many analyses."""
    return Cluster(
        areas=tuple(study.areas.codes[area] for area in np.sort(found.areas)),
        start=as_date(study.days[-found.length]),
        end=as_date(study.days[-1]),
        observed=int(study.counts[-found.length :, found.areas].sum()),
        expected=float(study.expected[-found.length :, found.areas].sum()),
        llr=found.llr,
        centre=study.areas.codes[found.centre],
        radius_km=study.areas.ground_km(found.distance),
        **asdict(judge(found.llr, maxima, settings, analyses, study.step)),
    )


def too_large(study: Study, barred: Bools) -> list[Note]:
    """Warn of the areas that pass a size limit by themselves."""
    where = listed(study.areas.label(int(area)) for area in np.flatnonzero(barred))
    text = (
        f"Too large for the size limit, and so never in a cluster: {where}. Raise max_share or max_areas to scan there."
    )
    return [Note(text, serious=bool(barred.all()))] if barred.any() else []
