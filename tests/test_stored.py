"""Files as users stored them, which every later release must open. Never edit `stored/`."""

import ast
import hashlib
import inspect
import json
import shutil
import tomllib

import numpy as np
import oracles
import pandas as pd
import pytest
from pytest import approx
from support import STORED

import salmonopt
from salmonopt.inputs.locations import EDITIONS, FORMULATIONS

CASES = sorted(path.stem for path in (STORED / "schema_1").glob("*.json"))
COPIES = STORED / "formulations_2"
ARGUMENTS = json.loads((STORED / "arguments_2.json").read_text(encoding="utf-8"))
RESIDUALS = {"feasibility", "stationarity", "multiplier_signs", "complementarity"}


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


def stored_result(name):
    return json.loads((STORED / "results_2" / f"{name}.json").read_text(encoding="utf-8"))


def case_from(source, name):
    return name if source == "bundled" else COPIES / f"{name}.toml"


def best_branch(result):
    """Which lesser optima a search meets depends on its starts."""
    best = (result["branch"], "optimal")
    return [row for row in result["branches"] if (row["branch"], row["status"]) == best]


def assert_holds(found, stored, place=()):
    """Every key and number in `stored` is in `found`, which may have more keys."""
    if isinstance(stored, dict):
        assert found.keys() >= stored.keys(), place
        for key, value in stored.items():
            if key == "branches":
                assert_holds(best_branch(found), best_branch(stored), (*place, key))
            # A message may be reworded, and a copy is named by its path.
            elif key in ("message", "formulation") or (key in RESIDUALS and "checks" in place):
                assert type(found[key]) is type(value), (*place, key)
            else:
                assert_holds(found[key], value, (*place, key))
    elif isinstance(stored, list):
        assert len(found) == len(stored), place
        for k, value in enumerate(stored):
            assert_holds(found[k], value, (*place, k))
    elif isinstance(stored, float):
        # The stored responses are finite differences, which have fewer true digits.
        rel, near_zero = (1e-6, 1e-6) if "responses" in place else (1e-8, 1e-9)
        assert found == approx(stored, rel=rel, abs=near_zero), place
    else:
        assert found == stored, place


@pytest.mark.parametrize("name", sorted(path.stem for path in COPIES.glob("*.toml")))
@pytest.mark.parametrize("source", ["bundled", "copy"])
def test_a_run_holds_every_stored_key_and_number(name, source):
    found = salmonopt.run(case_from(source, name), {"years": 2} if name.endswith("_path") else {})
    assert_holds(found.to_dict(), stored_result(name))


@pytest.mark.parametrize("source", ["bundled", "copy"])
def test_a_comparison_holds_every_stored_key_and_number(source):
    case = case_from(source, "sea_lice")
    found = salmonopt.compare(case, lice_mortality=0.6, baseline={"lice_mortality": 0})
    assert_holds(found.to_dict(), stored_result("compare"))


@pytest.mark.parametrize("source", ["bundled", "copy"])
def test_ranges_and_responses_hold_every_stored_key_and_number(source):
    found = salmonopt.run(case_from(source, "economic_yield"), ranges=True, responses=True)
    assert_holds(found.to_dict(), stored_result("ranges"))


def test_the_bundled_coast_reads_the_stored_tables():
    tables = {name: str(COPIES / f"coast_{name}.csv") for name in ("rivers", "sea_catches")}
    assert_holds(salmonopt.run("coast", tables).to_dict(), stored_result("coast"))


def test_a_checkpoint_with_money_prices_resumes(cli, tmp_path):
    shutil.copytree(STORED / "checkpoint_2", tmp_path / "x.csv.partial")
    words = ["sweep", "sea_lice", "--vary", "lice_mortality=0:0.9:2020"]
    ran = cli(*words, "--out", "x.csv", "--resume")
    assert ran.status == 0, ran.err
    table = pd.read_csv("x.csv")
    assert len(table) == 2020 and table.drop(columns="message").notna().all(axis=None)
    with np.load(STORED / "checkpoint_2" / "0000001.npz") as chunk:
        names = list(json.loads(chunk["header"].tobytes())["units"])
        # As text, since pandas may lose the last bit, which the finished rows keep.
        written = pd.read_csv("x.csv", dtype=str)[names][2000:].map(float)
        assert written.T.values.tolist() == chunk["numbers"].tolist()
    river = tomllib.loads((COPIES / "sea_lice.toml").read_text(encoding="utf-8"))["parameters"]
    for _, row in table.iloc[[0, 1999, 2000]].iterrows():
        best = oracles.River(river | {"lice_mortality": row.lice_mortality}, True).optimum()[0]
        assert row.objective == approx(best, rel=1e-9)


@pytest.mark.parametrize(
    "path",
    sorted(STORED.glob("formulations_*/*.py")),
    ids=lambda path: f"{path.parent.name}/{path.stem}",
)
def test_all_that_a_stored_formulation_takes_from_the_kit_is_there(path):
    """A run reaches only some of it, since hooks and other regimes name the rest."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    taken = {}
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.startswith("salmonopt"):
            exec(ast.unparse(node), {}, taken)
    assert taken
    for node in nodes:
        if isinstance(node, ast.Attribute) and ast.unparse(node.value) in taken:
            assert hasattr(taken[node.value.id], node.attr), ast.unparse(node)
        elif isinstance(node, ast.Call) and ast.unparse(node.func).rsplit(".", 1)[0] in taken:
            given = [word for word in node.args if not isinstance(word, ast.Starred)]
            named = {word.arg: None for word in node.keywords if word.arg}
            inspect.signature(eval(ast.unparse(node.func), {}, taken)).bind_partial(*given, **named)


@pytest.mark.parametrize("function", ARGUMENTS)
def test_a_public_function_takes_its_stored_arguments(function):
    present = inspect.signature(getattr(salmonopt, function)).parameters
    listed, stored = list(present.values()), ARGUMENTS[function]
    for position, old in enumerate(stored):
        if old["kind"] == "VAR_KEYWORD":
            assert listed[-1].kind.name == "VAR_KEYWORD"
            continue
        new = present[old["name"]] if old["kind"] == "KEYWORD_ONLY" else listed[position]
        assert new.kind.name in (old["kind"], "POSITIONAL_OR_KEYWORD"), old
        assert new.name == old["name"] or old["kind"] == "POSITIONAL_ONLY", old
        assert "default" not in old or new.default == old["default"], old
    required = [new for new in listed if new.default is new.empty and "VAR" not in new.kind.name]
    assert len(required) <= sum("default" not in old and "VAR" not in old["kind"] for old in stored)
