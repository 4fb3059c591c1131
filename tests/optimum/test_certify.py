import pytest
from pytest import approx

import salmonopt
from salmonopt.solver import bounding

pytest.importorskip("pyscipopt")


@pytest.mark.parametrize(
    ("case", "objective"),
    [
        ("sea_lice", 6.08173),
        ("economic_yield", 179489.27),
        ("escaped_farmed", 2231425.5),
        ("mixed_stock", 1.2075),
    ],
)
def test_the_bundled_optima_are_proved(case, objective):
    found = salmonopt.run(case, certify=True).to_dict()
    assert found["optimality"] == "proved"
    assert found["certificate"]["bound"] == approx(objective, rel=1e-4)
    assert found["certificate"]["bound"] >= found["objective"]
    assert found["certificate"]["box"] is None


def test_a_proof_that_needs_ranges_names_them(monkeypatch):
    monkeypatch.setattr(bounding, "TRIAL_NODES", 0)  # so no trial finds a finite bound
    run = salmonopt.run("mixed_stock", certify=True)
    certificate = run.to_dict()["certificate"]
    assert certificate["proved"] and certificate["bound"] == approx(1.2075, rel=1e-4)
    (ranges,) = certificate["box"].values()
    low, high = ranges["run.natural"]
    assert low == 0 and high > 10 * run.values["run.natural"]


NEEDLE = """
m.x = pyo.Var(bounds=(0, 100), initialize=50)
needle = 5*pyo.exp(-4000*(m.x - 10.7)**2)
m.o = pyo.Objective(expr=1 - (m.x - 50)**2/1e4 + needle, sense=pyo.maximize)
"""


def test_a_better_point_from_scip_is_polished_and_reported(formulation):
    path = formulation(NEEDLE)
    assert salmonopt.run(path).objective == approx(1)
    run = salmonopt.run(path, certify=True)
    assert (run.objective, run.values["x"]) == approx((6 - 39.3**2 / 1e4, 10.7), abs=1e-5)
    assert run.to_dict()["certificate"]["improved"] and run.checks["passed"]


CHOSEN_CAP = """
m.a, m.x = pyo.Param(initialize=p.a, mutable=True), pyo.Var(bounds=(0, 9))
m.cap = pyo.Expression(expr=pyo.Expr_if(m.a <= 3, 2 * m.a, 6))
m.undefined = pyo.Expression(range(2), rule={0: 1 / (m.a - 2), 1: pyo.log(-m.a)})
m.limit = pyo.Constraint(expr=m.x <= m.cap)
m.o = pyo.Objective(expr=m.x**2, sense=pyo.maximize)
"""


def test_a_choice_between_parameters_is_proved_and_keeps_its_slope(formulation):
    run = salmonopt.run(formulation(CHOSEN_CAP, "a: float = 2"), certify=True)
    assert run.to_dict()["optimality"] == "proved"
    assert (run.objective, run.sensitivities["a"]) == approx((16, 16))
    assert salmonopt.run("coast", certify=True).to_dict()["optimality"] == "proved"


def test_running_out_of_time_proves_nothing():
    run = salmonopt.run("harvest_path", years=3, certify=True, time_limit=0.01)
    assert (run.status, run.to_dict()["optimality"]) == ("optimal", "best found")
