"""Turn a design into a plan for one workspace. Counts are only read, as they stand at one data version."""

import datetime as dt
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from syndroscan.lib.config.file import Config
from syndroscan.lib.core import InputError, MissingDayError, listed
from syndroscan.lib.data import History
from syndroscan.lib.inputs.feeds.from_files import with_adjacency_file
from syndroscan.lib.methods import Settings
from syndroscan.lib.simulation.scenario import Scenario
from syndroscan.lib.store.geography import load_areas, with_stored_adjacency
from syndroscan.lib.studies.comparison import ComparedMethod
from syndroscan.lib.studies.designs import CountsDesign, Design, InjectionDesign, KnownDesign, LivesDesign, PowerDesign
from syndroscan.lib.studies.facilities import recorded_level, simulated_level
from syndroscan.lib.studies.files import as_source, read_facilities, read_known
from syndroscan.lib.studies.injection import XING_METHODS, injection_plan, known_plan
from syndroscan.lib.studies.lives import KLEINMAN_METHODS, lives_plan
from syndroscan.lib.studies.plans import StudyPlan
from syndroscan.lib.studies.power import USUAL_CASES, grid_plan, scenario_plan
from syndroscan.lib.workspace.day_inputs import load_day, resolve_analysis
from syndroscan.lib.workspace.folder import Workspace

# These say what the counts are, so a study's methods take them from the workspace's own analysis.
_DATA_KEYS = {"syndrome", "location", "period", "holidays", "skip_days", "skip_low_days", "keep_batches"}


def plan_study(workspace: Workspace, config: Config, design: Design | Scenario, version: int) -> StudyPlan:
    """Plan a study of any kind. Whatever is wrong with the design raises InputError here, before any job runs."""

    def history_for(name: str, settings: Settings) -> History:
        settings.require_simulable(f"The method '{name}'")
        with workspace.store.reading() as db:
            analysis = resolve_analysis(workspace, db, replace(config, analyses={name: settings}), name)
            question, *others = load_day(db, analysis, dt.date.today(), version)
        if others:
            raise InputError(
                f"A study is of one syndrome, and the counts have {listed(question.analysis.syndromes, 40)}. "
                f'Add --syndrome NAME, or in a study file a line such as syndrome = "{question.syndrome}".'
            )
        history = question.history
        if not len(history.days):
            raise MissingDayError("The store has no counts yet. Run 'syndroscan ingest FILE'.")
        return history.until(history.days[-1])

    if isinstance(design, PowerDesign | Scenario):
        with workspace.store.reading() as db:
            areas = with_stored_adjacency(db, version, load_areas(db, version))
        if isinstance(design, Scenario):
            return scenario_plan(areas, design, ())
        areas = with_adjacency_file(areas, as_source(design.adjacency), config.inputs) if design.adjacency else areas
        cases, warnings = design.cases_per_day, []
        try:
            if cases is None:
                census = Settings.parse({"expected": "census", **_data_settings(config, design.syndrome)})
                history = history_for("power", census)
                mean = history.counts[-history.last(365) :].sum(axis=1).mean() / history.period.days
                if abs((cases := max(1, round(mean))) - mean) > mean / 5:
                    warnings.append(f"The counts average {mean:.2g} cases a day, but these powers are for {cases}.")
        except MissingDayError:
            cases = USUAL_CASES
        return grid_plan(areas, design, cases, warnings)

    assert isinstance(design, CountsDesign)
    methods = [ComparedMethod(name, own, history_for(name, own)) for name, own in _methods(design, config).items()]
    history = methods[0].history
    if design.syndrome and design.syndrome.casefold() != history.syndrome.casefold():
        raise InputError(f"syndrome: the method '{methods[0].name}' is of '{history.syndrome}'. Leave one of them out.")
    if not history.period.is_day:
        theirs = f"those of '{history.syndrome}' are {history.period.adjective}"
        raise InputError(f"The {design.study} study needs daily counts, and {theirs}.")
    if len(streams := {(each.history.syndrome, each.settings.location) for each in methods}) > 1:
        named = listed(sorted(f"'{syndrome}' by {location}" for syndrome, location in streams))
        raise InputError(f"A study's methods must all analyse the same counts, and these have {named}. Set syndrome.")
    design = design.model_copy(update={"methods": {each.name: _settings_in_force(each.settings) for each in methods}})
    if isinstance(design, InjectionDesign):
        level = recorded_level(methods, history_for, design) if design.recorded_facilities else None
        if design.facilities:
            level = simulated_level(methods, read_facilities(design.facilities, history.areas, config.inputs), design)
        return injection_plan(design, methods, level)
    if isinstance(design, KnownDesign):
        if not design.outbreaks:
            raise InputError("The known study needs a file of outbreak,area,start,end. Give it with --outbreaks.")
        known, warnings = read_known(design.outbreaks, history.areas, config.inputs)
        plan = known_plan(design, methods, known)
        return replace(plan, warnings=[*warnings, *plan.warnings])
    assert isinstance(design, LivesDesign)
    return lives_plan(design, methods)


def _methods(design: CountsDesign, config: Config) -> dict[str, Settings]:
    """Return the settings of the study's own methods and of the analyses that it names; with neither, the paper's."""
    named = {name: config.analyses[name] for name in config.names(design.analyses)} if design.analyses else {}
    if design.syndrome:  # an analysis of every syndrome is studied on this one
        chosen = {"syndrome": design.syndrome}
        named = {name: own if own.named_syndromes else own.model_copy(update=chosen) for name, own in named.items()}
    if twice := sorted(set(named) & set(design.methods)):
        raise InputError(f"methods: {listed(twice)} is also among the analyses. Rename it.")
    data = _data_settings(replace(config, analyses=named or config.analyses), design.syndrome)
    own = {name: {**design.settings, **given} for name, given in design.methods.items()}
    if not own and not named:
        papers = KLEINMAN_METHODS if isinstance(design, LivesDesign) else XING_METHODS
        own = {name: {**given, **design.settings} for name, given in papers.items()}
    return {name: Settings.parse({**data, **given}, f"methods.{name}") for name, given in own.items()} | named


def _data_settings(config: Config, syndrome: str | None) -> Mapping[str, Any]:
    """Return the settings that describe the counts, from the workspace's first analysis of this syndrome."""
    wanted = {None, syndrome and syndrome.casefold()}
    syndromes = [(each, each.syndrome and each.syndrome.casefold()) for each in config.analyses.values()]
    alike = [each for each, own in syndromes if not syndrome or own in wanted]
    if not syndrome and len({own for _, own in syndromes}) > 1:
        alike = []  # the user is asked to choose
    found = alike[0].model_dump(include=_DATA_KEYS) if alike else {}
    return found | ({"syndrome": syndrome} if syndrome else {})


def _settings_in_force(settings: Settings) -> dict[str, str]:
    """Describe the settings as a study uses them: it runs every replicate, and uses nominal recurrence intervals."""
    idle = ("stop_early", "calibrate", "alert_days", "suppress_below")
    return {key: text for key, text in settings.in_force(None).items() if key not in idle}
