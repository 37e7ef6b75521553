"""The Bernoulli model. The case file and the control file each have: location, count, date."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from syndroscan.lib.core import Bools, Floats
from syndroscan.lib.engine.adjustments.stratified_time import StratifiedByTime
from syndroscan.lib.engine.interfaces import LayerModel
from syndroscan.lib.engine.models.bernoulli import Bernoulli
from syndroscan.lib.satscan.figures import (
    EXPECTED,
    OBSERVED,
    PERCENT,
    POPULATION,
    RATIO,
    RISK,
    Layout,
    Line,
    Tally,
    format_count,
    format_rate,
)
from syndroscan.lib.satscan.models.interface import SatscanModel, Window
from syndroscan.lib.satscan.rows import CaseRows, Source

_PEOPLE = POPULATION._replace(show=format_count)


@dataclass(frozen=True, eq=False)
class BernoulliData(SatscanModel):
    """Cases and controls, who together are the population."""

    name = "bernoulli"
    title = "Bernoulli"
    gini_by_people = True
    gumbel_analyses = (1, 3, 4)
    time_adjustments = (4,)

    controls: CaseRows

    @classmethod
    def read(cls, source: Source) -> Self:
        cases, controls = source.read(), source.read("ControlFile", "control")
        for file in (cases, controls):
            source.warn_of_further_columns(file)
        return cls(source, cases.cases, controls.cases)

    @cached_property
    def people(self) -> Floats:
        """[interval, site] the cases and controls."""
        return self.counts + self.source.grid(self.controls)

    @cached_property
    def expected(self) -> Floats:
        return self._model.expected(self.counts)

    @property
    def at_risk(self) -> Floats:
        return np.asarray(self.people.sum(axis=0))

    @cached_property
    def _model(self) -> Bernoulli:
        settings = self.source.settings
        return Bernoulli(self.people, settings.restrictions, settings.adjustments.stratifies_time)

    def probability_model(self) -> LayerModel:
        return StratifiedByTime(self._model) if self._model.fixes_totals else self._model

    def without(self, removed: Bools) -> Self:
        return replace(super().without(removed), controls=self.controls.take(self.controls.outside(removed)))

    @property
    def layout(self) -> Layout:
        risks = (OBSERVED, EXPECTED, RATIO, RISK)
        columns = (*risks, _PEOPLE)
        return Layout((_PEOPLE, *risks, PERCENT), columns, (*columns, PERCENT), columns, columns, risks)

    def summary(self) -> Iterator[Line]:
        people = float(self.people.sum())
        yield "Total population", format_count(people)
        yield from super().summary()
        yield "Percent cases", format_rate(100 * self.total / people)

    def tally(self, window: Window) -> Tally:
        cases, people = float(self.counts[window].sum()), float(self.people[window].sum())
        return super().tally(window) | {_PEOPLE: people, PERCENT: 100 * cases / people if people else 0}
