"""Dates, parameter files and data files: what is written is read back, and nonsense gets a message."""

import datetime as dt
import itertools
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, strategies as st
from satscan_setups import TOWN, TOWN_SETTINGS, write_setup

import syndroscan
from syndroscan.lib.core.errors import InputError
from syndroscan.lib.satscan import keys
from syndroscan.lib.satscan.cases import read_data
from syndroscan.lib.satscan.checking import read_settings
from syndroscan.lib.satscan.dates import StudyPeriod, Unit, interval_edges, units_between
from syndroscan.lib.satscan.parameters import Parameters
from syndroscan.lib.satscan.places import read_places

DATES = st.dates(dt.date(1800, 1, 1), dt.date(2200, 1, 1))
NAMES = st.text("abZ019é-_ ,;", min_size=1, max_size=6).map(str.strip).filter(bool)
ENDS = st.sampled_from(["\n", "\r\n", "\r", "\n \n"])
JUNK = st.text('01239-/.,e" \t\nAé;=[\0', max_size=9) | st.sampled_from(
    ["nan", "1e999", "-1", "", "9" * 30, "0", "1e-320"]
)


def day(text):
    return dt.date.fromisoformat(text).toordinal()


@contextmanager
def scratch():
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@given(
    DATES,
    st.sampled_from("/-.*"),
    st.sampled_from(["", "02"]),
    st.booleans(),
    st.sampled_from(["", " 13:05", "T01:02:03"]),
)
def test_a_date_is_read_in_either_order_with_any_separator(date, mark, pad, month_first, time):
    parts = [str(date.year), format(date.month, pad), format(date.day, pad)]
    text = mark.join([*parts[1:], parts[0]] if month_first else parts) + time
    period = StudyPeriod(day("1800-01-01"), day("2200-01-01"), Unit.DAY)
    assert period.case_day(text) == period.case_day(f"{date:%Y%m%d}") == date.toordinal()
    assert period.census_day(text) == (date.toordinal(), True)
    assert period.case_day(period.slashed(date.toordinal())) == date.toordinal()


def test_partial_dates_and_short_years():
    period = StudyPeriod(day("1998-01-01"), day("2003-12-31"), Unit.YEAR)
    assert [period.case_day(text) for text in ("99", "02/3", "3/2002")] == [day("1999-01-01"), *[day("2002-03-01")] * 2]
    assert period.census_day("2000") == (day("2000-07-01"), False)
    assert period.census_day("2000/2") == (day("2000-02-15"), False)
    assert period.census_day("unspecified") == (period.first, True)
    for text, problem in {"50": "century", "22/11/2001": "month first", "2001/2/30": "not a date"}.items():
        with pytest.raises(ValueError, match=problem):
            period.case_day(text)


@pytest.mark.parametrize(
    ("last", "unit", "edges"),
    [
        ("2009-02-27", Unit.YEAR, ["2007-03-01", "2008-03-01", "2009-02-28"]),
        ("2009-03-29", Unit.MONTH, ["2009-01-30", "2009-03-01", "2009-03-30"]),
        ("2009-04-29", Unit.MONTH, ["2009-03-01", "2009-03-31", "2009-04-30"]),
    ],
)
def test_intervals_near_a_months_end(last, unit, edges):
    assert interval_edges(StudyPeriod(day("2000-01-01"), day(last), Unit.DAY), unit, 1)[-3:] == list(map(day, edges))


@given(DATES, st.integers(0, 3000), st.sampled_from([Unit.YEAR, Unit.MONTH, Unit.DAY]), st.integers(1, 9))
def test_intervals_cover_the_period_and_only_the_first_is_long(date, days, unit, length):
    period = StudyPeriod(date.toordinal(), date.toordinal() + days, Unit.DAY)
    edges = interval_edges(period, unit, length)
    least, most = {Unit.YEAR: (365, 366), Unit.MONTH: (28, 31), Unit.DAY: (1, 1)}[unit]
    first, *rest = np.diff(edges)
    assert (edges[0], edges[-1]) == (period.first, period.last + 1)
    slack = 0 if unit is Unit.DAY else 3  # an edge at a month's end moves to the first of the next
    assert 0 < first < 2 * most * length + slack
    assert all(least * length - slack <= each <= most * length + slack for each in rest)
    assert units_between(edges[0], edges[-1], unit) == pytest.approx(
        (days + 1) / ((least + most) / 2), rel=0.04, abs=0.2
    )


FREE_KEYS = sorted(set(keys.HONOURED) - {"Version", "EarlySimulationTermination"})  # those two are checked on reading


@given(st.dictionaries(st.sampled_from(FREE_KEYS), NAMES, min_size=1), ENDS, st.data())
def test_a_parameter_file_is_read_whatever_its_case_spacing_and_encoding(values, end, data):
    lines = ["[Input]", ";a comment=1"]
    for key, value in values.items():
        space = data.draw(st.sampled_from(["", " ", "\t"]))
        lines.append(space.join(["", data.draw(st.sampled_from([key, key.lower()])), "=", value, ""]))
    with scratch() as folder:
        (folder / "a.prm").write_bytes(end.join(lines).encode(data.draw(st.sampled_from(["utf-8-sig", "utf-16"]))))
        read = Parameters.read(folder / "a.prm")
    assert {key: read.text(key) for key in read.entries} == values
    assert not read.warnings


@given(st.lists(NAMES, min_size=2, max_size=5, unique=True), st.sampled_from(["", ",", ";", "|"]), ENDS, st.data())
def test_cases_populations_coordinates_and_networks_are_read_as_written(names, delimiter, end, data):
    names.sort()
    point = st.tuples(st.floats(-90, 90), st.floats(-180, 180))
    points = [data.draw(point) for _ in names]
    people = [data.draw(st.floats(0.5, 1e7)) for _ in names]
    cases = data.draw(st.lists(st.tuples(st.sampled_from(names), st.integers(0, 99), st.integers(1, 20)), max_size=9))
    links = {pair: data.draw(st.floats(0.1, 99)) for pair in itertools.pairwise(names)}
    cases.append((names[0], 1, 1))
    rows = {
        "geo": [(name, *point) for name, point in zip(names, points, strict=True)],
        "pop": [(name, 2024, size) for name, size in zip(names, people, strict=True)],
        "cas": [(name, count, f"2024/6/{date}") for name, count, date in cases],
        "nwk": [(one, other, length) for (one, other), length in links.items()],
    }
    gap = delimiter or data.draw(st.sampled_from([" ", "\t", "  \t"]))

    def line(row):
        return gap.join(f'"{cell}"' if set(str(cell)) & set(" ,;") else str(cell) for cell in row)

    files = {ending: end.join(map(line, data.draw(st.permutations(each)))) for ending, each in rows.items()}
    settings = TOWN_SETTINGS | {f"{key}-SourceDelimiter": delimiter for key in keys.INPUT_FILES}
    with scratch() as folder:
        read = Parameters.read(write_setup(folder, files, settings | {"UseLocationsNetworkFile": "y"}))
        places = read_places(read, placed=True)
        found = read_data(read, read_settings(read), places)
    counts = np.zeros((20, len(names)))
    for name, count, date in cases:
        counts[date - 1, names.index(name)] += count
    assert (list(places.areas), list(map(tuple, places.sites.coords))) == (names, points)
    assert places.network.lengths.tolist() == np.repeat([*links.values()], 2).tolist()
    assert (found.counts == counts).all()
    assert found.sets[0].population == pytest.approx(people)
    assert found.expected.sum() == pytest.approx(counts.sum())


@given(st.sampled_from(["cas", "pop", "geo", "nwk"]), st.integers(0, 3), st.integers(0, 2), JUNK)
def test_a_damaged_cell_is_read_or_refused_by_its_files_name(ending, row, cell, junk):
    files = TOWN | {"nwk": [["A", "B", 1], ["B", "C", 1], ["C", "D", 1], ["D", "E", 1], ["E", "F"]]}
    files[ending] = [list(each) for each in files[ending]]
    files[ending][row][cell] = junk
    settings = TOWN_SETTINGS | {"UseLocationsNetworkFile": "ny"[ending == "nwk"], "MonteCarloReps": 9}
    with scratch() as folder:
        try:
            outcome = syndroscan.satscan(write_setup(folder, files, settings)).null_maxima
        except InputError as error:
            outcome = str(error)
    assert f"{folder}/in." in outcome if isinstance(outcome, str) else np.isfinite(outcome).all()


@given(st.sampled_from([*keys.HONOURED, *keys.REFUSED]), JUNK | st.sampled_from([*"y123456", "99"]))
def test_a_damaged_parameter_never_crashes(key, junk):
    settings = TOWN_SETTINGS | {"MonteCarloReps": 9, key: junk[:3] if key == "MonteCarloReps" else junk}
    with scratch() as folder, suppress(InputError):
        assert syndroscan.satscan(write_setup(folder, TOWN, settings), folder).files[0].is_file()
