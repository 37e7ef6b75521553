"""Translate a SaTScan set-up into a workspace's files and settings."""

import datetime as dt
import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, cast

import pandas as pd

from syndroscan.lib.methods.detectors.ellipse import PENALTIES
from syndroscan.lib.satscan.cases import read_data
from syndroscan.lib.satscan.dates import Unit
from syndroscan.lib.satscan.import_differences import differences
from syndroscan.lib.satscan.import_tables import (
    Importable,
    ImportedDates,
    counts_table,
    links_table,
    population_tables,
    syndrome_names,
)
from syndroscan.lib.satscan.models.bernoulli import BernoulliData
from syndroscan.lib.satscan.models.poisson import PoissonData
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import WHOLE_REGION, Places, read_places
from syndroscan.lib.satscan.settings import SatscanSettings

NETWORK_FILE = "imported/network.csv"  # in the workspace
_GIVEN_TREND, _TIME_TRENDS = 2, {1: "by-day", 3: "log-linear", 4: "by-day", 5: "log-quadratic"}  # SaTScan's numbers
_RUN_IT = "run it with 'syndroscan satscan'"


@dataclass(frozen=True, eq=False)
class Translation:
    """A set-up as tidy tables to ingest and the settings of one analysis."""

    areas: pd.DataFrame
    tables: dict[str, pd.DataFrame]  # to ingest, by file name
    settings: dict[str, Any]
    last_day: str  # that `daily` can be run for
    not_reproduced: tuple[str, ...]
    links: pd.DataFrame | None = None  # for NETWORK_FILE

    def settings_text(self, template: str) -> str:
        """Write syndroscan.toml: the analysis, then the optional sections that `init` leaves as comments."""
        lines = ["# Imported from SaTScan. `syndroscan scan --help` explains the settings."]
        lines += [f"# Not reproduced: {what}" for what in self.not_reproduced]
        lines += [
            "",
            "[analyses.main]",
        ]
        lines += [f"{key} = {json.dumps(value, ensure_ascii=False)}" for key, value in self.settings.items()]
        return "\n".join([*lines, "", "".join(template.partition("# [")[1:])])


def translate(params: Parameters, satscan: SatscanSettings) -> Translation:
    """Read and translate a set-up. Raise InputError if a workspace cannot hold its data."""
    _check_importable(params, satscan)
    places = read_places(params, placed=True) if params.text("CoordinatesFile") else WHOLE_REGION
    if not places.sites or places.sites.coords.shape[1] > 2:
        raise params.error("CoordinatesFile", "should give every location two coordinates, as a workspace needs")
    if (links := links_table(places)) is not None and links.empty:
        raise params.error("LocationsNetworkFilename", "has no link. Add some, or turn the network off")
    names = ["lat", "lon"] if places.sites.on_globe else ["x", "y"]
    areas = pd.DataFrame(places.sites.coords[places.site_of], pd.Index(places.areas, name="area"), names).reset_index()

    sets = cast(Sequence[Importable], read_data(params, satscan, places).sets)
    calendar = ImportedDates.of(satscan, sets)
    tables = {"counts.csv": counts_table(places, sets, calendar)}
    if poisson := [each for each in sets if isinstance(each, PoissonData)]:
        tables |= population_tables(places, poisson, calendar)
    is_given = "expected.csv" in tables
    settings = {
        **_model_settings(params, satscan, sets, is_given),
        "period": calendar.counted_by.name,
        **_zone_settings(satscan, places),
        **_scan_settings(params, satscan),
    }
    lost = tuple(differences(params, satscan, places, sets, calendar.counted_by, is_given))
    return Translation(areas, tables, settings, satscan.period.iso(int(calendar.due()[-1])), lost, links)


def _check_importable(params: Parameters, satscan: SatscanSettings) -> None:
    period = satscan.period
    if not issubclass(satscan.model, Importable):
        problem = f"is the {satscan.model.title} model, and a workspace holds only counts of cases and of people"
        raise params.error("ModelType", f"{problem}. Use the Poisson, permutation or Bernoulli model, or {_RUN_IT}")
    if satscan.adjustments.place:
        problem = "asks for a spatial adjustment, which a workspace lacks"
        fix = f"Use the permutation model, which adjusts for place, or {_RUN_IT}"
        raise params.error("SpatialAdjustmentType", f"{problem}. {fix}")
    if period.precision is Unit.GENERIC:
        fix = f"Give the cases dates, or {_RUN_IT}"
        raise params.error("PrecisionCaseTimes", f"is generic time, and a workspace needs a calendar. {fix}")
    if not dt.date(1900, 1, 1).toordinal() <= period.first <= period.last <= dt.date.today().toordinal():
        raise params.error("EndDate", "ends a study period that is not between 1900 and today, as a workspace needs")


def _model_settings(
    params: Parameters, satscan: SatscanSettings, sets: Sequence[Importable], is_given: bool
) -> dict[str, Any]:
    """Choose the denominator, any trend, the rates to look for, and the syndromes."""
    settings: dict[str, Any]
    if isinstance(sets[0], PoissonData):
        settings = {"expected": "given" if is_given else "eligible"}
    elif isinstance(sets[0], BernoulliData):
        settings = {"expected": "bernoulli"}
    else:
        settings = {"expected": "permutation"} | ({"by_weekday": True} if satscan.by_weekday else {})
    trend = 0 if satscan.by_weekday else satscan.adjustments.time  # with weekdays, it is in the expected counts
    if trend == _GIVEN_TREND:
        settings["trend_percent"] = params.number("TimeTrendPercentage", 0, least=-100)
    elif trend:
        settings["time_trend"] = _TIME_TRENDS[trend]
    if satscan.restrictions.low:
        settings["rates"] = "both" if satscan.restrictions.high else "low"
    if len(sets) > 1:
        settings |= {"syndromes": syndrome_names(sets)} | ({} if satscan.multivariate else {"combine": "adjusted"})
    return settings


def _zone_settings(satscan: SatscanSettings, places: Places) -> dict[str, Any]:
    if places.network:
        return {"shape": "network", "adjacency": NETWORK_FILE}
    if satscan.ellipses and satscan.ellipses.shapes:
        penalty = next(name for name, strength in PENALTIES.items() if strength == satscan.ellipses.strength)
        return {"shape": "ellipse", "ellipse_penalty": penalty}
    return {}


def _scan_settings(params: Parameters, satscan: SatscanSettings) -> dict[str, Any]:
    edges, windows, limits, period = satscan.edges, satscan.windows, satscan.limits, satscan.period
    longest = int(edges[-1] - edges[max(len(edges) - 1 - windows.longest[-1], 0)])
    settings = {
        "study_days": period.last + 1 - period.first,
        "max_days": 1 if satscan.kind == 1 and period.precision is Unit.DAY else longest,
        "max_share": limits.share or (None if limits.distance else limits.file_share),
        "max_km": limits.distance,
        "replicates": satscan.replicates or None,
        "seed": satscan.seed,
        "p_values": "gumbel" if satscan.p_values == "gumbel" else None,
        "correct_since": period.iso(int(edges[windows.first_null_end - 1])) if windows.analyses > 1 else None,
    }
    return {key: value for key, value in settings.items() if value is not None}
