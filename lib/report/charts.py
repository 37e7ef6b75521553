"""Observed against expected over time, drawn by Altair and rendered to SVG so that the report needs no script."""

from collections.abc import Sequence

import altair as alt
import numpy as np
import pandas as pd
import vl_convert

from syndroscan.lib.methods.records import Cluster, Study

DAYS_SHOWN = 56
_COLOURS = {"Observed": "#9fb3c8", "Expected": "#102a43"}
_DAY_MS = 86_400_000


def series(study: Study, areas: Sequence[int] | slice) -> pd.DataFrame:
    """Daily totals over some areas, for the last days of the study. A missing day is null: a gap, not a zero."""
    parts = [study.earlier, study] if study.earlier else [study]
    totals = {
        "observed": np.concatenate([part.counts[:, areas].sum(axis=1) for part in parts]),
        "expected": np.concatenate([part.expected[:, areas].sum(axis=1) for part in parts]),
    }
    days = np.concatenate([part.days for part in parts]).astype(int)
    first = max(days[0], days[-1] - (DAYS_SHOWN - 1) * study.step)
    return pd.DataFrame(totals, index=days).reindex(np.arange(first, days[-1] + 1, study.step))


def time_chart(study: Study, cluster: Cluster | None, below: int | None = None) -> str:
    """A cluster's areas, with its days picked out; or the whole region. Counts under `below` are left out."""
    table = series(study, study.areas.places(cluster.areas) if cluster else slice(None))
    table["observed"] = table["observed"].mask(table["observed"].between(1, (below or 0) - 1))
    noon, half = table.index.to_numpy() * _DAY_MS, 0.4 * _DAY_MS * study.step
    table = table.assign(day=noon, left=noon - half, right=noon + half, floor=0, kind="Observed")
    colours = dict(_COLOURS)
    if cluster:
        colours["In the cluster"] = "#c62828" if cluster.alert else "#486581"
        table.loc[table.index >= np.datetime64(cluster.start).astype(int), "kind"] = "In the cluster"
    scale = alt.Scale(domain=list(colours), range=list(colours.values()))
    colour = alt.Color("kind:N", scale=scale, legend=alt.Legend(orient="top", title=None, symbolType="square"))
    ticks = [int(day) for day in noon[:: -7 if len(noon) > 7 else -1]]
    days = alt.X(
        "left:T",
        scale=alt.Scale(type="utc"),
        axis=alt.Axis(format="%-d %b", values=ticks, grid=False, labelFlush=False),
        title=None,
    )
    top = max(5, table[["observed", "expected"]].max().max())  # with less, ticks would fall between whole cases
    cases = alt.Y(
        "observed:Q", title="Cases", scale=alt.Scale(domain=[0, float(top)], nice=5), axis=alt.Axis(tickCount=5)
    )
    bars = alt.Chart(table).mark_rect(aria=False).encode(x=days, x2="right:T", y=cases, y2="floor:Q", color=colour)
    line = (
        alt.Chart(table.assign(kind="Expected"))
        .mark_line(strokeWidth=1.6, point=alt.OverlayMarkDef(size=10), aria=False, invalid="break-paths-show-domains")
        .encode(x="day:T", y="expected:Q", color=colour)
    )
    chart = (bars + line).properties(width=460, height=150).configure_view(stroke=None)
    styled = chart.configure_axis(gridColor="#e9eef3", labelFontSize=11).configure_legend(labelFontSize=11)
    return str(vl_convert.vegalite_to_svg(styled.to_dict(validate=False), allowed_base_urls=[]))
