"""A study's curves, in small multiples, rendered to SVG so that the report needs no script."""

from typing import Literal, NamedTuple

import altair as alt
import pandas as pd
import vl_convert

_WIDTH = 900


class Axis(NamedTuple):
    """A column of the table, and how it is shown."""

    column: str
    title: str
    domain: tuple[float, float] | None = None
    scale: Literal["linear", "sqrt"] = "linear"


def curves(table: pd.DataFrame, x: Axis, y: Axis, series: str, columns: int, steps: bool = False) -> str:
    """A line for each of the `series`, in a plot for each value of the table's `panel` column."""
    names, panels = (list(dict.fromkeys(table[column])) for column in (series, "panel"))
    data = (
        table[["panel"]].assign(x=table[x.column].round(4), y=table[y.column].round(4), series=table[series]).dropna()
    )
    columns = min(columns, len(panels))
    width = min(460, _WIDTH // columns - 12)
    legend = alt.Legend(orient="top", title=None, columns=5, symbolType="stroke", labelLimit=260)
    scheme: Literal["tableau10", "tableau20"] = "tableau10" if len(names) <= 10 else "tableau20"
    ticks = alt.Axis(values=[0, 1, 5, 10, 25, 50, 100]) if x.scale == "sqrt" else alt.Axis(tickCount=5)
    plot = (
        alt.Chart(data)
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
    spec = styled.configure_legend(labelFontSize=12, symbolStrokeWidth=3).to_dict(validate=False)
    return str(vl_convert.vegalite_to_svg(spec, allowed_base_urls=[]))


def _scale(axis: Axis) -> alt.Scale:
    return alt.Scale(type=axis.scale, domain=list(axis.domain)) if axis.domain else alt.Scale(type=axis.scale)
