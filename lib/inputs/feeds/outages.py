"""Past days on which one of several sources failed, which the region's total may not show."""

import numpy as np

from syndroscan.lib.core import Days
from syndroscan.lib.data import History, weekdays
from syndroscan.lib.inputs.feeds.assembly import Feed
from syndroscan.lib.inputs.feeds.coverage import Stream
from syndroscan.lib.inputs.feeds.volumes import low_days
from syndroscan.lib.inputs.tables.tidy import days_of


def source_outages(feed: Feed, history: History) -> Days:
    """The days, between a source's first and last, that it does not cover or sent far fewer cases than usual for."""
    found, end = [history.days[:0]], np.datetime64(history.date)
    if len(feed.covers) > 1:
        weekday = int(weekdays(history.days[:1])[0]) if history.step > 1 else None
        for source, rows in feed.counts[days_of(feed.counts) <= end].groupby("source", observed=True):
            stream = Stream.of(feed.covers[str(source)], days_of(rows), rows["count"].to_numpy(np.int64), end, weekday)
            if len(stream.days):
                found.append(np.setdiff1d(history.calendar(stream.days[0], stream.days[-1]), stream.days))
                found.append(low_days(stream.days, stream.totals, history.holidays))
    return np.unique(np.concatenate(found))
