"""What the rest of this folder asks of a SaTScan model."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar, NamedTuple, Self

from syndroscan.lib.core import Bools, Floats, Ints
from syndroscan.lib.engine.interfaces import ProbabilityModel
from syndroscan.lib.satscan.figures import Layout, Line, Tally, compare, figure_lines
from syndroscan.lib.satscan.rows import CaseRows, Source

EVERY = slice(None)


class Window(NamedTuple):
    """Some sites during some intervals. It indexes an [interval, site] grid."""

    during: slice = EVERY
    sites: Ints | list[int] | slice = EVERY  # EVERY for the whole region


@dataclass(frozen=True, eq=False)
class SatscanModel(ABC):
    """A model reads its files, poses its part of the scan, and describes a cluster.

    The class variables say what the model can do. An instance is one data set.
    """

    name: ClassVar[str]  # in JSON
    title: ClassVar[str]  # in the main file
    scans_for: ClassVar[tuple[str, str, str]] = ("high rates", "low rates", "high or low rates")  # by ScanAreas
    is_likelihood_ratio: ClassVar[bool] = True  # otherwise the results call its score a test statistic
    has_risk_table: ClassVar[bool] = True
    risks_in_best_window: ClassVar[bool] = False  # the .rr table covers the best cluster's days, not the whole study
    analyses: ClassVar[tuple[int, ...]] = (1, 2, 3, 4, 6)  # values of AnalysisType, as are the next two
    gumbel_analyses: ClassVar[tuple[int, ...]] = ()  # in which a Gumbel distribution is known to fit the null scores
    iterative_analyses: ClassVar[tuple[int, ...]] = (1, 2, 6)
    lacks: ClassVar[tuple[str, ...]] = ("AdjustForWeeklyTrends",)  # switches that are refused
    time_adjustments: ClassVar[tuple[int, ...]] = ()  # values of TimeTrendAdjustmentType; with none, it is ignored
    adjusts_for_place: ClassVar[bool] = False  # it takes SpatialAdjustmentType
    adjusts_by_data_sets: ClassVar[bool] = True  # it takes MultipleDataSetsPurposeType=1
    has_minimum_cases: ClassVar[bool] = True  # it takes the keys for the fewest cases in a cluster

    source: Source
    cases: CaseRows

    @classmethod
    @abstractmethod
    def read(cls, source: Source) -> Self:
        """Read and check the data set's files."""

    @abstractmethod
    def probability_model(self) -> ProbabilityModel:
        """Return the engine's model of this data set."""

    @property
    @abstractmethod
    def layout(self) -> Layout:
        """The figures in each result file."""

    @property
    def number(self) -> int:
        """The data set's number, from 1."""
        return int(self.source.ending or 1)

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
        return self.expected.sum(axis=0)

    def without(self, removed: Bools) -> Self:
        """Return the data set less these [interval, site] cells, for the iterative scan."""
        return replace(self, cases=self.cases.take(~removed[self.cases.interval, self.cases.site]))

    def summary(self) -> Iterator[Line]:
        """Yield the data set's lines in the main file's summary."""
        yield "Total number of cases", str(self.total)

    def tally(self, window: Window) -> Tally:
        """Work out a cluster's figures."""
        return compare(float(self.counts[window].sum()), float(self.expected[window].sum()), self.total)

    def location_tally(self, window: Window) -> Tally:
        """Work out the figures of one location."""
        return self.tally(window)

    def category_tallies(self, window: Window) -> list[Tally]:
        """Work out a cluster's rows in the .sci table."""
        return [self.tally(window)]

    def lines(self, window: Window) -> list[Line]:
        """Format a cluster's figures for the main file."""
        return figure_lines(self.layout.text, self.tally(window))
