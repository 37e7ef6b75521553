"""What `satscan` and `import_satscan` return."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from syndroscan.lib.core import Floats
from syndroscan.lib.satscan.ellipses import ellipse_tally
from syndroscan.lib.satscan.run import SatscanCluster, SatscanRun
from syndroscan.lib.satscan.settings import ANALYSIS_TYPES

_COLUMNS = ["areas", "start", "end", "observed", "expected", "llr", "p_value", "rank_p", "gumbel_p"]
_COLUMNS += ["recurrence_days", "relative_risk", "centre", "radius_km", "reported", "direction"]


@dataclass(frozen=True, eq=False)
class SatscanResult:
    """The clusters of a SaTScan set-up, and the files that were written: the results text first."""

    analysis: SatscanRun
    files: tuple[Path, ...]

    @property
    def clusters(self) -> pd.DataFrame:
        """One row per cluster, best first."""
        records = list(map(self._record, self.analysis.clusters))
        return pd.DataFrame(records, columns=None if records else _COLUMNS)

    @property
    def null_maxima(self) -> Floats:
        """The highest score in each replicate that was run."""
        return self.analysis.null_maxima

    @property
    def warnings(self) -> list[str]:
        """Messages about settings that were not followed, and about doubtful data."""
        return list(dict.fromkeys(self.analysis.params.warnings))

    def _record(self, cluster: SatscanCluster) -> dict[str, Any]:
        run, found, counts, test = self.analysis, cluster.found, cluster.tally, cluster.test
        settings, names = run.settings, run.places.names
        values = (
            sorted(area for site in found.areas for area in names[site]),
            *map(self._date, run.days(found)),
            *(counts.observed, counts.expected if settings.model.has_expected else None, found.llr),
            *((test.p_value, test.rank_p, test.gumbel_p) if settings.has_p_values else (None, None, None)),
            test.recurrence_days if settings.has_p_values and settings.prospective else None,
            counts.relative_risk,
            None if found.centre is None else names[found.areas[0]][0],
            None if run.places.network else run.radius(found),
            cluster.reported,
            ("high" if cluster.is_high else "low") if settings.model.has_direction else None,
        )
        further = {figure.key: value for figure, value in ellipse_tally(found).items()}
        further |= {} if cluster.is_gini is None else {"gini": cluster.is_gini}
        return dict(zip(_COLUMNS, values, strict=True)) | further

    def _document(self, cluster: SatscanCluster) -> dict[str, Any]:
        sets = [
            {
                "number": each.number,
                "name": each.label,
                "listed": each in cluster.sets,
                **each.record(cluster.window),
            }
            for each in cluster.data.sets
        ]
        return self._record(cluster) | {"data_sets": sets}

    def _date(self, day: int) -> str | None:
        settings = self.analysis.settings
        return settings.period.iso(day) if settings.model.has_dates else None

    def to_dict(self) -> dict[str, Any]:
        """The document that `syndroscan satscan --json` prints."""
        settings, maxima = self.analysis.settings, self.null_maxima
        mean, sd = (float(maxima.mean()), float(maxima.std())) if len(maxima) else (None, None)
        start, end = map(self._date, (settings.period.first, settings.period.last))
        return {
            "analysis": ANALYSIS_TYPES[settings.kind].lower(),
            "model": settings.model.name,
            "clusters": [self._document(cluster) for cluster in self.analysis.clusters],
            "null": {"replicates": len(maxima), "mean": mean, "sd": sd},
            "study": {"start": start, "end": end, "cases": self.analysis.data.total},
            "seed": settings.seed,
            "files": [str(path) for path in self.files],
            "warnings": self.warnings,
        }

    def __repr__(self) -> str:
        return f"SatscanResult in {self.files[0]}\n{self.clusters.head().to_string()}"


@dataclass(frozen=True)
class SatscanImport:
    """The workspace made from a SaTScan set-up, and the parts of the set-up that it does not reproduce."""

    workspace: Path
    areas: int
    cases: int
    last_day: str
    settings: dict[str, Any]
    not_reproduced: tuple[str, ...]
    notes: tuple[str, ...]

    @property
    def warnings(self) -> list[str]:
        """The `notes`, followed by a message for each entry of `not_reproduced`."""
        return [*self.notes, *(f"Not reproduced: {what}" for what in self.not_reproduced)]

    def to_dict(self) -> dict[str, Any]:
        """The document that `syndroscan import-satscan --json` prints."""
        plain = {key: getattr(self, key) for key in ("areas", "cases", "last_day", "settings", "warnings")}
        return {"workspace": str(self.workspace), **plain, "not_reproduced": list(self.not_reproduced)}
