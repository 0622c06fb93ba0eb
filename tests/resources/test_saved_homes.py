"""Homes saved by each stored format open whole. The archives are never regenerated."""

import json
import shutil

import duckdb
import pytest

from loanrisk.pipelines.audit import Snapshot
from loanrisk.resources.home import Home
from loanrisk.resources.manifest import FORMAT_VERSION
from tests.conftest import ROOT


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_saved_home_opens_whole(version, cli, tmp_path):
    shutil.unpack_archive(ROOT / "tests" / "homes" / f"format-{version}.zip", tmp_path)
    expected = json.loads((tmp_path / "expected.json").read_text())
    assert cli("status", "--json", "--home", tmp_path).json
    with duckdb.connect(tmp_path / "warehouse.duckdb", read_only=True) as catalog:
        for table, rows in expected["rows"].items():
            assert len(catalog.table(table).fetchall()) == rows, table
    figures = "select measure, confidence, value from var_snapshots order by all"
    assert cli("sql", figures, "--json", "--home", tmp_path).json == expected["figures"]
    snapshot = Snapshot.find(Home(tmp_path), "synthetic", expected["as_of"], 1)
    assert snapshot.recorded_graph().manifest.parts
