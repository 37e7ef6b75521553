"""What `scan` and `fit` return: DataFrames for notebooks, and the JSON that the command prints."""

import datetime as dt
import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, fields
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from syndroscan.lib.analysis.day import DayResult
from syndroscan.lib.core import Floats, interval
from syndroscan.lib.data import as_date
from syndroscan.lib.methods import Cluster, Model, Settings
from syndroscan.lib.methods.records import Bound
from syndroscan.lib.methods.regression.model import TermTest

_Z = NormalDist().inv_cdf(0.975)


def cluster_record(cluster: Cluster) -> dict[str, Any]:
    """Turn a cluster into JSON values."""
    return {**_cluster_row(cluster), "start": str(cluster.start), "end": str(cluster.end)}


def _cluster_row(cluster: Cluster) -> dict[str, Any]:
    return {key: list(cell) if isinstance(cell, tuple) else cell for key, cell in asdict(cluster).items()}


@dataclass(frozen=True, eq=False)
class ScanResult:
    """One day's scan."""

    day: DayResult
    readings: Mapping[str, str] = field(default_factory=dict)  # how each table was read, by its name

    @property
    def clusters(self) -> pd.DataFrame:
        """One row per cluster, best first."""
        records = list(map(_cluster_row, self.day.detection.clusters))
        return pd.DataFrame(records, columns=[each.name for each in fields(Cluster)])

    @property
    def null_maxima(self) -> Floats:
        """The highest score in each replicate that was run."""
        return self.day.detection.null_maxima

    @property
    def expected(self) -> pd.DataFrame:
        """Expected counts over the study period: a row per day, a column per area."""
        study = self.day.study
        return pd.DataFrame(study.expected, pd.Index(study.days, name="date"), pd.Index(study.areas.codes, name="area"))

    @property
    def thresholds(self) -> pd.DataFrame:
        """For the per-area test: the cases, over the window that ends on a coming day, at which an area would alert."""
        table, codes = self.day.detection.thresholds, self.day.study.areas.codes
        cells = (
            []
            if table is None
            else [
                (as_date(table.days[day]), codes[area], table.expected[day, area], table.cases[day, area])
                for day, area in np.argwhere(table.cases)
            ]
        )
        return pd.DataFrame(cells, columns=["date", "area", "expected", "threshold"])

    @property
    def bounds(self) -> pd.DataFrame:
        """For Farrington and EARS: each area's count, which alerts if above `upper`. That is NaN if not tested."""
        table = pd.DataFrame(self._bound_records(), columns=[each.name for each in fields(Bound)])
        return table.astype({"observed": int, "expected": float, "upper": float})

    @property
    def total_bound(self) -> dict[str, Any] | None:
        """For Farrington and EARS: `observed`, `expected` and `upper` of the region's total."""
        if (bounds := self.day.detection.bounds) is None:
            return None
        return {key: value for key, value in asdict(bounds.total).items() if key != "area"}

    @property
    def warnings(self) -> list[str]:
        """Warnings about the data and the model."""
        return [note.text for note in self.day.notes]

    def to_dict(self) -> dict[str, Any]:
        """The document that `syndroscan scan --json` prints."""
        study, maxima = self.day.study, self.null_maxima
        mean, sd = (float(maxima.mean()), float(maxima.std())) if len(maxima) else (None, None)
        return {
            "date": str(as_date(study.days[-1])),
            "syndrome": self.day.syndrome,
            "clusters": [cluster_record(cluster) for cluster in self.day.detection.clusters],
            "null": {"replicates": len(maxima), "mean": mean, "sd": sd},
            "calibration": self._calibration(),
            "corrected_over_days": self.day.detection.analyses,
            "thresholds": self.thresholds.astype({"date": str}).to_dict("records"),
            "bounds": self._bound_records(),
            "total_bound": self.total_bound,
            "study": {"start": str(study.days[0]), "days": len(study.days), "cases": int(study.counts.sum())},
            "settings": self.day.settings.model_dump(mode="json"),
            "warnings": self.warnings,
        }

    def _bound_records(self) -> list[dict[str, Any]]:
        bounds = self.day.detection.bounds
        return [asdict(bound) for bound in bounds.areas] if bounds else []

    def _calibration(self) -> dict[str, Any] | None:
        if (past := self.day.detection.calibration) is None:
            return None
        return {
            "calibrated_p": min((each.calibrated_p or 1 for each in self.day.detection.clusters), default=1),
            "start": str(past.days[0]),
            "end": str(past.days[-1]),
            "days": len(past.days),
        }

    def __repr__(self) -> str:
        best = self.clusters.head()
        for column in ("recurrence_days", "calibrated_recurrence_days"):
            best[column] = best[column].map(interval, na_action="ignore")
        return f"ScanResult for {self.day.study.days[-1]}\n{best.to_string()}"


@dataclass(frozen=True, eq=False)
class FitResult:
    """A regression trained on the days before `date`."""

    date: dt.date
    settings: Settings
    model: Model
    expected: "pd.Series[float]"  # each area's fitted mean for the date
    term_tests: tuple[TermTest, ...]
    variance_interval: tuple[float, float] | None
    warnings: list[str]

    @property
    def variance(self) -> float:
        """The variance of the area effects."""
        return self.model.variance

    @property
    def area_effects(self) -> "pd.Series[float]":
        """Each area's effect, on the scale of the link."""
        return pd.Series(self.model.area_effects, self.expected.index, name="effect", dtype=float)

    @property
    def ranked_areas(self) -> pd.DataFrame:
        """Areas from the lowest effect to the highest, with their odds ratios against the average area."""
        ranked = (
            pd.concat([self.area_effects, self.expected], axis=1).sort_values("effect", kind="stable").reset_index()
        )
        return ranked.assign(odds_ratio=np.exp(ranked["effect"]), rank=ranked.index + 1)

    @property
    def tests(self) -> pd.DataFrame:
        """Likelihood-ratio tests: of each term with several columns, such as month, and of the variance."""
        return pd.DataFrame(map(asdict, self.term_tests), columns=[each.name for each in fields(TermTest)])

    @property
    def coefficients(self) -> pd.DataFrame:
        """Estimates with 95% Wald intervals. Under the log link, the odds ratios are rate ratios."""
        table = pd.DataFrame([asdict(coefficient) for coefficient in self.model.coefficients])
        estimate, error = table["estimate"], table["standard_error"]
        low, high = estimate - _Z * error, estimate + _Z * error
        return table.assign(
            low=low,
            high=high,
            odds_ratio=np.exp(estimate.clip(upper=700)),
            odds_ratio_low=np.exp(low.clip(upper=700)),
            odds_ratio_high=np.exp(high.clip(upper=700)),
            p_value=[math.erfc(abs(z) / math.sqrt(2)) for z in estimate / error],
        )

    def to_dict(self) -> dict[str, Any]:
        """The document that `syndroscan fit --json` prints."""
        model = self.model
        return {
            "date": str(self.date),
            "link": model.link,
            "terms": list(model.layout.terms),
            "training": {
                "start": str(model.layout.first_day),
                "end": str(model.layout.last_day),
                "days": model.days,
                "cases": model.cases,
            },
            "variance": self.variance,
            "variance_interval": self.variance_interval and list(self.variance_interval),
            "tests": self.tests.to_dict("records"),
            "ranked_areas": self.ranked_areas.to_dict("records"),
            "coefficients": self.coefficients.to_dict("records"),
            "area_effects": self.area_effects.to_dict(),
            "expected": self.expected.to_dict(),
            "settings": self.settings.model_dump(mode="json"),
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        return f"FitResult for {self.date}, variance {self.variance:.4g}\n{self.coefficients.to_string()}"
