"""The pool and the search, given models and parameters directly, with no case."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from small_problems import branch_of, logistic, model, two_stocks

from salmonopt.engine.certify.scip import bound
from salmonopt.engine.diagnosis import caveats
from salmonopt.engine.diagnosis.verdicts import verdict_of
from salmonopt.engine.options import SWEEP, THOROUGH
from salmonopt.engine.pool.local_optima import LocalOptima
from salmonopt.engine.pool.problem import Problem
from salmonopt.engine.pool.solve_starts import Starts, solve_starts
from salmonopt.engine.search import search as search_module
from salmonopt.engine.search.search import search, solve
from salmonopt.engine.starts.neighbourhoods import by_rank

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def solved(pyomo_model, effort=THOROUGH):
    branch, p = branch_of(pyomo_model)
    return solve(Problem({branch: p[None]}), effort)


def swept(pyomo_model, values):
    branch, _ = branch_of(pyomo_model)
    return search(Problem({branch: values[:, None]}, by_rank([values])), SWEEP)


def tilted_wells(tilt=0.0):
    """x⁴ − 2x² + tilt·x, whose better minimum is on the side away from the tilt."""
    return model(
        lambda x, m: x[0] ** 4 - 2 * x[0] ** 2 + m.tilt * x[0], start=[1], bounds=(-3, 3), tilt=tilt
    )


def test_the_pool_keeps_each_optimum_once_for_each_row_and_ranks_them():
    found = LocalOptima(branch_of(tilted_wells())[0], np.array([[0.5], [-0.5]]))
    rows, x = np.repeat([0, 1], 3), np.tile([[0.9], [1.1], [-1.1]], (2, 1))
    assert solve_starts(found, Starts.at("a test", found, rows, x)).is_new.tolist() == [1, 0, 1] * 2
    roots = np.sort(np.roots([4, 0, -4, 0.5]))
    assert [k.x[0] for k in found.at(0)] == approx(roots[[0, 2]])
    assert [k.x[0] for k in found.at(1)] == approx(-roots[[0, 2]])


def test_a_new_source_of_starts_needs_only_to_be_listed(monkeypatch):
    def needle(x, m):
        return (x[0] - 50) ** 2 / 1e4 - pyo.exp(-4000 * (x[0] - 10.7) ** 2)

    def my_guess(state, found, rows):
        yield Starts.at("my guess", found, rows, np.full((len(rows), 1), 10.705))

    problem = model(needle, start=[50], bounds=(0, 100))
    assert solved(problem).best.optimum.x == approx([50])
    monkeypatch.setattr(search_module, "SOURCES", (my_guess,))
    best = solved(problem).best.optimum
    assert (best.source, best.x[0]) == ("my guess", approx(10.7, abs=1e-5))


@pytest.mark.parametrize(
    ("weak", "name", "catch"), [(0.2, "keeps_1", 200), (0.6, "main", 2400 / 7)]
)
def test_the_best_disjunct_wins(weak, name, catch):
    best = solved(two_stocks((weak, 0.8))).best
    assert (best.disjunct.name, best.objective) == (name, approx(catch))


def test_phase_one_names_the_limit_and_the_most_that_can_be_reached():
    verdict = verdict_of(solved(logistic(floor=900, least_rate=0.1)))
    assert (verdict.status, *verdict.missed) == (
        "infeasible",
        "floor",
        "at least",
        900,
        approx(800),
        [],
    )


def test_continuation_answers_every_row_from_a_few_cold_starts():
    growth = np.linspace(0.013, 1.9, 800)
    found = swept(logistic(floor=300, least_rate=0.1), growth)
    status = np.where(found.is_extinct, "extinct", np.where(found.is_warm, "optimal", "infeasible"))
    status[list(found.cold)] = [outcome.status for outcome in found.cold.values()]
    expected = np.select([growth < 0.1, growth < 1 / 7], ["extinct", "infeasible"], "optimal")
    assert (status == expected).all() and len(found.cold) < 10
    assert {*found.cold, *found.infeasible} >= set(np.flatnonzero(expected == "infeasible"))
    rate = np.maximum(growth / 2, 0.1)
    lives = expected == "optimal"
    assert found.pool.least_f()[lives] == approx((-1000 * rate * (1 - rate / growth))[lives])


def test_an_optimum_is_passed_on_to_the_rows_where_it_is_the_best():
    tilt = np.linspace(-3, 3, 61)
    x = np.linspace(-2, 2, 400_001)[:, None]
    least = (x**4 - 2 * x**2 + tilt * x).min(axis=0)
    assert swept(tilted_wells(), tilt).pool.least_f() == approx(least, abs=1e-9)


def many_variables(decisions, defined):
    """Each decision has two wells, of which its start is in the worse."""
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(decisions), bounds=(-3, 3), initialize=1)
    m.copy = pyo.Var(range(defined), initialize=1)
    m.same = pyo.Constraint(range(defined), rule=lambda m, k: m.copy[k] == m.x[0])
    m.f = pyo.Objective(expr=sum(3 * x**4 + 4 * x**3 - 12 * x**2 for x in m.x.values()))
    return m


def test_effort_follows_the_free_decisions_and_not_the_variables():
    outcome = solved(many_variables(1, 200))
    assert outcome.best.objective == approx(-32) and not caveats.cut_short(outcome)


@pytest.mark.parametrize(
    ("sizes", "cause"), [((61, 0), "61 free decisions"), ((1, 3000), "3,001 variables")]
)
def test_a_result_says_when_its_search_was_cut_short(sizes, cause):
    (note,) = caveats.search_summary(solved(many_variables(*sizes)))["cut_short"]
    assert "cut short" in note and cause in note


def test_scip_bounds_the_global_optimum_from_a_local_one():
    pytest.importorskip("pyscipopt")
    branch, p = branch_of(many_variables(1, 0))
    found = bound(branch.nlp, p, np.ones((1, 1)), {}, incumbent=-30, seconds=10)
    assert found.least == approx(-32, rel=1e-4) and found.points[-1].x == approx([-2], abs=1e-2)
