"""The files that `abundance` writes from the committee's folder, and above all the coast case."""

import math
import pickle
import tomllib

import pytest
from invented_coast import catch, tables, write
from typer import Typer
from typer.testing import CliRunner

from salmonopt.cli import rivers as commands
from salmonopt.errors import InputError
from salmonopt.inputs.locations import EXAMPLES
from salmonopt.inputs.tables import read_table
from salmonopt.studies.assessment.api import abundance

app = Typer()
app.command()(commands.abundance)
TEXTS = ("fishery", "river", "weight_class")


def rows_of(path):
    sheet = read_table(path)
    columns = [sheet.texts(c) if c in TEXTS else sheet.numbers(c) for c in sheet.columns]
    assert sheet.notes == []
    return [dict(zip(sheet.columns, row, strict=True)) for row in zip(*columns, strict=True)]


def case_of(tmp_path, files, **options):
    result = abundance(write(tmp_path / "data", files), **options)
    pickle.loads(pickle.dumps(result)).save(tmp_path / "x.toml")
    case = tomllib.loads((tmp_path / "x.toml").read_text("utf-8"))
    return case, *(rows_of(tmp_path / case["parameters"][key]) for key in ("rivers", "sea_catches"))


def test_the_case_holds_the_assessed_main_rivers(tmp_path):
    case, rivers, sea = case_of(tmp_path, tables())
    assert case["formulation"] == "coast"
    assert case["parameters"] == {
        "rivers": "x_rivers.csv",
        "sea_catches": "x_sea_catches.csv",
        "reference_years": "2021-2024",
        "unassessed_share": pytest.approx((654 + 342) / 11070, rel=1e-4),
    }
    assert [row["river"] for row in rivers] == ["Alva"] * 3 + ["Dal"] * 3
    expected = {"run_kg": 1962, "female_share": 0.5, "river_catch_kg": 270, "limit_kg": 1500}
    expected |= {"latitude": 60.5, "longitude": -5.25}
    assert {key: rivers[0][key] for key in expected} == pytest.approx(expected, rel=1e-4)
    small = {(r["fishery"], r["river"]): r["catch_kg"] for r in sea if r["weight_class"] == "small"}
    by_hand = {("Fjord", "Alva"): 567, ("Coast", "Alva"): 315, ("Coast", "Dal"): 168}
    assert small == pytest.approx(by_hand, rel=1e-4)


def test_the_case_is_a_mean_over_the_years_given(tmp_path):
    files = tables()
    files["vassdrag/Dal"][0] |= catch(300, 600, 0) | {"PrHuMellom": 0.8}
    case, rivers, _ = case_of(tmp_path, files, years="2017-2018")
    assert case["parameters"]["reference_years"] == "2017-2018"
    assert rivers[4]["run_kg"] == pytest.approx((2610 + 1410) / 2, rel=1e-4)
    assert rivers[4]["female_share"] == pytest.approx((0.8 * 2610 + 705) / 4020, rel=1e-4)
    assert rivers[5]["run_kg"] == pytest.approx(1410 / 2, rel=1e-4)


def test_precautionary_attainment_against_closed_forms(tmp_path):
    files = tables()
    files["elveliste"][0] |= {"GBM_lav": 1500, "GBM_hoy": 3000}
    for year in files["vassdrag/Alva"]:  # a share of 1 has no spread, so only the limit varies
        year |= dict.fromkeys(["PrHuSmall", "PrHuMellom", "PrHuStor"], 1)
    for year in files["vassdrag/Dal"]:  # only one class's female share varies, by a tenth of it
        year |= catch(300, 0, 0, fish=(150, 0, 0))
    _, rivers, _ = case_of(tmp_path, files)
    found = [rivers[at]["precautionary_attainment"] for at in (0, 3)]
    # The triangles' upper and lower quartiles.
    assert found == pytest.approx([1.5, 1 / (0.9 + 0.1 * math.sqrt(0.5))], rel=1e-3)


def test_catches_never_exceed_a_run_that_left_no_spawners(tmp_path):
    files = tables()
    for at, year in enumerate(files["vassdrag/Alva"]):
        year |= {key: 1 for key in year if key.startswith("Exp")} | catch(0.1 + at, 33.3, 7 / 3)
    _, rivers, sea = case_of(tmp_path, files)
    for row in rivers[:3]:
        key = "Alva", row["weight_class"]
        at_sea = [r["catch_kg"] for r in sea if (r["river"], r["weight_class"]) == key]
        assert sum(at_sea) + row["river_catch_kg"] == row["run_kg"]
        assert math.isnan(row["precautionary_attainment"])


@pytest.mark.parametrize(
    ("names", "written"),
    [
        (["Storå", "STORÅ"], ["Storå (1.Z)", "STORÅ (3.Z)"]),
        (["=1+1", "007"], ["River =1+1", "River 007"]),
        (["Å, øvre", "Total"], ["Å, øvre", "Total"]),
    ],
)
def test_names_are_unique_and_stay_text(tmp_path, names, written):
    files = tables()
    files["elveliste"][0]["Vassdrag"], files["elveliste"][3]["Vassdrag"] = names
    _, rivers, sea = case_of(tmp_path, files)
    assert [row["river"] for row in rivers[::3]] == written
    assert {row["river"] for row in sea} == set(written)


def test_the_command_writes_every_format(tmp_path):
    files = tables()
    del files["vassdrag/Dal"]
    outs = [f"--out={tmp_path / ('a.' + kind)}" for kind in ("csv", "xlsx", "html", "toml")]
    done = CliRunner().invoke(
        app, [str(write(tmp_path / "data", files)), "--years=2023-2024", *outs]
    )
    assert done.exit_code == 0, done.output
    assert "stand-in gives the run of 1 river" in " ".join(done.stdout.split())
    assert (
        "The case leaves out assessed rivers whose data are missing or faulty: Dal." in done.output
    )
    header, *rows = (tmp_path / "a.csv").read_text("utf-8").splitlines()
    assert header == (
        "river_id,river,year,region,abundance_kg,sea_catch_kg,river_catch_kg,surplus_kg,"
        "overexploitation"
    )
    assert len(rows) == 5 * 2
    page = (tmp_path / "a.html").read_text("utf-8")
    assert "Taken at sea" in page and str(tmp_path) not in page


def test_no_input_is_written_over(tmp_path):
    result = abundance(write(tmp_path, tables()))
    with pytest.raises(InputError, match="it is an input"):
        result.save(tmp_path / "ssb_sjo_2017-.csv")


def test_a_table_of_catches_gives_no_case(tmp_path):
    done = CliRunner().invoke(app, [str(EXAMPLES / "catches.csv"), f"--out={tmp_path / 'x.toml'}"])
    assert done.exit_code == 2 and "must end in one of" in done.output


def test_a_case_replaces_only_its_own_unchanged_tables(tmp_path):
    files, case, rivers = tables(), tmp_path / "x.toml", tmp_path / "x_rivers.csv"
    files["vassdrag/Dal"][0] |= catch(300, 600, 0)
    data = write(tmp_path / "data", files)
    early, late = (abundance(data, years=years, draws=200) for years in ("2017", "2024"))

    def refused(result):
        before = {path: path.read_bytes() for path in tmp_path.glob("x*")}
        with pytest.raises(InputError, match=r"would replace .*x_rivers\.csv"):
            result.save(case)
        return before == {path: path.read_bytes() for path in tmp_path.glob("x*")}

    rivers.write_text("Some other study's rivers")
    assert refused(early)
    rivers.unlink()
    early.save(case)
    first = rivers.read_bytes()
    rivers.write_bytes(first.replace(b"\n", b"\r\n"))
    late.save(case)
    assert rivers.read_bytes() != first
    case.unlink()
    assert refused(early)
    late.save(case)
    rivers.write_bytes(rivers.read_bytes().replace(b"1500", b"1600"))
    assert refused(late)


def test_tables_that_cannot_be_written_are_refused_before_the_work(cli, tmp_path, monkeypatch):
    data = write(tmp_path / "data", tables())
    assert cli("abundance", data, "--draws", 200, "--out", "x.toml").status == 0
    monkeypatch.delattr("salmonopt.studies.assessment.api.reconstruct_coast")
    assert "one file" in cli("abundance", data, "--out", "x.toml", "--out", "x_rivers.csv").err
    (tmp_path / "x_sea_catches.csv").write_text("edited")
    assert "would replace x_sea_catches.csv" in cli("abundance", data, "--out", "x.toml").err
