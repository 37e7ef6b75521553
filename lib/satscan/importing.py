"""Translate a SaTScan set-up into a workspace's files and settings, and list what those cannot reproduce."""

import datetime as dt
import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from syndroscan.lib.core import Days, Floats, InputError, Ints
from syndroscan.lib.data import DAILY, CountPeriod, weekdays
from syndroscan.lib.engine.adjustments.weekday import adjust_for_weekdays
from syndroscan.lib.inputs.feeds.period import FEWEST_ROWS
from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.cases import read_data
from syndroscan.lib.satscan.dates import Unit, interval_edges
from syndroscan.lib.satscan.models.permutation import PermutationData
from syndroscan.lib.satscan.models.poisson import PoissonData
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import WHOLE_REGION, Places, read_places
from syndroscan.lib.satscan.settings import ANALYSIS_TYPES, SatscanSettings

_WEEKS_AHEAD = 53
_EPOCH = dt.date(1970, 1, 1).toordinal()


@dataclass(frozen=True, eq=False)
class Translation:
    """A set-up as tidy tables to ingest and the settings of one analysis."""

    areas: pd.DataFrame
    tables: dict[str, pd.DataFrame]  # to ingest, by file name
    settings: dict[str, Any]
    last_day: str  # that `daily` can be run for
    not_reproduced: tuple[str, ...]

    def settings_text(self, template: str) -> str:
        """Write syndroscan.toml: the analysis, then the optional sections that `init` leaves as comments."""
        lines = ["# Imported from SaTScan. `syndroscan scan --help` explains the settings."]
        lines += [f"# Not reproduced: {what}" for what in self.not_reproduced]
        lines += ["", "[analyses.main]", *(f"{key} = {json.dumps(value)}" for key, value in self.settings.items())]
        return "\n".join([*lines, "", "".join(template.partition("# [")[1:])])


def _calendar(satscan: SatscanSettings, data: PoissonData | PermutationData) -> tuple[Ints, Ints, CountPeriod]:
    """Return the edges of the periods that cases are counted in, each one's date, and the workspace's period.

    A month or a year is dated by its first day, which gives a window that starts there its right cases.
    """
    period, days = satscan.period, np.unique(data.cases.day)
    weekly = len(data.cases.day) >= FEWEST_ROWS and np.gcd.reduce(np.diff(days)) == 7
    if weekly and period.precision is Unit.DAY and not satscan.by_weekday:
        dates = np.arange(period.first + (days[0] - period.first) % 7, period.last + 1, 7)
        return (
            np.maximum(period.last + 1 - 7 * np.arange(len(dates) + 1)[::-1], period.first),
            dates,
            CountPeriod("week", int(weekdays(_days(days))[0])),
        )
    timed = period.precision is not Unit.NONE
    edges = np.array(interval_edges(period, period.precision, 1) if timed else [period.first, period.last + 1])
    months = CountPeriod("month", 1)
    whole_months = period.precision is Unit.MONTH and months.is_date(_days(edges)).all()
    return edges, edges[:-1], months if whole_months else DAILY


def _days(ordinals: Ints) -> Days:
    return (ordinals - _EPOCH).astype("datetime64[D]")


def translate(params: Parameters, satscan: SatscanSettings) -> Translation:
    """Read and translate a set-up. Raise InputError if a workspace cannot hold its data."""
    period = satscan.period
    if period.precision is Unit.GENERIC:
        fix = "Give the cases dates, or run it with 'syndroscan satscan'"
        raise params.error("PrecisionCaseTimes", f"is generic time, and a workspace needs a calendar. {fix}")
    if not dt.date(1900, 1, 1).toordinal() <= period.first <= period.last <= dt.date.today().toordinal():
        raise params.error("EndDate", "ends a study period that is not between 1900 and today, as a workspace needs")
    places = read_places(params, placed=True) if params.text("CoordinatesFile") else WHOLE_REGION
    if not places.sites or places.sites.coords.shape[1] > 2:
        raise params.error("CoordinatesFile", "should give every location two coordinates, as a workspace needs")
    if satscan.scan_areas != 1 or any(satscan.adjustments) or satscan.iterative:
        raise InputError(f"{params.path}: low rates, adjustments and the iterative scan cannot be imported.")
    data, *others = read_data(params, satscan, places).sets
    if others or not isinstance(data, PoissonData | PermutationData):
        raise params.error("ModelType", "cannot be imported, unless it is one Poisson or permutation data set")
    edges, dates, counted_by = _calendar(satscan, data)
    names = ["lat", "lon"] if places.sites.on_globe else ["x", "y"]
    areas = pd.DataFrame(places.sites.coords[places.site_of], pd.Index(places.areas, name="area"), names).reset_index()
    due = np.arange(period.first, period.last + 1)
    due = due[counted_by.is_date(_days(due))]
    empty = np.setdiff1d(due, data.cases.day)
    days, where = np.append(data.cases.day, empty), np.append(data.cases.area, empty * 0)
    rows = _tidy(places, days, where, count=np.append(data.cases.size, empty * 0))  # zeros mark empty days
    tables = {"counts.csv": rows.groupby(["date", "area"], as_index=False).sum()}
    settings: dict[str, Any] = {"expected": "permutation"} | ({"by_weekday": True} if satscan.by_weekday else {})
    if isinstance(data, PoissonData):
        people = _people(places, data, edges)
        if satscan.by_weekday:
            means = adjust_for_weekdays(people, data.counts)
            means = np.vstack([means, np.tile(means[-8:-1][np.arange(1, 8) % len(means[-8:-1])], (_WEEKS_AHEAD, 1))])
            day, area = np.nonzero(means >= 0)
            tables["expected.csv"] = _tidy(places, period.first + day, area, expected=means[day, area])
        else:
            day, area = np.nonzero(~np.isclose(people, np.vstack([people[:1] - 1, people[:-1]]), rtol=1e-13, atol=0))
            tables["populations.csv"] = _tidy(places, dates[day], area, eligible=people[day, area])
        settings = {"expected": "given" if satscan.by_weekday else "eligible"}
    settings |= {"period": counted_by.name} | _scan_settings(params, satscan)
    differences = tuple(_differences(params, satscan, places, data, counted_by))
    return Translation(areas, tables, settings, period.iso(int(due[-1])), differences)


def _people(places: Places, data: PoissonData, edges: Ints) -> Floats:
    """[interval, area] the mean population. With covariates, a person counts for their stratum's relative rate."""
    if (censuses := data.censuses) is None:
        return np.ones((len(edges) - 1, len(places.areas)))
    each = np.arange(len(places.areas))
    lived = censuses.person_days(edges, each)
    if data.covariates:
        rates = censuses.rates(np.bincount(data.cases.stratum, data.cases.size, censuses.stratum.max() + 1), edges)
        lived = censuses.person_days(edges, each, rates * lived.sum() / data.total)
    people: Floats = lived / np.diff(edges)[:, None]
    return people


def _tidy(places: Places, days: Ints, areas: Ints, **values: Floats | Ints) -> pd.DataFrame:
    dates = _days(days).astype(str)
    return pd.DataFrame({"date": dates, "area": np.array(places.areas)[areas], **values})


def _scan_settings(params: Parameters, satscan: SatscanSettings) -> dict[str, Any]:
    edges, windows, limits, period = satscan.edges, satscan.windows, satscan.limits, satscan.period
    longest = int(edges[-1] - edges[max(len(edges) - 1 - windows.longest[-1], 0)])
    settings = {
        "study_days": period.last + 1 - period.first,
        "max_days": 1 if satscan.kind == 1 and period.precision is Unit.DAY else longest,
        "max_share": limits.share or (None if limits.distance else limits.file_share),
        "max_km": limits.distance,
        "replicates": satscan.replicates or None,
        "seed": satscan.seed,
        "p_values": "gumbel" if satscan.p_values == "gumbel" else None,
        "correct_since": period.iso(int(edges[windows.first_null_end - 1])) if windows.analyses > 1 else None,
    }
    return {key: value for key, value in settings.items() if value is not None}


def _differences(
    params: Parameters,
    satscan: SatscanSettings,
    places: Places,
    data: PoissonData | PermutationData,
    counted_by: CountPeriod,
) -> Iterator[str]:
    """Yield a message for each part of the set-up that the workspace does differently."""
    edges, windows, limits, poisson = satscan.edges, satscan.windows, satscan.limits, isinstance(data, PoissonData)
    censuses = data.censuses if isinstance(data, PoissonData) else None
    until = satscan.period.iso(satscan.period.last + 7 * _WEEKS_AHEAD)
    unit = "study period" if satscan.period.precision is Unit.NONE else satscan.period.precision.name.lower()
    each, last_interval = counted_by.name, edges[-1] - edges[-2]
    aggregated = satscan.kind != 1 and (last_interval > 31 if counted_by.is_month else last_interval != counted_by.days)
    coarse = unit not in ("day", each)
    limit_varies = windows.analyses > 1 and windows.longest[windows.first_null_end] != windows.longest[-1]
    part_week, own_rule = each == "week" and (edges[-1] - edges[0]) % 7, satscan.overlap_rule != 0
    differences = {
        f"PrecisionCaseTimes: a workspace counts by day, week or whole month. Cases dated only to the {unit} are "
        f"stored on its first day, and its other days hold zero. Scan only a {unit}'s last day: an earlier one can "
        "raise a false alert. Do not fit a model or a baseline to these days.": coarse,
        "p-values. The replicates spread cases over every day, which makes p-values larger.": coarse and poisson,
        "the part of a week that starts the study period. Each date stands for a whole week.": part_week,
        f"AnalysisType: the {ANALYSIS_TYPES[satscan.kind].lower()} analysis. "
        "A workspace looks for space-time clusters that end on the day of the run.": satscan.kind != 4,
        "populations. With no PopulationFile, every location is given the same.": poisson and censuses is None,
        f"TimeAggregationLength: intervals other than a {each}. The workspace scans {each} by {each}.": aggregated,
        f"MinimumTemporalClusterSize. Clusters may be as short as one {each}.": windows.shortest > 1,
        "MaxTemporalSize as a percentage, in the earlier analyses. All have the last one's limit.": limit_varies,
        "the case file's covariates. Cases are permuted without regard to them.": data.covariates and not poisson,
        "covariates on later days. Cases are summed over them. Populations are weighted by the study period's "
        "rate for each combination of covariates, and these are not estimated again.": data.covariates and poisson,
        f"AdjustForWeeklyTrends on later days. The expected counts repeat the study's last week until {until}. "
        'To learn weekdays afresh, ingest populations and set expected = "date" and terms = ["weekday"].': poisson
        and satscan.by_weekday,
        "population changes after the study period. The last day's figures hold until you ingest newer ones.": (
            censuses is not None and len(censuses.days) > 1 and censuses.days[-1] > satscan.period.last
        ),
        "UseGridFile. Circles are centred on the locations.": places.grid,
        "UseLocationsNetworkFile. Clusters are circles, by straight-line distance.": places.network,
        "UseMaxCirclePopulationFileOption. The size limits are those in syndroscan.toml.": limits.file_share,
        "UseReportOnlySmallerClusters. Every size that is scanned is reported.": any(satscan.reported_limits),
        'IncludePurelyTemporal. For the region\'s total, use shape = "region".': satscan.with_temporal,
        "IncludePurelySpatial. No cluster covers the whole study period.": windows.whole_period,
        "MinimumCasesInHighRateClusters. Two cases can be a cluster.": satscan.restrictions.fewest > 2,
        "RiskLimitHighClusters. Any excess can be a cluster.": satscan.restrictions.least_risk > 1,
        "the rule for secondary clusters. All are reported that share no area with a better one.": own_rule,
        f"ProspectiveFrequencyType. Recurrence intervals are for an analysis every {each}.": satscan.prospective
        and params.integer("ProspectiveFrequencyType", 0)
        and round(satscan.days_apart) != round(counted_by.days),
        "MonteCarloReps=0. The workspace uses 999 replicates.": not satscan.replicates,
        "SaTScan's result files. A workspace writes its own reports and exports.": any(
            params.flag(stem + form) for stem in keys.TABLES.values() for form in ("ASCII", "DBase")
        )
        or params.flag("OutputShapefiles"),
    }
    return (what for what, applies in differences.items() if applies)
