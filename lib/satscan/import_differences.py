"""List the parts of an imported SaTScan set-up that its workspace does differently."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from syndroscan.lib.data import CountPeriod
from syndroscan.lib.engine.zones.ellipses import USUAL_SHAPES
from syndroscan.lib.engine.zones.network import Network, along_network
from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.dates import Unit
from syndroscan.lib.satscan.import_tables import DAYS_AHEAD, Importable
from syndroscan.lib.satscan.models.permutation import PermutationData
from syndroscan.lib.satscan.models.poisson import PoissonData
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import Places
from syndroscan.lib.satscan.settings import ANALYSIS_TYPES, SatscanSettings


def differences(
    params: Parameters,
    satscan: SatscanSettings,
    places: Places,
    sets: Sequence[Importable],
    counted_by: CountPeriod,
    is_given: bool,
) -> Iterator[str]:
    """Yield a message for each part of the set-up that the workspace does differently.

    `is_given` says that the workspace has a file of expected counts, in place of populations.
    """
    edges, windows, limits, ellipses = satscan.edges, satscan.windows, satscan.limits, satscan.ellipses
    poisson = [data for data in sets if isinstance(data, PoissonData)]
    censuses = [data.censuses for data in poisson if data.censuses is not None]
    has_covariates = any(data.covariates for data in sets if isinstance(data, PoissonData | PermutationData))
    trend, high, low = satscan.adjustments.time, satscan.restrictions.high, satscan.restrictions.low
    until = satscan.period.iso(satscan.period.last + DAYS_AHEAD)
    unit = "study period" if satscan.period.precision is Unit.NONE else satscan.period.precision.name.lower()
    each, last_interval = counted_by.name, edges[-1] - edges[-2]
    aggregated = satscan.kind != 1 and (last_interval > 31 if counted_by.is_month else last_interval != counted_by.days)
    coarse = unit not in ("day", each)
    limit_varies = windows.analyses > 1 and windows.longest[windows.first_null_end] != windows.longest[-1]
    part_week, own_rule = each == "week" and (edges[-1] - edges[0]) % 7, satscan.overlap_rule != 0
    messages = {
        f"PrecisionCaseTimes: a workspace counts by day, week or whole month. Cases dated only to the {unit} are "
        f"stored on its first day, and its other days hold zero. Scan only a {unit}'s last day: an earlier one can "
        "raise a false alert. Do not fit a model or a baseline to these days.": coarse,
        "p-values. The replicates spread cases over every day, which makes p-values larger.": coarse and poisson,
        "the part of a week that starts the study period. Each date stands for a whole week.": part_week,
        f"AnalysisType: the {ANALYSIS_TYPES[satscan.kind].lower()} analysis. "
        "A workspace looks for space-time clusters that end on the day of the run.": satscan.kind != 4,
        "populations. With no PopulationFile, every location is given the same.": len(censuses) < len(poisson),
        f"TimeAggregationLength: intervals other than a {each}. The workspace scans {each} by {each}.": aggregated,
        f"MinimumTemporalClusterSize. Clusters may be as short as one {each}.": windows.shortest > 1,
        "MaxTemporalSize as a percentage, in the earlier analyses. All have the last one's limit.": limit_varies,
        "the case file's covariates. Cases are permuted without regard to them.": has_covariates and not poisson,
        "covariates on later days. Cases are summed over them. Populations are weighted by the study period's "
        "rate for each combination of covariates, and these are not estimated again.": has_covariates and poisson,
        f"AdjustForWeeklyTrends on later days. The expected counts repeat the study's last week until {until}. "
        'To learn weekdays afresh, ingest populations and set expected = "date" and terms = ["weekday"].': poisson
        and satscan.by_weekday,
        "population changes after the study period. The last day's figures hold until you ingest newer ones.": (
            any(len(each.days) > 1 and each.days[-1] > satscan.period.last for each in censuses)
        ),
        "UseGridFile. Circles are centred on the locations.": places.grid,
        "UseLocationsNetworkFile. The workspace takes short cuts that SaTScan passes over, so zones can differ.": (
            places.network and _has_short_cuts(places.network, float(limits.distance or np.inf))
        ),
        "EllipseAngles and EllipseShapes. The usual five shapes are scanned, at their usual angles.": (
            ellipses and ellipses.shapes and set(ellipses.shapes) != set(USUAL_SHAPES)
        ),
        "the data sets' own populations on later days. They are stored as expected counts, which repeat the last "
        f"date's until {until}. Ingest newer ones before then.": is_given and not satscan.by_weekday,
        "TimeTrendAdjustmentType on later days. The trend is part of the expected counts, and stops with the study "
        "period.": trend and satscan.by_weekday,
        f"TimeTrendAdjustmentType=1. The workspace takes each {each}'s total as given, as TimeTrendAdjustmentType=4 "
        "does. That gives other scores, and can give another cluster.": trend == 1,
        "TimeTrendAdjustmentType=5. SaTScan applies the curve one interval late, and the workspace does not.": (
            trend == 5 and not satscan.by_weekday
        ),
        "TimeTrendAdjustmentType: the trend by interval. The workspace's goes by date, so expected counts differ.": (
            trend and (aggregated or coarse or (counted_by.is_month and not satscan.adjustments.matches_intervals))
        ),
        "UseMaxCirclePopulationFileOption. The size limits are those in syndroscan.toml.": limits.file_share,
        "UseReportOnlySmallerClusters. Every size that is scanned is reported.": any(satscan.reported_limits),
        'IncludePurelyTemporal. For the region\'s total, use shape = "region".': satscan.with_temporal,
        "IncludePurelySpatial. No cluster covers the whole study period.": windows.whole_period,
        "MinimumCasesInHighRateClusters. Two cases can be a cluster.": high and satscan.restrictions.fewest > 2,
        "RiskLimitHighClusters. Any excess can be a cluster.": high and satscan.restrictions.least_risk > 1,
        "MinimumCasesInLowRateClusters. A cluster may have no cases.": low and satscan.restrictions.fewest_low,
        "RiskLimitLowClusters. Any shortfall can be a cluster.": low and satscan.restrictions.most_risk < 1,
        "IterativeScan. Secondary clusters are not adjusted for stronger ones.": satscan.iterative,
        "ReportGiniClusters. Clusters are listed by their scores.": satscan.kind == 1
        and params.flag("ReportGiniClusters"),
        "the rule for secondary clusters, between high and low rates. One of each may share areas.": high and low,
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
    return (what for what, applies in messages.items() if applies)


def _has_short_cuts(network: Network, farthest: float) -> bool:
    """Tell whether a location is nearer to another than SaTScan takes it to be."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import dijkstra

    size = len(network.starts) - 1
    graph: Any = csr_array((network.lengths, network.ends, network.starts), (size, size))
    for centre in range(size):
        near, distances = along_network(network.starts, network.ends, network.lengths, centre, farthest)
        shortest = dijkstra(graph, indices=[centre], limit=farthest)[0]
        if np.isfinite(shortest).sum() > len(near) or (shortest[near] < distances * (1 - 1e-9)).any():
            return True
    return False
