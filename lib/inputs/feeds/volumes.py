"""Detect a failing feed from its volume of cases. As with files, the rules run in pandas or Great Expectations."""

from collections.abc import Mapping, Sequence
from statistics import median
from typing import Any

import numpy as np
import pandas as pd

from syndroscan.lib.core import Bools, Days, Floats, Ints
from syndroscan.lib.data import DAILY, Areas, CountPeriod, Volume, day_kinds, same_month_last_year
from syndroscan.lib.inputs.feeds.coverage import Stream
from syndroscan.lib.inputs.tables.checking import RuleEngine
from syndroscan.lib.inputs.tables.rules import Between, Present, Rule

LOW_SHARE = 0.4  # of a day's usual cases
SHORT_SHARE = 0.6  # below this, a low rate may be the feed's fault
SILENCE = 20  # cases that a run of empty days would usually have had
LIKE_DAYS = 4
MEMORY = 56  # days; a drop, or an area's silence, that lasts longer is taken to be for good
EARLIER_LIKE_DAYS = 13  # their median is the level before a short outbreak
STEEPEST_FALL = 8  # a larger fall than this many times, from one like day to the next, is too sudden for an epidemic
NOT_SKIPPED = "Not skipped, since the low counts look like the end of an epidemic"
REGION = "The feed"

RULES = (
    Rule("the day has data", Present("cases"), "{unit} has sent nothing for {day}."),
    Rule(
        "the volume is near usual",
        Between("share", LOW_SHARE, None),
        "{unit} has far fewer cases than usual: {cases:.0f} on {day} against a usual {usual:,.0f}.",
    ),
    Rule(
        "not gone silent",
        Between("overdue", None, SILENCE),
        "{unit} has had no case since {heard}, where some {overdue:,.0f} were due.",
    ),
)


def _kinds(days: Days, holidays: Days, period: CountPeriod) -> Ints:
    """Sort rows into those that are alike: days by weekday, and all weeks or months together."""
    return day_kinds(days, holidays) if period.is_day else np.zeros(len(days), np.int64)


def _usual_cases(
    days: Days, totals: Ints, holidays: Days, period: CountPeriod, after_epidemics: bool = False
) -> Floats:
    """Return each day's median over the last few like weekdays, a holiday being a Sunday; 0 if there are none.

    Low days are left out, or an outage would soon be usual; but after weeks of them that is the new level.
    A month's usual cases are at most those of the same month a year before. A day that would be low is judged
    by the level to which an epidemic may have fallen, unless low days `after_epidemics` are wanted too.
    """
    kinds, usual = _kinds(days, holidays, period), np.zeros(len(days))
    most, longest_drop = same_month_last_year(period, days, totals).tolist(), period.count(MEMORY) // period.count(7)
    sound: dict[int, list[int]] = {kind: [] for kind in range(7)}
    low: dict[int, list[int]] = {kind: [] for kind in range(7)}
    for day, (kind, total) in enumerate(zip(kinds.tolist(), totals.tolist(), strict=True)):
        usual[day] = due = min(median(sound[kind][-LIKE_DAYS:]), most[day]) if sound[kind] else 0
        if _is_low(total, due) and not after_epidemics and not _is_low(total, level := _fallen_level(sound[kind])):
            usual[day] = due = level
        if _is_low(total, due):
            low[kind].append(total)
            if len(low[kind]) == longest_drop:
                sound[kind], low[kind] = low[kind], []
        else:
            sound[kind].append(total)
            low[kind] = []
    return usual


def _fallen_level(like_days: Sequence[int]) -> float:
    """Return the cases to expect after these like days, oldest first, if they are the end of an epidemic.

    A feed fails suddenly, and to below its ordinary level. A short outbreak, which at least doubled the cases, ends at
    the level that it rose from. A long one declines over weeks: if the last day is under two thirds of the recent
    peak, the next may halve again.
    """
    recent, last = like_days[-LIKE_DAYS:], like_days[-1]
    level, earlier = median(recent), median(like_days[-EARLIER_LIKE_DAYS:])
    if level >= 2 * earlier:
        level = min(level, max(earlier, last / STEEPEST_FALL))
    if last < 2 / 3 * max(recent) and _is_short(last, max(recent)):
        level = min(level, last / 2)
    return float(level)


def _is_short(cases: Any, usual: Any) -> Any:
    """Tell whether a shortfall is too large to be chance."""
    return usual - cases > 3 * usual**0.5


def low_days(
    days: Days, totals: Ints, holidays: Days, period: CountPeriod = DAILY, after_epidemics: bool = False
) -> Days:
    """Find the days that are far below their usual volume; with `after_epidemics`, those that end one too."""
    low: Bools = _is_low(totals, _usual_cases(days, totals, holidays, period, after_epidemics))
    return days[low]


def short_days(days: Days, totals: Ints, holidays: Days, period: CountPeriod) -> Days:
    """Find the days that are well below their usual volume, including those that are not low enough to be a fault."""
    usual = _usual_cases(days, totals, holidays, period)
    short: Bools = (totals < SHORT_SHARE * usual) & _is_short(totals, usual)
    return days[short]


def _is_low(cases: Any, usual: Any) -> Any:
    return (cases < LOW_SHARE * usual) & _is_short(cases, usual)


def _silence(days: Days, totals: Ints, holidays: Days, period: CountPeriod) -> tuple[str | None, float | None]:
    """Return the last day with a case, and the cases that the empty days since would have had at the earlier pace."""
    if totals[-1] or not totals.any():
        return None, None
    last, kinds = np.flatnonzero(totals)[-1], _kinds(days, holidays, period)
    like_days = [totals[: last + 1][kinds[: last + 1] == kind].tolist() for kind in range(7)]
    pace = [_fallen_level(own) if own else 0 for own in like_days]
    return str(days[last]), float(np.take(pace, kinds[last + 1 :][: period.count(MEMORY)]).sum())


def by_source(streams: Mapping[str, Stream], retired: Sequence[str], scanned: Days, holidays: Days) -> list[Volume]:
    """Measure each source's volume on each scanned day."""
    found = []
    for source, stream in sorted(streams.items()):
        if source in retired or not len(stream.days):
            continue
        unit = REGION if len(streams) == 1 else f"Source '{source}'"
        usual = _usual_cases(stream.days, stream.totals, holidays, stream.period)
        for day in scanned[scanned >= stream.days[0]]:
            if not len(at := np.flatnonzero(stream.days == day)):
                found.append(Volume(unit, str(day)))
                continue
            cases, due = stream.totals[at], usual[at]
            share = float(cases[0] / due[0]) if _is_short(cases, due)[0] else None
            judge_silence = day == stream.days[-1] and share is None
            silence = _silence(stream.days, stream.totals, holidays, stream.period) if judge_silence else (None, None)
            found.append(Volume(unit, str(day), int(cases[0]), float(due[0]), share, *silence))
    return found


def silent_areas(days: Days, counts: Ints, areas: Areas, holidays: Days, period: CountPeriod = DAILY) -> list[Volume]:
    """Measure each area that has stopped reporting while others have not. `counts` is [day, area]."""
    found = []
    if len(days) and counts[-1].any():
        memory, week = period.count(MEMORY), period.count(7)
        recent = counts[-memory - week * EARLIER_LIKE_DAYS :]
        fortnights = np.cumsum(recent, axis=0)
        steady = (fortnights[14:] - fortnights[:-14]).max(axis=0, initial=0) >= 14  # once had a case a day
        steady |= not period.is_day  # fourteen weeks or months are too long to wait
        lately = counts[-memory - period.is_month :].any(axis=0)  # two months of silence follow a third with cases
        for area in np.flatnonzero((counts[-1] == 0) & lately & steady):
            heard, overdue = _silence(days[-len(recent) :], recent[:, area], holidays, period)
            if overdue and overdue > SILENCE / 4:
                found.append(Volume(areas.label(int(area)), str(days[-1]), 0, None, None, heard, overdue))
    return found


def faults(volumes: Sequence[Volume], engine: RuleEngine) -> dict[int, tuple[str, str]]:
    """Apply RULES. For each volume that breaks one, by its index, return the rule's name and the message."""
    if not volumes:
        return {}
    frame = pd.DataFrame([vars(volume) for volume in volumes], columns=["cases", "share", "overdue"], dtype=float)
    failing = engine(frame, [rule.check for rule in RULES])
    broken = {int(k): rule for rule, places in zip(RULES, failing, strict=True) for k in places}
    return {k: (broken[k].name, broken[k].reason(vars(volumes[k]))) for k in sorted(broken)}
