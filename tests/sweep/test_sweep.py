"""A sweep's rows against separate runs, and its summaries against closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats
from support import EXAMPLES, shortened_path, solve

import salmonopt
from salmonopt.inputs.cases import load_case
from salmonopt.studies.sweep import chunks
from salmonopt.studies.sweep.distributions import checked
from salmonopt.studies.sweep.template import Template


def assert_rows_equal_runs(case, settings, frame, names):
    """Both rows at each change of case along the file, and a scattering of others."""
    labels = (frame["status"] + frame["harvest_case"].fillna("")).to_numpy()
    changes = np.flatnonzero(labels[1:] != labels[:-1])
    changes = changes[:: 1 + len(changes) // 15]
    for k in sorted({*changes, *(changes + 1), *range(0, len(frame), 1 + len(frame) // 10)}):
        row = frame.iloc[k]
        run = solve(case, settings | {name: row[name] for name in names})
        assert labels[k] == run.status + (run.harvest_case or "")
        expected = {"objective": run.objective} | run.values
        expected |= {f"shadow_price.{name}": price for name, price in run.shadow_prices.items()}
        assert {name: row[name] for name in expected} == approx(
            expected, rel=1e-7, abs=1e-11, nan_ok=True
        )


@pytest.mark.parametrize(
    ("case", "settings", "vary", "cases"),
    [
        ("sea_lice", {}, {"lice_mortality": "0:1:90", "harvest_weight": "0:1:31"}, 7),
        ("sea_lice", {}, {"conservation_limit": "0:1500:9", "lice_mortality": "0:0.5:8"}, 3),
        (
            "economic_yield",
            {},
            {
                "regime": "selective,uniform",
                "recruitment": "ricker,beverton_holt",
                "price.1SW": "10:400:12",
            },
            3,
        ),
        ("escaped_farmed", {}, {"competition": "0.6:1.3:12", "escapees": "0:900:25"}, 3),
        (
            "mixed_stock",
            {"recruitment": "ricker"},
            {"capacity.natural": "0.2:4:8", "productivity.natural": "0.2:3.5:30"},
            2,
        ),
        ("harvest_path", {"years": 3}, {"lice_mortality": "0.1:0.12:5", "regime": "uniform"}, 1),
    ],
)
def test_rows_equal_runs_across_every_boundary(case, settings, vary, cases, tmp_path):
    case = shortened_path(tmp_path) if case == "harvest_path" else case
    frame = salmonopt.sweep(case, settings, vary=vary).frame
    assert frame["harvest_case"].nunique() >= cases
    assert {"ipopt", "newton"} <= set(frame["solved_by"])
    assert_rows_equal_runs(case, settings, frame, vary)


def test_the_csv_has_the_promised_columns_and_exact_numbers(cli):
    assert (
        cli(
            "sweep",
            "economic_yield",
            "--vary",
            "juvenile_survival=0.001,0.012,0.05",
            "--out",
            "x.csv",
        ).status
        == 0
    )
    table = pd.read_csv("x.csv")
    assert list(table)[:5] == [
        "juvenile_survival",
        "status",
        "harvest_case",
        "objective",
        "fishing_mortality.1SW",
    ]
    assert table["status"].tolist() == ["extinct", "optimal", "optimal"]
    assert table["shadow_price.spawning"].tolist() == approx(
        [math.nan, 343.75, 300], rel=1e-13, nan_ok=True
    )


def test_switches_are_exact():
    # i to ii where the partly fished class's own rate reaches 0; extinct where s·r·Σγρ = 1.
    found = salmonopt.sweep("economic_yield", vary={"juvenile_survival": "0.001:0.05:3"}).tables[
        "switches"
    ]
    assert found["to"].tolist() == ["iii", "ii", "i"]
    assert found["value"].tolist() == approx([1 / 220, 0.55 / 25, 178.125 / 300 / 25], rel=1e-8)
    invaded = salmonopt.sweep("escaped_farmed", vary={"escapees": "400:600:3"}).tables["switches"]
    assert invaded.values.tolist() == [
        ["escapees", approx(477, abs=0.5), "coexistence", "native_extinct"]
    ]


PARABOLA = """
m.a, m.x = pyo.Param(initialize={given}, mutable=True), pyo.Var(bounds=(-50, 50))
m.o = pyo.Objective(expr=(m.x - {centre})**2)
"""


@pytest.mark.parametrize(
    ("given", "centre", "expected", "method"),
    [
        ("p.a", "m.a", lambda a: a, "newton"),
        ("2*p.a + 1", "m.a", lambda a: 2 * a + 1, "newton"),
        ("p.a", "(-m.a if 0.49 < p.a < 0.51 else m.a)", lambda a: -a if a == 0.5 else a, "newton"),
        (
            "p.a",
            "(-m.a if round(4*pyo.value(m.a)) == 2 else m.a)",
            lambda a: -a if round(4 * a) == 2 else a,
            "newton",
        ),
        (
            "p.a",
            "(-m.a if np.float64(0.47) < p.a < np.float32(0.485) else m.a)",
            lambda a: -a if 0.47 < a < 0.485 else a,
            "newton",
        ),
        ("np.int64(2)*p.a + np.float64(1)*p.a", "m.a", lambda a: 3 * a, "newton"),
        ("sum(np.array([1, 2])*p.a - p.a/np.array([1, 2]))", "m.a", lambda a: 1.5 * a, "rebuilt"),
        ("np.exp(p.a)", "m.a", math.exp, "rebuilt"),
        ("p.a", "m.a - p.a**2", lambda a: a + a**2, "rebuilt"),
        ("math.exp(p.a)", "m.a", math.exp, "rebuilt"),
    ],
)
def test_however_an_analyst_uses_a_parameter(formulation, given, centre, expected, method):
    body = PARABOLA.format(given=given, centre=centre)
    path = formulation(body, "a: float = 0.3", "import numpy as np")
    frame = salmonopt.sweep(path, vary={"a": "0:1:101" if method == "newton" else "0.1:1:6"}).frame
    assert frame["x"].tolist() == approx([expected(a) for a in frame["a"]], abs=1e-9)
    assert method in set(frame["solved_by"])


def test_a_plain_number_that_is_the_same_at_every_corner_is_noticed(formulation):
    path = formulation(
        PARABOLA.format(given="p.b", centre="math.cos(p.a)"), "a: float = 0; b: float = 0"
    )
    frame = salmonopt.sweep(path, vary={"a": "-1:1:3", "b": "0:1:3"}).frame
    assert frame["x"].tolist() == approx(np.cos(frame["a"]).tolist())


def test_a_change_of_form_in_a_narrow_band_is_noticed(formulation):
    centre = "(-m.a if 0.15 < math.fabs(p.a) < 0.22 else m.a)"
    case = load_case(formulation(PARABOLA.format(given="p.a", centre=centre), "a: float = 0"), {})
    rows = {"a": np.linspace(0, 1, 300)}
    template = Template(case, rows, 0)
    assert template.models and template.covers(rows).all()
    chunks._verify(template, rows)
    assert not template.models


def test_a_sweep_leaves_a_local_optimum_that_has_stopped_being_best(formulation):
    body = """
    m.tilt, m.x = pyo.Param(initialize=0, mutable=True), pyo.Var(bounds=(-3, 3))
    m.o = pyo.Objective(expr=(m.x**2 - 1)**2 + m.tilt*m.x)
    """
    frame = salmonopt.sweep(formulation(body), vary={"tilt": "-4:4:200"}).frame
    assert (np.sign(frame["x"]) == -np.sign(frame["tilt"])).all()


def test_scenarios_keep_their_labels_and_a_blank_keeps_the_case(tmp_path):
    path = tmp_path / "s.csv"
    path.write_bytes(
        "Scenario;Lice_Mortality;regime;Remarks\nÅ;0,8;;bad year\nB;;Uniform;\n".encode("cp1252")
    )
    frame = salmonopt.sweep("sea_lice", scenarios=path).frame
    assert frame["scenario"].tolist() == ["Å", "B"]
    assert frame["objective"].tolist() == approx([3.911, 6.006], abs=0.002)


def test_a_row_that_cannot_be_solved_does_not_stop_the_rest(formulation):
    body = (
        "m.x = pyo.Var()\nm.a = pyo.Param(initialize=p.a, mutable=True)\nm.o = "
        "pyo.Objective(expr=m.a*m.x**2 + m.x)"
    )
    frame = salmonopt.sweep(formulation(body, "a: float = 1"), vary={"a": [1, -1, 2]}).frame
    assert frame["status"].tolist() == ["optimal", "failed", "optimal"]
    assert frame["objective"].tolist() == approx([-0.25, math.nan, -0.125], nan_ok=True)
    fixed = salmonopt.sweep(
        "sea_lice", regime="fixed", fixed_mortality=0.5, vary={"fixed_mortality": [0, 0.5, 1]}
    )
    assert fixed.frame["status"].tolist() == ["invalid", "optimal", "extinct"]


def test_a_sample_gives_intervals_and_frequencies(tmp_path):
    path = tmp_path / "case.toml"
    path.write_text(
        'formulation = "economic_yield"\n[distributions]\nprice.1SW = { uniform = [20, 120] }\n'
    )
    result = salmonopt.sweep(path, sample=4000, seed=3)
    mu = result.tables["intervals"].set_index("name").loc["shadow_price.spawning"]
    # μ is the 1SW gain 2·p, but no less than 103.125, below which the class is spared.
    assert (mu["low"], mu["median"], mu["high"]) == approx((103.125, 140, 235), abs=4)
    assert dict(result.tables["cases"].values[:, ::2]) == approx(
        {"i": 0.684, "ii": 0.316}, abs=0.025
    )
    fewer = salmonopt.sweep(path, sample=100, seed=3).frame
    assert fewer["price.1SW"].equals(result.frame["price.1SW"][:100])


@pytest.mark.parametrize(
    ("kind", "arguments", "law"),
    [
        ("triangular", [0.1, 0.2, 0.9], stats.triang(0.125, 0.1, 0.8)),
        ("normal", [0.1, 0.2], stats.truncnorm(-0.5, 4.5, 0.1, 0.2)),
        ("lognormal", [0.05, 0.3], stats.lognorm(0.3, scale=0.05)),
        ("beta", [2, 5], stats.beta(2, 5)),
    ],
)
def test_distributions(kind, arguments, law):
    draws = checked("x", kind, arguments, {"ge": 0, "le": 1}).draw("x", 0, 0, 20_000)
    assert stats.kstest(draws, law.cdf).pvalue > 0.01


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            ["--vary", "lice_mortality=0:1:100000", "--vary", "price=1:2:1000000000"],
            "100,000,000,000,000 scenarios",
        ),
        (["--vary", "lice_mortality=0:2:5"], "lice_mortality was given 1.5"),
        (["--vary", "lice=0:1:5"], "Unknown parameter 'lice'"),
        (["--vary", "lice_mortality=0:1"], "LOW:HIGH:COUNT"),
        (["--vary", "lice_mortality=0,x"], "lice_mortality was given 'x'"),
        (["--vary", "regime=selective,unifrom"], "one of fixed, selective, uniform"),
        (["--vary", "price=1,2", "--vary", "price=3,4"], "twice"),
        (["--sample", "10"], "[distributions]"),
        (["--scenarios", EXAMPLES / "spawner_recruit.csv"], "column 'year'"),
        (["--vary", "price=1,2", "--resume"], "--out"),
        ([], "--vary"),
    ],
)
def test_refusals(cli, tmp_path, words, message):
    ran = cli("sweep", "sea_lice", *words)
    assert ran.status == 2 and message in ran.err
