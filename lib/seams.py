"""The two seams. A denominator turns history into a study; a detector turns a study into ranked clusters."""

import datetime as dt
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Protocol, TypeAlias

from syndroscan.lib.arrays import Days, Floats, Ints
from syndroscan.lib.errors import Note
from syndroscan.lib.expected.model import Model
from syndroscan.lib.history import History
from syndroscan.lib.region.areas import Areas
from syndroscan.lib.settings import Settings


@dataclass(frozen=True, eq=False)
class Study:
    """Observed and expected counts on the covered days of the study period. The two have the same total."""

    areas: Areas
    days: Days  # the last is the day under analysis
    counts: Ints  # [day, area]
    expected: Floats  # [day, area]
    window: int  # how many of the last days a cluster may cover
    notes: tuple[Note, ...] = ()


@dataclass(frozen=True)
class Denominator:
    """A way to work out expected counts."""

    study: Callable[[History, Settings, Model | None], Study]
    fit: Callable[[History, Settings, dt.date], Model] | None = None  # trains on the days before the given one


@dataclass(frozen=True)
class Cluster:
    """Areas and days with more cases than expected, and how surprising that is."""

    areas: tuple[str, ...]
    start: dt.date
    end: dt.date
    observed: int
    expected: float
    llr: float
    p_value: float
    rank_p: float
    gumbel_p: float
    recurrence_days: float
    alert: bool
    centre: str
    radius_km: float


@dataclass(frozen=True, eq=False)
class Detection:
    """Clusters, best first, and the null maxima that they were judged against."""

    clusters: tuple[Cluster, ...]
    null_maxima: Floats  # [replicate]
    notes: tuple[Note, ...] = ()


class NullModel(Protocol):
    """All that is needed to score replicates of one question. It is pickled to reach Dask workers."""

    def maxima(self, replicates: range) -> Floats:
        """The highest score in each of these replicates."""


class Runner(Protocol):
    """Runs replicates in chunks."""

    @property
    def chunk_size(self) -> int:
        """Replicates per chunk."""

    def run(self, null: NullModel, chunks: Sequence[range]) -> Generator[Floats]:
        """Yield each chunk's maxima in order. Closing the generator cancels what has not started."""


Detector: TypeAlias = Callable[[Study, Settings, Runner], Detection]
