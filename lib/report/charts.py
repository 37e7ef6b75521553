"""The reports' charts, drawn by Altair and rendered to SVG so that a report needs no script."""

import json
import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

import altair as alt
import numpy as np
import pandas as pd
import vl_convert

from syndroscan.lib.methods import Cluster, Study

DAYS_SHOWN = 56
_COLOURS = {"Observed": "#9fb3c8", "Expected": "#102a43"}
_RATE_COLOURS = {"Uncalibrated": "#c2681a", "Calibrated": "#1f5fa8"}
_DAY_MS = 86_400_000
_PAGE_WIDTH = 900


def daily_totals(study: Study, areas: Sequence[int] | slice) -> pd.DataFrame:
    """Sum observed and expected cases over some areas, for the study's last days. A missing day is null, not zero."""
    parts = [study.earlier, study] if study.earlier else [study]
    totals = {
        "observed": np.concatenate([part.counts[:, areas].sum(axis=1) for part in parts]),
        "expected": np.concatenate([part.expected[:, areas].sum(axis=1) for part in parts]),
    }
    days = np.concatenate([part.days for part in parts])
    shown = study.period.calendar(max(days[0], study.period.shifted(days[-1], 1 - DAYS_SHOWN)), days[-1] + 1)
    return pd.DataFrame(totals, index=days.astype(int)).reindex(shown.astype(int))


def time_chart(study: Study, cluster: Cluster | None, below: int | None = None) -> str:
    """Plot observed and expected cases in a cluster's areas or the whole region. Counts under `below` are left out."""
    table = daily_totals(study, study.areas.places(cluster.areas) if cluster else slice(None))
    table["observed"] = table["observed"].mask(table["observed"].between(1, (below or 0) - 1))
    noon, half = table.index.to_numpy() * _DAY_MS, 0.4 * _DAY_MS * study.step
    table = table.assign(day=noon, left=noon - half, right=noon + half, floor=0, kind="Observed")
    colours = dict(_COLOURS)
    if cluster:
        colours["In the cluster"] = "#486581" if not cluster.alert else "#5e35b1" if cluster.is_low else "#c62828"
        table.loc[table.index >= np.datetime64(cluster.start).astype(int), "kind"] = "In the cluster"
    scale = alt.Scale(domain=list(colours), range=list(colours.values()))
    colour = alt.Color("kind:N", scale=scale, legend=alt.Legend(orient="top", title=None, symbolType="square"))
    every, form = (3 * (1 + len(noon) // 24), "%b %Y") if study.period.is_month else (7, "%-d %b")
    ticks = [int(day) for day in noon[:: -every if len(noon) > 7 else -1]]
    day_axis = alt.Axis(format=form, values=ticks, grid=False, labelFlush=False)
    days = alt.X("left:T", scale=alt.Scale(type="utc"), axis=day_axis, title=None)
    top = max(5, table[["observed", "expected"]].max().max())  # with less, ticks would fall between whole cases
    case_scale = alt.Scale(domain=[0, float(top)], nice=5)
    cases = alt.Y("observed:Q", title="Cases", scale=case_scale, axis=alt.Axis(tickCount=5))
    bars = alt.Chart(table).mark_rect(aria=False).encode(x=days, x2="right:T", y=cases, y2="floor:Q", color=colour)
    line = (
        alt.Chart(table.assign(kind="Expected"))
        .mark_line(strokeWidth=1.6, point=alt.OverlayMarkDef(size=10), aria=False, invalid="break-paths-show-domains")
        .encode(x="day:T", y="expected:Q", color=colour)
    )
    if cluster and cluster.is_low:  # its bars may be too short to see, so its days are shaded
        own = table[table["kind"] == "In the cluster"]
        span = alt.Chart(pd.DataFrame({"left": [own["left"].min()], "right": [own["right"].max()]}))
        shade = span.mark_rect(color=colours["In the cluster"], opacity=0.15, aria=False).encode(x=days, x2="right:T")
        return _single_plot(shade + bars + line, width=460, height=150)
    return _single_plot(bars + line, width=460, height=150)


def interval_chart(table: pd.DataFrame) -> str:
    """Plot the `observed` and `expected` cases of time intervals, a row each. Those marked `during` are the cluster."""
    colours = _COLOURS | ({"In the cluster": "#c62828"} if table["during"].any() else {})
    scale = alt.Scale(domain=list(colours), range=list(colours.values()))
    legend = alt.Legend(orient="top", title=None, symbolType="square")
    top = max(5, table[["observed", "expected"]].max().max())
    cases = alt.Y("observed:Q", title="Cases", scale=alt.Scale(domain=[0, top], nice=5), axis=alt.Axis(tickCount=5))
    rows = _by_interval(table.assign(kind=np.where(table["during"], "In the cluster", "Observed")))
    half = 0.4 if len(table) < _PAGE_WIDTH / 5 else 0.5  # thin bars have no room for a gap
    bars = (
        rows.transform_calculate(position=f"datum.position - {half}", right=f"datum.position + {2 * half}")
        .mark_rect(aria=False)
        .encode(x2="right:Q", y=cases, y2=alt.datum(0), color=alt.Color("kind:N", scale=scale, legend=legend))
    )
    line = rows.mark_line(strokeWidth=1.6, color=_COLOURS["Expected"], aria=False).encode(y="expected:Q")
    return _single_plot(bars + line, width=_PAGE_WIDTH, height=150)


def ratio_chart(table: pd.DataFrame) -> str:
    """Plot the `ratio` of observed to expected cases in time intervals, as `interval_chart` plots the cases."""
    rows = _by_interval(table).encode(y=alt.Y("ratio:Q", title="Ratio", axis=alt.Axis(tickCount=4)))
    level = rows.mark_line(color="#627d98", strokeDash=[4, 3], strokeWidth=1, aria=False).encode(y=alt.datum(1))
    line = rows.mark_line(strokeWidth=1.6, color="#486581", aria=False, invalid="break-paths-show-domains")
    during = rows.transform_filter("datum.during").mark_circle(color="#c62828", opacity=1, aria=False)
    return _single_plot(alt.layer(level, line, during), width=_PAGE_WIDTH, height=90)


def _by_interval(table: pd.DataFrame) -> alt.Chart:
    """Start a chart whose x axis counts the rows, and is labelled by their `start`: time may be generic."""
    ticks = list(range(len(table) - 1, -1, -math.ceil(len(table) / 10)))
    labels = json.dumps({tick: table["start"].iloc[tick] for tick in ticks})
    axis = alt.Axis(values=ticks, labelExpr=f"{labels}[datum.value]", grid=False, labelFlush=False)
    scale = alt.Scale(domain=[-0.5, len(table) - 0.5], nice=False, zero=False)
    values = json.loads(table.assign(position=range(len(table))).to_json(orient="records"))
    return alt.Chart({"values": values}).encode(x=alt.X("position:Q", title=None, scale=scale, axis=axis))


def stated_rate_chart(table: pd.DataFrame) -> str:
    """Plot one analysis's observed against stated alert rates, on log axes. Zero is a hollow point at the bottom."""
    floor = min(0.001, 0.5 / float(table["days"].max()))
    shares = {key: np.maximum(table[key] / table["days"], floor) for key in ("low", "high", "observed")}
    table = table.assign(**shares, filled=(table["observed"] > 0).astype(int))
    ticks = [1 / 365, 0.01, 0.05, 0.2, 1]
    label = "datum.value < 0.005 ? '1 in 365' : format(datum.value, '.0%')"
    axis = alt.Axis(values=ticks, labelExpr=label, labelFlush=False)
    x = alt.X("level:Q", title="Stated rate", scale=alt.Scale(type="log", domain=[0.002, 0.6], nice=False), axis=axis)
    up = alt.Scale(type="log", domain=[floor, 1], nice=False)
    kinds = [kind for kind in _RATE_COLOURS if (table["kind"] == kind).any()]
    scale = alt.Scale(domain=kinds, range=[_RATE_COLOURS[kind] for kind in kinds])
    colour = alt.Color("kind:N", scale=scale, legend=alt.Legend(orient="top", title=None))
    stated = alt.Chart(table[table["kind"] == kinds[-1]])
    y = alt.Y("observed:Q", title="Observed rate", scale=up, axis=axis)
    chart = alt.layer(
        stated.mark_area(color="#dfe6ee", aria=False).encode(x=x, y=alt.Y("low:Q", scale=up), y2="high:Q"),
        stated.mark_line(color="#627d98", strokeDash=[4, 3], strokeWidth=1, aria=False).encode(x=x, y="level:Q"),
        alt.Chart(table).mark_line(aria=False).encode(x=x, y=y, color=colour),
        alt.Chart(table[table["filled"] == 1]).mark_circle(size=40, opacity=1).encode(x=x, y=y, color=colour),
        alt.Chart(table[table["filled"] == 0]).mark_point(fill="white", opacity=1).encode(x=x, y=y, color=colour),
    )
    return _single_plot(chart, width=340, height=240)


class ChartAxis(NamedTuple):
    """A column of the table, and how it is shown."""

    column: str
    title: str
    domain: tuple[float, float] | None = None
    scale: Literal["linear", "sqrt"] = "linear"


def curve_panels(
    table: pd.DataFrame, x: ChartAxis, y: ChartAxis, series: str, columns: int, steps: bool = False
) -> str:
    """Plot a line for each value of the `series` column, in a panel for each value of the `panel` column."""
    names, panels = (list(dict.fromkeys(table[column])) for column in (series, "panel"))
    data = table[["panel"]].assign(x=table[x.column].round(4), y=table[y.column].round(4), series=table[series])
    columns = min(columns, len(panels))
    width = min(460, _PAGE_WIDTH // columns - 12)
    legend = alt.Legend(orient="top", title=None, columns=5, symbolType="stroke", labelLimit=260)
    scheme: Literal["tableau10", "tableau20"] = "tableau10" if len(names) <= 10 else "tableau20"
    ticks = alt.Axis(values=[0, 1, 5, 10, 25, 50, 100]) if x.scale == "sqrt" else alt.Axis(tickCount=5)
    plot = (
        alt.Chart(data.dropna())
        .mark_line(strokeWidth=1.7, aria=False, clip=True, interpolate="step-after" if steps else "linear")
        .encode(
            x=alt.X("x:Q", title=x.title, scale=_scale(x), axis=ticks),
            y=alt.Y("y:Q", title=y.title, scale=_scale(y), axis=alt.Axis(tickCount=5)),
            color=alt.Color("series:N", scale=alt.Scale(domain=names, scheme=scheme), legend=legend),
        )
        .properties(width=width, height=max(120, int(0.6 * width)))
    )
    header = alt.Header(title=None, labelFontSize=12, labelFontWeight="bold", labelPadding=4)
    chart = plot.facet(alt.Facet("panel:N", sort=panels, header=header), columns=columns, spacing=16)
    styled = chart.configure_axis(gridColor="#e9eef3", labelFontSize=11, titleFontWeight="normal")
    return _svg(styled.configure_legend(labelFontSize=12, symbolStrokeWidth=3))


def _scale(axis: ChartAxis) -> alt.Scale:
    return alt.Scale(type=axis.scale, domain=list(axis.domain)) if axis.domain else alt.Scale(type=axis.scale)


def _single_plot(chart: alt.LayerChart | alt.FacetChart, width: int, height: int) -> str:
    sized = chart.properties(width=width, height=height).configure_view(stroke=None)
    return _svg(sized.configure_axis(gridColor="#e9eef3", labelFontSize=11).configure_legend(labelFontSize=11))


def _svg(chart: alt.TopLevelMixin) -> str:
    return str(vl_convert.vegalite_to_svg(chart.to_dict(validate=False), allowed_base_urls=[]))
