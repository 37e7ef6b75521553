"""Study files, and the files that they name."""

import datetime as dt
import re
import tomllib

import pandas as pd
import pytest

from support import ROOT, plane
from syndroscan.lib.core.errors import InputError
from syndroscan.lib.inputs.options import ReadOptions
from syndroscan.lib.studies.designs import KINDS, read_design
from syndroscan.lib.studies.files import read_facilities, read_known

AREAS = plane([(0, 0), (1, 0), (2, 0)])


def test_full_is_the_papers_design_unless_the_file_says_otherwise(tmp_path):
    design = read_design({"study": "lives-saved"}, {"full": True}, tmp_path)
    sets = len(design.footprints) * len(design.locations) * len(design.sizes)
    assert (sets * design.release_days * design.releases_per_day, max(design.sizes) / min(design.sizes)) == (21900, 100)
    design = read_design({"study": "injection", "sizes": 70}, {"full": True}, tmp_path)
    assert (design.trials, design.sizes, design.step_days) == (None, (70,), 8)


def test_paths_in_a_file_are_relative_to_it_and_flags_override_it(tmp_path):
    (tmp_path / "in").mkdir()
    (tmp_path / "in/study.toml").write_text('study = "known"\noutbreaks = "a.csv"\nfirst = 2020-01-01', "utf-16")
    assert read_design("in/study.toml", {}, tmp_path).outbreaks == str(tmp_path / "in/a.csv")
    changed = read_design("in/study.toml", {"outbreaks": "b.csv", "first": "2021-02-03"}, tmp_path)
    assert (changed.outbreaks, changed.first) == (str(tmp_path / "b.csv"), dt.date(2021, 2, 3))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("seed = 1", "say which study"),
        ('study = "lives"', "Did you mean 'lives-saved'"),
        ("study = injection", "not valid TOML"),
        ('study = "injection"\nsize = 3', "Did you mean 'sizes'"),
        ('study = "injection"\nsizes = []', "sizes"),
        ('study = "injection"\nsizes = [5, 5]', "given twice"),
        ('study = "lives-saved"\nsizes = [5, 5.0]', "given twice"),
        ('study = "lives-saved"\nlength_km = 1e300', "length_km"),
        ('study = "injection"\nfull = "yes"', "true or false"),
        ('study = "injection"\nfirst = 2020-02-01\nlast = 2020-01-01', "Swap them"),
        ('study = "lives-saved"\nmin_specificity = 95', "less than 1"),
        ('study = "power"\n[outbreaks.north]\nareas = ["A"]', "north: relative_risks: this setting is required"),
        ('study = "power"\noutbreaks = ["A"]', "give each a heading"),
    ],
)
def test_mistakes_name_the_file(tmp_path, text, message):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=f"s.toml: .*{message}"):
        read_design("s.toml", {}, tmp_path)


def test_the_manual_has_every_key_and_its_examples_are_valid(tmp_path):
    manual = (ROOT / "docs/evaluation.md").read_text()
    assert [key for model in KINDS.values() for key in model.model_fields if f"`{key}`" not in manual] == []
    examples = [tomllib.loads(text) for text in re.findall(r"```toml\n(.*?)```", manual, re.DOTALL)]
    assert {read_design(keys, {}, tmp_path).study for keys in examples} >= {"power", "injection"}


def test_known_outbreaks_are_their_areas_and_days(tmp_path):
    rows = "fair;A01;01/03/2020;02/03/2020\nflu;all;13/03/2020;13/03/2020\nfair;A02;02/03/2020;02/03/2020"
    (tmp_path / "known.csv").write_text(f"Name;ZIP;From;To\n{rows}")
    known, _ = read_known(tmp_path / "known.csv", AREAS, ReadOptions())
    assert {name: list(zip(each.days.astype(str), each.areas, strict=True)) for name, each in known.items()} == {
        "fair": [("2020-03-01", 1), ("2020-03-02", 1), ("2020-03-02", 2)],
        "flu": [("2020-03-13", area) for area in range(3)],
    }


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("x,A09,2020-01-01,2020-01-02", "'A09' is not in the areas file"),
        ("x,,2020-01-01,2020-01-02", "area is blank"),
        (",A00,2020-01-01,2020-01-02", "outbreak is blank"),
        ("x,A00,2020-01-03,2020-01-02", "Swap them"),
        ("x,A00,2020-01-03,", "the end '' is not a date"),
        ("x,A00,01/02/2020,03/04/2020", "day-first or month-first"),
        ("x,A00,2020-01-03,2220-01-03", "in the future"),
    ],
)
def test_a_bad_known_outbreak_is_named_by_line(tmp_path, row, message):
    (tmp_path / "known.csv").write_text(f"outbreak,area,start,end\n{row}\n")
    with pytest.raises(InputError, match=f"known.csv, line 2: .*{message}"):
        read_known(tmp_path / "known.csv", AREAS, ReadOptions())


def test_a_guessed_encoding_is_warned_of_and_a_stated_one_is_used(tmp_path):
    (tmp_path / "known.csv").write_text("outbreak,area,start,end\n" + "Грипп" + ",A00,2020-01-01,2020-01-01", "cp1251")
    [warning] = read_known(tmp_path / "known.csv", AREAS, ReadOptions())[1]
    assert "encoding" in warning
    known, warnings = read_known(tmp_path / "known.csv", AREAS, ReadOptions(encoding="cp1251"))
    assert (list(known), warnings) == (["Грипп"], [])


def test_facilities_must_have_the_areas_kind_of_coordinates():
    with pytest.raises(InputError, match="give x,y"):
        read_facilities(pd.DataFrame({"facility": ["F"], "lat": [1], "lon": [2]}), AREAS, ReadOptions())
