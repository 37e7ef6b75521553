"""The multinomial model. The case file has: location, count, date, category."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from syndroscan.lib.core import Floats, InputError, Ints, listed
from syndroscan.lib.engine.interfaces import LayerModel
from syndroscan.lib.engine.models.multinomial import Multinomial
from syndroscan.lib.satscan.figures import (
    EXPECTED,
    OBSERVED,
    PERCENT,
    RATIO,
    RISK,
    Layout,
    Line,
    Tally,
    compare,
    figure_lines,
    figure_record,
    format_count,
    format_rate,
)
from syndroscan.lib.satscan.models.interface import SatscanModel, Window
from syndroscan.lib.satscan.rows import CaseFile, Source

_FEWEST_CATEGORIES, _MOST_CATEGORY_CELLS = 3, 100_000_000
_FIGURES = (OBSERVED, EXPECTED, RATIO, RISK, PERCENT)


@dataclass(frozen=True, eq=False)
class MultinomialData(SatscanModel):
    """Individuals in categories that have no order. A row's stratum is its category."""

    name = "multinomial"
    title = "Multinomial"
    scans_for = ("all values",) * 3
    has_direction = has_expected = has_gini = has_risk_table = adjusts_by_data_sets = False
    gumbel_analyses = (1,)
    lacks = (*SatscanModel.lacks, "RiskLimitHighClusters", "RiskLimitLowClusters")

    categories: Sequence[str]

    @classmethod
    def read(cls, source: Source) -> Self:
        file = source.read()
        categories, of_row = cls._read_categories(file)
        source.warn_of_further_columns(file)
        if len(categories) < _FEWEST_CATEGORIES:
            raise InputError(
                f"{file.records.path}: the {cls.name} model needs three or more categories, and this has only "
                f"{listed(categories)}. For two, use the Bernoulli model (ModelType=1)."
            )
        spellings = Counter(map(str.casefold, categories))
        if alike := [each for each in categories if spellings[each.casefold()] > 1]:
            source.params.warnings.append(
                f"{file.records.path}: {listed(alike)} differ only in capitals. As in SaTScan, each is a category."
            )
        if len(categories) * np.prod(source.shape) > _MOST_CATEGORY_CELLS:
            raise InputError(f"{file.records.path}: {len(categories):,} categories are too many. Check the columns.")
        return cls(source, file.cases._replace(stratum=of_row), categories)

    @staticmethod
    def _read_categories(file: CaseFile) -> tuple[list[str], Ints]:
        """Return the categories in order, and each row's place among them."""
        categories, of_row = np.unique(file.next_column("category", str), return_inverse=True)
        return categories.tolist(), of_row

    @cached_property
    def by_category(self) -> Floats:
        """[interval, site, category] the individuals."""
        cases, grid = self.cases, np.zeros((*self.source.shape, len(self.categories)))
        np.add.at(grid, (cases.interval, cases.site, cases.stratum), cases.size)
        return grid

    @cached_property
    def totals(self) -> Floats:
        """[category] the individuals in the study."""
        return np.asarray(self.by_category.sum(axis=(0, 1)))

    def probability_model(self) -> LayerModel:
        return self._engine_model(self.by_category)

    @classmethod
    def probability_models(cls, sets: Sequence[Self]) -> list[LayerModel]:
        """Give the data sets as many categories each, by adding empty ones."""
        most = max(len(each.categories) for each in sets)
        return [
            each._engine_model(np.pad(each.by_category, [(0, 0), (0, 0), (0, most - len(each.categories))]))
            for each in sets
        ]

    def _engine_model(self, by_category: Floats) -> LayerModel:
        return Multinomial(by_category, self._without_minimum())

    @property
    def layout(self) -> Layout:
        return Layout(_FIGURES, stratified=_FIGURES)

    def own_summary(self, place: int | None) -> list[Line]:
        labels = ["Category values", "Total cases per category", "Percent cases per category"]
        if place is not None:
            labels = [f"Category values, data set #{place}", f"Total category cases, data set #{place} "]
            labels += [f"Percent cases, data set #{place} "]
        columns = self.categories, map(format_count, self.totals), map(format_rate, 100 * self.totals / self.total)
        return list(zip(labels, map(", ".join, columns), strict=True))

    def is_listed(self, window: Window, is_high: bool) -> bool:
        """As in SaTScan, list every data set, even if it adds nothing to the score."""
        return True

    def tally(self, window: Window) -> Tally:
        return {OBSERVED: int(self.counts[window].sum())}

    def category_tallies(self, window: Window) -> list[Tally]:
        """As in SaTScan, a category that is merged with others has their ratio and risk."""
        inside, tallies = self._inside(window), []
        for group in self._groups(window):
            merged = self._compare(inside, group)
            tallies += [self._compare(inside, [each]) | {RATIO: merged[RATIO], RISK: merged[RISK]} for each in group]
        return tallies

    def record(self, window: Window) -> dict[str, Any]:
        inside = self._inside(window)
        groups = [
            {"categories": [self.categories[each] for each in group]}
            | figure_record(_FIGURES, self._compare(inside, group))
            for group in self._groups(window)
        ]
        return {OBSERVED.key: int(inside.sum()), "groups": groups}

    def lines(self, window: Window) -> list[Line]:
        inside, groups = self._inside(window), self._groups(window)
        names = ", ".join(f"[{', '.join(self.categories[each] for each in group)}]" for group in groups)
        figures = figure_lines(_FIGURES, *(self._compare(inside, group) for group in groups))
        return [("Total cases", format_count(inside.sum())), ("Category", names), *figures]

    def _groups(self, window: Window) -> list[list[int]]:
        """Group the categories that a cluster's score takes as one."""
        return [[category] for category in range(len(self.categories))]

    def _inside(self, window: Window) -> Floats:
        return np.asarray(self.by_category[window].sum(axis=(0, 1)))

    def _compare(self, inside: Floats, group: list[int]) -> Tally:
        observed, everywhere, size = float(inside[group].sum()), float(self.totals[group].sum()), float(inside.sum())
        tally = compare(observed, everywhere * size / self.total, everywhere)
        return tally | {PERCENT: 100 * observed / size if size else 0}
