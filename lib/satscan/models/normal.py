"""The normal model. The case file has: location, count, date, value, and perhaps a weight."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from syndroscan.lib.core import Bools, Floats
from syndroscan.lib.engine.interfaces import LayerModel
from syndroscan.lib.engine.models.individuals import MOST_INDIVIDUALS
from syndroscan.lib.engine.models.normal import Normal
from syndroscan.lib.engine.restrictions import Restrictions
from syndroscan.lib.satscan.figures import OBSERVED, Figure, Layout, Line, Tally, format_number
from syndroscan.lib.satscan.models.interface import SatscanModel, Window
from syndroscan.lib.satscan.rows import Source, read_positive, read_value


class _Figures(NamedTuple):
    inside: Figure  # the mean
    outside: Figure
    variance: Figure  # about those two means
    deviation: Figure


_PLAIN = _Figures(
    Figure("mean_inside", "Mean inside", "MEAN_IN", "CLU_MEAN_I"),
    Figure("mean_outside", "Mean outside", "MEAN_OUT", "CLU_MEAN_O"),
    Figure("variance", "Variance", "VARIANCE"),
    Figure("sd", "Standard deviation", "STD"),
)
_WEIGHTED = _Figures(
    Figure("weighted_mean_inside", "Weighted mean inside", "W_MEAN_IN", "CL_WMEAN_I"),
    Figure("weighted_mean_outside", "Weighted mean outside", "W_MEAN_OUT", "CL_WMEAN_O"),
    Figure("weighted_variance", "Weighted variance", "W_VARIANCE"),
    Figure("weighted_sd", "Weighted std deviation", "W_STD"),
)
_WEIGHT = Figure("weight", "Total weights", "WEIGHT_IN")
_MEAN = Figure("mean", "Mean", "MEAN")
_GIS_MEAN = Figure("mean", "Mean", of_location="LOC_MEAN")
_GIS_MEAN_IF_ANY = _GIS_MEAN._replace(undefined="n/a")  # only without weights does SaTScan not write 0 for nobody
_WEIGHTED_MEAN = Figure("weighted_mean", "Weighted Mean", "W_MEAN", of_location="LOC_WMEAN")


@dataclass(frozen=True, eq=False)
class _Sums:
    """[interval, site] weighted sums of the values' distances from their overall mean."""

    individuals: int
    mean: float
    weights: Floats
    distances: Floats
    squares: Floats

    @cached_property
    def totals(self) -> tuple[float, float]:
        """The sum of all weights, and of all squares."""
        return float(self.weights.sum()), float(self.squares.sum())

    def variance(self, explained: float = 0) -> float:
        """Estimate the variance, less a part of the sum of squares."""
        weight, squares = self.totals
        return max(squares - explained, 0) / weight * self.individuals / max(self.individuals - 1, 1)

    def mean_of(self, window: Window) -> float | None:
        weight = float(self.weights[window].sum())
        if not weight:
            return None
        distance = float(self.distances[window].sum()) / weight
        return 0.0 if math.isclose(distance, -self.mean, rel_tol=1e-12) else self.mean + distance

    def describe(self, window: Window, figures: _Figures) -> Tally:
        weight, distance = float(self.weights[window].sum()), float(self.distances[window].sum())
        rest = self.totals[0] - weight
        has_rest = rest > 1e-12 * weight
        variance = self.variance(distance**2 * (1 / weight + 1 / rest) if weight and has_rest else 0)
        outside = self.mean - distance / rest if has_rest else None
        return dict(zip(figures, (self.mean_of(window), outside, variance, math.sqrt(variance)), strict=True))


@dataclass(frozen=True, eq=False)
class NormalData(SatscanModel):
    """Individuals with a measurement each."""

    name = "normal"
    title = "Normal"
    scans_for = ("high values", "low values", "high or low values")
    has_expected = False
    lacks = (*SatscanModel.lacks, "RiskLimitHighClusters", "RiskLimitLowClusters")

    values: Floats  # [row]
    weights: Floats | None  # [row]

    @classmethod
    def read(cls, source: Source) -> Self:
        file = source.read(most=MOST_INDIVIDUALS)
        values, weights = np.array(file.next_column("value", read_value)), None
        if file.first_longer_row() is not None:
            weights = np.array(file.next_column("weight", read_positive))
            for row in np.flatnonzero(file.cases.size > 1).tolist():
                raise file.error(row, "a row with a weight is one individual, so its count should be 1")
        if (longer := file.first_longer_row()) is not None:
            problem = "columns after the weight ask for the normal model's covariates, which Syndroscan lacks"
            raise file.error(longer, f"{problem}. Remove them, or run it in SaTScan")
        if values.min() == values.max():
            source.params.warnings.append(f"{file.records.path}: every value is the same, so none can be a cluster.")
        return cls(source, file.cases, values, weights)

    @classmethod
    def probability_models(cls, sets: Sequence[Self]) -> list[LayerModel]:
        """Refuse data sets of which only some have weights."""
        for each in sets:
            if (each.weights is None) != (sets[0].weights is None):
                problem = "differs from the first data set in having weights or not. Give weights in all, or in none"
                raise each.source.params.error(f"CaseFile{each.source.ending}", problem)
        return super().probability_models(sets)

    def probability_model(self) -> LayerModel:
        values = self.values.repeat(self.cases.size)
        return Normal(self.cases.individuals(), values, self.weights, self._restrictions())

    def _restrictions(self) -> Restrictions:
        """Follow SaTScan 10.3 on the fewest individuals in a cluster. Without weights, it exchanges the two keys."""
        given = self.source.settings.restrictions
        if self.source.settings.data_sets > 1:
            return self._without_minimum()
        if self.weights is not None:
            return given._replace(fewest_low=max(given.fewest_low, 2))
        if given.fewest > 2 or given.fewest_low:
            self.source.params.warnings.append(
                "As in SaTScan, the normal model without weights applies MinimumCasesInHighRateClusters to clusters "
                "of low values, and MinimumCasesInLowRateClusters to those of high values."
            )
        return given._replace(fewest=max(given.fewest_low, 2 if given.low else 1), fewest_low=given.fewest)

    def without(self, removed: Bools) -> Self:
        kept = self.cases.outside(removed)
        weights = None if self.weights is None else self.weights[kept]
        return replace(super().without(removed), values=self.values[kept], weights=weights)

    @cached_property
    def _plain(self) -> _Sums:
        return self._sums(np.ones(len(self.values)))

    @cached_property
    def _weighted(self) -> _Sums | None:
        return None if self.weights is None else self._sums(self.weights)

    def _sums(self, weights: Floats) -> _Sums:
        mean = float(np.average(self.values, weights=weights * self.cases.size))
        grids = (self.source.grid(self.cases, weights * (self.values - mean) ** power) for power in range(3))
        return _Sums(self.total, mean, *grids)

    @property
    def layout(self) -> Layout:
        if self.weights is None:
            columns = (OBSERVED, *_PLAIN)
            return Layout(columns, columns, columns, columns[:3], (OBSERVED, _GIS_MEAN), (_MEAN, _PLAIN.deviation))
        both = (OBSERVED, _WEIGHT, *_PLAIN, *_WEIGHTED)
        gis = (OBSERVED, *_PLAIN[:2], *_WEIGHTED[:2]), (OBSERVED, _GIS_MEAN, _WEIGHTED_MEAN)
        return Layout(both, both, both, *gis, (_MEAN, _WEIGHTED_MEAN))

    def summary(self) -> Iterator[Line]:
        yield from super().summary()
        if self._weighted:
            yield _WEIGHT.label, format_number(self._weighted.totals[0])
        yield from _overall(self._plain, "Mean", "Variance", "Standard deviation")
        if self._weighted:
            yield from _overall(self._weighted, "Weighted Mean", "Weighted Variance", "Weighted Std deviation")

    def tally(self, window: Window) -> Tally:
        tally = {OBSERVED: int(self.counts[window].sum()), **self._plain.describe(window, _PLAIN)}
        if self._weighted:
            tally |= {_WEIGHT: float(self._weighted.weights[window].sum())} | self._weighted.describe(window, _WEIGHTED)
        return tally

    def lorenz_sums(self, window: Window) -> tuple[float, float, float, float]:
        """As in SaTScan, the sum of the values stands in for the expected cases."""
        if self.weights is not None:
            raise self.source.params.error("ReportGiniClusters", "does not apply to values with weights. Set it to n")
        sums = self.source.grid(self.cases, self.values)
        return float(sums[window].sum()), float(sums.sum()), float(self.counts[window].sum()), self.total

    def location_tally(self, window: Window) -> Tally:
        plain, count, deviation = self._plain, int(self.counts[window].sum()), None
        if count > 1:
            squares = plain.squares[window].sum() - plain.distances[window].sum() ** 2 / count
            deviation = math.sqrt(max(squares, 0) / (count - 1))
        weighted = self._weighted.mean_of(window) if self._weighted else None
        means = dict.fromkeys((_MEAN, _GIS_MEAN if self._weighted else _GIS_MEAN_IF_ANY), plain.mean_of(window))
        return {OBSERVED: count, **means, _WEIGHTED_MEAN: weighted, _PLAIN.deviation: deviation}


def _overall(sums: _Sums, *labels: str) -> Iterator[Line]:
    return zip(labels, map(format_number, (sums.mean, sums.variance(), math.sqrt(sums.variance()))), strict=True)
