"""The replay's report: one HTML file that loads nothing, and every table as CSV."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from syndroscan.lib.analysis.outcome import Analysis
from syndroscan.lib.core import code_version
from syndroscan.lib.data import Areas
from syndroscan.lib.report import maps, replay_tables as tables
from syndroscan.lib.report.alert_rates import promise_chart, promises
from syndroscan.lib.report.exports import REVEALING, table_csv
from syndroscan.lib.report.pages import render, replace_file
from syndroscan.lib.store.connection import Store
from syndroscan.lib.store.geography import load_areas, load_outlines
from syndroscan.lib.workspace.runs import FileOutcome, ReplayRun, ReplaySummary

SHADES = 7


def write_replay_report(
    store: Store,
    run_id: str,
    analyses: Sequence[Analysis],
    version: int,
    as_known: bool,
    files: Sequence[FileOutcome],
    path: Path,
) -> ReplayRun:
    """Everything comes from the store, so days kept from earlier runs count like the rest."""
    with store.reading() as db:
        areas, outlines, days = load_areas(db, version), load_outlines(db, version), tables.load_days(db, run_id)
        people = _people(areas)
        apparent = tables.apparent_populations(db, run_id, people)
    names = [analysis.name for analysis in analyses]
    summaries = tuple(_summary(name, days[days["analysis"] == name]) for name in names)
    run = ReplayRun(
        run_id,
        days["date"].min().date(),
        days["date"].max().date(),
        as_known,
        version,
        tuple(files),
        summaries,
        path,
        tuple(each.name for each in analyses if each.settings.calibrate),
    )
    promised, calendar = promises(days, names), _calendar(days)
    days = days.drop(columns="daily_p")
    below = days["analysis"].map({each.name: each.settings.suppress_below or 0 for each in analyses})
    small = (days["observed"] < below).fillna(False).astype(bool)
    days = days.assign(**{key: days[key].mask(small) for key in REVEALING if key in days})
    quietest, side_by_side = tables.side_by_side(days, names)
    made = {
        "by_month": tables.by_month(days, names),
        "side_by_side": side_by_side,
        "weekends": tables.weekends(days, names),
        "alert_rates": tables.alert_rates(days, names),
        "promised": promised,
        "days": days,
        "apparent_population": apparent,
    }
    for name, table in made.items():
        replace_file(path.with_name(f"{name}.csv"), table_csv(table))
    known = apparent["apparent_population"].dropna()
    cuts = (
        np.unique([float(f"{cut:.2g}") for cut in np.quantile(known, np.arange(1, SHADES) / SHADES)])
        if len(known)
        else np.zeros(0)
    )
    shaded = apparent.assign(shade=np.searchsorted(cuts, apparent["apparent_population"].fillna(0), side="right"))
    page = render(
        "replay.html",
        run=run,
        analyses=analyses,
        areas=areas,
        canvas=maps.lay_out(areas, outlines),
        tables=made,
        quietest=quietest,
        due=days[days["status"] != "not due"],
        calendar=days.join(calendar[["strip", "week", "weekday", "state"]]),
        promise_chart=promise_chart,
        shaded=shaded,
        cuts=cuts.tolist(),
        people=people,
        code_version=code_version(),
    )
    replace_file(path, page)
    return run


def _people(areas: Areas) -> float:
    known = areas.people
    return 100_000.0 if known is None else float(np.nansum(known))


def _summary(name: str, days: pd.DataFrame) -> ReplaySummary:
    days = days[days["status"] != "not due"]
    status = days["status"]
    failed = days[status == "failed"]
    return ReplaySummary(
        analysis=name,
        scanned=int((status == "scanned").sum()),
        missing=int((status == "missing").sum()),
        failed=len(failed),
        computed=int(days["computed"].sum()),
        kept=int((~days["computed"]).sum()),
        days_below_05=int(days["signal"].sum()),
        days_with_alert=int((days["alerts"] > 0).sum()),
        days_in_doubt=int((days["in_doubt"] & (status == "scanned")).sum()),
        first_failure=f"{failed['date'].iloc[0].date()}: {failed['why_not'].iloc[0]}" if len(failed) else None,
        days_calibrated=int(days["calibrated_p"].notna().sum()),
        days_calibrated_below_05=int((days["calibrated_p"] < tables.LEVEL).sum()),
    )


def _calendar(days: pd.DataFrame) -> pd.DataFrame:
    """Each day's strip of about a year, its place in it, and its colour."""
    weekday = days["date"].dt.day_of_week
    week = (days["date"] - pd.to_timedelta(weekday, "D") - days["date"].min()).dt.days // 7
    week -= week.min()
    states = {
        "idle": days["status"] == "not due",
        "unscanned": days["status"] != "scanned",
        "alert": days["alerts"] > 0,
        "signal": (days["calibrated_p"] < tables.LEVEL).where(days["calibrated_p"].notna(), days["signal"]),
        "doubt": days["in_doubt"],
    }
    return days.assign(
        strip=week // 54, week=week % 54, weekday=weekday, state=np.select(list(states.values()), list(states), "quiet")
    )
