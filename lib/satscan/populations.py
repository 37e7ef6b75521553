"""Read a population file."""

import numpy as np

from syndroscan.lib.core import InputError, listed
from syndroscan.lib.data import Censuses
from syndroscan.lib.satscan.records import read_amount, read_records
from syndroscan.lib.satscan.rows import Source, Strata, number_strata


def read_censuses(source: Source, strata: Strata) -> Censuses:
    """Read a data set's populations. Their combinations of covariates are added to `strata`."""
    params, settings, places = source.params, source.settings, source.places
    records, names = read_records(params, f"PopulationFile{source.ending}"), ["location", "date", "population"]
    records.require(names, records.rows, exactly=False)
    rows, areas = places.locate(params, records, records.rows)
    if not rows:
        raise InputError(f"{records.path}: no row is of a known location. Check that the files use the same ids.")
    days, whole = np.array(records.column(1, "date", settings.period.census_day, rows), np.int64).T
    people = np.array(records.column(2, "population", read_amount, rows))
    dates, date = np.unique(days, return_inverse=True)
    stratum = number_strata(records, rows, names, strata)
    censuses = Censuses(dates, np.bincount(date, whole) > 0, date, areas, stratum, people)
    used = censuses.weights(settings.edges[[0, -1]])[0] > 0
    for empty in np.flatnonzero(used & (np.bincount(date, people) == 0)):
        raise records.error(rows[int(np.argmax(date == empty))][0], "every location has population 0 on this date")
    listed_on = np.bincount(np.unique((date * len(places.areas) + areas)[used[date]]) % len(places.areas))
    if patchy := [places.areas[area] for area in np.flatnonzero(listed_on % used.sum())]:
        params.warnings.append(
            f"{records.path}: as in SaTScan, a location has population 0 on a date that lists only others. "
            f"This lowers the expected counts of {listed(patchy)}."
        )
    return censuses
