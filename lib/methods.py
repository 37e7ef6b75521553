"""The table of methods. A new denominator or detector is one new file and one line here."""

from typing import NamedTuple


class Method(NamedTuple):
    """Where a method is, as an import path so that a command loads only what it runs, and the settings it reads."""

    path: str
    settings: tuple[str, ...]


def _method(path: str, settings: str) -> Method:
    return Method(f"syndroscan.lib.{path}", tuple(settings.split()))


_STUDY = "study_days correct_since"
_REGRESSION = f"{_STUDY} terms strata exclude holidays refit"
_BASELINE = "baseline_days buffer_days exclude holidays"
_SCAN = "max_share max_areas max_km replicates seed stop_early p_values correct_since"

DENOMINATORS = {
    "census": _method("expected.population:CENSUS", _STUDY),
    "eligible": _method("expected.population:ELIGIBLE", _STUDY),
    "date": _method("expected.regression:REGRESSION", _REGRESSION),
    "date-area": _method("expected.regression:REGRESSION", _REGRESSION),
    "date-area-poisson": _method("expected.regression:REGRESSION", _REGRESSION),
    "c2": _method("expected.baseline:C2", _BASELINE),
    "w2": _method("expected.baseline:W2", _BASELINE),
    "dow": _method("expected.baseline:DOW", _BASELINE),
    "permutation": _method("expected.permutation:PERMUTATION", f"{_STUDY} by_weekday by_weekend holidays"),
    "given": _method("expected.given:GIVEN", _STUDY),
    "time-series": _method("expected.time_series:TIME_SERIES", "exclude"),
}

DETECTORS = {
    "circle": _method("detect.circle:scan_circles", _SCAN),
    "flexible": _method("detect.flexible:scan_flexible", f"{_SCAN} adjacency restricted"),
    "area": _method("detect.area:examine_areas", "distribution"),
    "region": _method("detect.region:examine_region", ""),
}
