"""The reporting rule of daily analyses: no two clusters share an area."""

from collections.abc import Iterable

from syndroscan.lib.engine.interfaces import Candidate, ReportingRule


class NoOverlap(ReportingRule):
    """Reports each centre's best window, unless it shares an area with a better one that is reported."""

    def select(self, candidates: Iterable[Candidate]) -> list[Candidate]:
        taken, kept = set[int](), []
        for found in super().select(candidates):
            if taken.isdisjoint(areas := found.areas.tolist()):
                taken.update(areas)
                kept.append(found)
        return kept
