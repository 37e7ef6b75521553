"""The discrete Poisson model. The case file has: location, count, date, and the population file's covariates."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from syndroscan.lib.core import Bools, Floats
from syndroscan.lib.data import Censuses
from syndroscan.lib.engine.adjustments.stratified_place import StratifiedByPlace
from syndroscan.lib.engine.adjustments.stratified_time import StratifiedByTime
from syndroscan.lib.engine.adjustments.stratified_time_and_place import StratifiedByTimeAndPlace
from syndroscan.lib.engine.interfaces import LayerModel
from syndroscan.lib.engine.models.poisson import Poisson
from syndroscan.lib.satscan.expected import adjust_expected
from syndroscan.lib.satscan.figures import (
    EXPECTED,
    OBSERVED,
    POPULATION,
    RATIO,
    RISK,
    Figure,
    Layout,
    Line,
    Tally,
    format_population,
    format_rate,
)
from syndroscan.lib.satscan.models.interface import SatscanModel, Window
from syndroscan.lib.satscan.populations import read_censuses
from syndroscan.lib.satscan.rows import CaseFile, CaseRows, Source, Strata

_ANNUAL = Figure("annual_rate", "Annual cases / 100000", show=format_rate)


@dataclass(frozen=True, eq=False)
class PoissonData(SatscanModel):
    """Cases and populations. A purely temporal analysis needs no population file."""

    name = "poisson"
    title = "Discrete Poisson"
    files = ("CaseFile", "PopulationFile")
    gumbel_analyses = SatscanModel.analyses
    lacks = ()
    time_adjustments = (1, 2, 3, 4, 5)
    adjusts_for_place = True

    covariates: int
    censuses: Censuses | None
    population: Floats | None  # [site] averaged over the study period
    means: Floats  # [interval, site] the expected cases

    @classmethod
    def read(cls, source: Source) -> Self:
        settings, site_of, edges = source.settings, source.places.site_of, source.settings.edges
        days, strata, censuses, population = edges[-1] - edges[0], Strata(), None, None
        if settings.has_space or source.params.text(f"PopulationFile{source.ending}"):
            censuses = read_censuses(source, strata)
        file = source.read()
        cases = _with_known_covariates(file, strata or {(): 0})
        if censuses is None:
            sites = source.shape[1]
            expected = np.outer(np.diff(edges) / days, np.full(sites, cases.size.sum() / sites))
        else:
            rates = censuses.rates(np.bincount(cases.stratum, cases.size, len(strata)), edges)
            for row in np.flatnonzero(rates[cases.stratum] == 0).tolist():
                raise file.error(row, "nobody in the PopulationFile has these covariates in the study period")
            expected = censuses.person_days(edges, site_of, rates)
            population = censuses.person_days(edges[[0, -1]], site_of)[0] / days
        for row in np.flatnonzero(expected[cases.interval, cases.site] <= 0).tolist():
            name = file.rows[row][1][0]
            raise file.error(row, f"'{name}' has cases when the PopulationFile gives it nobody at risk. Correct one")
        expected, trend = adjust_expected(source, source.grid(cases), expected)
        return cls(source, cases, len(next(iter(strata), ())), censuses, population, expected, trend=trend)

    @cached_property
    def expected(self) -> Floats:
        return self.means

    def without(self, removed: Bools) -> Self:
        """Scale the remaining expected counts to the remaining cases. As in SaTScan, nothing is adjusted again."""
        rest, means = super().without(removed), np.where(removed, 0, self.means)
        population = None if self.population is None else np.where(removed.all(axis=0), 0, self.population)
        return replace(rest, population=population, means=means * (rest.total / means.sum()))

    def probability_model(self) -> LayerModel:
        adjustments, restrictions = self.source.settings.adjustments, self.source.settings.restrictions
        if adjustments.stratifies_time and adjustments.place == 1:
            return StratifiedByTimeAndPlace(restrictions)
        if adjustments.stratifies_time:
            return StratifiedByTime(Poisson(fixes_totals=True, restrictions=restrictions))
        if adjustments.stratifies_place:
            return StratifiedByPlace(self.counts.sum(axis=0), restrictions)
        return Poisson(restrictions=restrictions)

    @property
    def layout(self) -> Layout:
        risks = (OBSERVED, EXPECTED, RATIO, RISK)
        columns = (*risks, POPULATION) if self.source.settings.has_space else risks
        return Layout((POPULATION, OBSERVED, EXPECTED, _ANNUAL, RATIO, RISK), columns, columns, columns, columns, risks)

    def summary(self) -> Iterator[Line]:
        if self.population is not None:
            yield "Population, averaged over time", format_population(float(self.population.sum()))
        yield from super().summary()
        if self._annual_rate:
            yield _ANNUAL.label, format_rate(self._annual_rate)

    def tally(self, window: Window) -> Tally:
        tally = super().tally(window)
        if self.population is not None and not isinstance(window.sites, slice):
            tally[POPULATION] = float(self.population[window.sites].sum())
        if self._annual_rate and not self.source.settings.adjustments.stratifies_time:
            tally[_ANNUAL] = self._annual_rate * (tally[RATIO] or 0)
        return tally

    @cached_property
    def _annual_rate(self) -> float | None:
        """Cases per 100,000 people a year. As in SaTScan, a unit of generic time counts as a day."""
        period = self.source.settings.period
        if self.population is None:
            return None
        return float(1e5 * self.total / self.population.sum() * 365.2425 / (period.last + 1 - period.first))


def _with_known_covariates(file: CaseFile, strata: Strata) -> CaseRows:
    known, cases = len(strata), file.with_covariates(strata)
    for row in np.flatnonzero(cases.stratum >= known).tolist():
        covariates = " ".join(file.rows[row][1][len(file.names) :])
        raise file.error(row, f"the PopulationFile has no row with the covariates {covariates}")
    return cases
