"""The committee's folder, with made-up rivers, and the command's files."""

import csv
import json
import os
from pathlib import Path

import pytest
from typer import Typer
from typer.testing import CliRunner

from salmonopt.cli import rivers as commands
from salmonopt.errors import InputError
from salmonopt.inputs.locations import EXAMPLES
from salmonopt.studies.assessment.api import assess

app = Typer()
app.command()(commands.assess)

SIZES, WEIGHTS = ("Small", "Mellom", "Stor"), ("u3kg", "o3u7kg", "o7kg")
ENDS = ("Min", "Med", "Max")
# Each class: 300 kg killed, a tenth of it farmed, at a rate of 1/4, leaves 405 kg of females.
YEAR = {
    "Aar": 2020,
    "Simulering": 1,
    "ProsOpp": 10,
    **{f"Laks_vekt_{weight}": 300 for weight in WEIGHTS},
    **{f"Laks_ant_{weight}": 60 for weight in WEIGHTS},
    **{f"Gjen_ant_{weight}": 0 for weight in WEIGHTS},
    **dict.fromkeys(["Gjen_vekt_u3kg", "Gjen_vekt_o3u7kg", "Gjen_vekto7kg"], 0),
    **{f"Obs_laks_ant_{weight}": "NA" for weight in WEIGHTS},
    **{f"StamAnt{size}Ho": "NA" for size in ("Sma", "Mel", "Stor")},
    **{f"PrHu{size}": 0.5 for size in SIZES},
    **{f"Exp{size}{end}": 0.25 for size in SIZES for end in ENDS},
    **{f"FangstAnd{size}{end}": "NA" for size in SIZES for end in ENDS},
    **{f"Probs_{size}_{end}".lower(): "NA" for size in SIZES for end in ENDS},
}
LISTED = "Vassdrag;VdrNr;Filnavn;GBM;GBM_lav;GBM_hoy;GytingSim;Hovedbestand_nr"
FIRST = "Årelva;001.Z;Første;1500;1500;1500;TRUE;"
SIDE = "Side;001.ZA;Første;100;100;100;TRUE;001.Z"


def folder(path, *changes, listed=(FIRST,), name="Første"):
    (path / "vassdrag").mkdir(exist_ok=True)
    (path / "elveliste.csv").write_text("\n".join([LISTED, *listed]), "utf-8-sig")
    rows = [YEAR, *((YEAR | change).values() for change in changes or [{}])]
    text = "\n".join(";".join(map(str, row)) for row in rows)
    (path / "vassdrag" / f"{name}.csv").write_text(text, "utf-8-sig")
    return path


def rate(prefix, *values):
    return {prefix + end: value for end, value in zip(ENDS, values, strict=True)}


@pytest.mark.parametrize(
    ("change", "large"),
    [
        ({}, 405),
        ({"StamAntStorHo": 5}, 365),
        (rate("FangstAndStor", 0.5, 0.5, 0.5), 135),
        ({"Gjen_vekto7kg": 200, "Gjen_ant_o7kg": 60}, 225 / 0.5 - 135 - 90 * 0.26 / 3),
        ({"Obs_laks_ant_o7kg": 80} | {f"Probs_stor_{end}".lower(): 0.8 for end in ENDS}, 250),
    ],
)
def test_columns(tmp_path, change, large):
    (year,) = assess(folder(tmp_path, change)).to_dict()["catches"]
    assert year["spawners"] == pytest.approx(810 + large, rel=1e-4)


def test_the_female_share_varies_by_five_points(tmp_path):
    only_small = {f"Laks_{unit}_{w}": 0 for unit in ("vekt", "ant") for w in WEIGHTS[1:]}
    path = folder(tmp_path, only_small, listed=["A;1;Første;425.25;425.25;425.25;TRUE;"])
    # 810 kg exceed the limit when more than 0.525 are female.
    assert assess(path).to_dict()["years"][0]["probability"] == pytest.approx(1 / 8, abs=1 / 5000)


@pytest.mark.parametrize(
    ("change", "large", "remark"),
    [
        (rate("ExpStor", 0.25, 0.3, 0.25), 405, "column 'ExpStorMed': low 0.25, mode 0.3"),
        (rate("ExpStor", 0, 0, 0), 0, "a rate of 0"),
        ({"Laks_vekt_o7kg": 0, "Laks_ant_o7kg": 0, "Gjen_vekto7kg": 9}, 0, "were released"),
    ],
)
def test_oddities_are_assessed_and_reported(tmp_path, change, large, remark):
    result = assess(folder(tmp_path, change))
    assert result.to_dict()["catches"][0]["spawners"] == pytest.approx(810 + large, rel=1e-4)
    assert remark in " ".join(result.warnings)


def test_what_cannot_be_assessed_is_reported_while_the_rest_go_on(tmp_path):
    others = ["Lost;2;Lost;9;8;10;TRUE;", "Bad;3;Bad;9;8;10;TRUE;", "Unmarked;4;;;;;FALSE;"]
    folder(tmp_path, {"PrHuStor": "half"}, name="Bad")
    years = [{}, {"Aar": 2021, "Laks_vekt_u3kg": -5}, {"Aar": 2022, "Simulering": 0}]
    result = assess(folder(tmp_path, *years, listed=[FIRST, *others]))
    data = result.to_dict()
    assert [(year["river_id"], year["year"]) for year in data["years"]] == [("001.Z", 2020)]
    reasons = {(item["river"], item["year"]): item["reason"] for item in data["not_assessed"]}
    assert len(reasons) == 3
    assert "no file Lost.csv" in reasons["Lost", None]
    assert "Bad.csv, row 2, column 'PrHuStor'" in reasons["Bad", None]
    assert "row 3, column 'Laks_vekt_u3kg'" in reasons["Årelva", 2021]
    assert "2 rivers and 1 river-year could not be assessed" in result.finding


def test_a_long_list_of_missing_files_is_abridged_in_the_warning_only(tmp_path):
    lost = [f"Lost {n};{n};Lost{n};9;8;10;TRUE;" for n in range(30)]
    result = assess(folder(tmp_path, listed=[FIRST, *lost]))
    (warning,) = result.warnings
    assert "no file for 30 listed rivers. (Lost 0; " in warning
    assert warning.endswith("Lost 7; and 22 more in the table 'Not assessed')")
    assert len(result.to_dict()["not_assessed"]) == 30


def test_nothing_to_assess_is_an_error(tmp_path):
    with pytest.raises(InputError, match="no elveliste.csv"):
        assess(tmp_path)
    with pytest.raises(InputError, match="no year with Simulering = 1"):
        assess(folder(tmp_path, {"Simulering": 0}))


def test_a_tributary_is_not_counted_twice(tmp_path):
    path = folder(tmp_path, *({"Aar": 2020 + n} for n in range(4)), listed=[FIRST, SIDE])
    data = assess(path, before="2020", after="2023").to_dict()
    summary = data["summary"][-1]
    assert summary["attainment"] == pytest.approx(0.81, rel=1e-4)
    assert summary["attainment_weighted"] == pytest.approx(0.81, rel=1e-4)
    assert [summary[key] for key in ("rivers", "advice_1", "advice_5")] == [1, 0, 1]
    assert data["comparison"][0]["rivers"] == 1
    assert [river["advice"] for river in data["rivers"]] == [5, 1]


@pytest.mark.parametrize("exclude", ["001.z", ["ÅRELVA"]])
def test_a_river_is_left_out_by_id_or_name(tmp_path, exclude):
    result = assess(folder(tmp_path, listed=[FIRST, SIDE]), exclude=exclude)
    assert list(result.frame["river"]) == ["Side"]
    assert "Left out as asked: Årelva." in result.finding
    assert "its tributaries count in its place: Side" in result.warnings[0]


def test_the_command_leaves_out_several_rivers_of_a_table():
    table = EXAMPLES / "rivers.csv"
    rows = csv.DictReader(table.read_text("utf-8-sig").splitlines())
    first, second, *rest = dict.fromkeys(row["river"] for row in rows)
    options = ["--exclude", first, "--exclude", second, "--json", "--draws=1000"]
    done = CliRunner().invoke(app, [str(table), *options])
    assert [river["river"] for river in json.loads(done.stdout)["rivers"]] == rest


@pytest.mark.parametrize(
    ("exclude", "message"),
    [
        (["Årelv"], "Did you mean 'Årelva'"),
        (["Side"], "2 rivers are called 'Side'. Give an id: 001.ZA, 7"),
        (["001.Z", "001.ZA", "7"], "leaves no river"),
    ],
)
def test_an_exclusion_that_is_unclear_is_refused(tmp_path, exclude, message):
    path = folder(tmp_path, listed=[FIRST, SIDE, "Side;7;Første;9;8;10;TRUE;"])
    with pytest.raises(InputError, match=message):
        assess(path, exclude=exclude)


def test_the_command_writes_every_format_and_keeps_names_as_text(tmp_path):
    names = ["=1+1", "<img src=x>", "$x^$ [bold]"]
    listed = [f"{name};{n};Første;9;8;10;TRUE;" for n, name in enumerate(names)]
    path = folder(tmp_path, *({"Aar": 2020 + n} for n in range(4)), listed=listed)
    outs = [f"--out={tmp_path / ('a.' + kind)}" for kind in ("csv", "json", "xlsx", "html", "svg")]
    done = CliRunner().invoke(app, [str(path), *outs])
    assert done.exit_code == 0, done.output
    assert all(name in done.stdout for name in names)
    header, first, *_ = (tmp_path / "a.csv").read_text("utf-8-sig").splitlines()
    assert header == (
        "river_id,river,year,probability,attainment,attainment_uncapped,"
        "probability_4y,attainment_4y,attainment_uncapped_4y,advice"
    )
    assert first.startswith("0,'=1+1,2020,")
    assert json.loads((tmp_path / "a.json").read_text())["rivers"][0]["advice"] == 1
    assert "<img src=x>" not in (tmp_path / "a.html").read_text("utf-8")
    assert names[2] in (tmp_path / "a.svg").read_text("utf-8")


@pytest.mark.parametrize("name", ["elveliste.csv", "vassdrag/Første.csv"])
def test_the_command_never_writes_over_the_folder(tmp_path, name):
    done = CliRunner().invoke(app, [str(folder(tmp_path)), f"--out={tmp_path / name}"])
    assert done.exit_code == 2 and "it is an input" in done.output


def test_agreement_with_the_committees_program():
    data, results = (os.environ.get(f"SALMONOPT_COMMITTEE_{name}") for name in ("DATA", "RESULTS"))
    if not (data and results):
        pytest.skip("needs SALMONOPT_COMMITTEE_DATA and SALMONOPT_COMMITTEE_RESULTS")
    ours = {(row["river_id"], row["year"]): row for row in assess(data).to_dict()["years"]}
    agree = []
    for theirs in csv.DictReader(Path(results).read_text("utf-8-sig").splitlines()):
        row = ours.get((theirs["river_id"], int(theirs["year"])))
        agree.append(
            row is not None
            and abs(row["probability"] - float(theirs["probability"])) <= 0.05
            and abs(row["attainment"] - float(theirs["attainment"])) <= 0.03
        )
    assert sum(agree) >= 0.97 * len(agree)
