"""The temporal graphs of a SaTScan set-up: each chosen cluster's observed and expected cases over the study period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from syndroscan.lib.report.charts import interval_chart, ratio_chart
from syndroscan.lib.report.output import render
from syndroscan.lib.satscan.graphs import GraphChoice, case_series
from syndroscan.lib.satscan.models.interface import SatscanModel
from syndroscan.lib.satscan.run import SatscanCluster, SatscanRun
from syndroscan.lib.satscan.text import cluster_lines


@dataclass(frozen=True, eq=False)
class DataSetGraphs:
    """The graphs of one cluster in one data set."""

    name: str
    charts: dict[str, str]  # SVG, by caption
    table: pd.DataFrame  # a row for each interval


@dataclass(frozen=True, eq=False)
class ClusterGraphs:
    """One cluster's part of the page."""

    number: int
    areas: list[str]  # empty for the whole region
    figures: list[tuple[str, str]]
    data_sets: list[DataSetGraphs]


def temporal_page(run: SatscanRun, choice: GraphChoice) -> str:
    """Render the page. It has no script, and loads nothing."""
    period = run.settings.period
    return render(
        "temporal.html",
        title=run.params.text("ResultsTitle"),
        study=f"{period.iso(period.first)} to {period.iso(period.last)}",
        reported=len(run.reported),
        choice=choice,
        clusters=[_cluster_graphs(run, number, cluster) for number, cluster in choice.clusters(run)],
    )


def _cluster_graphs(run: SatscanRun, number: int, cluster: SatscanCluster) -> ClusterGraphs:
    found = cluster.found
    areas = [] if found.centre is None else [area for site in found.areas for area in run.places.names[site]]
    data_sets = [_data_set_graphs(run, cluster, data_set) for data_set in cluster.data.sets]
    return ClusterGraphs(number, areas, list(cluster_lines(run, cluster)), data_sets)


def _data_set_graphs(run: SatscanRun, cluster: SatscanCluster, data_set: SatscanModel) -> DataSetGraphs:
    found, (inside, outside) = cluster.found, case_series(data_set, cluster)
    starts = [str(run.settings.period.iso(int(day))) for day in run.settings.edges[:-1]]
    table = pd.DataFrame({"start": starts, **inside._asdict()})
    table["during"] = np.isin(table.index, range(found.first, found.after))
    table["ratio"] = table["observed"] / table["expected"].where(table["expected"] > 0)
    where = "the whole region" if outside is None else "the cluster's locations"
    charts = {f"Cases in {where}": interval_chart(table), f"Observed / expected in {where}": ratio_chart(table)}
    if outside is not None:
        charts["Cases in all other locations"] = interval_chart(table.assign(**outside._asdict(), during=False))
        table = table.assign(observed_outside=outside.observed, expected_outside=outside.expected)
    return DataSetGraphs(data_set.label, charts, table)
