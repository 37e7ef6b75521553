"""The power study: how often a scan finds an outbreak, and how well it places it. Scenarios share null data sets."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from syndroscan.lib.core import Floats, InputError, SerialRunner, counted, listed, unknown
from syndroscan.lib.data import Areas
from syndroscan.lib.data.adjacency import with_pairs
from syndroscan.lib.engine.inference import TIE
from syndroscan.lib.engine.replicates import ScanReplicates
from syndroscan.lib.simulation import measures
from syndroscan.lib.simulation.power import Power, most_likely_clusters, null_problem, people_in, trial_problem
from syndroscan.lib.simulation.scenario import Scenario
from syndroscan.lib.studies.designs import PowerDesign, PowerOutbreak
from syndroscan.lib.studies.plans import Findings, JobResult, StudyJob, stack_tables

SETS_A_JOB, TRIALS_A_JOB, _CHUNK = 2560, 512, 256  # a job can be cancelled between chunks
USUAL_CASES = 100  # a day, where there are no counts to go by
SCAN_KEYS = ("shape", "max_areas", "max_share", "max_km", "restricted", "max_days")
_LABELS = ("outbreak", "relative_risk", "outbreak_days", "scan")
_TABLES = ("summary", "profiles", "bivariate", "trivariate")
_PAPER_SCANS: Mapping[str, Mapping[str, Any]] = {
    "flexible, 20 areas": {"shape": "flexible", "max_areas": 20},
    "circle, 20 areas": {"max_areas": 20},
    "circle, 50% of people": {"max_share": 0.5},
}


@dataclass(frozen=True, eq=False)
class NullJob:
    """Draw some data sets with no outbreak, and return the highest score of each."""

    areas: Areas
    scenario: Scenario
    numbers: range

    def __call__(self, run_id: str) -> JobResult:
        null, chunks = ScanReplicates.of(null_problem(self.areas, self.scenario)), self.numbers[::_CHUNK]
        parts = SerialRunner(run_id).run(null, [range(k, min(k + _CHUNK, self.numbers.stop)) for k in chunks])
        return {"llr": np.concatenate(list(parts))}


class TrialJob(NullJob):
    """Draw some data sets with the outbreak, and return each one's most likely cluster and its overlap with it."""

    def __call__(self, run_id: str) -> JobResult:
        people = people_in(self.areas)
        inside = np.isin(range(len(self.areas)), self.areas.named(self.scenario.outbreak, "outbreak"))
        found = list(most_likely_clusters(trial_problem(self.areas, self.scenario), self.numbers))
        ones = np.ones_like(inside)
        by_area = {"areas": ones, "true_areas": inside, "people": people, "true_people": people * inside}
        return {
            "llr": np.array([each.llr for each in found]),
            "days": np.array([each.length for each in found]),
            **{name: np.array([values[each.areas].sum() for each in found]) for name, values in by_area.items()},
        }


@dataclass(frozen=True, eq=False)
class PowerPlan:
    """A power study. Each scenario comes with the names of its outbreak and its scan."""

    areas: Areas
    scenarios: Sequence[tuple[str, str, Scenario]]
    design: Mapping[str, Any]
    warnings: Sequence[str] = ()

    @cached_property
    def _jobs_by_scenario(self) -> list[tuple[list[NullJob], list[TrialJob]]]:
        nulls: dict[str, list[NullJob]] = {}
        work = []
        for *_, scenario in self.scenarios:
            self.areas.named(scenario.outbreak, "outbreak")
            shared = scenario.model_dump(include={*SCAN_KEYS, "days", "cases_per_day", "seed"})
            bare = Scenario(outbreak=["-"], **shared)
            if (key := f"{bare.model_dump_json()} {scenario.null_sets}") not in nulls:
                null_problem(self.areas, bare)  # so that what cannot be set up is refused before any work
                nulls[key] = [NullJob(self.areas, bare, some) for some in _split(scenario.null_sets, SETS_A_JOB)]
            own = bare.overridden(scenario.model_dump(include={"outbreak", "relative_risk", "outbreak_days"}))
            trials = [TrialJob(self.areas, own, some) for some in _split(scenario.trials, TRIALS_A_JOB)]
            work.append((nulls[key], trials))
        return work

    @property
    def jobs(self) -> list[StudyJob]:
        """The null data sets of each scan and length, and the trials of each scenario."""
        return list(dict.fromkeys(job for nulls, trials in self._jobs_by_scenario for job in (*nulls, *trials)))

    def findings(self, parts: Mapping[StudyJob, JobResult]) -> Findings:
        """Make tables like Tables 3 to 7 and Figure 3 of Takahashi, Kulldorff, Tango and Yih (2008)."""
        groups = []
        for (outbreak, scan, scenario), (nulls, jobs) in zip(self.scenarios, self._jobs_by_scenario, strict=True):
            maxima = np.concatenate([parts[job]["llr"] for job in nulls])
            trials = pd.concat([pd.DataFrame(dict(parts[job])) for job in jobs])
            labels = dict(zip(_LABELS, (outbreak, scenario.relative_risk, scenario.outbreak_days, scan), strict=True))
            people = people_in(self.areas)[self.areas.named(scenario.outbreak, "outbreak")]
            tables = scenario_tables(trials, maxima, people, scenario.level)
            groups.append((labels, dict(zip(_TABLES, tables, strict=True))))
        first = self.scenarios[0][2]
        description = (
            f"{counted(len(self.scenarios), 'scenario')} of {counted(first.trials, 'trial')}, with "
            f"{first.cases_per_day:,} cases a day in {counted(len(self.areas), 'area')}. Tests are at level "
            f"{first.level:g}, with critical scores from {first.null_sets:,} null data sets."
        )
        warnings = [*self.warnings, *dict.fromkeys(self._undetectable_areas())]
        return Findings("power", self.design, description, stack_tables(groups), warnings)

    def _undetectable_areas(self) -> Iterator[str]:
        people = people_in(self.areas)
        for _, scan, each in self.scenarios:
            outbreak = self.areas.named(each.outbreak, "outbreak")
            shares = {self.areas.label(area): people[area] / people.sum() for area in outbreak}
            if empty := [name for name, share in shares.items() if not share]:
                yield f"No one lives in {listed(empty)}, so the outbreak has no cases there."
            if large := [name for name, share in shares.items() if share > (each.max_share or 1) + TIE]:
                yield f"{scan}: too large for max_share, and so never in a cluster: {listed(large)}."


def scenario_tables(trials: pd.DataFrame, maxima: Floats, people: Floats, level: float) -> Iterator[pd.DataFrame]:
    """Yield one scenario's summary, profile and two power distributions. `people` is those of each outbreak area."""
    power, size = Power.of(maxima, trials["llr"].to_numpy(), level), len(people)
    found = trials[trials["llr"] > power.critical_score + TIE]
    tally = np.zeros((found["areas"].to_numpy().max(initial=1) + 1, size + 1))
    np.add.at(tally, (found["areas"].to_numpy(), found["true_areas"].to_numpy()), 1 / len(trials))
    summary = asdict(power) | {
        "exact_power": measures.extended_power(tally, 1, 1),
        "covering_power": measures.extended_power(tally, 1, 0),
        "extended_power": measures.extended_power(tally, 1 / size, 1 / size),
        "sensitivity": measures.sensitivity(tally),
        "ppv": measures.predictive_value(tally) if len(found) else np.nan,
        "sensitivity_by_population": found["true_people"].sum() / len(trials) / (people.sum() or np.nan),
        "ppv_by_population": (found["true_people"] / found["people"]).mean(),
    }
    yield pd.DataFrame([summary])
    ratios = np.arange(21) / 20
    profile = [measures.extended_power(tally, 1 / size, r / size) for r in ratios]
    yield pd.DataFrame({"r": ratios, "extended_power": profile})
    for axes in (["areas", "true_areas"], ["areas", "true_areas", "days"]):
        yield (found.groupby(axes).size() / len(trials)).rename("share").reset_index()


def scenario_plan(areas: Areas, scenario: Scenario, warnings: Sequence[str]) -> PowerPlan:
    """Plan `syndroscan power` without a study file."""
    return PowerPlan(areas, [(listed(scenario.outbreak), scenario.shape, scenario)], scenario.model_dump(), warnings)


def grid_plan(areas: Areas, design: PowerDesign, usual_cases: int, warnings: Sequence[str]) -> PowerPlan:
    """Plan every combination of outbreak, risk, days and scan. `usual_cases` is the default for cases a day."""
    areas, warnings, scans = _with_joins(areas, design.joins), [*warnings], dict(design.scans or _PAPER_SCANS)
    if not design.scans and areas.adjacency is None:
        del scans["flexible, 20 areas"]
        warnings.append("The flexible scan is left out, since it needs an adjacency file or polygons.")
    for name, scan in scans.items():
        if stray := [key for key in scan if key not in SCAN_KEYS]:
            raise InputError(f"scans.{name}: {unknown('setting', stray[0], SCAN_KEYS)}")
    cases = design.cases_per_day or usual_cases
    outbreaks = design.outbreaks or _example_outbreaks(areas, cases)
    design = design.model_copy(update={"outbreaks": outbreaks, "scans": scans, "cases_per_day": cases})
    common = design.model_dump(include={"cases_per_day", "level", "null_sets", "trials", "seed"})
    scenarios = []
    for name, outbreak in outbreaks.items():
        for risk in outbreak.relative_risks:
            for days in design.outbreak_days:
                own = {"outbreak": outbreak.areas, "relative_risk": risk, "outbreak_days": days, **common}
                own["days"] = design.background_days + days
                for key, scan in scans.items():
                    scenarios.append((name, key, Scenario.parse(own | dict(scan), f"scans.{key}").checked()))
    return PowerPlan(areas, scenarios, design.model_dump(mode="json"), warnings)


def _with_joins(areas: Areas, joins: Sequence[Sequence[str]]) -> Areas:
    areas.named((code for join in joins for code in join), "joins")
    if not joins:
        return areas
    if areas.adjacency is None:
        raise InputError("joins adds to the neighbours, and there are none. Give an adjacency file or polygons.")
    pairs = [(areas.codes[a], areas.codes[b]) for a, b in areas.adjacency]
    return with_pairs(
        areas, [*pairs, *areas.links, *((join[k - 1], join[k]) for join in joins for k in range(1, len(join)))]
    )


def _example_outbreaks(areas: Areas, cases: int) -> dict[str, PowerOutbreak]:
    """Make outbreaks round the median person's area, that add about 3 and 5 standard deviations to a day's cases."""
    people = people_in(areas)
    order = np.argsort(people, kind="stable")
    middle = order[np.searchsorted(people[order].cumsum(), people.sum() / 2)]
    distances = np.linalg.norm(areas.points() - areas.points()[middle], axis=1)
    near = np.lexsort((np.arange(len(areas)) != middle, distances))
    examples = {}
    for zone in (near[:1], near[: min(5, max(1, len(areas) // 4))]):
        mean = cases * people[zone].sum() / people.sum()
        risks = dict.fromkeys(float(f"{1 + (k * mean**0.5 + k / 2) / mean:.3g}") for k in (3, 5))
        name = areas.label(middle) + (f" and {len(zone) - 1} nearest" if len(zone) > 1 else "")
        examples[name] = PowerOutbreak(areas=tuple(areas.codes[area] for area in zone), relative_risks=tuple(risks))
    return examples


def _split(total: int, size: int) -> list[range]:
    return [range(first, min(first + size, total)) for first in range(0, total, size)]
