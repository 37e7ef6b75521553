"""Find the earlier days that a daily run must catch up. They count from the first run that was given no date."""

import datetime as dt
import json
from collections.abc import Sequence

from syndroscan.lib.analysis.outcome import TOO_LITTLE_HISTORY
from syndroscan.lib.config.file import Config
from syndroscan.lib.methods import Settings, denominator_of, detector_of
from syndroscan.lib.store.connection import Connection, value
from syndroscan.lib.store.runs import data_version
from syndroscan.lib.store.separate_files import FILE_SYNDROMES, FOR_ALL, SENT_SEPARATELY
from syndroscan.lib.store.snapshot import NEWEST, Snapshot
from syndroscan.lib.workspace.day_inputs import history_on, resolve_analysis
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.lib.workspace.splitting import split_days

LATEST_MONTHS = 3  # of monthly counts, that are caught up however late they arrive
WEEKLY_DAYS = 21  # for which late cases of weekly counts are looked for, if max_days is shorter

# The scans of each day's last run. A day counts as run only once its report is written.
_LAST_RUNS = """
    WITH own AS (
        SELECT s.*, count(DISTINCT run_id) OVER (PARTITION BY analysis, s.date) AS attempts,
            (settings ->> 'max_days')::INT AS max_days, settings,
            coalesce((settings -> 'syndromes')::VARCHAR[], []) || coalesce((settings -> 'among')::VARCHAR[], [])
                AS also_read
        FROM scans s JOIN daily_reports USING (run_id) JOIN settings USING (settings_id)
        WHERE list_contains($1, analysis) AND s.date >= $2
    ),
    newest AS (SELECT * FROM own QUALIFY run_id = arg_max(run_id, scan_id) OVER (PARTITION BY analysis, date))
"""

# A day is run again if data that it lacked have come, for itself or for the earlier days of its window (with too little
# history, for any earlier day; if its syndrome's own file was lacking, only in a file that can hold it); or if it
# failed: once, and once more when its analysis works again.
_AGAIN = f"""
    {_LAST_RUNS}
    SELECT date FROM newest n WHERE status != 'failed' AND in_doubt AND EXISTS (
        FROM files_at({NEWEST}, NULL) f
        WHERE f.file_id > n.data_version AND f.kind IN ('counts', 'visits')
            AND n.date >= f.first_day AND (n.date - max_days < f.last_day OR starts_with(n.notes[1], $3))
            AND (NOT contains(array_to_string(n.notes, ' '), $4) OR {FOR_ALL.format(NEWEST, "NULL")} OR EXISTS (
                FROM {FILE_SYNDROMES} held WHERE held.file_id = f.file_id AND (
                    held.syndrome = n.syndrome OR lower(held.syndrome) IN (SELECT lower(unnest(also_read)))
                )
            ))
    )
    UNION
    SELECT date FROM newest n WHERE status = 'failed' AND (attempts = 1 OR scan_id < (
        SELECT min(scan_id) FROM own WHERE own.analysis = n.analysis AND own.date > n.date AND own.status = 'scanned'
            AND (n.syndromes IS NULL OR own.syndrome = n.syndrome)
    ))
"""

# Scanned days that are within their analysis's max_days of the day $3, or among the months $4, and predate version $5.
# An analysis of weekly counts is known by its days that were not due.
_RECENT = f"""
    {_LAST_RUNS}
    SELECT DISTINCT date, data_version, settings::VARCHAR FROM newest
    WHERE status = 'scanned' AND data_version < $5 AND (
        date >= $3::DATE - max_days OR list_contains($4, date)
        OR (date >= $3::DATE - {WEEKLY_DAYS} AND analysis IN (SELECT analysis FROM own WHERE status = 'not due'))
    )
"""

# The cases as of a data version, and any denominators that came in a column beside them.
_FIGURES = """(
    SELECT date, area, syndrome, 'cases' AS figure, count FROM counts_at({0}, NULL)
    UNION ALL
    SELECT date, area, syndrome, 'denominator', sum(denominator)::BIGINT
    FROM count_rows JOIN statements_at({0}, NULL) USING (file_id, date, syndrome)
    WHERE denominator IS NOT NULL GROUP BY date, area, syndrome
)"""

# Whether the day $1 has gained cases since version $2, by enough to matter: alone or over the $3 days that end with it,
# in one area or in the whole region. The rise must be two Poisson standard deviations, a tenth, and 3 cases (2 in the
# region, for the sake of rare diseases). Rises add up from the last scan, so a trickle reruns a day seldom or never.
# $4 lists the syndromes, or is empty for all; $5 the figures; and $6 has 1 to look for a rise, and -1 for a fall.
_SHIFTED = f"""
    WITH changes AS (
        SELECT date, area, syndrome, figure, count AS earlier, -count AS rise FROM {_FIGURES.format("$2")}
        UNION ALL SELECT date, area, syndrome, figure, 0, count FROM {_FIGURES.format(NEWEST)}
    )
    SELECT EXISTS (
        SELECT 1 FROM changes, (VALUES (1), ($3::INT)) spans(days), unnest($6::INT[]) ways(way)
        WHERE date BETWEEN $1::DATE - ($3::INT - 1) AND $1 AND $1::DATE - date < days
            AND (len($4::VARCHAR[]) = 0 OR list_contains($4, lower(syndrome))) AND list_contains($5, figure)
        GROUP BY days, syndrome, figure, way, ROLLUP (area)
        HAVING way * sum(rise) FILTER (date = $1) > 0
            AND way * sum(rise) >= greatest(2 * sqrt(sum(earlier)), sum(earlier) / 10, if(area IS NULL, 2, 3))
    )
"""

# Scans that read an inbox file which has since been written again and still ends on the same day, with the days that
# the file shares with the scan's window. The first version may have been half-written, which cannot always be seen.
_REWRITTEN = f"""
    {_LAST_RUNS}, inbox AS (
        FROM files_at({NEWEST}, NULL) WHERE kind IN ('counts', 'visits') AND starts_with(name, 'inbox')
    )
    SELECT DISTINCT date, data_version, greatest(latest.first_day, date - max_days + 1), least(latest.last_day, date)
    FROM newest, inbox earlier
    JOIN (FROM inbox QUALIFY file_id = max(file_id) OVER (PARTITION BY name)) latest USING (name, last_day)
    WHERE newest.status = 'scanned' AND earlier.file_id <= data_version AND data_version < latest.file_id
        AND latest.first_day <= date AND date - max_days < latest.last_day
"""

# Whether any count or denominator from the day $2 to the day $3 has changed since version $1.
_CHANGED = f"""
    SELECT EXISTS (
        FROM {_FIGURES.format("$1")} earlier
        FULL JOIN {_FIGURES.format(NEWEST)} latest USING (date, area, syndrome, figure)
        WHERE date BETWEEN $2 AND $3 AND coalesce(earlier.count, 0) != coalesce(latest.count, 0)
    )
"""


def days_to_catch_up(
    db: Connection, analyses: Sequence[str], before: dt.date, reach: int, months: Sequence[dt.date] = ()
) -> list[dt.date]:
    """Return the days that were missed or must be run again, oldest first, going back at most `reach` days.

    The dates in `months` are considered too, however old they are, unless `reach` is 0.
    """
    if not reach or (began := value(db, "SELECT min(date) FROM scheduled_days")) is None:
        return []
    first = max(began, before - dt.timedelta(reach))
    dates = sorted({*months, *(first + dt.timedelta(k) for k in range((before - first).days))})
    asked = [list(analyses), min([first, *months])]
    again = {date for (date,) in db.execute(_AGAIN, [*asked, TOO_LITTLE_HISTORY, SENT_SEPARATELY]).fetchall()}
    recent = db.execute(_RECENT, [*asked, before, list(months), data_version(db)]).fetchall()
    again |= {date for date, *scan in recent if date not in again and _has_shifted(db, date, *scan)}
    rewritten = db.execute(_REWRITTEN, asked).fetchall()
    again |= {date for date, *scan in rewritten if date not in again and value(db, _CHANGED, *scan)}
    done = {date for (date,) in db.execute("SELECT date FROM daily_reports").fetchall()} - again
    return [date for date in dates if date not in done]


def _has_shifted(db: Connection, date: dt.date, version: int, stored_settings: str) -> bool:
    """Tell whether a day's data have changed since a version, by enough and in a way that could raise an alert."""
    settings = Settings.parse(json.loads(stored_settings), "the stored settings")
    syndromes = [*settings.named_syndromes, *settings.among] if settings.named_syndromes else []
    is_share = denominator_of(settings).needs_denominators
    figures = ["cases", "denominator"] if is_share else ["cases"]
    ways = [1, -1] if is_share or detector_of(settings).seeks_low_rates else [1]
    days = min(settings.max_days, 7)
    return bool(value(db, _SHIFTED, date, version, days, [name.lower() for name in syndromes], figures, ways))


def latest_months(workspace: Workspace, db: Connection, config: Config, before: dt.date) -> list[dt.date]:
    """Return the dates of the last few months that have data, in each analysis of monthly counts.

    A month's counts often arrive weeks after its date, when no scheduled run would scan that date any more.
    """
    query = """
        SELECT analysis, if(syndromes IS NULL, NULL, syndrome) FROM scans
        GROUP BY ALL HAVING bool_or(status = 'scanned') AND NOT bool_or(status = 'not due')
    """
    daily = set(db.execute(query).fetchall())  # their counts need not be loaded
    date, version = before - dt.timedelta(1), data_version(db)
    histories = (
        history_on(db, part, date, version)
        for name in config.names()
        for part in split_days(db, resolve_analysis(workspace, db, config, name), [(date, Snapshot(version))])
        if (name, part.syndrome) not in daily
    )
    monthly = (each for each in histories if each and each.period.is_month)
    return sorted({month for each in monthly for month in each.days[-LATEST_MONTHS:].tolist()})


def downtime_warning(db: Connection, day: dt.date, reach: int) -> str | None:
    """Return a warning if the downtime was longer than catching up can cover."""
    last = value(db, "SELECT max(date) FROM scheduled_days WHERE date < ?", day)
    if last is None or (day - last).days <= reach + 1:
        return None
    first, until = last + dt.timedelta(1), day - dt.timedelta(reach + 1)
    return f"Days missed beyond catch_up_days were not run. Run: syndroscan replay --from {first} --to {until}"
