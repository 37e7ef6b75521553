"""Promised against observed alert rates: on how many days an analysis reached each recurrence interval."""

import altair as alt
import numpy as np
import pandas as pd
import vl_convert
from scipy.stats import binom

LEVELS = (1 / 2, 1 / 5, 1 / 10, 1 / 20, 1 / 50, 1 / 100, 1 / 365)
COLUMNS = ["analysis", "kind", "level", "days", "promised", "low", "high", "observed"]
_COLOURS = {"Textbook": "#c2681a", "Calibrated": "#1f5fa8"}


def promises(days: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Days at or below each chance a day, beside those promised and the range that 95% of honest replays fall in."""
    rows = []
    for name in names:
        own = days[(days["analysis"] == name) & (days["status"] == "scanned")]
        for kind, chances in (("Textbook", own["daily_p"]), ("Calibrated", own["calibrated_p"].dropna())):
            for level in LEVELS if (total := len(chances)) else ():
                low, high = map(int, binom.interval(0.95, total, level))
                rows.append([name, kind, level, total, total * level, low, high, int((chances <= level).sum())])
    return pd.DataFrame(rows, columns=COLUMNS)


def promise_chart(table: pd.DataFrame) -> str:
    """One analysis's rows, as shares of days on logarithmic axes. A rate of zero sits hollow on the floor."""
    floor = min(0.001, 0.5 / float(table["days"].max()))
    shares = {key: np.maximum(table[key] / table["days"], floor) for key in ("low", "high", "observed")}
    table = table.assign(**shares, filled=(table["observed"] > 0).astype(int))
    ticks = [1 / 365, 0.01, 0.05, 0.2, 1]
    label = "datum.value < 0.005 ? '1 in 365' : format(datum.value, '.0%')"
    axis = alt.Axis(values=ticks, labelExpr=label, labelFlush=False)
    x = alt.X("level:Q", title="Days promised", scale=alt.Scale(type="log", domain=[0.002, 0.6], nice=False), axis=axis)
    up = alt.Scale(type="log", domain=[floor, 1], nice=False)
    kinds = [kind for kind in _COLOURS if (table["kind"] == kind).any()]
    scale = alt.Scale(domain=kinds, range=[_COLOURS[kind] for kind in kinds])
    colour = alt.Color("kind:N", scale=scale, legend=alt.Legend(orient="top", title=None))
    honest = alt.Chart(table[table["kind"] == kinds[-1]])
    y = alt.Y("observed:Q", title="Days observed", scale=up, axis=axis)
    chart = alt.layer(
        honest.mark_area(color="#dfe6ee", aria=False).encode(x=x, y=alt.Y("low:Q", scale=up), y2="high:Q"),
        honest.mark_line(color="#627d98", strokeDash=[4, 3], strokeWidth=1, aria=False).encode(x=x, y="level:Q"),
        alt.Chart(table).mark_line(aria=False).encode(x=x, y=y, color=colour),
        alt.Chart(table[table["filled"] == 1]).mark_circle(size=40, opacity=1).encode(x=x, y=y, color=colour),
        alt.Chart(table[table["filled"] == 0]).mark_point(fill="white", opacity=1).encode(x=x, y=y, color=colour),
    )
    styled = chart.properties(width=340, height=240).configure_view(stroke=None)
    styled = styled.configure_axis(gridColor="#e9eef3", labelFontSize=11).configure_legend(labelFontSize=11)
    return str(vl_convert.vegalite_to_svg(styled.to_dict(validate=False), allowed_base_urls=[]))
