"""The Bernoulli model of Kulldorff (1997): the cases as a share of all who were tested or seen."""

from dataclasses import replace
from typing import Annotated

import numpy as np
from pydantic import Field

from syndroscan.lib.core import Bools, InputError, Ints, MissingDayError, Note, counted, listed
from syndroscan.lib.data import History
from syndroscan.lib.engine.models.bernoulli import Bernoulli
from syndroscan.lib.methods.interfaces import NEVER_IGNORED, Names
from syndroscan.lib.methods.records import Study
from syndroscan.lib.methods.regression.model import Model
from syndroscan.lib.methods.trends import AdjustsByDay


class Share(AdjustsByDay):
    """Each area and day expects its denominator times the whole study period's share of cases."""

    name, needs_denominators, needs_scan = "bernoulli", True, True
    can_calibrate, can_simulate = False, False

    among: Annotated[Names, NEVER_IGNORED] = Field(
        (), description="syndromes that add up to the denominator (default: its column of the counts, or all visits)"
    )

    def check(self) -> None:
        super().check()
        if self.time_trend not in (None, "by-day"):
            raise ValueError(f"time_trend = {self.time_trend} does not apply to expected = bernoulli. Use by-day.")

    def study(self, history: History, model: Model | None, for_scan: bool) -> Study:
        """Make a study of the areas and days whose denominator is known, and is at least their cases."""
        assert history.denominators is not None
        days, window = self.period(history), history.last(self.max_days)
        reported, given = history.counts[-len(days) :], history.denominators[-len(days) :]
        usable = given >= reported
        counts, people = np.where(usable, reported, 0), np.where(usable, given, 0).astype(np.int64)
        if not people[-window:].any():
            raise MissingDayError(
                f"There is no usable denominator for {history.date}: it is missing, zero or smaller than the cases in "
                "every area. Check the numbers tested or seen."
            )
        if np.array_equal(counts, people):
            raise InputError(
                "expected = bernoulli: everyone in the denominator is a case, so no share can stand out. The data "
                "must include the negative tests, or the visits for other reasons."
            )
        notes = _left_out_notes(history, reported, ~usable, window)
        if not people[-1].any():
            notes.append(Note(f"No area has a usable denominator for {history.date}, so it is not scanned.", True))
        null = Bernoulli(people.astype(float), fixes_totals=self.is_by_day)
        study = Study(days, counts, null.expected(counts), history.areas, window, tuple(notes), null)
        return replace(study, denominators=people, is_by_day=self.is_by_day)


def _left_out_notes(history: History, cases: Ints, unusable: Bools, window: int) -> list[Note]:
    """Name the places and days with cases but no usable denominator.

    That is serious on the days scanned, or if it leaves too little of the earlier days to show the usual share.
    """
    if not (lost := cases * unusable).any():
        return []
    recent = int(lost[-window:].sum())
    shown = slice(-window if recent else 0, None)
    where = listed(history.areas.label(int(area)) for area in np.flatnonzero(lost[shown].any(axis=0)))
    when = listed(history.period.spans(history.days[-len(cases) :][shown][lost[shown].any(axis=1)]), 3)
    text = (
        f"Left out because the denominator is missing or smaller than the cases: {counted(int(lost.sum()), 'case')} of "
        f"the study period ({recent:,} on the days scanned). See {where} ({when}), and correct the numbers tested or "
        "seen."
    )
    return [Note(text, serious=recent > 0 or bool(2 * lost.sum() > cases[:-window].sum()))]
