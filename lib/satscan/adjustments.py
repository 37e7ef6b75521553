"""Check the settings that adjust for purely temporal and purely spatial differences in the rate."""

from collections.abc import Iterator
from typing import NamedTuple

from syndroscan.lib.satscan.abilities import ModelAbilities
from syndroscan.lib.satscan.parameters import Parameters

_TIME, _PLACE = "TimeTrendAdjustmentType", "SpatialAdjustmentType"


class Adjustments(NamedTuple):
    """The values of TimeTrendAdjustmentType and SpatialAdjustmentType that are in effect."""

    time: int = 0
    place: int = 0

    @property
    def matches_intervals(self) -> bool:
        """Whether each interval's expected cases are scaled to its observed total."""
        return self.time in (1, 4)

    @property
    def stratifies_time(self) -> bool:
        """Whether replicates keep each interval's total too, and a window is compared with the same intervals."""
        return self.time == 4

    @property
    def stratifies_place(self) -> bool:
        """Whether replicates keep each location's total. They cannot if they keep each interval's."""
        return self.place == 1 and not self.stratifies_time

    def time_lines(self) -> Iterator[str]:
        """Describe a non-parametric adjustment for time, as the main file does."""
        if self.matches_intervals:
            yield f"adjusting for time {_how(self.stratifies_time)}"

    def place_lines(self) -> Iterator[str]:
        """Describe the adjustment for place, as the main file does."""
        if self.place:
            yield f"adjusting for purely spatial clusters {_how(self.place == 1)}"


def _how(stratified: bool) -> str:
    return "with stratified randomization" if stratified else "nonparametrically"


def read_adjustments(params: Parameters, model: type[ModelAbilities], has_space: bool, has_time: bool) -> Adjustments:
    """Check the two keys. Those that SaTScan ignores for this model draw a warning."""
    time, place = params.integer(_TIME, 0, most=5) * has_time, params.integer(_PLACE, 0, most=2)
    if time and not model.time_adjustments:
        params.warnings.append(f"{_TIME}={time} is passed over, as in SaTScan: the {model.title} model takes none.")
        time = 0
    if place == 2 and not (model.adjusts_for_place and has_space):
        params.warnings.append(f"{_PLACE}={place} is passed over, as in SaTScan: it has no effect on this analysis.")
        place = 0
    found = Adjustments(time, place)
    if time and time not in model.time_adjustments:
        allowed = " or ".join(map(str, (0, *model.time_adjustments)))
        raise params.error(_TIME, f"does not apply to the {model.title} model. Set it to {allowed}")
    if place and not model.adjusts_for_place:
        raise params.error(_PLACE, f"does not apply to the {model.title} model. Set it to 0")
    for key, asked in ((_TIME, found.matches_intervals), (_PLACE, place)):
        if asked and not (has_space and has_time):
            raise params.error(key, "would adjust away every cluster. It needs a space-time AnalysisType (3 or 4)")
    if place == 2 and time and not found.stratifies_time:
        raise params.error(_PLACE, f"goes only with {_TIME}=0 or 4. Set it to 1")
    clashes = {
        "AdjustForWeeklyTrends": _TIME if found.matches_intervals else None,
        "IncludePurelyTemporal": _TIME if found.stratifies_time else None,
        "IncludePurelySpatial": _PLACE if place == 1 else None,
    }
    for switch, other in clashes.items():
        if other and params.flag(switch):
            raise params.error(switch, f"cannot be combined with {other}={params.text(other)}. Set it to n")
    return found
