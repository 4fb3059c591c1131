"""Run reconstruction, against cases worked by hand."""

import csv
import json
import math
import re

import pytest
from typer import Typer
from typer.testing import CliRunner

from salmonopt.cli import rivers as commands
from salmonopt.errors import InputError
from salmonopt.inputs.locations import EXAMPLES
from salmonopt.studies.assessment.api import abundance

# 400 caught at a rate of 1/2 means 800 in the rivers, and 200 more were taken at sea.
BASE = {"year": 2020, "weight_class": "small", "river_catch": 400, "sea_catch": 200}
BASE |= {"exploitation": 0.5, "mean_weight_kg": 2, "female_share": 0.25}
MEASURES = ("number", "biomass_kg", "female_biomass_kg", "sea_share")


@pytest.fixture
def run(tmp_path):
    def run(*changes):
        rows = [BASE | change for change in changes]
        with (tmp_path / "c.csv").open("w", newline="") as file:
            writer = csv.DictWriter(file, list({name: 0 for row in rows for name in row}))
            writer.writeheader()
            writer.writerows(rows)
        return abundance(tmp_path / "c.csv").to_dict()

    return run


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ([{}], (1000, 2000, 500, 0.2)),
        ([{"farmed_share": 0.1, "unreported_share": 0.5}], (1350, 2700, 675, 0.2)),
        ([{"farmed_share": 0, "sea_farmed_share": 0.5}], (900, 1800, 450, 1 / 9)),
        ([{"river_catch": 0, "exploitation": ""}], (200, 400, 100, 1)),
        ([{"area": "N"}, {"area": "S", "sea_catch": 0}], (1800, 3600, 900, 1 / 9)),
        ([{}, {"weight_class": "large", "mean_weight_kg": 8}], (2000, 10_000, 2500, 0.2)),
        ([{"river_catch": 0, "sea_catch": 0}], (0, 0, 0, None)),
    ],
)
def test_exact_inputs(run, rows, expected):
    total = run(*rows)["abundance"][-1]
    assert total["weight_class"] == "all"
    for end in ("", "_low", "_high"):
        assert [total[name + end] for name in MEASURES] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("share", "expected"), [("unreported", (1200, 1010, 1390)), ("farmed", (800, 610, 990))]
)
def test_shares_are_uniform(run, share, expected):
    total = run({f"{share}_share_low": 0, f"{share}_share_high": 0.4})["abundance"][-1]
    found = [total["number" + end] for end in ("", "_low", "_high")]
    assert found == pytest.approx(expected, abs=2 * 400 / 5000)


def test_the_rate_is_triangular(run):
    total = run({"exploitation_low": 0.4, "exploitation_high": 0.6})["abundance"][-1]
    tail = math.sqrt(0.025 * 0.2 * 0.1)
    assert total["number_low"] == pytest.approx(200 + 400 / (0.6 - tail), rel=1e-3)
    assert total["number_high"] == pytest.approx(200 + 400 / (0.4 + tail), rel=1e-3)


@pytest.mark.parametrize(
    ("extra", "reason"),
    [
        ([{"year": 2021, "weight_class": "large", "sea_catch": ":"}], "row 5, column 'sea_catch'"),
        ([], "no row for large salmon"),
    ],
)
def test_an_incomplete_year_has_no_total(run, extra, reason):
    data = run({}, {"weight_class": "large"}, {"year": 2021}, *extra)
    assert {row["year"] for row in data["abundance"]} == {2020}
    assert reason in data["not_estimated"][0]["reason"]
    assert reason in " ".join(data["warnings"])


@pytest.mark.parametrize(
    ("change", "column"),
    [
        ({"year": 2020}, "weight_class"),
        ({"sea_catch": -1}, "sea_catch"),
        ({"exploitation": 0}, "exploitation"),
        ({"mean_weight_kg": 0}, "mean_weight_kg"),
        ({"unreported_share": 30}, "unreported_share"),
        ({"farmed_share_low": 0.1}, "farmed_share_high"),
        ({"farmed_share_low": 0.2, "farmed_share_high": 0.1}, "farmed_share_high"),
    ],
)
def test_an_impossible_value_is_an_error(run, change, column):
    with pytest.raises(InputError, match=re.escape(f"c.csv, row 3, column '{column}'")):
        run({}, {"year": 2021} | change)


def test_the_command_on_the_example(tmp_path):
    app = Typer()
    app.command()(commands.abundance)
    page = tmp_path / "a.html"
    done = CliRunner().invoke(app, [str(EXAMPLES / "catches.csv"), "--json", f"--out={page}"])
    assert done.exit_code == 0, done.output
    assert len(json.loads(done.stdout)["abundance"]) == 10 * 4
    assert page.read_text("utf-8").count("<figure>") == 3
