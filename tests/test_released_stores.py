"""Each archive in released/ is a workspace of simulated data as a release left it, with a digest of each view."""

import json
import re
import tarfile
from pathlib import Path

import pytest

import syndroscan
from support import rows
from syndroscan.lib.store.migrate import migrations
from syndroscan.lib.workspace import Workspace


@pytest.mark.parametrize("archive", sorted(path.name for path in Path(__file__).with_name("released").iterdir()))
def test_it_opens_whole_and_its_runs_are_computed_again_alike(archive, tmp_path):
    with tarfile.open(Path(__file__).with_name("released") / archive) as packed:
        for member in packed:
            (tmp_path / member.name).write_bytes(packed.extractfile(member).read())
    workspace = Workspace.open(tmp_path)
    assert workspace.config().names()
    for view, then in json.loads((tmp_path / "views.json").read_text()).items():
        columns = [name for name, *_ in rows(workspace, f"DESCRIBE {view}")]
        assert columns[: len(then["columns"])] == then["columns"]
        digest = "count(*) || ' ' || coalesce(md5(string_agg(t::VARCHAR, '' ORDER BY t::VARCHAR)), '')"
        query = f"SELECT {digest} FROM (SELECT {', '.join(then['columns'])} FROM {view}) t"
        assert rows(workspace, query) == [(then["digest"],)], view
    runs = rows(workspace, "SELECT run_id FROM runs WHERE kind IN ('daily', 'replay')")
    assert [syndroscan.audit_verify(run_id, workspace=tmp_path).difference for (run_id,) in runs] == [None, None]


def test_no_view_uses_a_function_that_analysts_older_clients_lack():
    assert not [script for script in migrations() if re.search(r"\bif\(", script)]  # DuckDB 1.1 has only CASE
