"""Files as users stored them, which every later release must open. Never edit `stored/`."""

import hashlib
import json
import shutil
import tomllib

import pandas as pd
import pytest
from pytest import approx
from support import STORED

import salmonopt
from salmonopt.inputs.locations import EDITIONS, FORMULATIONS

CASES = sorted(path.stem for path in (STORED / "schema_1").glob("*.json"))


def test_format_1(cli, tmp_path):
    shutil.copytree(STORED / "format_1", tmp_path, dirs_exist_ok=True)
    assert cli("run", "case.toml", "--json").json["shadow_prices"] == approx({"floor": 4})
    (tmp_path / "checkpoint").rename(tmp_path / "x.csv.partial")
    ran = cli("sweep", "case.toml", "--vary", "a=1:2:260", "--out", "x.csv", "--resume")
    assert ran.status == 0, ran.err
    table = pd.read_csv("x.csv")
    assert len(table) == 260
    assert table["shadow_price.floor"].tolist() == approx((2 * table["a"]).tolist())


def test_a_checkpoint_of_a_bundled_case_outlives_changes_to_its_formulation(cli, tmp_path):
    shutil.copytree(STORED / "format_1" / "bundled_checkpoint", tmp_path / "x.csv.partial")
    words = ["sweep", "economic_yield", "--vary", "price.1SW=60:160:260"]
    ran = cli(*words, "--out", "x.csv", "--resume")
    assert ran.status == 0, ran.err
    table = pd.read_csv("x.csv")
    assert table.drop(columns="message").notna().all(axis=None)
    # 1SW is partly fished throughout, so μ is its value: 2 kg at the price.
    assert table["shadow_price.spawning"].tolist() == approx((2 * table["price.1SW"]).tolist())


@pytest.mark.parametrize("path", sorted(FORMULATIONS.glob("*.py")), ids=lambda path: path.stem)
def test_each_bundled_formulation_is_listed_among_its_editions(path):
    listed = tomllib.loads(EDITIONS.read_text(encoding="utf-8"))[path.stem]
    assert hashlib.sha256(path.read_text(encoding="utf-8").encode()).hexdigest() in listed


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("source", ["bundled", "copy"])
def test_a_case_still_gives_all_that_its_stored_result_holds(name, source):
    stored = json.loads((STORED / "schema_1" / f"{name}.json").read_text())
    case = name if source == "bundled" else STORED / "formulations_1" / f"{name}.toml"
    found = salmonopt.run(case, {"years": 1} if name == "harvest_path" else {}).to_dict()
    assert found.keys() >= stored.keys()
    for key in ("status", "harvest_case", "branch", "objective_unit", "sense", "warnings"):
        assert found[key] == stored[key]
    for key in ("values", "shadow_prices", "sensitivities", "parameters", "findings"):
        for item, value in stored[key].items():
            expected = approx(value, rel=1e-8, abs=1e-12) if isinstance(value, float) else value
            assert found[key][item] == expected, (key, item)
    for table, rows in stored["tables"].items():
        assert found["tables"][table][0].keys() >= rows[0].keys()
