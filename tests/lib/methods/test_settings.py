import json

import pytest

from syndroscan.lib.core.errors import InputError
from syndroscan.lib.methods.settings import Settings
from syndroscan.lib.workspace.folder import Workspace


def config(tmp_path, text):
    (tmp_path / "syndroscan.toml").write_text(text)
    return Workspace.at(tmp_path).config()


def test_stored_settings_keep_their_released_text():
    stored = json.loads(Settings(expected="w2", period="week").as_json())
    assert list(stored)[:4] == ["syndrome", "period", "expected", "terms"]
    assert len(stored) == 31
    assert not {"location", "short_baseline"} & set(stored)


def test_the_default_share_applies_only_when_no_limit_is_given():
    limits = [{}, {"max_km": 5}, {"max_areas": 5}, {"max_km": 5, "max_share": 0.5}]
    assert [Settings(expected="census", **limit).share_limit for limit in limits] == [0.25, None, None, 0.5]


def test_two_lines_are_a_whole_file_and_workspaces_stop_early(tmp_path):
    found = config(tmp_path, '[analyses.ili]\nexpected = "date-area"\rmax_days\xa0= 3')
    assert found.analyses == {"ili": Settings(expected="date-area", max_days=3, stop_early=True)}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            '[analyses.a]\nexpected = "date"\nmax_day = 3',
            r"\[analyses.a\]: unknown setting 'max_day'. Did you mean 'max_days'",
        ),
        ("[analyses.a]\nmax_days = 3", "expected: this setting is required"),
        ('[analyses.a]\nexpected = "date_area"', "Did you mean 'date-area'"),
        ('[analyses.a]\nexpected = "date"\nterms = ["a b"]', "terms: 'a b' cannot be used"),
        ('[analyses.a]\nexpected = "date"\nexclude = ["2024-02-01..2024-01-01"]', "exclude: .* is not like"),
        ('[analyses.a]\nexpected = "w2"\ncorrect_since = 2024-01-01', "correct_since needs a scan with a study period"),
        ('[analyses.a]\nexpected = "date"\nshape = "area"\ncorrect_since = 2024-01-01', "correct_since needs a scan"),
        ('[analyses.a]\nexpected = "dow"\nbaseline_days = 7', "baseline_days above 7"),
        ('[analyses.a]\nexpected = "census"\nby_weekday = true', "by_weekday does not apply"),
        ('[analyses.a]\nexpected = "c2"\nshape = "flexible"\nmax_areas = 31', "at most 30"),
        ('[analyses.a]\nexpected = "date"\nmax_share = 25', "max_share: it should be less than or equal to 1, not 25"),
        ('[analyses.a]\nexpected = "date"\nmax_days = true', "max_days: give a number"),
        ('[analyses.a]\nexpected = "date"\nmax_days = 9\nstudy_days = 5', "more than study_days"),
        ("[analyses.a]\nexpected = date", "not valid TOML.*line 2"),
        ("[analysis.a]", "Did you mean 'analyses'"),
        ('[analyses]\nexpected = "date"', "'expected' is out of place"),
        ('expected = "date"', "belongs under a heading"),
        ('[schedule]\ntimezone = "America/New_Yrok"', "Did you mean 'America/New_York'"),
        ('[schedule]\ndaily = "06:00"', "not a cron expression"),
        ('[notify]\nalerts = ["epi@example.org"]', "email needs smtp_host"),
        ('[notify]\nalerts = ["the team"]', "each recipient is"),
        ('[notify]\nalerts = "https://example.org/secret"', r"it should be a list, in square brackets\.$"),
        ('[notify]\nalerts = ["http://[::1:9/x"]', "each recipient is"),
        ('[notify]\nsmtp_password = "hunter2"', "must not be written here"),
        ("[notify.by_analysis]\nflu = []", "unknown analysis 'flu'"),
        ("[compute]\nworker = 2", "Did you mean 'workers'"),
    ],
)
def test_mistakes_name_the_file_the_key_and_the_fix(tmp_path, text, message):
    with pytest.raises(InputError, match=rf"syndroscan\.toml.*{message}"):
        config(tmp_path, text)
