"""Load and run one analysis of one day. The daily run, the replay and the audit all do so here."""

import datetime as dt
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache, partial

import numpy as np

from syndroscan.lib.analysis.day import Setup, detect, set_up
from syndroscan.lib.analysis.outcome import TOO_LITTLE_HISTORY, Analysis, AnalysisOutcome
from syndroscan.lib.config.file import Config
from syndroscan.lib.core import Days, InputError, MissingDayError, Note, Runner, code_version, hash_of
from syndroscan.lib.core.errors import NotDueError, TooLittleHistoryError, notes_by_syndrome
from syndroscan.lib.data import History, Volume
from syndroscan.lib.data.adjacency import with_pairs
from syndroscan.lib.inputs.feeds.assembly import Feed, source_outages
from syndroscan.lib.inputs.feeds.from_files import with_adjacency_file
from syndroscan.lib.inputs.feeds.joined import FeedNames, JoinedFeeds
from syndroscan.lib.inputs.feeds.volumes import REGION
from syndroscan.lib.inputs.formats.file import expand_home
from syndroscan.lib.inputs.tables.holidays import resolve_holidays
from syndroscan.lib.methods import FittedDenominator, Model, denominator_of, detector_of
from syndroscan.lib.store.connection import Connection
from syndroscan.lib.store.counts import first_covered_day, known_syndromes, load_feed, source_days
from syndroscan.lib.store.geography import load_areas, with_stored_adjacency
from syndroscan.lib.store.quality import feed_notes, has_feed_problems
from syndroscan.lib.store.scans import content_id
from syndroscan.lib.store.separate_files import FileContents, file_contents, separate_file_notes
from syndroscan.lib.store.snapshot import Snapshot
from syndroscan.lib.workspace.folder import Workspace
from syndroscan.lib.workspace.splitting import DatedSnapshot, split_days, syndromes_by_day


def resolve_analysis(workspace: Workspace, db: Connection, config: Config, name: str) -> Analysis:
    """Return an analysis of syndroscan.toml, with the holiday and adjacency files that it names read in."""
    settings, today = config.analyses[name], dt.date.today()
    years = ((first_covered_day(db) or today).year - 1, today.year + 1)
    pairs: tuple[tuple[str, ...], ...] | None = None
    try:
        holidays = resolve_holidays(settings.holidays, workspace.folder, *years, config.inputs.date_order)
        if (detector := detector_of(settings)).needs_neighbours and settings.adjacency:
            path = workspace.folder / expand_home(settings.adjacency)
            areas = with_adjacency_file(load_areas(db), path, needs_distances=detector.reads_distances)
            pairs = tuple((areas.codes[a], areas.codes[b]) for a, b in np.asarray(areas.adjacency))
            if detector.reads_distances:
                pairs += tuple((link.area, link.neighbor, repr(link.km)) for link in areas.links)
    except InputError as error:
        return Analysis(name, settings, problem=str(error))
    return Analysis(name, settings, tuple(holidays.tolist()), pairs, config.inputs.retired_sources)


@dataclass(frozen=True, eq=False)
class DayInputs:
    """All that is needed to analyse one day without the store. It is pickled to reach Dask workers."""

    analysis: Analysis
    date: dt.date
    snapshot: Snapshot
    feed: Feed | JoinedFeeds | InputError  # or why there is none
    notes: tuple[Note, ...] = ()
    files: Sequence[FileContents] = ()  # in force, if there are several syndromes

    @cached_property
    def history(self) -> History:
        """The data that the analysis may use, up to its date."""
        if isinstance(self.feed, InputError):
            raise self.feed
        holidays = np.array(self.analysis.holidays, "datetime64[D]")
        history = self.feed.history(self.date, self.analysis.settings, holidays, self.analysis.retired_sources)
        if not history.has_date:
            return history
        scanned = history.days[-history.last(denominator_of(self.analysis.settings).max_days) :].tolist()
        retired = self.analysis.retired_sources
        late = notes_by_syndrome(
            {name: separate_file_notes(self.files, name, scanned, retired) for name in self.feed.syndromes}
        )
        return replace(history, notes=(*self.notes, *late, *history.notes))

    @property
    def syndrome(self) -> str | None:
        """The syndrome whose counts were loaded, if any were."""
        return None if isinstance(self.feed, InputError) else self.feed.syndrome

    @property
    def volumes(self) -> tuple[Volume, ...]:
        """The feed's recent volumes. An analysis that cannot be set up has none: its own scan reports the error."""
        try:
            return self.history.volumes
        except MissingDayError:
            return (Volume(REGION, str(self.date)),)
        except Exception:
            return ()

    @property
    def _outages(self) -> Days:
        if self.analysis.settings.calibrate and self.history.has_date and isinstance(self.feed, Feed):
            return source_outages(self.feed, self.history)
        return self.history.days[:0]

    def model(self, stored: Callable[[str, Callable[[], Model]], Model]) -> tuple[str, Model] | None:
        """Return the day's model and its id, if one is needed. `stored` is given the id, and a way to fit the model.

        The id is a hash of the training data. So a new refit point brings a new model, and so does a late report.
        Syndromes that are scanned together have no stored model: each is fitted afresh.
        """
        method = denominator_of(self.analysis.settings)
        if not isinstance(method, FittedDenominator) or not self.history.has_date or self.history.by_syndrome:
            return None
        model_id = hash_of(code_version(), method.fingerprint(self.history, cutoff := method.cutoff(self.history)))
        return model_id, stored(model_id, partial(method.fit, self.history, cutoff))

    def analyse(
        self, runner: Runner, fitted: tuple[str, Model] | None, stored_id: str | None = None
    ) -> AnalysisOutcome | None:
        """Analyse the day with the `fitted` model. Return None, without scanning, if the input id is `stored_id`."""
        model_id, model = fitted or (None, None)
        try:
            setup = set_up(self.history, self.analysis.settings, model, self._outages)
            if (input_id := _input_id(setup, model_id, self.analysis.syndromes)) == stored_id:
                return None
            result = detect(setup, runner)
        except InputError as error:
            return not_scanned(self.analysis, error)
        return AnalysisOutcome(self.analysis, "scanned", result.notes, result, model_id, input_id)


def not_scanned(analysis: Analysis, error: Exception) -> AnalysisOutcome:
    """Make the outcome of a day that has no data, has too little history, is not due, or failed."""
    if isinstance(error, TooLittleHistoryError):
        error = MissingDayError(f"{TOO_LITTLE_HISTORY} {error}")
    missing, fault = isinstance(error, MissingDayError), not isinstance(error, InputError)
    why = Note(f"{type(error).__name__}: {error}" if fault else str(error), serious=True)
    input_id = content_id(why.text, analysis.settings.as_json(), *analysis.syndromes)
    if isinstance(error, NotDueError):
        return AnalysisOutcome(analysis, "not due", (Note(why.text),), input_id=input_id)
    return AnalysisOutcome(analysis, "missing" if missing else "failed", (why,), input_id=input_id, fault=fault)


def _input_id(setup: Setup, model_id: str | None, syndromes: Sequence[str]) -> str:
    """Hash all of a detector's inputs. A correction that leaves the hash as it is cannot affect the day."""
    areas, past = setup.study.areas, setup.past
    seen = replace(setup.study, areas=replace(areas, names=(), population=None, eligible=None), earlier=None)
    against = past and (past.days, past.scores, past.cells, past.dispersion, past.inflation)
    return hash_of(
        code_version(), setup.settings.as_json(), setup.syndrome, model_id, setup.notes, seen, against, *syndromes
    )


def load_days(db: Connection, analysis: Analysis, days: Sequence[DatedSnapshot]) -> Iterator[DayInputs]:
    """Yield each day's inputs, for one syndrome: see `split_days`. Days with one snapshot share a copy of the data."""
    feeds: dict[tuple[Snapshot, tuple[str, ...]], Feed | JoinedFeeds | InputError] = {}
    troubled, syndromes_on = has_feed_problems(db), syndromes_by_day(db, analysis)
    files_in = lru_cache(1)(partial(file_contents, db))
    for date, snapshot in days:
        syndromes = syndromes_on(date, snapshot)
        choices = (analysis.syndrome,) if analysis.syndrome else syndromes
        if (snapshot, choices) not in feeds:
            feeds = {(snapshot, choices): _load_feed(db, analysis, snapshot, choices)}
        feed = feeds[snapshot, choices]
        read = feed.syndromes if troubled and not isinstance(feed, InputError) else ()
        notes = notes_by_syndrome({name: feed_notes(db, snapshot, name, date, analysis.settings) for name in read})
        own = replace(analysis, syndromes=syndromes) if analysis.syndrome else analysis
        files = files_in(snapshot) if len(syndromes) > 1 or analysis.settings.among else ()
        yield DayInputs(own, date, snapshot, feed, notes, files)


def load_day(db: Connection, analysis: Analysis, date: dt.date, version: int) -> list[DayInputs]:
    """Return one day's inputs for each syndrome of an analysis."""
    parts = split_days(db, analysis, [(date, Snapshot(version))])
    return [next(load_days(db, part, days)) for part, days in parts.items()]


def history_on(db: Connection, analysis: Analysis, date: dt.date, version: int) -> History | None:
    """Return an analysis's history of one syndrome up to `date`; None if its counts cannot be used."""
    try:
        return next(load_days(db, analysis, [(date, Snapshot(version))])).history
    except InputError:
        return None


def _load_feed(
    db: Connection, analysis: Analysis, snapshot: Snapshot, syndromes: Sequence[str]
) -> Feed | JoinedFeeds | InputError:
    if analysis.problem:
        return InputError(analysis.problem)
    if not syndromes:
        if snapshot.known_by:
            return MissingDayError("No counts had been received by then. Give 'ingest' each file's --received time.")
        return MissingDayError("The store has no counts yet. Put a file in inbox/, or run 'syndroscan ingest FILE'.")
    try:
        known = known_syndromes(db, snapshot) if analysis.settings.among else syndromes
        names = FeedNames.of(analysis.settings, known, syndromes)
    except InputError as error:
        return error
    areas = load_areas(db, snapshot.version)
    if analysis.adjacency is not None:
        areas = with_pairs(areas, analysis.adjacency)
    elif detector_of(analysis.settings).needs_neighbours:
        areas = with_stored_adjacency(db, snapshot.version, areas)
    others = source_days(db, snapshot) if analysis.syndrome or analysis.settings.syndromes else {}

    def feed_of(syndrome: str) -> Feed:
        return replace(load_feed(db, snapshot, areas, syndrome, analysis.settings), source_days=others)

    return names.load(feed_of)
