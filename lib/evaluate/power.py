"""Standard power, as in Takahashi, Kulldorff, Tango and Yih (2008), with the searches that surveillance uses."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field

from syndroscan.lib.detect.circle import circle_null
from syndroscan.lib.detect.flexible import flexible_null
from syndroscan.lib.detect.inference import TIE, run_replicates
from syndroscan.lib.errors import InputError, listed
from syndroscan.lib.options import Real, Strict, Whole
from syndroscan.lib.region.areas import Areas
from syndroscan.lib.seams import Runner, Study
from syndroscan.lib.settings import Settings


class Scenario(Strict):
    """An outbreak, and the scan that looks for it. Other cases fall evenly on days and people."""

    outbreak: list[str] = Field(min_length=1, description="the codes of its areas")
    relative_risk: Real = Field(4, gt=0)
    outbreak_days: Whole = Field(1, ge=1, description="it covers the last so many")
    days: Whole = Field(31, ge=1, le=3660)
    cases_per_day: Whole = Field(100, ge=1, le=10**8)
    shape: Literal["circle", "flexible"] = "circle"
    max_areas: Whole = Field(20, ge=1)
    max_days: Whole = Field(3, ge=1)
    level: Real = Field(0.05, gt=0, lt=1, description="of the test")
    null_sets: Whole = Field(9999, ge=19)
    trials: Whole = Field(1000, ge=1)
    seed: Whole = Field(2005, ge=0)


@dataclass(frozen=True)
class Power:
    """The share of trials whose highest score passes the critical one."""

    power: float
    standard_error: float
    critical_score: float


def standard_power(areas: Areas, scenario: Scenario, runner: Runner) -> Power:
    """The critical score comes from null data sets, and the trials have the same number of cases."""
    if strangers := sorted(set(scenario.outbreak) - set(areas.codes)):
        raise InputError(f"outbreak: the areas file has no {listed(strangers)}. Correct the code.")
    people = areas.population if areas.eligible is None else areas.eligible
    if people is None or not np.nansum(people):
        raise InputError("A power study needs populations in the areas file.")
    chosen = scenario.model_dump(include={"shape", "max_areas", "max_days", "seed"})
    settings = Settings.parse(
        {"expected": "census", "study_days": scenario.days, "replicates": scenario.null_sets, **chosen}
    )
    expected = np.tile(np.nan_to_num(people) * scenario.cases_per_day / np.nansum(people), (scenario.days, 1))
    counts = np.zeros(expected.shape, np.int64)
    counts[:, 0] = scenario.cases_per_day  # only their total is used
    study = Study(np.arange(scenario.days).astype("datetime64[D]"), counts, expected, areas, scenario.max_days)
    raised = expected.copy()
    raised[-scenario.outbreak_days :, areas.places(set(scenario.outbreak))] *= scenario.relative_risk

    build = circle_null if scenario.shape == "circle" else flexible_null
    null, truth = (
        build(study, settings),
        build(replace(study, expected=raised * expected.sum() / raised.sum()), settings),
    )
    maxima = np.sort(run_replicates(null, 0, settings, runner))
    critical = maxima[-max(1, int(scenario.level * (len(maxima) + 1)))]
    trials = replace(null, drawn_from=truth.expected, question=f"{null.question}/trials")
    power = float(
        np.mean(
            run_replicates(trials, 0, settings.overridden({"replicates": scenario.trials}), runner) > critical + TIE
        )
    )
    return Power(power, (power * (1 - power) / scenario.trials) ** 0.5, float(critical))
