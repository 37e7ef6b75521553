"""The exponential model. The case file has: location, count, date, survival time, and 1 if censored or else 0."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from syndroscan.lib.core import Bools, Floats, InputError
from syndroscan.lib.engine.interfaces import LayerModel
from syndroscan.lib.engine.models.exponential import Exponential
from syndroscan.lib.engine.models.individuals import MOST_INDIVIDUALS
from syndroscan.lib.satscan.figures import EXPECTED, OBSERVED, RATIO, RISK, Figure, Layout, Line, Tally, format_count
from syndroscan.lib.satscan.models.interface import SatscanModel, Window
from syndroscan.lib.satscan.rows import Source, read_positive

_INDIVIDUALS = Figure("individuals", "Total individuals", show=format_count)


@dataclass(frozen=True, eq=False)
class ExponentialData(SatscanModel):
    """Individuals with survival times. The cases are those who are not censored."""

    name = "exponential"
    title = "Exponential"
    scans_for = ("short survival", "long survival", "short or long survival")

    times: Floats  # [row]
    uncensored: Bools  # [row]

    @classmethod
    def read(cls, source: Source) -> Self:
        file = source.read(most=MOST_INDIVIDUALS)
        times = np.array(file.next_column("survival time", read_positive))
        uncensored = ~np.array(file.next_column("censoring mark", _read_censored, default="0"))
        source.warn_of_further_columns(file)
        if not uncensored.any():
            raise InputError(f"{file.records.path}: everyone is censored. Write 1 for censored, and 0 for an event.")
        return cls(source, file.cases, times, uncensored)

    @cached_property
    def individuals(self) -> Floats:
        """[interval, site] everyone, censored or not."""
        return self.source.grid(self.cases)

    @cached_property
    def counts(self) -> Floats:
        return self.source.grid(self.cases, self.uncensored)

    @cached_property
    def expected(self) -> Floats:
        lived = self.source.grid(self.cases, self.times)
        return np.asarray(lived * (self.total / lived.sum()))

    @property
    def at_risk(self) -> Floats:
        return np.asarray(self.individuals.sum(axis=0))

    def probability_model(self) -> LayerModel:
        times, events = self.times.repeat(self.cases.size), self.uncensored.repeat(self.cases.size)
        return Exponential(self.cases.individuals(), times, events, self.source.settings.restrictions)

    def without(self, removed: Bools) -> Self:
        kept = self.cases.outside(removed)
        return replace(super().without(removed), times=self.times[kept], uncensored=self.uncensored[kept])

    @property
    def layout(self) -> Layout:
        columns = (OBSERVED, EXPECTED, RATIO)
        return Layout((_INDIVIDUALS, *columns), columns, columns, columns, columns, (*columns, RISK))

    def summary(self) -> Iterator[Line]:
        everyone = int(self.cases.size.sum())
        yield _INDIVIDUALS.label, str(everyone)
        yield from super().summary()
        yield "Total censored", str(everyone - self.total)

    def tally(self, window: Window) -> Tally:
        return super().tally(window) | {_INDIVIDUALS: int(self.individuals[window].sum())}


def _read_censored(text: str) -> bool:
    if text not in ("0", "1"):
        raise ValueError("should be 1 for censored, or 0 for an event")
    return text == "1"
