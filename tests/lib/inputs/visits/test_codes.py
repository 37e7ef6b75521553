import pytest
from hypothesis import given, strategies as st

from syndroscan.lib.inputs.visits.cells import age, day_part, day_parts
from syndroscan.lib.inputs.visits.codes import code_range, codes_in


def holds(entry, cell):
    low, high = code_range(entry)
    return any(low <= code <= high for code in codes_in(cell).split())


@pytest.mark.parametrize(
    ("entry", "inside", "outside"),
    [
        ("J10.1", ["J10.1", "j101", ";R50.9;J10.1;", "R05 | J10.1 flu", "R05,J101"], ["J10", "J10.0", "XJ101", ""]),
        ("J10", ["J10", "J10.89", "J1089"], ["J11", "J01.0"]),
        ("J1*", ["J10", "J18.9"], ["J20", "J01"]),
        ("J09-J18", ["J09.X2", "J12", "J18.9"], ["J06.9", "J20", "K10"]),
        ("480 - 488", ["480", "486.0", "4870", "488.82"], ["479.9", "490", "48.5", "480123009"]),
        ("487.x", ["487.1"], ["488"]),
        ("079.99", ["79.99", "07999"], ["7999", "799.9"]),
        ("1-9", ["008.45", "8.45", "9"], ["010", "100"]),
        ("786.05-786.09", ["786.07"], ["786.04", "786.1"]),
        ("487.1", ["4871.0", "Flu 487.1.", "4871 FLU", "486 4871", "487.1-flu"], ["E11.65 glucose 4871", "555-4871"]),
        ("I10", ["I10^Hypertension^I10"], ["J101^Influenza^I10~R509^Fever^I10"]),
        ("V01.7", ["V01.79"], ["V01"]),
    ],
)
def test_codes_prefixes_and_ranges_dotted_or_not(entry, inside, outside):
    assert [cell for cell in inside + outside if holds(entry, cell)] == inside


@pytest.mark.parametrize("entry", ["", "flu", "J18-J09", "480-J18", "J10, J11", "J1-J2-J3", "*"])
def test_an_entry_that_is_no_code_is_refused(entry):
    with pytest.raises(ValueError, match="J09-J18"):
        code_range(entry)


STEMS = st.from_regex(r"[0-9]{3}|[A-Z][0-9]{2}", fullmatch=True)
CODES = st.tuples(STEMS, st.from_regex(r"[0-9]{0,2}", fullmatch=True))


@given(st.lists(CODES, max_size=4), st.sampled_from([";", ", ", " ", "|"]), st.sampled_from([".", ""]), STEMS, STEMS)
def test_a_range_holds_just_the_codes_whose_stems_lie_in_it(codes, separator, dot, first, second):
    cell = separator.join(stem + dot * bool(rest) + rest for stem, rest in codes).lower()
    assert codes_in(cell).split() == sorted({stem + rest for stem, rest in codes})
    low, high = sorted([first, second])
    if low[0].isdigit() == high[0].isdigit():
        assert holds(f"{low}-{high}", cell) == any(low <= stem <= high for stem, _ in codes)


def test_ages_in_other_units():
    assert list(map(age, ["18 months", "<1", "3 days", "45 yrs", "104", "1961"])) == ["1", "0", "0", "45", "90", ""]


@given(st.from_regex(r"[A-Za-z][A-Za-z ,;'-]{0,30}", fullmatch=True))
def test_words_give_no_code_and_no_age(text):
    assert (codes_in(text), age(text)) == ("", "")


@given(st.text(max_size=30) | st.text("J1089. ;^-y", max_size=12))
def test_free_text_never_survives_as_a_code_or_an_age(text):
    assert all(len(code) <= 7 and code.isascii() and code[1].isdigit() for code in codes_in(text).split())
    assert age(text) in ["", *map(str, range(91))]


@given(
    st.datetimes(),
    st.sampled_from(["%Y-%m-%d", "%m/%d/%Y", "%d %b %Y", "%d%b%Y"]),
    st.sampled_from(["", " %H:%M", "T%H:%M:%S.%fZ", ":%H:%M:%S", " %I:%M:%S %p", " %H:%M:%S-05:00", ", %H:%M EST"]),
)
def test_a_time_of_day_is_dropped(moment, day, time):
    text = moment.strftime(day + time)
    assert day_parts([text]) == [day_part(text)] == [moment.strftime(day)]
