"""Power, as in Takahashi, Kulldorff, Tango and Yih (2008), with the draws and searches that surveillance uses."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from syndroscan.lib.arrays import Floats, Ints, kernel
from syndroscan.lib.detect import circle_kernels, flexible_kernels
from syndroscan.lib.detect.circle import CircleSearch, circle_null
from syndroscan.lib.detect.flexible import FlexibleSearch, flexible_null, without_idle
from syndroscan.lib.detect.inference import TIE, run_replicates
from syndroscan.lib.detect.null import ScanNull
from syndroscan.lib.detect.zones import Sites, add_up
from syndroscan.lib.errors import InputError, listed
from syndroscan.lib.evaluate.scenario import Scenario as Scenario
from syndroscan.lib.region.areas import Areas
from syndroscan.lib.seams import Runner, Study

_NEAR = 1e-7  # windows this close to the highest score are looked at for ties


@dataclass(frozen=True)
class Power:
    """The share of trials whose highest score passes the critical one."""

    power: float
    standard_error: float
    critical_score: float

    @classmethod
    def of(cls, null_maxima: Floats, scores: Floats, level: float) -> "Power":
        """At level 0.05, the critical score is the 500th highest of 9,999."""
        critical = np.sort(null_maxima)[-max(1, int(level * (len(null_maxima) + 1) + 1e-9))]
        power = float(np.mean(scores > critical + TIE))
        return cls(power, (power * (1 - power) / len(scores)) ** 0.5, float(critical))


@dataclass(frozen=True, eq=False)
class Likeliest:
    """A data set's most likely cluster."""

    llr: float
    areas: Ints
    days: int


def standard_power(areas: Areas, scenario: Scenario, runner: Runner) -> Power:
    """The critical score comes from null data sets, and the trials have the same number of cases."""
    trials, settings = trial_sets(areas, scenario), scenario.settings()
    maxima = run_replicates(null_sets(areas, scenario), 0, settings, runner)
    scores = run_replicates(trials, 0, settings.model_copy(update={"replicates": scenario.trials}), runner)
    return Power.of(maxima, scores, scenario.level)


def people_in(areas: Areas) -> Floats:
    """[area] the eligible population, or else the census."""
    people = areas.people
    if people is None or not np.nansum(people):
        raise InputError("A power study needs populations in the areas file.")
    return np.nan_to_num(people)


def struck(areas: Areas, scenario: Scenario) -> list[int]:
    """The outbreak's areas."""
    if strangers := sorted(set(scenario.outbreak) - set(areas.codes)):
        raise InputError(f"outbreak: the areas file has no {listed(strangers)}. Correct the code.")
    return areas.places(sorted(set(scenario.outbreak)))


def null_sets(areas: Areas, scenario: Scenario) -> ScanNull:
    """Data sets with no outbreak."""
    build = circle_null if scenario.shape == "circle" else flexible_null
    return build(_study(areas, scenario), scenario.settings())


def trial_sets(areas: Areas, scenario: Scenario) -> ScanNull:
    """Data sets with the outbreak, scanned as if there were none."""
    null, expected = null_sets(areas, scenario), _study(areas, scenario).expected
    raised = expected.copy()
    raised[-scenario.outbreak_days :, struck(areas, scenario)] *= scenario.relative_risk
    truth = (raised * expected.sum() / raised.sum())[-len(null.expected) :]
    return replace(null, drawn_from=add_up(truth, _cells(areas, null)), question=f"{null.question}/trials")


def likeliest_clusters(areas: Areas, sets: ScanNull, numbers: range) -> Iterator[Likeliest]:
    """Of each of these data sets. Among equal scores, the cluster has the fewest areas and then the fewest days."""
    expected, cells = sets.expected[::-1].cumsum(axis=0), _cells(areas, sets)
    for first in range(0, len(numbers), circle_kernels.BLOCK):
        block = numbers[first : first + circle_kernels.BLOCK]
        drawn = np.array(list(sets.draw(block)), float)[::-1].cumsum(axis=0)
        for k, llr in enumerate(sets.maxima(block).tolist()):
            windows = _windows(sets, np.ascontiguousarray(drawn[:, :, k]), expected, llr) if llr else ()
            found = [Likeliest(llr, np.flatnonzero(np.isin(cells, zone)), days) for zone, days in windows]
            yield min(found, key=lambda each: (len(each.areas), each.days), default=Likeliest(llr, cells[:0], 0))


def _study(areas: Areas, scenario: Scenario) -> Study:
    people = people_in(areas)
    expected = np.tile(people * scenario.cases_per_day / people.sum(), (scenario.days, 1))
    counts = np.zeros(expected.shape, np.int64)
    counts[:, 0] = scenario.cases_per_day  # only their total is used
    return Study(np.arange(scenario.days).astype("datetime64[D]"), counts, expected, areas, scenario.max_days)


def _cells(areas: Areas, sets: ScanNull) -> Ints:
    return Sites.of(areas).of_area if isinstance(sets.search, CircleSearch) else np.arange(len(areas))


def _windows(sets: ScanNull, counts: Floats, expected: Floats, llr: float) -> Iterator[tuple[Ints, int]]:
    """The cells and days of the windows that reach the highest score, from [length - 1, cell] totals."""
    search, cases = sets.search, float(sets.cases)
    if isinstance(search, CircleSearch):
        starts, members = search.circles.starts, search.circles.members
        best = circle_kernels.best_windows(starts, members, counts, expected, cases)
        for centre in np.flatnonzero(best[:, 0] > llr - _NEAR):
            yield members[starts[centre] :][: int(best[centre, 1])], int(best[centre, 2])
        return
    assert isinstance(search, FlexibleSearch)
    for days, (here, mean) in enumerate(zip(counts, expected, strict=True), 1):
        graph, limits = (search.starts, search.members, search.links), (search.sizes, search.cap, cases)
        zones = _zones_above(*graph, here, mean, search.fewest(mean), *limits, llr - _NEAR)
        for centre in np.flatnonzero(zones):
            own = slice(search.starts[centre], search.starts[centre + 1])
            near, links = search.members[own], search.links[own].tolist()
            yield near[without_idle(int(zones[centre]), links, (mean[near] == 0).tolist())], days


@kernel
def _zones_above(
    starts: Ints,
    members: Ints,
    links: Ints,
    counts: Floats,
    expected: Floats,
    fewest: Floats,
    sizes: Floats,
    cap: float,
    cases: float,
    floor: float,
) -> Ints:
    """[centre] the bits of its best zone, if that scores above `floor`. A high floor cuts the search short."""
    zones, admitted = np.zeros(len(counts), np.int64), counts >= fewest
    for centre in range(len(counts)):
        own = slice(starts[centre], starts[centre + 1])
        zones[centre] = flexible_kernels.best_zone(
            members[own], links[own], counts, expected, admitted, sizes, cap, cases, floor
        )[1]
    return zones
