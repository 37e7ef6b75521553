"""Which windows may be clusters: high rates, low rates or both, with so many cases and so strong a risk."""

from typing import NamedTuple

_ROUNDING = 1e-12  # a risk exactly at its limit is allowed


class Restrictions(NamedTuple):
    """Limits that every probability model applies to a window. numba compiles `allow` into each search."""

    high: bool = True
    low: bool = False
    fewest: int = 2  # cases in a high cluster; at least 2 for the models of plain counts
    fewest_low: int = 0
    least_risk: float = 1.0  # of a high cluster
    most_risk: float = 1.0  # of a low cluster

    def allow(self, is_high: bool, observed: float, expected: float, total: float) -> bool:
        """Whether a high or low window may be a cluster.

        Its risk is relative to that of the rest of the `total` cases. With a total of 0, it is observed / expected.
        """
        if not (self.high and observed >= self.fewest if is_high else self.low and observed >= self.fewest_low):
            return False
        inside, outside = (total - expected, total - observed) if total else (1.0, 1.0)
        if is_high:
            return self.least_risk <= 1 or observed * inside >= self.least_risk * expected * outside * (1 - _ROUNDING)
        return self.most_risk >= 1 or observed * inside <= self.most_risk * expected * outside * (1 + _ROUNDING)


HIGH_RATES = Restrictions()


def plain_types(given: Restrictions) -> Restrictions:
    """Convert each field to its declared type, since numba would compile a search again for 1 in place of 1.0."""
    high, low, fewest, fewest_low, least_risk, most_risk = given
    return Restrictions(bool(high), bool(low), int(fewest), int(fewest_low), float(least_risk), float(most_risk))
