"""Money, ranges, responses and one-sided prices, against closed forms and fresh solves."""

import math

import pytest
from pandas import Series
from pytest import approx
from support import edited, shortened_path, solve

import salmonopt


def binding(answer):
    return answer.to_dict()["branch"], {k for k, v in answer.shadow_prices.items() if v}


@pytest.mark.parametrize("numeraire", ["m.x[1]", "2*m.x[1]", "5"])
def test_a_numeraire_that_is_no_component_is_refused(formulation, numeraire):
    body = f"""
    m.x = pyo.Var([1, 2], bounds=(0, 1))
    m.o = pyo.Objective(expr=m.x[1] + m.x[2])
    m.numeraire = {numeraire}
    """
    with pytest.raises(salmonopt.InputError, match=r"m.numeraire = pyo.Expression"):
        salmonopt.run(formulation(body))


def test_the_money_price_of_a_spawner_is_the_marginal_class_value():
    data = salmonopt.run("sea_lice").to_dict()
    assert data["money_unit"] == "thousand NOK"
    assert data["money_prices"]["spawning"] == approx(0.25 * 5.1 / 9.3)
    assert data["money_sensitivities"]["price.1SW"] == approx(2.1 * data["values"]["harvest.1SW"])


@pytest.mark.parametrize("utility", ["pyo.log(Y)", "pyo.sqrt(Y)", "-1 / Y"])
def test_money_is_the_same_under_any_utility(tmp_path, utility):
    path = edited("sea_lice", tmp_path, "expr=pyo.log(Y)", f"expr={utility}")
    compared = salmonopt.compare(path, lice_mortality=0.6, baseline={"lice_mortality": 0})
    data = compared.to_dict()
    value = {name: run.values["harvest_value"] for name, run in compared.runs.items()}
    assert data["money_gain"] == approx(value["selective"] - value["uniform"])
    assert data["changes"][2]["money_change"] == approx(-301.46, abs=0.005)
    assert compared.runs["selective"].money_prices["spawning"] == approx(0.25 * 5.1 / 9.3)
    assert compared.finding.startswith("It would take 301.46")


def test_money_makes_up_for_lost_conservation_too():
    compared = salmonopt.compare("sea_lice", harvest_weight=0.5)
    uniform = compared.runs["uniform"].values["harvest_value"]
    assert compared.to_dict()["money_gain"] == approx(uniform * math.expm1(compared.gain / 0.5))


def test_money_that_the_objective_ignores_gives_no_price():
    answer = salmonopt.run("sea_lice", harvest_weight=0)
    assert answer.money_prices.isna().all() and "cannot be given in money" in str(answer)


def test_a_sweep_has_the_money_prices_of_a_run():
    frame = salmonopt.sweep("sea_lice", vary={"harvest_weight": "0.5:1:9"}).frame
    slope = frame.harvest_weight / frame.harvest_value
    assert frame["money_price.spawning"].to_numpy() == approx(
        frame["shadow_price.spawning"] / slope
    )


def test_the_range_of_a_price_has_its_closed_form():
    data = salmonopt.run("economic_yield", ranges=True).to_dict()
    assert data["ranges"]["price.1SW"] == approx([51.5625, 171.875], rel=1e-9)
    assert data["ranges"]["density_scale"] == [None, None]
    assert "2SW leaves its upper bound" in data["range_changes"]["price.1SW"][1]


@pytest.mark.parametrize(
    ("case", "settings", "names"),
    [
        ("sea_lice", {"harvest_weight": 0.7}, ["lice_mortality", "harvest_weight", "weight.3SW"]),
        ("economic_yield", {"min_spawners": 300}, ["min_spawners", "juvenile_survival"]),
        ("mixed_stock", {}, ["productivity.natural", "price.hatchery"]),
    ],
)
def test_the_plan_lasts_to_the_ends_of_a_range_and_no_further(case, settings, names):
    answer = salmonopt.run(case, settings, ranges=True)
    ends = [
        (name, end, way)
        for name in names
        for end, way in zip(answer.to_dict()["ranges"].get(name, ()), (-1, 1), strict=False)
        if end is not None
    ]
    assert ends
    for name, end, way in ends:
        inside, outside = (
            salmonopt.run(case, settings | {name: end * (1 + by * way)}) for by in (-1e-4, 1e-4)
        )
        assert binding(inside) == binding(answer) != binding(outside), name


FOREIGN = """
m.cost = pyo.Param(initialize=1.0, mutable=True)
m.x = pyo.Var(bounds=(0, 3))
m.y = pyo.Var(bounds=(0, None))
m.room = pyo.Constraint(expr=m.x + m.y <= p.room)
m.loss = pyo.Objective(expr=(m.x - 4) ** 2 + (m.y - 4) ** 2 + m.cost * m.x)
"""


def test_a_foreign_model_with_a_plain_number(formulation):
    """x = room/2 − cost/4, and the price of room is 8 − room − cost/2."""
    path = formulation(FOREIGN, "room: float = 4")
    data = salmonopt.run(path, ranges=True, responses=True).to_dict()
    assert data["ranges"] == {"room": approx([0.5, 6.5]), "cost": approx([-4, 8])}
    expected = {"room": (0.5, -1), "cost": (-0.25, -0.5)}
    for name, slopes in data["responses"].items():
        assert (slopes["x"], slopes["shadow_price.room"]) == approx(expected[name], rel=1e-6)


@pytest.mark.parametrize(
    ("case", "settings", "name", "value"),
    [
        ("sea_lice", {"harvest_weight": 0.7}, "lice_mortality", 0.3),
        ("economic_yield", {"regime": "uniform"}, "max_mortality", 0.5),
        ("economic_yield", {}, "min_spawners", 500),
        ("escaped_farmed", {}, "escapees", 300),
        ("mixed_stock", {}, "capacity.natural", 1.2),
        ("harvest_path", {"years": 8}, "discount_rate", 0.05),
    ],
)
def test_responses_match_fresh_solves(case, settings, name, value, tmp_path):
    case = shortened_path(tmp_path) if case == "harvest_path" else case
    answer = salmonopt.run(case, settings | {name: value}, responses=True)
    slopes, step = answer.to_dict()["responses"][name], 1e-5 * value
    ahead, behind = (solve(case, settings | {name: value + by}) for by in (step, -step))
    for kind, prefix in (("values", ""), ("shadow_prices", "shadow_price.")):
        differences = (Series(getattr(ahead, kind)) - Series(getattr(behind, kind))) / (2 * step)
        for of, slope in differences.items():
            rounding = 1e-8 * abs(getattr(answer, kind)[of]) / value
            assert slopes[prefix + of] == approx(slope, rel=1e-5, abs=rounding), of


def test_a_corner_has_a_price_for_each_direction(formulation):
    body = """
    m.x = pyo.Var(bounds=(0, 2))
    m.y = pyo.Var(bounds=(0, 1))
    m.total = pyo.Constraint(expr=m.x + m.y <= 3)
    m.floor = pyo.Constraint(expr=m.y >= 1)
    m.gain = pyo.Objective(expr=5 * m.x + 2 * m.y, sense=pyo.maximize)
    """
    answer = salmonopt.run(formulation(body))
    sides = answer.to_dict()["one_sided_prices"]
    assert sides["total"] == {"loosen": 0, "tighten": approx(5)}
    assert sides["floor"] == {"loosen": 0, "tighten": None}
    assert sides["x.upper"] == {"loosen": 0, "tighten": approx(5)}
    assert not answer.warnings and "cost of tightening" in " ".join(str(answer).split())


def test_a_limit_at_a_change_of_case_has_the_slopes_of_both_sides():
    # With 1SW spared and 2SW fished out, N = 2000 − 100/0.25, and a quarter of them spawn.
    at = 400
    answer = salmonopt.run("economic_yield", min_spawners=at)
    below, above = (salmonopt.run("economic_yield", min_spawners=at + by) for by in (-1e-3, 1e-3))
    assert answer.to_dict()["one_sided_prices"]["min_spawners"] == {
        "loosen": approx((below.objective - answer.objective) / 1e-3, rel=1e-4),
        "tighten": approx((answer.objective - above.objective) / 1e-3, rel=1e-4),
    }


def test_a_negative_price_is_warned_of_in_runs_and_sweeps():
    assert "permit_price is negative" in salmonopt.run("escaped_farmed", escapees=476).warnings[0]
    swept = salmonopt.sweep("escaped_farmed", vary={"escapees": "470:476.9:30"}).frame
    assert (swept.message.fillna("").str.contains("negative") == (swept.permit_price < 0)).all()


def test_at_a_corner_only_what_holds_both_ways_is_given():
    data = salmonopt.run("economic_yield", min_spawners=400, ranges=True, responses=True).to_dict()
    assert data["ranges"] == {} and data["sensitivities"]["min_spawners"] is None
    caught = data["values"]["harvest.2SW"]
    assert data["sensitivities"]["price.2SW"] == approx(5.5 * caught)
    assert data["responses"]["min_spawners"]["objective"] is None
    assert data["responses"]["min_spawners"]["spawners"] == approx(1)


def test_a_weight_of_the_objective_has_no_worth_in_money():
    in_money = salmonopt.run("sea_lice", harvest_weight=0.8).to_dict()["money_sensitivities"]
    dearer = salmonopt.run("sea_lice", harvest_weight=0.8, price=250).to_dict()
    assert in_money["harvest_weight"] is None
    assert dearer["money_sensitivities"]["lice_mortality"] == approx(
        1000 * in_money["lice_mortality"]
    )


def test_a_range_ends_where_a_constraints_ends_cross(formulation):
    body = """
    m.need, m.most = (pyo.Param(initialize=v, mutable=True) for v in (10, 12))
    m.x = pyo.Var(bounds=(0, 20))
    m.between = pyo.Constraint(expr=(m.need, m.x, m.most))
    m.cost = pyo.Objective(expr=m.x)
    """
    found = salmonopt.run(formulation(body), ranges=True).to_dict()["ranges"]
    assert found == {"need": approx([0, 12], abs=1e-9), "most": [approx(10), None]}


def test_a_sweep_tells_of_classes_that_change_places():
    finding = salmonopt.sweep("economic_yield", vary={"price.1SW": "100:300:21"}).finding
    assert "does not switch" in finding and "change between 170 and 180" in finding
