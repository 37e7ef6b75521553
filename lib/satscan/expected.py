"""Expected counts: Kulldorff's (1997) indirect standardisation, and the margins of Kulldorff and others (2005)."""

from dataclasses import dataclass

import numpy as np

from syndroscan.lib.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Censuses:
    """Populations change in a straight line between dates, and are level before the first and after the last."""

    days: Ints  # [date]
    whole_day: Bools  # [date] its figures hold until the day's end
    date: Ints  # [row], as are the rest
    area: Ints
    stratum: Ints
    people: Floats

    def weights(self, edges: Ints) -> Floats:
        """[interval, date] the days that one person counted on a date lives in each interval."""
        owner = np.repeat(np.arange(len(self.days)), 1 + self.whole_day)
        knots = self.days[owner] + (np.diff(owner, prepend=-1) == 0)
        noons = np.arange(edges[0], edges[-1]) + 0.5  # a straight line's mean over a day is its height at noon
        after = np.searchsorted(knots, noons)
        before, after = np.maximum(after - 1, 0), np.minimum(after, len(knots) - 1)
        along = np.clip((noons - knots[before]) / np.maximum(knots[after] - knots[before], 1), 0, 1)
        weights, interval = np.zeros((len(edges) - 1, len(self.days))), np.searchsorted(edges, noons) - 1
        np.add.at(weights, (interval, owner[before]), 1 - along)
        np.add.at(weights, (interval, owner[after]), along)
        return weights

    def rates(self, cases: Floats | Ints, edges: Ints) -> Floats:
        """[stratum] its cases per person-day over the study period; 0 if it has nobody."""
        lived = np.bincount(self.stratum, self.people * self.weights(edges[[0, -1]])[0, self.date], len(cases))
        rates: Floats = cases / np.where(lived > 0, lived, np.inf)
        return rates

    def person_days(self, edges: Ints, cell_of_area: Ints, rates: Floats | None = None) -> Floats:
        """[interval, cell]. Weighted by the strata's rates, these are the expected counts."""
        people, cells = self.people * (1 if rates is None else rates[self.stratum]), int(cell_of_area.max()) + 1
        on_dates = np.bincount(self.date * cells + cell_of_area[self.area], people, len(self.days) * cells)
        return self.weights(edges) @ on_dates.reshape(-1, cells)


def with_weekdays(expected: Floats, counts: Floats) -> Floats:
    """[day, cell] adjusted for weekdays as SaTScan does it.

    It takes each day's expected counts as a census of a stratum named for the weekday, and interpolates. So that
    stratum is also half present on the day before and the day after.
    """
    weekday, totals = np.arange(len(expected)) % 7, expected.sum(axis=1)
    presence = np.full(len(expected), 2.0)
    presence[[0, -1]] = 1.5
    lived = np.bincount(weekday, totals * presence)
    own = expected * (np.bincount(weekday, counts.sum(axis=1)) / np.where(lived > 0, lived, np.inf))[weekday, None]
    adjusted: Floats = own.copy()
    adjusted[1:] += own[:-1] / 2
    adjusted[:-1] += own[1:] / 2
    return adjusted


def by_margins(stratum: Ints, interval: Ints, site: Ints, cases: Ints, shape: tuple[int, int]) -> Floats:
    """[interval, site] the sum over strata of interval total x site total / stratum total."""
    in_time, in_space = margin(stratum, interval, cases, shape[0]), margin(stratum, site, cases, shape[1])
    expected: Floats = in_time.T @ (in_space / in_space.sum(axis=1, keepdims=True))
    return expected


def margin(stratum: Ints, cell: Ints, cases: Ints, cells: int) -> Floats:
    """[stratum, cell] cases."""
    return np.bincount(stratum * cells + cell, cases, (stratum.max() + 1) * cells).reshape(-1, cells).astype(float)
