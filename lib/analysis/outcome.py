"""A named analysis of a workspace, and what came of it on one day."""

import datetime as dt
import json
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from typing import Any, Literal

from syndroscan.lib.analysis.day import DayResult
from syndroscan.lib.analysis.results import ScanResult
from syndroscan.lib.core import BlindSpot, Note, listed
from syndroscan.lib.methods import Cluster, Settings, detector_of, strongest_first
from syndroscan.lib.methods.records import Direction

TOO_LITTLE_HISTORY = "Too little history."  # begins the first note of such a day, whose status is 'missing'


@dataclass(frozen=True)
class Sighting:
    """One day's alert, as part of an episode."""

    date: dt.date
    areas: tuple[str, ...]
    start: dt.date
    observed: int
    expected: float
    recurrence_days: float  # the calibrated one, if the day had one
    direction: Direction = "high"


@dataclass(frozen=True)
class Track:
    """An episode as it stands on a day. Its history is oldest first, and ends with that day's alert unless it ended."""

    state: Literal["new", "ongoing", "ended"]
    history: tuple[Sighting, ...]


@dataclass(frozen=True)
class Analysis:
    """A workspace's named analysis, with the contents of the files that it names, so that it can be run again."""

    name: str
    settings: Settings
    holidays: tuple[dt.date, ...] = ()
    adjacency: tuple[tuple[str, ...], ...] | None = None  # two codes and any distance, if the settings name a file
    retired_sources: tuple[str, ...] = ()
    problem: str | None = None  # with a file that the settings name
    syndrome: str | None = None  # the one to scan, if the settings name none and there are several
    syndromes: tuple[str, ...] = ()  # those several, once its day is known

    @property
    def label(self) -> str:
        """Its name for people: 'main', or among several syndromes 'main (fever)'."""
        return label_of(self.name, self.syndrome)


def label_of(name: str, syndrome: str | None) -> str:
    """Name an analysis of one syndrome among several; with None, the whole analysis."""
    return f"{name} ({syndrome})" if syndrome else name


def labels(analyses: Iterable[tuple[str, str | None]]) -> str:
    """List analyses, given as name and syndrome, with each name once: 'main (fever and rash) and overdose'."""
    syndromes: dict[str, list[str | None]] = {}
    for name, syndrome in analyses:
        syndromes.setdefault(name, []).append(syndrome)
    return listed(label_of(name, listed(filter(None, own))) for name, own in syndromes.items())


def merged(messages: Iterable[tuple[str, str | None, str]]) -> list[tuple[str, str]]:
    """Given messages as name, syndrome and text, return label and text, with a text that syndromes share given once."""
    syndromes: dict[tuple[str, str], list[str | None]] = {}
    for name, syndrome, text in messages:
        syndromes.setdefault((name, text), []).append(syndrome)
    return [(labels((name, each) for each in own), text) for (name, text), own in syndromes.items()]


@dataclass(frozen=True, eq=False)
class AnalysisOutcome:
    """One analysis of one day. Unless it was scanned, the first note says why not."""

    analysis: Analysis
    status: Literal["scanned", "missing", "failed", "not due"]  # the last between the dates of weeks or months
    notes: tuple[Note, ...]
    result: DayResult | None = None
    model_id: str | None = None
    input_id: str = ""
    fault: bool = False  # it failed for another reason than its data or settings
    tracks: tuple[Track, ...] = ()  # one for each alert, then those that have ended

    @property
    def name(self) -> str:
        return self.analysis.name

    @property
    def label(self) -> str:
        return self.analysis.label

    @property
    def syndrome(self) -> str | None:
        """The syndrome that was scanned, or was to be; None if that is not known."""
        if self.result:
            return self.result.syndrome
        return self.analysis.syndrome or " + ".join(self.settings.named_syndromes) or None

    @property
    def settings(self) -> Settings:
        return self.analysis.settings

    @property
    def clusters(self) -> tuple[Cluster, ...]:
        """The clusters by falling uncalibrated score, and then any that only calibration found."""
        return self.result.detection.clusters if self.result else ()

    @property
    def alerts(self) -> list[Cluster]:
        """The clusters that deserve a look, strongest first."""
        return [cluster for cluster in strongest_first(self.clusters) if cluster.alert]

    @property
    def looks_for_outbreaks(self) -> bool:
        """Whether the analysis looks for high rates, and not only for low ones."""
        return "high" in detector_of(self.settings).directions

    @property
    def in_doubt(self) -> bool:
        """Whether the lack of an alert might be for lack of data, or because the method could not see the cases."""
        return any(note.serious for note in self.notes)

    @property
    def blind_spots(self) -> list[Note]:
        """The notes on cases that the method could not have alerted on."""
        return [note for note in self.notes if isinstance(note, BlindSpot)]

    @property
    def data_in_doubt(self) -> bool:
        """Whether a note says that the data may be incomplete."""
        return any(note.serious and not isinstance(note, BlindSpot) for note in self.notes)

    @property
    def too_little_history(self) -> bool:
        """Whether the day has data, but was not scanned because the method needs more earlier data."""
        return self.status == "missing" and self.notes[0].text.startswith(TOO_LITTLE_HISTORY)

    def to_dict(self) -> dict[str, Any]:
        """Return the JSON that `scan` prints, with the analysis's name and status."""
        scanned = ScanResult(self.result).to_dict() if self.result else {"clusters": []}
        tracks = json.loads(json.dumps([asdict(track) for track in self.tracks], default=str))
        own = {"analysis": self.name, "status": self.status, "alert": bool(self.alerts), "in_doubt": self.in_doubt}
        own["too_little_history"] = self.too_little_history
        return {
            **own,
            **scanned,
            "syndrome": self.syndrome,
            "tracks": tracks,
            "warnings": [note.text for note in self.notes],
        }
