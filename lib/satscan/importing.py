"""A SaTScan set-up as a workspace's files and settings, and a list of what they cannot reproduce."""

import datetime as dt
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from syndroscan.lib.arrays import Floats, Ints
from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.cases import Data, read_data
from syndroscan.lib.satscan.dates import Unit
from syndroscan.lib.satscan.expected import with_weekdays
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import Places, read_places
from syndroscan.lib.satscan.question import KINDS, Question

_WEEKS_AHEAD = 53
_EPOCH = dt.date(1970, 1, 1).toordinal()


@dataclass(frozen=True, eq=False)
class Translation:
    """Tidy tables, and one analysis."""

    areas: pd.DataFrame
    tables: dict[str, pd.DataFrame]  # to ingest, by file name
    settings: dict[str, Any]
    not_reproduced: tuple[str, ...]

    def settings_text(self, template: str) -> str:
        """syndroscan.toml: the analysis, then the optional sections that `init` leaves as comments."""
        lines = ["# Imported from SaTScan. `syndroscan scan --help` explains the settings."]
        lines += [f"# Not reproduced: {what}" for what in self.not_reproduced]
        lines += ["", "[analyses.main]", *(f"{key} = {json.dumps(value)}" for key, value in self.settings.items())]
        return "\n".join([*lines, "", "".join(template.partition("# [")[1:])])


def translate(given: Parameters, question: Question) -> Translation:
    """Refuse a set-up whose data a workspace cannot hold."""
    period = question.period
    if period.precision is not Unit.DAY:
        fix = "Run it with 'syndroscan satscan' instead"
        raise given.fault("PrecisionCaseTimes", f"does not date cases to the day, as a workspace needs. {fix}")
    if not dt.date(1900, 1, 1).toordinal() <= period.first <= period.last <= dt.date.today().toordinal():
        raise given.fault("EndDate", "ends a study period that is not between 1900 and today, as a workspace needs")
    places = read_places(given, placed=True)
    if not places.sites or places.sites.given.shape[1] > 2:
        raise given.fault("CoordinatesFile", "should give every location two coordinates, as a workspace needs")
    data, days = read_data(given, question, places), np.arange(period.first, period.last + 1)
    names = ["lat", "lon"] if places.sites.on_globe else ["x", "y"]
    areas = pd.DataFrame(places.sites.given[places.site_of], pd.Index(places.areas, name="area"), names).reset_index()
    counts = np.zeros((len(days), len(areas)), np.int64)
    np.add.at(counts, (data.cases.day - period.first, data.cases.area), data.cases.size)
    kept = counts > 0
    kept[:, 0] |= ~kept.any(axis=1)  # a row of zero vouches for a day with no cases
    tables = {"counts.csv": _long(places, days, "count", counts, kept)}
    settings: dict[str, Any] = {"expected": "permutation"} | ({"by_weekday": True} if question.by_weekday else {})
    if not question.permutation:
        people = _people(places, data, days)
        if question.by_weekday:
            means = with_weekdays(people, counts.astype(float))
            means = np.vstack([means, np.tile(means[-8:-1][np.arange(1, 8) % len(means[-8:-1])], (_WEEKS_AHEAD, 1))])
            tables["expected.csv"] = _long(places, days[0] + np.arange(len(means)), "expected", means, means >= 0)
        else:
            changed = ~np.isclose(people, np.vstack([people[:1] - 1, people[:-1]]), rtol=1e-13, atol=0)
            tables["populations.csv"] = _long(places, days, "eligible", people, changed)
        settings = {"expected": "given" if question.by_weekday else "eligible"}
    return Translation(areas, tables, settings | _scan(given, question), tuple(_losses(given, question, places, data)))


def _people(places: Places, data: Data, days: Ints) -> Floats:
    """[day, area] the population. With covariates, each person counts for their stratum's rate against the average."""
    if (censuses := data.censuses) is None:
        return np.ones((len(days), len(places.areas)))
    edges, each = np.append(days, days[-1] + 1), np.arange(len(places.areas))
    people = censuses.person_days(edges, each)
    if not data.covariates:
        return people
    rates = censuses.rates(np.bincount(data.cases.stratum, data.cases.size, censuses.stratum.max() + 1), edges)
    return censuses.person_days(edges, each, rates * people.sum() / data.total)


def _long(places: Places, days: Ints, name: str, values: Floats | Ints, kept: Any) -> pd.DataFrame:
    day, area = np.nonzero(kept)
    dates = (days[day] - _EPOCH).astype("datetime64[D]").astype(str)
    return pd.DataFrame({"date": dates, "area": np.array(places.areas)[area], name: values[day, area]})


def _scan(given: Parameters, question: Question) -> dict[str, Any]:
    timing, limits, period = question.timing, question.limits, question.period
    longest = int(timing.edges[-1] - timing.edges[max(len(timing.edges) - 1 - timing.longest[-1], 0)])
    settings = {
        "study_days": period.last + 1 - period.first,
        "max_days": longest if question.kind != 1 else 1,
        "max_share": limits.share or (None if limits.distance else limits.file_share),
        "max_km": limits.distance,
        "replicates": question.replicates or None,
        "seed": question.seed,
        "p_values": "gumbel" if question.p_values == "gumbel" else None,
        "correct_since": period.iso(int(timing.edges[timing.first_null_end - 1])) if question.analyses > 1 else None,
    }
    return {key: value for key, value in settings.items() if value is not None}


def _losses(given: Parameters, question: Question, places: Places, data: Data) -> Iterator[str]:
    timing, poisson, limits = question.timing, not question.permutation, question.limits
    until = question.period.iso(question.period.last + 7 * _WEEKS_AHEAD)
    losses = {
        f"AnalysisType: the {KINDS[question.kind].lower()} analysis. "
        "A workspace looks for space-time clusters that end on the day of the run.": question.kind != 4,
        "populations. With no PopulationFile, every location is given the same.": poisson and data.censuses is None,
        "TimeAggregationLength: intervals longer than a day. The workspace scans day by day.": question.kind != 1
        and np.diff(timing.edges).max() > 1,
        "MinimumTemporalClusterSize. Clusters may be as short as one day.": timing.shortest > 1,
        "MaxTemporalSize as a percentage, in the earlier analyses. All have the last one's limit.": question.analyses
        > 1
        and timing.longest[timing.first_null_end] != timing.longest[-1],
        "the case file's covariates. Cases are permuted without regard to them.": data.covariates and not poisson,
        "covariates on later days. The imported figures are weighted by the study period's rates for each "
        "combination of covariates, which are not estimated again.": data.covariates and poisson,
        f"AdjustForWeeklyTrends on later days. The expected counts repeat the study's last week until {until}. "
        'To learn weekdays afresh, ingest populations and set expected = "date" and terms = ["weekday"].': poisson
        and question.by_weekday,
        "population changes after the study period. The last day's figures hold until you ingest newer ones.": (
            data.censuses is not None and len(data.censuses.days) > 1 and data.censuses.days[-1] > question.period.last
        ),
        "UseGridFile. Circles are centred on the locations.": places.grid,
        "UseLocationsNetworkFile. Clusters are circles, by straight-line distance.": places.network,
        "UseMaxCirclePopulationFileOption. The size limits are those in syndroscan.toml.": limits.file_share,
        "UseReportOnlySmallerClusters. Every size that is scanned is reported.": any(question.reported_limits),
        'IncludePurelyTemporal. For the region\'s total, use shape = "region".': question.with_temporal,
        "IncludePurelySpatial. No cluster covers the whole study period.": question.with_spatial,
        "MinimumCasesInHighRateClusters. Two cases can be a cluster.": question.fewest_cases > 2,
        "RiskLimitHighClusters. Any excess can be a cluster.": question.least_risk > 1,
        "the rule for secondary clusters. All are reported that share no area with a better one.": question.overlap_rule
        != 0,
        "ProspectiveFrequencyType. Recurrence intervals are for daily analyses.": question.prospective
        and given.whole("ProspectiveFrequencyType", 0)
        and question.days_apart != 1,
        "MonteCarloReps=0. The workspace uses 999 replicates.": not question.replicates,
        "SaTScan's result files. A workspace writes its own reports and exports.": any(
            given.flag(stem + form) for stem in keys.TABLES.values() for form in ("ASCII", "DBase")
        )
        or given.flag("OutputShapefiles"),
    }
    return (what for what, lost in losses.items() if lost)
