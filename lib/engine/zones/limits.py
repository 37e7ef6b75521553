"""Limits on the size of a zone."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from syndroscan.lib.core import Floats, Ints

_ROUNDING = 1e-12  # a zone exactly at a share limit is inside it, whatever order its areas were added in


def share_cap(sizes: Floats, share: float) -> float:
    """Return the most of these sizes, such as expected cases, that a zone may hold."""
    return share * float(sizes.sum()) * (1 + _ROUNDING)


@dataclass(frozen=True, eq=False)
class ZoneLimits:
    """A zone stops growing when its next site would pass any of these."""

    caps: Sequence[tuple[Floats, float]] = ()  # each a [site] size, and the most of it in a zone
    distance: float = math.inf

    def sites_within(self, near: Ints, distances: Floats) -> Ints:
        """Count how many of its [centre, rank] nearest sites each centre may take."""
        within = distances <= self.distance
        for sizes, cap in self.caps:
            within &= sizes[near].cumsum(axis=1) <= cap
        return np.asarray(within.sum(axis=1))
