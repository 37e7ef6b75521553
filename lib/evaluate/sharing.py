"""Judge the trials of one day against that day's background: its fit, its circles and its null maxima."""

from collections.abc import Generator, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from syndroscan.lib.analysis import DayResult, Setup, detect
from syndroscan.lib.arrays import Days, Floats, Ints
from syndroscan.lib.detect.area import upper_tail
from syndroscan.lib.detect.circle import CircleSearch
from syndroscan.lib.detect.exact import exact_cluster
from syndroscan.lib.detect.inference import TIE, judge
from syndroscan.lib.detect.null import ScanNull
from syndroscan.lib.detect.region import examine_region
from syndroscan.lib.detect.zones import Sites, add_up
from syndroscan.lib.evaluate import trial_kernels as kernels
from syndroscan.lib.evaluate.feedback import forecasts
from syndroscan.lib.seams import Cluster, NullModel, Study

BLOCK = 64  # trials searched together
FEW = 30  # cases. With fewer, one more case raises the null maxima too much for them to be shared
_REGRESSIONS = ("date", "date-area", "date-area-poisson")
_BY_DAY = ("c2", "w2", "dow", "permutation")  # their null data sets keep the scanned days' own totals

Found = tuple[int, float, float, float]  # a trial, and its best detecting cluster's score, p-value and recurrence


@dataclass(eq=False)
class KeptNull:
    """A runner that runs the first null hypothesis that it is given, and answers all later ones with those maxima."""

    chunk_size: int = 256
    null: NullModel | None = None
    maxima: Floats | None = None

    def run(self, null: NullModel, chunks: Sequence[range]) -> Generator[Floats]:
        """Yield each chunk's maxima in order."""
        if self.maxima is None:
            self.null, self.maxima = null, null.maxima(range(chunks[-1].stop))
        for chunk in chunks:
            yield self.maxima[chunk.start : chunk.stop]


@dataclass(frozen=True, eq=False)
class Cases:
    """The cases of many outbreaks, in order of day."""

    trials: Ints
    days: Days
    areas: Ints

    def between(self, first: np.datetime64, last: np.datetime64) -> "Cases":
        """Those of these days."""
        return self[slice(*np.searchsorted(self.days, [first, last + 1]))]

    def __getitem__(self, chosen: slice | np.ndarray) -> "Cases":
        return Cases(self.trials[chosen], self.days[chosen], self.areas[chosen])


def best_detecting(result: DayResult, trial: int, cases: Cases) -> Iterator[Found]:
    """The first cluster whose areas and days hold one of the cases, if it is a signal at all."""
    cases = _counted(result.study, cases, result.study.window)
    for cluster in result.detection.clusters:
        during = cases.between(np.datetime64(cluster.start), np.datetime64(cluster.end))
        if not set(cluster.areas).isdisjoint(result.study.areas.codes[area] for area in during.areas):
            if cluster.rank_p != 1:
                yield _found(trial, cluster)
            return


def _found(trial: int, cluster: Cluster) -> Found:
    return trial, cluster.llr, cluster.p_value, cluster.recurrence_days


@dataclass(frozen=True, eq=False)
class SharedDay:
    """One day's analysis of the background, and what its trials borrow."""

    background: DayResult
    kept: KeptNull
    sites: Sites
    response: Floats | None = None  # of the region's forecast to earlier cases, if it is known

    @property
    def is_sparse(self) -> bool:
        """Whether the null data sets hold so few cases that each trial needs its own."""
        study, settings = self.background.study, self.background.settings
        cases = study.counts[-1] if settings.denominator in _BY_DAY else study.counts
        return settings.is_scan and int(cases.sum()) < FEW

    @property
    def is_steady(self) -> bool:
        """Whether it is known what added cases do to the expected counts, so that all trials can be judged together."""
        settings = self.background.settings
        means = settings.denominator == "given" or (
            settings.denominator in _REGRESSIONS and "lag" not in settings.terms
        )
        if settings.shape == "circle":
            return means or settings.denominator in ("census", "eligible")
        return means if settings.shape == "area" else self.response is not None

    def one(self, setup: Setup, trial: int, cases: Cases) -> Iterator[Found]:
        """Judge a trial that has expected counts of its own."""
        if setup.settings.shape != "circle":
            result = detect(replace(setup, study=replace(setup.study, ahead=None)), self.kept)
            return best_detecting(result, trial, cases)
        study = setup.study
        recent = _counted(study, cases, study.window)
        added = self._by_site(study, recent, np.zeros(len(recent.days), np.int64), 1)
        return self._judged([trial], self._scores(study, added, already=True, extra=np.zeros(1)))

    def together(self, cases: Cases) -> Iterator[Found]:
        """Judge every trial that has a case in the scanned days. The day must be steady."""
        study, shape = self.background.study, self.background.settings.shape
        recent = _counted(study, cases, study.window)
        if shape == "circle":
            return self._circles(recent, np.bincount(_counted(study, cases, len(study.days)).trials))
        return self._areas(recent) if shape == "area" else self._region(np.unique(recent.trials), cases)

    def _circles(self, recent: Cases, totals: Ints) -> Iterator[Found]:
        study = self.background.study
        trials, lanes = np.unique(recent.trials, return_inverse=True)
        for first in range(0, len(trials), BLOCK):
            block, here = trials[first : first + BLOCK], lanes // BLOCK == first // BLOCK
            added = self._by_site(study, recent[here], lanes[here] - first, len(block))
            yield from self._judged(block.tolist(), self._scores(study, added, already=False, extra=totals[block]))

    def _by_site(self, study: Study, recent: Cases, lanes: Ints, trials: int) -> Ints:
        """[length - 1, site, trial] cases over the last days."""
        added = np.zeros((study.window, len(self.sites.points), trials), np.int32)
        back = len(study.days) - 1 - np.searchsorted(study.days, recent.days)
        np.add.at(added, (back, self.sites.of_area[recent.areas], lanes), np.int32(1))
        for length in range(1, study.window):
            added[length] += added[length - 1]
        return added

    def _scores(self, study: Study, added: Ints, already: bool, extra: Ints | Floats) -> Floats:
        """[trial] scores. The study may hold the added cases `already`; if not, it gains `extra` cases in all."""
        null = self.kept.null
        assert isinstance(null, ScanNull)
        assert isinstance(null.search, CircleSearch)
        circles = null.search.circles.starts, null.search.circles.members
        counts, expected = (
            add_up(grid[::-1][: study.window], self.sites.of_area).cumsum(axis=0)
            for grid in (study.counts, study.expected)
        )
        own = int(study.counts.sum()) if already else null.cases
        cases, floor = own + extra.astype(float), float(self.background.detection.null_maxima.min()) + TIE
        scores = np.full(len(cases), -1.0)
        for top in (True, False):  # mostly the highest cluster is the outbreak's, and the rest need not be ranked
            if len(left := np.flatnonzero(scores < 0)):
                theirs = added.take(left, axis=2)
                whole = counts.astype(np.int32)[:, :, None] + theirs * np.int32(not already)
                found = kernels.windows_above(*circles, whole, expected, cases[left] / own, cases[left], floor, top)
                scores[left] = kernels.first_detecting(*circles, found, theirs, top)
        return scores

    def _judged(self, trials: list[int], scores: Floats) -> Iterator[Found]:
        detection, settings = self.background.detection, self.background.settings
        for trial, llr in zip(trials, scores.tolist(), strict=True):
            if llr > 0:
                verdict = judge(llr, detection.null_maxima, settings, detection.analyses, self.background.study.step)
                yield trial, llr, verdict.p_value, verdict.recurrence_days

    def _areas(self, recent: Cases) -> Iterator[Found]:
        study, settings, size = self.background.study, self.background.settings, len(self.sites.of_area)
        counts, expected = (grid[-study.window :].sum(axis=0) for grid in (study.counts, study.expected))
        cells, added = np.unique(recent.trials.astype(np.int64) * size + recent.areas, return_counts=True)
        trials, areas = np.divmod(cells, size)
        kinds, kind = np.unique(added * size + areas, return_inverse=True)  # many trials ask the same question
        more, where = np.divmod(kinds, size)
        people = None if study.people is None else study.people[: study.window].sum(axis=0)[where]
        p_values = upper_tail(counts[where] + more, expected[where], people)
        excess = np.flatnonzero(counts[areas] + added > expected[areas])
        ranked = excess[np.lexsort((p_values[kind[excess]], trials[excess]))]
        clusters: dict[int, Cluster] = {}
        for cell in ranked[np.unique(trials[ranked], return_index=True)[1]]:
            if (k := int(kind[cell])) not in clusters:
                raised = _raised(study, int(where[k]), int(more[k]))
                clusters[k] = exact_cluster(raised, settings, int(where[k]), p_values[k], int(np.sum(expected > 0)))
            yield _found(int(trials[cell]), clusters[k])

    def _region(self, trials: Ints, cases: Cases) -> Iterator[Found]:
        assert self.response is not None
        study = self.background.study
        rows, window = min(len(study.days), study.window + len(self.response)), study.window
        cases = _counted(study, cases[np.isin(cases.trials, trials)], rows)
        added = np.zeros((len(trials), rows), np.int64)
        np.add.at(added, (np.searchsorted(trials, cases.trials), np.searchsorted(study.days[-rows:], cases.days)), 1)
        totals = study.counts[-window:].sum(axis=1) + added[:, -window:]
        as_one = replace(study, days=study.days[-window:], areas=replace(study.areas, codes=study.areas.codes[:1]))
        for trial, counts, expected in zip(
            trials.tolist(), totals, forecasts(study, added, self.response), strict=True
        ):
            own = replace(as_one, counts=counts[:, None], expected=expected[:, None])
            yield from (
                _found(trial, each) for each in examine_region(own, self.background.settings, self.kept).clusters
            )


def _raised(study: Study, area: int, more: int) -> Study:
    """The scanned days alone, with more cases in one area."""
    counts = study.counts[-study.window :].copy()
    counts[-1, area] += more
    return replace(study, days=study.days[-study.window :], counts=counts, expected=study.expected[-study.window :])


def _counted(study: Study, cases: Cases, last: int) -> Cases:
    """The cases that the study's last days count: none on a day that it lacks, or where nothing is expected."""
    cases = cases.between(study.days[-last], study.days[-1])
    row = np.searchsorted(study.days, cases.days)
    return cases[(study.days[row] == cases.days) & (study.expected[row, cases.areas] > 0)]
