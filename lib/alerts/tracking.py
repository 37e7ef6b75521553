"""Link alerts into episodes.

An alert continues the previous scanned day's of its syndrome if they share an area, and both are high or both low.
"""

import datetime as dt

import numpy as np

from syndroscan.lib.analysis.outcome import Sighting, Track
from syndroscan.lib.data import DAILY, CountPeriod, as_date
from syndroscan.lib.store.connection import Connection

LONGEST_GAP = 7  # days without a scan that an episode outlasts; in monthly counts, those up to the next month
LOOK_BACK = 400  # days


def track_alerts(
    db: Connection, analysis: str, syndrome: str, date: dt.date, period: CountPeriod = DAILY
) -> list[Track]:
    """Return the episodes of the day's alerts, strongest first, then those just ended; none if it was not scanned."""
    span = [analysis, syndrome, date - dt.timedelta(LOOK_BACK), date]
    query = "SELECT date, in_doubt FROM newest_scans WHERE analysis = ? AND syndrome = ? AND date BETWEEN ? AND ?"
    scanned = sorted(db.execute(query, span).fetchall())
    if not scanned or scanned[-1][0] != date:
        return []
    alerts: dict[dt.date, list[Sighting]] = {}
    query = """
        SELECT date, areas, start_date, observed, expected, coalesce(calibrated_recurrence_days, recurrence_days),
            direction
        FROM alerts
        WHERE analysis = ? AND syndrome = ? AND date BETWEEN ? AND ? ORDER BY date, calibrated_p, rank
    """
    for day, areas, *figures in db.execute(query, span).fetchall():
        alerts.setdefault(day, []).append(Sighting(day, tuple(areas), *figures))
    live: list[tuple[Sighting, ...]] = []
    tracks: list[Track] = []
    for day, in_doubt in scanned:
        oldest = as_date(period.earlier(np.datetime64(day), LONGEST_GAP))
        before = [history for history in live if history[-1].date >= oldest]
        today = [
            (*next((past for past in before if _continues(past[-1], seen)), ()), seen) for seen in alerts.get(day, [])
        ]
        gone = [past for past in before if not any(_continues(past[-1], history[-1]) for history in today)]
        tracks = [Track("ongoing" if len(history) > 1 else "new", history) for history in today]
        # A day whose data are in doubt cannot show that an outbreak is over.
        tracks += [] if in_doubt else [Track("ended", history) for history in gone]
        live = today + (gone if in_doubt else [])
    return tracks


def _continues(first: Sighting, second: Sighting) -> bool:
    return first.direction == second.direction and not set(first.areas).isdisjoint(second.areas)
