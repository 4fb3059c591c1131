"""Cases, settings and formulations: what is accepted, and what is said about the rest."""

import pytest
from pytest import approx
from support import ROOT, edited

import salmonopt


@pytest.mark.parametrize(
    ("setting", "parts"),
    [
        ("lice_mortality=1.5", ["lice_mortality", "1.5", "at least 0 and at most 1"]),
        ("lice_mortality=lots", ["lice_mortality", "'lots'", "a number at least 0"]),
        ("lice_mortality=nan", ["lice_mortality", "nan"]),
        ("density_scale=1e999", ["density_scale", "1e999"]),
        ("price.2SW=-1", ["price.2SW", "-1", "at least 0"]),
        ("price=1,x,3", ["price.2SW", "'x'"]),
        ("price=1,2", ["price", "2 values", "3: one for each of age_classes"]),
        ("age_classes=a,b", ["maturation", "baseline", "2: one for each"]),
        ("age_classes=a,a,b", ["age_classes", "'a'"]),
        ("lice_mortalty=0.1", ["Did you mean 'lice_mortality'"]),
        ("price.4SW=1", ["price.4SW", "Did you mean"]),
        ("curvature.1SW=1", ["single value"]),
        ("regime=selektiv", ["regime", "selektiv", "fixed, selective, uniform"]),
        ("regime=fixed", ["fixed_mortality"]),
        ("maturation=0.5", ["maturation.3SW", "must be 1"]),
        ("max_mortality=0", ["max_mortality", "harvest_weight=0"]),
        ("lice_mortality", ["NAME=VALUE"]),
    ],
)
def test_a_bad_setting_is_named_with_what_is_allowed(cli, setting, parts):
    ran = cli("run", "sea_lice", "--set", setting)
    assert (ran.status, ran.out) == (2, "")
    assert all(part in ran.err for part in parts), ran.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('formulation = "sea_lice"\n[parameters]\nlice_mortality = 0,6\n', "line 3"),
        (
            'formulation = "sea_lice"\n[parameters]\nlice_mortality = 2\n',
            "lice_mortality was given 2",
        ),
        (
            'formulation = "sea_lice"\n[parameters]\nlice_mortality = true\n',
            "lice_mortality was given true",
        ),
        ('formulation = "sea_lice"\n[parameters]\nprise = 2\n', "Did you mean 'price'"),
        ('formulation = "sea_lice"\nlice_mortality = 0.6\n', "[parameters]"),
        ('formulation = "sealice"\n', "Did you mean 'sea_lice'"),
        ('formulation = "gone.py"\n', "gone.py"),
        ('format = 2\nformulation = "sea_lice"\n', "format 1"),
        ("", "formulation ="),
    ],
)
def test_a_bad_case_file_is_named(cli, tmp_path, text, message):
    (tmp_path / "river.toml").write_text(text)
    ran = cli("run", "river.toml")
    assert ran.status == 2 and "river.toml" in ran.err and message in ran.err


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_case_files_from_windows_editors(tmp_path, encoding):
    text = (
        'formulation =\xa0"economic_yield"\r\n[parameters]\r\nage_classes = ["smålaks", '
        '"større"]\r\nprice."smålaks" = 50\r\n'
    )
    (tmp_path / "river.toml").write_bytes(text.encode(encoding))
    assert salmonopt.run(tmp_path / "river.toml").values["harvest.større"] == approx(200)


@pytest.mark.parametrize(
    "words",
    [
        ["sweep", "sea_lice", "--scenarios", "a.csv", "--scenarios=b.csv"],
        ["policy", "mixed_stock", "--seed", "1", "--seed", "2"],
        ["assess", "a.csv", "--sheet", "A", "--sheet", "B"],
    ],
)
def test_an_option_that_takes_one_value_cannot_be_repeated(cli, words):
    ran = cli(*words)
    assert ran.status == 2 and f"{words[2]} was given 2 times" in ran.err


def test_later_settings_win_and_a_bare_name_sets_every_member(cli):
    settings = ["price.1SW=1", "price=7", "price.2SW=9", "weight=[2, 3, 4]"]
    found = cli("run", "sea_lice", "--json", *(f"--set={text}" for text in settings)).json[
        "parameters"
    ]
    assert [found[f"{name}.{k}SW"] for name in ("price", "weight") for k in (1, 2, 3)] == [
        7,
        9,
        7,
        2,
        3,
        4,
    ]


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("m.c = pyo.Constraint(expr=m.x >= nowhere)", "NameError"),
        ("m.c = pyo.Constraint(expr=m.x >= 1", "SyntaxError"),
        ("m.c = pyo.Constraint(expr=math.exp(m.x) >= 1)", "pyo.exp"),
        ("m.c = pyo.Constraint(expr=0 <= m.x <= 1)", "pyo.inequality"),
        ("m.c = pyo.Constraint(expr=m.stok >= 1)", "Did you mean 'stock'"),
        ("m.kink = pyo.Constraint(expr=pyo.floor(m.x) >= 1)", "Constraint 'kink' applies floor"),
        ("m.count = pyo.Var(within=pyo.Integers)", "Var 'count' is discrete"),
        ("m.on = pyo.Var(within=pyo.Binary)", "m.on.fix(1), or branch on it"),
        ("m.second = pyo.Objective(expr=m.x)", "second active objective"),
        ("m.stock = pyo.Var()", "defined twice"),
    ],
)
def test_a_mistake_in_a_formulation_gets_its_file_and_line(cli, formulation, line, message):
    ran = cli(
        "run",
        formulation(
            f"m.x = pyo.Var(); m.stock = pyo.Var()\nm.o = pyo.Objective(expr=m.x**2)\n{line}"
        ),
    )
    assert (ran.status, ran.out) == (2, "")
    assert "model.py, line 9" in ran.err and message in ran.err and "Traceback" not in ran.err


def test_a_mistake_in_classify_is_placed_too(cli, tmp_path):
    ran = cli(
        "run",
        edited(
            "sea_lice",
            tmp_path,
            "classify = harvest_cases.classify",
            "def classify(solution):\n    return solution.values['typo']",
        ),
    )
    assert ran.status == 2 and "edited.py, line" in ran.err and "typo" in ran.err


@pytest.mark.parametrize(
    "case", [path.stem for path in sorted((ROOT / "formulations").glob("*.py"))]
)
def test_a_new_copy_solves_like_its_source(cli, case):
    shorter = ["--set", "years=2"] * case.endswith("_path")
    shorter += ["--set", "tail_years=5"] * (case == "escaped_farmed_path")
    assert cli("new", "mine", "--from", case, *shorter).status == 0
    copy, source = cli("run", "mine.toml", "--json").json, cli("run", case, "--json", *shorter).json
    assert copy | {"formulation": case} == source


def test_new_overwrites_nothing(cli, tmp_path):
    (tmp_path / "mine.toml").write_text("my work")
    assert cli("new", "mine", "--from", "sea_lice").status == 2
    assert cli("new", "../mine", "--from", "sea_lice").status == 2
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [
        ("mine.toml", "my work")
    ]


def test_list_show_and_doctor(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "140")
    assert [row["name"] for row in cli("list", "--json").json["cases"]] == [
        "coast",
        "economic_yield",
        "escaped_farmed",
        "escaped_farmed_path",
        "harvest_path",
        "mixed_stock",
        "sea_lice",
    ]
    shown = cli("show", "economic_yield").out
    assert (
        "pre_adults = juvenile_survival·recruits_per_spawner·spawners/(1 + spawners/density_scale)"
        in shown
    )
    assert "γ_i" in shown and "NOK/kg" in shown
    doctor = cli("doctor", "--json").json
    assert doctor["ok"] and doctor["versions"]["ipopt"].startswith("3.")
