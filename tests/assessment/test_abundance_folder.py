"""Abundance by river on the committee's folder. invented_coast.py derives the expected values."""

import csv
import os
from pathlib import Path

import pytest
from invented_coast import CLUES, catch, fishery_key, home_key, rates, sea, tables, write
from scipy.stats import ttest_rel

from salmonopt.errors import InputError
from salmonopt.inputs.locations import EXAMPLES
from salmonopt.studies.assessment.api import abundance

FATES = ("to_rivers_kg", "farmed_kg", "abroad_kg", "no_run_kg", "no_key_kg")


def near(value):
    """The median of 5,000 draws of the female share is this close to its mode."""
    return None if value is None else pytest.approx(value, rel=1e-4)


@pytest.fixture
def files():
    return tables()


@pytest.fixture
def run(tmp_path, files):
    return lambda **options: abundance(write(tmp_path, files), **options).to_dict()


def row(data, table, year=2024, **keys):
    (found,) = (r for r in data[table] if r["year"] == year and keys.items() <= r.items())
    return found


def entering(data, river, year=2024):
    found = row(data, "rivers", year, river=river)
    return found["abundance_kg"] - found["sea_catch_kg"]


def test_every_river_against_the_hand_calculation(run):
    data = run()
    expected = {  # sea catch, run into the river, river catch
        "Alva": (3 * 882, 3240, 810),
        "Sidebekk": (3 * 441, 1620, 405),
        "Bekk": (3 * 98, 360, 180),
        "Dal": (168 + 2 * 210, 3600, 900),
        "Os": (42, 300, 150),
    }
    for river, (at_sea, into_river, killed) in expected.items():
        found = row(data, "rivers", river=river)
        assert found["sea_catch_kg"] == near(at_sea)
        assert found["abundance_kg"] == near(at_sea + into_river)
        assert found["river_catch_kg"] == near(killed)
    alva, bekk, dal, os_ = (row(data, "rivers", river=r) for r in ("Alva", "Bekk", "Dal", "Os"))
    assert [alva["surplus_kg"], alva["overexploitation"]] == near([2943 - 1500, 285 / 1500])
    # Bekk's 392.4 kg of females could not have met its limit, so only their catch counts.
    assert [bekk["surplus_kg"], bekk["overexploitation"]] == near([0, (392.4 - 108) / 600])
    assert [dal["surplus_kg"], dal["overexploitation"]] == near([2094 - 1000, 0])
    assert os_["surplus_kg"] is os_["overexploitation"] is None
    assert data["warnings"] == []


def test_sums_leave_out_the_tributary_and_account_for_every_kg(run):
    data = run()
    fjord = row(data, "regions", region="Fjord")
    assert [fjord["rivers"], fjord["abundance_kg"]] == near([2, 6540])
    assert [fjord["sea_share"], fjord["river_share"]] == near([2940 / 6540, 990 / 6540])
    assert fjord["attainment"] == near((1215 + 108) / 2100)
    assert fjord["overexploitation"] == near((285 + 284.4) / 2100)
    assert row(data, "years")["attainment"] == near((1215 + 108 + 1000) / 3100)
    catches = row(data, "catches")
    assert [catches["reported_sea_kg"], catches["reported_river_kg"]] == [4200, 2130]
    assert [catches[fate] for fate in FATES] == near([3570, 210, 210, 210, 0])


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"Maloppnaelse": 0.2}, 0.2 * 600 / 0.6 + 180),
        ({"Maloppnaelse": 0.2, "Gytebestand": 100}, 100 * 180 / 50 + 180),
        ({"Gytebestand": 100, "Elvinnsig": 200}, 200 * 180 / 50),
        ({"Elvinnsig": 200, "Fangstrate": 0.25}, 180 / 0.25),
        # With under 20 fish, the mean weight is that of all the river's years.
        ({"Gytebestand": 100} | catch(0, 0, 90, fish=(0, 0, 10)), 100 * 1350 / 360 + 90),
    ],
)
def test_the_clues_of_a_simple_file(files, run, change, expected):
    files["vassdrag/Bekk"][-1] |= dict.fromkeys(CLUES, "") | change
    assert entering(run(), "Bekk") == near(expected)


def test_a_river_with_hardly_any_catch_has_its_regions_weights(files, run):
    for year in files["vassdrag/Bekk"]:
        year |= {"Fangstrate": "", "Gytebestand": 10} | catch(0, 0, 0, fish=(0, 0, 0))
    assert entering(run(), "Bekk") == near(10 * (900 + 180) / 100)


def test_years_without_an_assessment_or_a_catch_borrow_them(files, run):
    dal = files["vassdrag/Dal"]
    dal[0] |= catch(1000, 1000, 1000)  # too far off to lend spawners
    dal[3] |= catch(700, 700, 700)
    dal[-1] |= {"Simulering": 0, "EstimerFangst": 1} | catch(0, 0, 0)
    data = run(years="2024")
    found = row(data, "rivers", river="Dal")
    assert found["basis"] == "nearest assessed years"
    assert found["river_catch_kg"] == near(3 * 3200 / 7)
    assert entering(data, "Dal") == near(3 * (3200 / 7 + (2100 + 3 * 900) / 4))
    assert {item["year"] for item in data["rivers"]} == {2024}


def test_a_tributarys_catch_includes_the_main_stem(files, run):
    for year in files["vassdrag/Side"]:
        year["Vekt_MS_37kg"] = 100
    assert entering(run(), "Sidebekk") == near(1620 + 90)


def test_exploitation_is_compared_by_a_paired_test(files, run):
    for name, later in (("Alva", 0.2), ("Dal", 0.1), ("Side", 0.9)):
        for year in files[f"vassdrag/{name}"][4:]:
            year |= rates(later, later, later)
    data = run()
    expected = ttest_rel([0.2, 0.1], [0.25, 0.25])
    assert len(data["comparison"]) == 6
    for test in data["comparison"]:
        assert (test["before"], test["after"], test["rivers"]) == ("2017-2020", "2021-2024", 2)
        assert [test["mean_before"], test["mean_after"]] == near([0.25, 0.15])
        assert [test["t"], test["p_value"]] == near([expected.statistic, expected.pvalue])
        assert test["error_after"] == near(0.05)
    assert row(data, "exploitation", rate="stated")["large"] == near(0.15)


@pytest.mark.parametrize("fault", ["missing", "faulty"])
def test_a_river_without_its_file_has_a_named_stand_in(files, run, tmp_path, fault):
    if fault == "missing":
        del files["vassdrag/Dal"]
    else:
        files["vassdrag/Dal"][0]["PrHuStor"] = "half"
    data = run()
    dal = row(data, "rivers", river="Dal")
    # At Alva's exploitation there are 2700 kg of spawners, and at its attainment 1620.
    assert entering(data, "Dal") == near(900 + (2700 + 1620) / 2)
    assert (dal["basis"], dal["surplus_kg"], dal["overexploitation"]) == ("stand-in", None, None)
    assert entering(data, "Alva") == near(3240)
    (warning,) = data["warnings"]
    assert "stand-in (Dal)" in warning and "Dal.csv" in warning
    assert str(tmp_path) not in str(data)
    assert "median exploitation" in data["stand_in_method"]


def test_many_missing_files_are_abridged_and_do_not_hide_a_faulty_one(files, run):
    listed = files["elveliste"]
    listed += [listed[0] | {"VdrNr": n, "Vassdrag": f"R{n}", "Filnavn": f"f{n}"} for n in range(30)]
    files["vassdrag/Bekk"][-1]["Fangstrate"] = 40
    data = run()
    faulty, missing = data["warnings"]
    assert "Bekk.csv, row 9, column 'Fangstrate'" in faulty
    assert "R7; and 22 more" in missing and len(data["problems"]) == 31
    assert row(data, "rivers", 2023, river="Bekk")["basis"] == "catch rate"


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda files: files.pop(home_key(2020)), "no file for 2020 in fordelingsnokkel"),
        (lambda files: files[fishery_key(2020)].pop(0), "0101 in fordeling_kommune"),
        (lambda files: files[home_key(2020)][0].update(Fjord=100), "Fjord in fordelingsnokkel"),
        (lambda files: files["ssb_sjo_2017-"][9].update(sea(-1)), "row 11"),
        (lambda files: files["ssb_sjo_2017-"].append(files["ssb_sjo_2017-"][9]), "earlier row"),
    ],
)
def test_a_fault_in_one_years_sea_catch_costs_that_year_alone(files, run, tmp_path, spoil, cause):
    spoil(files)
    data = run()
    lost = row(data, "rivers", 2020, river="Alva")
    assert lost["abundance_kg"] is lost["sea_catch_kg"] is lost["surplus_kg"] is None
    assert lost["river_catch_kg"] == near(810)
    assert row(data, "years", 2020)["abundance_kg"] is None
    assert row(data, "rivers", 2021, river="Alva")["abundance_kg"] == near(5886)
    assert cause in data["warnings"][0]
    with pytest.raises(InputError, match="sea catch of 2020"):
        abundance(tmp_path, years="2019-2020").save(tmp_path / "x.toml")


@pytest.mark.parametrize(
    ("name", "alva", "total"),
    [
        ("ssb_elv", 5886, 6540 + 4230),
        ("restfangst", 3240 + 2.7 * 700, 10050),
        ("ssb_sjo", None, None),
    ],
)
def test_a_missing_file_of_statistics_costs_what_depends_on_it(files, run, name, alva, total):
    files.pop(next(key for key in files if key.startswith(name)))
    data = run()
    assert row(data, "rivers", river="Alva")["abundance_kg"] == near(alva)
    assert row(data, "years")["abundance_kg"] == near(total)
    assert f"no file {name}" in data["warnings"][0]


def test_a_little_catch_with_no_key_is_listed(files, run):
    files["ssb_sjo_2017-"].append({"Aar": 2024, "fylke": "01", "komnr": "0199"} | sea(10))
    data = run()
    assert [row(data, "catches")[fate] for fate in FATES] == near([3570, 210, 210, 210, 30])
    assert "0199" in data["warnings"][0]


def test_a_misspelt_region_gives_no_abundance_rather_than_no_sea_catch(files, run):
    files["elveliste"][3]["RegionNavn"] = "Cost"
    data = run()
    assert row(data, "rivers", river="Dal")["abundance_kg"] is None
    assert "no column 'Cost'" in data["warnings"][0]


def test_files_saved_by_a_spreadsheet_give_the_same(files, run, tmp_path):
    def resaved(cell):
        text = str(cell).replace(".", ",") if isinstance(cell, float) else str(cell)
        return text.strip().lstrip("0") if text.startswith("01") else text

    clean, name = run(), "ssb_sjo_2017-"
    files["elveliste"][0]["TypeVassdrag"] = 1.0
    files["elveliste"][2]["RegionNavn"] = "FJORD"
    for municipality in files[fishery_key(2024)]:
        municipality["Merknad"] = "checked"
    other = write(tmp_path / "b", files, "utf-16", resaved)
    write(other, {name: files[name]})
    assert abundance(other).to_dict()["rivers"] == clean["rivers"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"years": "2023-2025"}, "nothing for 2025. They cover 2017-2024"),
        ({"years": "late"}, "--years must be"),
        ({"before": "2001", "after": "2020"}, "--before is 2001"),
        ({"sheet": "a"}, "--sheet is for one workbook"),
    ],
)
def test_bad_options(run, options, message):
    with pytest.raises(InputError, match=message):
        run(**options)


def test_a_table_of_catches_takes_none_of_the_folders_options():
    with pytest.raises(InputError, match="folder only"):
        abundance(EXAMPLES / "catches.csv", years="2020")


def test_agreement_with_the_committees_program_and_the_paper():
    folder, results = (os.environ.get(f"SALMONOPT_COMMITTEE_{n}") for n in ("DATA", "ABUNDANCE"))
    if not (folder and results):
        pytest.skip("needs SALMONOPT_COMMITTEE_DATA and SALMONOPT_COMMITTEE_ABUNDANCE")
    data = abundance(folder, before="2005-2008", after="2009-2011").to_dict()
    ours = {(river["river_id"], str(river["year"])): river for river in data["rivers"]}
    agree = []
    for theirs in csv.DictReader(Path(results).read_text("utf-8-sig").splitlines()):
        found, kg = ours[theirs["river_id"], theirs["year"]], float(theirs["abundance_kg"])
        sea_share = found["sea_catch_kg"] / found["abundance_kg"]
        agree.append(
            abs(found["abundance_kg"] / kg - 1) <= 0.1
            and abs(sea_share - float(theirs["sea_catch_kg"]) / kg) <= 0.03
        )
    assert sum(agree) >= 0.95 * len(agree)
    for year in data["catches"]:
        assert sum(year[fate] for fate in FATES) == pytest.approx(year["reported_sea_kg"])
    # The paper's tonnes, from statistics that have been revised a little since.
    tonnes = [row(data, "catches", 2011)[f"reported_{place}_kg"] for place in ("sea", "river")]
    tonnes += [period["reported_total_kg"] for period in data["catch_comparison"]]
    assert tonnes == pytest.approx([302e3, 394e3, 848e3, 644e3], rel=0.002)
    stated = [
        test[f"mean_{when}"] for test in data["comparison"][:3] for when in ("before", "after")
    ]
    assert stated == pytest.approx([0.52, 0.44, 0.36, 0.30, 0.28, 0.22], abs=0.01)
