"""The tables of a replay, from one row per analysis and day."""

import numpy as np
import pandas as pd

from syndroscan.lib.simulation.measures import weekend_p
from syndroscan.lib.store.connection import Connection

LEVEL = 0.05


def load_days(db: Connection, run_id: str) -> pd.DataFrame:
    """Each scan of a run with its best cluster.

    `signal` is p < 0.05; for the per-area test, after allowing for the areas tested. `day_off` is a weekend or holiday.
    `daily_p` is the chance in one analysis that the textbook recurrence interval stands for.
    """
    return db.execute(
        """
        WITH own AS (SELECT * FROM scans WHERE scan_id IN (SELECT scan_id FROM run_scans WHERE run_id = $1))
        SELECT analysis, date, status, coalesce(c.p_value, if(status = 'scanned', 1, NULL)) AS p_value,
            c.recurrence_days, c.llr, c.observed, c.expected, len(c.areas) AS areas, c.centre,
            coalesce(if(settings ->> 'shape' = 'area', step / c.recurrence_days, c.p_value) < $2, false) AS signal,
            (SELECT count(*) FROM cluster_rows a WHERE a.result_id = s.result_id AND a.alert) AS alerts,
            isodow(date) > 5 AS weekend, isodow(date) > 5 OR list_contains(holidays, date) AS day_off,
            in_doubt, s.run_id = $1 AS computed, if(status = 'scanned', NULL, notes[1]) AS why_not,
            if(status = 'scanned', coalesce(least(1, step / c.recurrence_days), 1), NULL) AS daily_p,
            if(past_days IS NULL, NULL, coalesce(b.calibrated_p, 1)) AS calibrated_p
        FROM (SELECT *, if(bool_or(status = 'not due') OVER (PARTITION BY analysis), 7, 1) AS step FROM own) s
        JOIN settings USING (settings_id)
        LEFT JOIN (SELECT * FROM cluster_rows WHERE rank = 1) c USING (result_id)
        LEFT JOIN strongest_clusters b USING (result_id) LEFT JOIN results USING (result_id)
        ORDER BY date, analysis
        """,
        [run_id, LEVEL],
    ).df()


def _by_analysis(days: pd.DataFrame, names: list[str]) -> dict[str, pd.DataFrame]:
    return {name: days[(days["analysis"] == name) & (days["status"] == "scanned")] for name in names}


def by_month(days: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Days with p < 0.05 by month and analysis: Table 1 of Kleinman, Abrams, Kulldorff and Platt (2005)."""
    month = days["date"].dt.strftime("%Y-%m").rename("month")
    calendar = (
        days[days["status"] != "not due"]
        .drop_duplicates("date")
        .groupby(month)["weekend"]
        .agg(days="size", weekdays=lambda weekend: (~weekend).sum())
    )
    scanned = days["signal"].astype("Int64").where(days["status"] == "scanned")
    signals = scanned.groupby([month, days["analysis"]]).sum(min_count=1).unstack()[names]
    table = pd.concat([calendar.reindex(signals.index, fill_value=0), signals], axis=1)
    return (
        pd.concat([table, table.sum(min_count=1).to_frame("Total").T.astype("Int64")])
        .rename_axis("month")
        .reset_index(allow_duplicates=True)
    )


def side_by_side(days: pd.DataFrame, names: list[str]) -> tuple[str | None, pd.DataFrame]:
    """That paper's Table 2: every analysis's best cluster, on the days when the quietest one to signal at all did."""
    signals = days[days["signal"]].groupby("analysis")["date"].agg(list)
    quietest = min((name for name in names[::-1] if name in signals), key=lambda name: len(signals[name]), default=None)
    table = days[days["date"].isin(signals[quietest] if quietest else [])]
    table = table.assign(order=table["analysis"].map(names.index)).sort_values(["date", "order"])
    return quietest, table[["date", "analysis", "p_value", "observed", "expected", "areas", "centre"]]


def weekends(days: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """That paper's Fisher test of p < 0.05 on weekdays against weekends."""
    rows = []
    for name, own in _by_analysis(days, names).items():
        tally = [
            int(n) for part in (own[~own["weekend"]], own[own["weekend"]]) for n in (part["signal"].sum(), len(part))
        ]
        rows.append([name, *tally, weekend_p(*tally)])
    return pd.DataFrame(
        rows, columns=["analysis", "weekday_signals", "weekdays", "weekend_signals", "weekend_days", "fisher_p"]
    )


def alert_rates(days: pd.DataFrame, names: list[str]) -> pd.DataFrame:
    """Alerting clusters per 100 working days and per 100 days off, as in Xing and others (2009)."""
    rows = []
    for name, own in _by_analysis(days, names).items():
        rates = [
            100 * part["alerts"].mean() if len(part) else np.nan for part in (own[~own["day_off"]], own[own["day_off"]])
        ]
        rows.append([name, len(own), int((own["alerts"] > 0).sum()), int(own["alerts"].sum()), *rates])
    columns = ["analysis", "days_scanned", "days_with_alert", "alerts", "per_100_weekdays", "per_100_weekend_days"]
    return pd.DataFrame(rows, columns=columns)


def apparent_populations(db: Connection, run_id: str, people: float) -> pd.DataFrame:
    """Expected counts as people, so that an average day of the study has `people` in all.

    On three days that show the adjustments, as that paper's maps do: a Monday of the month with most cases, the Sunday
    before it, and a Monday of the month with fewest.
    """
    return db.execute(
        """
        WITH own AS (
            SELECT * FROM scans
            WHERE status = 'scanned' AND scan_id IN (SELECT scan_id FROM run_scans WHERE run_id = $1)
        ),
        days AS (
            SELECT date, coalesce(sum(count), 0) AS cases FROM (SELECT DISTINCT date, syndrome FROM own)
            LEFT JOIN counts USING (date, syndrome) GROUP BY date
        ),
        ranked AS (
            SELECT date, avg(cases) OVER (PARTITION BY date_trunc('month', date)) AS level,
                (isodow(date) != 1)::INT * 100 + abs(day(date) - 14) AS unfit
            FROM days
        ),
        chosen AS (
            SELECT unnest([busy - 1, busy, quiet]) AS date FROM (
                SELECT arg_min(date, (unfit >= 100, -level, unfit, date)) AS busy,
                    arg_min(date, (unfit >= 100, level, unfit, date)) AS quiet
                FROM ranked
            )
        )
        SELECT analysis, date, unnest(codes) AS area,
            unnest(expected[-len(codes):]) * $2 / nullif(list_avg(expected_by_day), 0) AS apparent_population
        FROM own JOIN results USING (result_id)
        JOIN (SELECT file_id AS areas_file_id, list(area ORDER BY area) AS codes FROM area_rows GROUP BY 1)
            USING (areas_file_id)
        WHERE date IN (FROM chosen) ORDER BY analysis, date, area
        """,
        [run_id, people],
    ).df()
