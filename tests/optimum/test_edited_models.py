"""Edits that analysts make, where a careless engine would give a plausible wrong number."""

import math
import pickle

import pandas as pd
import pytest
from pytest import approx
from support import EXAMPLES, edited, shortened_path, solve

import salmonopt


@pytest.mark.parametrize(
    "use",
    [
        "m.c = pyo.Constraint(expr=m.x <= 2*pyo.value(m.k))",
        "m.twice = pyo.Param(initialize=2*m.k, mutable=True); m.x.setub(m.twice)",
        "m.y = pyo.Var(); m.y.fix(m.k); m.c = pyo.Constraint(expr=m.x <= m.y + m.k)",
    ],
)
def test_a_param_of_the_analysts_own_reaches_all_that_is_derived_from_it(formulation, use):
    body = f"""
    m.k, m.x = pyo.Param(initialize=2, mutable=True), pyo.Var(bounds=(0, None))
    m.o = pyo.Objective(expr=pyo.log(m.x), sense=pyo.maximize)
    {use}
    """
    path = formulation(body)
    assert salmonopt.run(path).sensitivities["k"] == approx(1 / 2)
    run = salmonopt.run(path, k=5)
    assert (run.values["x"], run.sensitivities["k"]) == approx((10, 1 / 5))
    assert salmonopt.sweep(path, vary={"k": "1:20:20"}).frame["x"].tolist() == approx(
        list(range(2, 42, 2))
    )


def test_one_class_can_be_fixed(tmp_path):
    run = salmonopt.run(
        edited("economic_yield", tmp_path, "return m", "f['2SW'].fix(0.9)\n    return m")
    )
    # Catching more 2SW gains 825 a fish, and costs 2.4 spawners at the 1SW gain of 300.
    expected = (825 - 2.4 * 300) * 0.125 * run.values["pre_adults"]
    assert run.shadow_prices["fishing_mortality.2SW.fixed"] == approx(expected)


def test_only_prices_indexed_by_the_years_are_in_current_value(tmp_path):
    added = """m.some = pyo.Set(within=years, initialize=[6])
    m.dated = pyo.Constraint(m.some, rule=lambda m, t: B[t] >= 800)
    m.undated = pyo.Constraint(expr=B[8] >= 800)
    return m"""
    run = salmonopt.run(shortened_path(tmp_path, "return m\n", added + "\n"), years=10)
    present = run.to_dict()["present_value_shadow_prices"]
    assert run.shadow_prices["dated.6"] == approx(present["dated.6"] * 1.05**6) != 0
    assert run.shadow_prices["undated"] == present["undated"] > 0
    assert "undated are in present value" in run.warnings[-1]
    swept = salmonopt.sweep(tmp_path / "edited.py", years=10, vary={"regime": ["selective"]})
    assert "undated are in present value" in swept.warnings[-1]


def test_a_member_wins_over_its_bare_name_where_settings_have_no_order():
    assert salmonopt.run("economic_yield", {"price.1SW": 50}, price=150).objective == approx(165000)
    swept = salmonopt.sweep("economic_yield", vary={"price.1SW": [40, 50], "price": [150, 300]})
    assert swept.frame["objective"].tolist() == approx([165000, 330000] * 2)
    assert "price.1SW does not change the objective" in swept.warnings[0]


def test_a_value_cannot_take_a_sweeps_own_column(formulation):
    body = """
    m.k, m.status = pyo.Param(initialize=1, mutable=True), pyo.Var(bounds=(0, 3))
    m.objective = pyo.Expression(expr=-m.status)
    m.o = pyo.Objective(expr=m.k*m.status, sense=pyo.maximize)
    """
    row = salmonopt.sweep(formulation(body), vary={"k": [2]}).frame.iloc[0]
    assert row[["status", "objective", "value.status", "value.objective"]].tolist() == [
        "optimal",
        6,
        3,
        -3,
    ]


def test_welfare_under_other_weights_is_not_compared():
    compared = salmonopt.compare("sea_lice", baseline={"harvest_weight": 0.5})
    assert set(compared.tables["changes"]["quantity"]) == {"stock", "harvest"}
    assert "harvest_weight" in compared.warnings[0]


def test_a_series_goes_by_its_labels():
    assert solve("economic_yield", price=pd.Series({"2SW": 150, "1SW": 50})).objective == approx(
        165000
    )


def test_results_can_be_pickled(tmp_path):
    results = [
        salmonopt.compare("economic_yield"),
        salmonopt.sweep("economic_yield", vary={"price": [150]}),
        salmonopt.fit(EXAMPLES / "spawner_recruit.csv", model="ricker", draws=0),
    ]
    for result in results:
        copy = pickle.loads(pickle.dumps(result))
        copy.save(tmp_path / "x.svg")
        assert (str(copy), copy.to_dict()) == (str(result), result.to_dict())


@pytest.mark.parametrize(
    "call",
    [
        lambda: salmonopt.fit(pd.DataFrame()),
        lambda: salmonopt.assess(pd.DataFrame()),
        lambda: salmonopt.sweep("sea_lice", vary="price=1,2"),
        lambda: salmonopt.sweep("sea_lice", vary={"price": [[1, 2, 3]]}),
        lambda: salmonopt.sweep("sea_lice", vary={"price": range(10**12)}),
        lambda: salmonopt.run("sea_lice", price=math.inf),
    ],
)
def test_arguments_of_the_wrong_kind(call):
    with pytest.raises(salmonopt.InputError):
        call()
