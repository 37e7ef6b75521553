"""What the rest of this folder asks of a SaTScan model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from syndroscan.lib.core import Bools, Floats, Ints
from syndroscan.lib.data import Sites
from syndroscan.lib.engine.adjustments.trend import Trend
from syndroscan.lib.engine.inference import TIE
from syndroscan.lib.engine.interfaces import Candidate, LayerModel, ZoneFamily
from syndroscan.lib.engine.layers import Evidence
from syndroscan.lib.engine.restrictions import HIGH_RATES, Restrictions
from syndroscan.lib.engine.zones.circles import Circles
from syndroscan.lib.engine.zones.limits import ZoneLimits
from syndroscan.lib.satscan.abilities import ModelAbilities
from syndroscan.lib.satscan.figures import (
    EXPECTED,
    OBSERVED,
    RATIO,
    RISK,
    Layout,
    Line,
    Tally,
    compare,
    figure_lines,
    figure_record,
)
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import Places, read_places
from syndroscan.lib.satscan.rows import CaseRows, Source

EVERY = slice(None)


class Window(NamedTuple):
    """Some sites during some intervals. It indexes an [interval, site] grid."""

    during: slice = EVERY
    sites: Ints | list[int] | slice = EVERY  # EVERY for the whole region


@dataclass(frozen=True, eq=False)
class SatscanModel(ModelAbilities, ABC):
    """A model reads its files, poses its part of the scan, and describes a cluster. An instance is one data set."""

    source: Source
    cases: CaseRows
    trend: Trend | None = field(default=None, kw_only=True)  # that the expected cases are adjusted for

    @classmethod
    def read_places(cls, params: Parameters) -> Places:
        """Read the locations of a spatial analysis."""
        return read_places(params)

    @classmethod
    @abstractmethod
    def read(cls, source: Source) -> Self:
        """Read and check the data set's files."""

    @abstractmethod
    def probability_model(self) -> LayerModel:
        """Return the engine's model of this data set."""

    @classmethod
    def probability_models(cls, sets: Sequence[Self]) -> list[LayerModel]:
        """Return the engine's models of data sets that are scanned together."""
        return [each.probability_model() for each in sets]

    @property
    @abstractmethod
    def layout(self) -> Layout:
        """The figures in each result file."""

    @property
    def number(self) -> int:
        """The data set's number, from 1."""
        return int(self.source.ending or 1)

    @property
    def label(self) -> str:
        """The data set's name."""
        return self.source.params.text(f"DataSet{self.number}-Name", f"Data Set #{self.number}")

    @cached_property
    def counts(self) -> Floats:
        """[interval, site] the cases."""
        return self.source.grid(self.cases)

    @cached_property
    def total(self) -> int:
        """The cases in the study."""
        return int(self.counts.sum())

    @cached_property
    def expected(self) -> Floats:
        """[interval, site] the expected cases. A model that compares individuals' values expects those it has."""
        return self.counts

    @property
    def at_risk(self) -> Floats:
        """[site] what the limit on a cluster's share of the population at risk is measured in."""
        return np.asarray(self.expected.sum(axis=0))

    def _without_minimum(self) -> Restrictions:
        """Return the set-up's restrictions less the fewest cases in a cluster, with a warning if it sets those."""
        given = self.source.settings.restrictions
        if given.fewest > HIGH_RATES.fewest or given.fewest_low:
            self.source.params.warnings.append(
                "MinimumCasesInHighRateClusters and MinimumCasesInLowRateClusters are passed over, as in SaTScan: "
                f"this analysis with the {self.title} model takes no minimum."
            )
        return given._replace(fewest=0, fewest_low=0)

    def without(self, removed: Bools) -> Self:
        """Return the data set less these [interval, site] cells, for the iterative scan."""
        return replace(self, cases=self.cases.take(self.cases.outside(removed)))

    def zones(self, sites: Sites, limits: ZoneLimits, grid: Floats | None) -> ZoneFamily:
        """Find the circles within the limits."""
        return Circles.grow(sites, limits, grid)

    def around(self, found: Candidate) -> Self:
        """Return the data set that describes this cluster, if its figures depend on more than its window."""
        return self

    def lorenz_sums(self, window: Window) -> tuple[float, float, float, float]:
        """For the Gini coefficient: the expected cases of a cluster and of the study, and then their observed cases."""
        tally = self.tally(window)
        return tally[EXPECTED] or 0, self.total, tally[OBSERVED] or 0, self.total

    def summary(self) -> Iterator[Line]:
        """Yield the data set's lines in the main file's summary."""
        yield "Total number of cases", str(self.total)

    def own_summary(self, place: int | None) -> list[Line]:
        """Return lines of the summary that other data sets cannot share. `place` is its own among several."""
        return []

    @cached_property
    def _layers(self) -> tuple[LayerModel, Floats, Floats, Floats]:
        model = self.probability_model()
        observed, means = model.layers(self.counts, self.expected)
        return model, observed, means, observed.sum(axis=(0, 1))

    def evidence(self, window: Window) -> Evidence:
        """Score a window in this data set alone, as the engine does."""
        model, observed, means, study = self._layers
        inside, due, region = (
            sums.sum(axis=(0, 1)) for sums in (observed[window], means[window], means[window.during])
        )
        return model.layer_score().evidence(inside[None], due[None], np.array(model.totals(study, region))[None], 0)

    def scores(self, window: Window) -> tuple[float, float]:
        """Return a window's scores as a high cluster and as a low one. A direction not scanned for scores 0."""
        evidence, wanted = self.evidence(window), self.source.settings.restrictions
        return evidence.high * wanted.high, evidence.low * wanted.low

    def is_listed(self, window: Window, is_high: bool) -> bool:
        """Whether the results describe this data set for a cluster of a multivariate scan: if it adds to the score."""
        return self.scores(window)[not is_high] > TIE

    def tally(self, window: Window) -> Tally:
        """Work out a cluster's figures."""
        tally = compare(float(self.counts[window].sum()), float(self.expected[window].sum()), self.total)
        return tally | {RISK: self._within_intervals(window).get(RISK, tally[RISK])}

    def _within_intervals(self, window: Window) -> Tally:
        """If time is stratified, compare a window with the rest of the region in the same intervals."""
        if not self.source.settings.adjustments.stratifies_time:
            return {}
        evidence = self.evidence(window)
        return compare(evidence.observed, evidence.expected, evidence.total)

    def location_tally(self, window: Window) -> Tally:
        """Work out the figures of one location."""
        tally = self.tally(window) | self._within_intervals(window)
        return tally if tally.get(EXPECTED) else tally | {RATIO: None}

    def category_tallies(self, window: Window) -> list[Tally]:
        """Work out a cluster's rows in the .sci table."""
        return [self.tally(window)]

    def record(self, window: Window) -> dict[str, Any]:
        """Return a cluster's figures for JSON."""
        return figure_record(self.layout.text, self.tally(window))

    def lines(self, window: Window) -> list[Line]:
        """Format a cluster's figures for the main file."""
        return figure_lines(self.layout.text, self.tally(window))
