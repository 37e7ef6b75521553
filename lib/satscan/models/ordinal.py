"""The ordinal model. The case file has: location, count, date, and a category that is a number."""

from dataclasses import dataclass

import numpy as np

from syndroscan.lib.core import Floats, Ints
from syndroscan.lib.engine.interfaces import LayerModel
from syndroscan.lib.engine.models.ordinal import Ordinal, group_end
from syndroscan.lib.satscan.figures import Tally
from syndroscan.lib.satscan.models.interface import Window
from syndroscan.lib.satscan.models.multinomial import MultinomialData
from syndroscan.lib.satscan.parameters import read_number
from syndroscan.lib.satscan.rows import CaseFile


@dataclass(frozen=True, eq=False)
class OrdinalData(MultinomialData):
    """Individuals in categories that have an order, such as the stages of a cancer."""

    name = "ordinal"
    title = "Ordinal"
    scans_for = ("high values", "low values", "high or low values")
    has_direction = True

    @staticmethod
    def _read_categories(file: CaseFile) -> tuple[list[str], Ints]:
        """Sort the categories by value. Each is named as it is first written."""
        _, first, of_row = np.unique(file.next_column("category", read_number), return_index=True, return_inverse=True)
        return [file.rows[row][1][len(file.names) - 1] for row in first], of_row

    def _engine_model(self, by_category: Floats) -> LayerModel:
        return Ordinal(by_category, self._without_minimum())

    def is_listed(self, window: Window, is_high: bool) -> bool:
        return bool(self._inside(window).any())

    def category_tallies(self, window: Window) -> list[Tally]:
        return super().category_tallies(window) if self._inside(window).any() else []

    def _groups(self, window: Window) -> list[list[int]]:
        """Merge neighbouring categories as the score does, until their risks rise or fall steadily."""
        inside, (high, low), groups = self._inside(window), self.scores(window), list[list[int]]()
        rising = self.source.settings.restrictions.high and high >= low
        while (first := sum(map(len, groups))) < len(inside):
            groups.append(list(range(first, group_end(inside[None], self.totals[None], 0, first, rising))))
        return groups
