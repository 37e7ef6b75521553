"""Populations counted on a few dates, and expected counts from them by indirect standardisation (Kulldorff 1997)."""

from dataclasses import dataclass

import numpy as np

from syndroscan.lib.core import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Censuses:
    """Census counts. Populations change in a straight line between dates, and are level before and after them."""

    days: Ints  # [date]
    whole_day: Bools  # [date] its figures hold until the day's end
    date: Ints  # [row], as are the rest
    area: Ints
    stratum: Ints
    people: Floats

    def weights(self, edges: Ints) -> Floats:
        """Return [interval, date] the days that one person counted on a date lives in each interval."""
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
        """Return [stratum] its cases per person-day over the study period; 0 if it has nobody."""
        lived = np.bincount(self.stratum, self.people * self.weights(edges[[0, -1]])[0, self.date], len(cases))
        rates: Floats = cases / np.where(lived > 0, lived, np.inf)
        return rates

    def person_days(self, edges: Ints, cell_of_area: Ints, rates: Floats | None = None) -> Floats:
        """Return [interval, cell] person-days. Weighted by the strata's rates, these are the expected counts."""
        people, cells = self.people * (1 if rates is None else rates[self.stratum]), int(cell_of_area.max()) + 1
        on_dates = np.bincount(self.date * cells + cell_of_area[self.area], people, len(self.days) * cells)
        return self.weights(edges) @ on_dates.reshape(-1, cells)
