"""Using the solver as Pyomo's users do: from scripts, from notebooks, and with pyomo.dae."""

import math

import pyomo.environ as pyo
import pytest
from pyomo import dae
from pytest import approx
from support import solve

import salmonopt
import salmonopt.plugin


def every_kind(sense=1, total=3.0, most=0.1, least=7.0, level=2.0, floor=3.0):
    m = pyo.ConcreteModel()
    x = m.x = pyo.Var(range(7), initialize=1)
    m.unused = pyo.Var(initialize=42)
    x[2].setlb(floor)
    m.level = pyo.Param(initialize=level, mutable=True)
    m.o = pyo.Objective(
        expr=sense * sum((x[k] - 5) ** 2 for k in (0, 1, 3, 4, 5, 6)) + sense * x[2] ** 2,
        sense=pyo.minimize if sense > 0 else pyo.maximize,
    )
    m.total = pyo.Constraint(expr=x[0] + x[1] ** 2 == total)
    m.most = pyo.Constraint(expr=x[4] * x[2] <= most)
    m.least = pyo.Constraint(expr=pyo.inequality(least, x[5] - x[0], 50))
    m.turned = pyo.Constraint(expr=(m.level, x[6] + x[3], m.level))
    m.left = pyo.Constraint(expr=m.level == 3 * x[6])
    return m


@pytest.mark.parametrize("sense", [1, -1])
@pytest.mark.parametrize("at_once", [True, False])
def test_the_plugin_loads_values_and_duals_in_pyomos_convention(sense, at_once):
    def optimum(**changes):
        m = every_kind(sense, **changes)
        m.dual, m.ipopt_zL_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
        results = pyo.SolverFactory("salmonopt").solve(m, load_solutions=at_once)
        assert pyo.check_optimal_termination(results)
        if not at_once:
            assert m.x[2].value == 1
            m.solutions.load_from(results)
        return m

    def slope(name, value):
        ends = [pyo.value(optimum(**{name: value + step}).o) for step in (1e-5, -1e-5)]
        return (ends[0] - ends[1]) / 2e-5

    m = optimum()
    assert (m.x[2].value, m.unused.value) == (3, 42)
    found = [m.dual[row] for row in (m.total, m.most, m.least)]
    found += [m.dual[m.turned] + m.dual[m.left], m.ipopt_zL_out[m.x[2]]]
    levers = {"total": 3, "most": 0.1, "least": 7, "level": 2, "floor": 3}
    assert found == approx([slope(*lever) for lever in levers.items()], rel=1e-6)


def test_the_plugin_leaves_a_model_without_an_optimum_as_it_was():
    m = pyo.ConcreteModel()
    m.x = pyo.Var(bounds=(0, 1), initialize=0.5)
    m.o, m.wish = pyo.Objective(expr=m.x), pyo.Constraint(expr=m.x >= 4)
    with pytest.warns(UserWarning, match="no use of tol"), pyo.SolverFactory("salmonopt") as solver:
        results = solver.solve(m, options={"tol": 1})
    assert results.solver.termination_condition == pyo.TerminationCondition.infeasible
    assert m.x.value == 0.5 and "wish" in results.solver.message
    m.wish.deactivate()
    m.x.setlb(None)
    results = pyo.SolverFactory("salmonopt").solve(m)
    assert results.solver.termination_condition == pyo.TerminationCondition.unbounded


def schaefer(price=10, regime="open"):
    m = pyo.ConcreteModel()
    m.r = pyo.Param(initialize=0.5, mutable=True)
    m.stock = pyo.Var(bounds=(1, 1000 if regime == "selective" else 400), initialize=300)
    m.o = pyo.Objective(expr=price * m.r * m.stock * (1 - m.stock / 1000), sense=pyo.maximize)
    return m


def test_a_model_or_a_function_serves_as_a_case():
    model = schaefer(regime="selective")
    assert salmonopt.run(model, r=1).objective == approx(2500)
    assert (model.r.value, model.stock.value) == (0.5, 300)
    assert salmonopt.run(model).sensitivities["r"] == approx(2500)
    assert salmonopt.run(schaefer, price=2.5).objective == approx(300)
    assert salmonopt.compare(schaefer).gain == approx(50)
    assert salmonopt.compare(model, baseline={"r": 1}).tables["changes"]["change"][0] == approx(
        -1250
    )
    assert "maximise" in str(salmonopt.show(model))
    frame = salmonopt.sweep(model, vary={"r": "0.1:1:2010"}, jobs=2).frame
    assert frame["objective"].tolist() == approx((2500 * frame["r"]).tolist())
    assert salmonopt.sweep(schaefer, vary={"price": [1, 2]}).frame["objective"].tolist() == approx(
        [120, 240]
    )
    for bad in (pyo.AbstractModel(), lambda: 3, 3):
        with pytest.raises(salmonopt.InputError, match="ConcreteModel"):
            salmonopt.run(bad)


def test_a_price_whose_sign_python_may_have_turned_is_flagged():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var([0], bounds=(3, 4))
    m.o, m.same = pyo.Objective(expr=m.x**2), pyo.Constraint(expr=m.y[0] == m.x)
    assert "swapped the sides of same" in salmonopt.run(m).warnings[0]


def test_a_file_may_hold_a_model_and_import_its_neighbour(tmp_path):
    (tmp_path / "growth.py").write_text("def surplus(r, x):\n    return r * x * (1 - x / 1000)\n")
    (tmp_path / "script.py").write_text(
        "import pyomo.environ as pyo\nfrom growth import surplus\n"
        "model = pyo.ConcreteModel()\nmodel.r = pyo.Param(initialize=0.5, mutable=True)\n"
        "model.x = pyo.Var(bounds=(0, None))\n"
        "model.o = pyo.Objective(expr=surplus(model.r, model.x), sense=pyo.maximize)\n"
        "if __name__ == '__main__':\n    raise SystemExit\n"
    )
    assert salmonopt.run(tmp_path / "script.py", r=2).objective == approx(500)
    (tmp_path / "growth.py").write_text("def surplus(r, x):\n    return r * x * (1 - x / 2000)\n")
    assert salmonopt.run(tmp_path / "script.py").objective == approx(250)
    (tmp_path / "growth.py").write_text("def surplus(r, x):\n    return r * typo\n")
    with pytest.raises(salmonopt.InputError, match="growth.py, line 2: NameError"):
        salmonopt.run(tmp_path / "script.py")


def test_a_discretised_control_problem():
    m = pyo.ConcreteModel()
    m.t = dae.ContinuousSet(bounds=(0, 1))
    m.x, m.u = pyo.Var(m.t, initialize=1), pyo.Var(m.t, initialize=0)
    m.dx = dae.DerivativeVar(m.x)
    m.motion = pyo.Constraint(m.t, rule=lambda m, t: m.dx[t] == m.u[t])
    m.x[0].fix(1)
    m.cost = dae.Integral(m.t, wrt=m.t, rule=lambda m, t: m.x[t] ** 2 + m.u[t] ** 2)
    m.o = pyo.Objective(expr=m.cost)
    with pytest.raises(salmonopt.InputError, match="'t' is not discretised"):
        salmonopt.run(m)
    pyo.TransformationFactory("dae.finite_difference").apply_to(m, nfe=100)
    assert salmonopt.run(m).objective == approx(math.tanh(1), abs=0.01)


@pytest.mark.parametrize(
    ("term", "best"),
    [
        ("pyo.Expr_if(m.r >= 0.6, m.x, 0)", 3),
        ("pyo.Expr_if(m.x >= 1, 2*m.x, 2)", 2),
        ("pyo.Expr_if(pyo.inequality(0, m.r, 1), 4*m.x, 0)", 1),
        ("abs(m.x - 9)", 3.5),
        ("-4*abs(m.x - 3.1)", 1),
    ],
)
def test_kinks_are_no_obstacle_away_from_the_optimum(formulation, term, best):
    body = f"""
    m.r, m.x = pyo.Param(initialize=0.5, mutable=True), pyo.Var(bounds=(-10, 10), initialize=3.1)
    m.o = pyo.Objective(expr=(m.x - 3)**2 + {term})
    """
    path = formulation(body)
    assert solve(path).values["x"] == approx(best)
    assert "minimise" in str(salmonopt.show(path))


def test_a_solve_makes_no_members_for_a_params_default():
    m = pyo.ConcreteModel()
    m.p, m.x = pyo.Param(range(3), default=2.0, mutable=True), pyo.Var(initialize=1)
    m.o = pyo.Objective(expr=(m.x - m.p[0]) ** 2)
    pyo.SolverFactory("salmonopt").solve(m)
    assert (list(m.p.sparse_keys()), m.x.value) == ([0], approx(2))
