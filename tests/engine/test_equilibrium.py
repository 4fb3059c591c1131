"""The projection, the test for extinction and the reduced Newton method, on logistic stocks."""

import casadi as ca
import numpy as np
import pytest
from pytest import approx
from small_problems import fish_war, logistic, model, nlp_of, points_at, two_stocks

from salmonopt.engine.equilibrium.balance_sides import split
from salmonopt.engine.equilibrium.equilibria import Equilibria
from salmonopt.engine.equilibrium.min_norm import Groups, min_norm, min_norm_in_symbols
from salmonopt.engine.equilibrium.persistence import all_are_protected, is_extinct
from salmonopt.engine.equilibrium.projection import Projection
from salmonopt.engine.equilibrium.quadratic_penalty import QuadraticPenalty
from salmonopt.engine.equilibrium.reduced_newton import ReducedNewton, is_reducible
from salmonopt.engine.equilibrium.transforms import LogLogit
from salmonopt.engine.options import StepLimits

pytestmark = pytest.mark.usefixtures("quiet_numpy")


@pytest.mark.parametrize(
    ("x", "lower", "upper", "moved"),
    [(5, 1, np.inf, 1 + 4 * 3), (0.5, 0, 1, 0.75), (2, -np.inf, 8, 6), (0, 0, 1, 0)],
)
def test_a_step_multiplies_the_distance_or_the_odds(x, lower, upper, moved):
    found = LogLogit(*map(ca.SX, (x, lower, upper))).moved(ca.SX(np.log(3)))
    assert float(ca.evalf(found)) == approx(moved)


def test_a_balance_is_split_into_its_positive_and_negative_terms():
    n, b = ca.SX.sym("n"), ca.SX.sym("b")
    (sides,) = split([n - 3 * b * (1 - b / 10)], [n, b])
    assert [float(k) for k in ca.Function("f", [n, b], list(sides))(7, 2)] == approx([8.2, 6])


@pytest.mark.parametrize("seed", range(3))
def test_the_minimum_norm_solution_is_the_pseudoinverses(seed):
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(3, 5)), random.normal(size=3)
    pattern, expected = np.nonzero(a), np.linalg.pinv(a) @ b
    assert min_norm(pattern, 5, a.reshape(1, -1), b[None])[0] == approx(expected)
    symbolic = min_norm_in_symbols(pattern, Groups.one(5, 3), ca.SX(a.ravel()), ca.SX(b))
    assert ca.evalf(symbolic).full().ravel() == approx(expected)


def test_projection_finds_the_living_root_across_orders_of_magnitude():
    nlp, p = nlp_of(logistic())
    x = np.array([[0.1, 1e-6], [0.1, 1e12], [0.4, 3], [0.6, 500]])
    found = Projection(nlp)(x, p, np.array([0, 1.0]), StepLimits(60))
    assert found.x[:, 1] == approx([800, 800, 200, 0]) and (found.x[:, 0] == x[:, 0]).all()
    assert found.alive[:, 0].tolist() == [True, True, True, False]


def test_projection_follows_a_path():
    nlp, p = nlp_of(fish_war(30))
    x = np.r_[[0.9] * 30, [1.0] * 30][None]
    found = Projection(nlp)(x, p, 1.0 * nlp.structure.is_stock, StepLimits())
    assert found.x[0, 30:] == approx(0.1 ** (1 - 0.5 ** np.arange(30)))


def test_projection_takes_the_shortest_way_to_a_line():
    nlp, p = nlp_of(model(lambda x, m: x[0] ** 2, lambda x, m: x[0] + 2 * x[1] == 1))
    assert Projection(nlp)(np.zeros((1, 2)), p, 1.0, StepLimits()).x[0] == approx([0.2, 0.4])


def test_each_stock_lives_or_dies_by_itself():
    nlp, p = nlp_of(two_stocks((0.2, 0.8)))
    equilibria, x = Equilibria(nlp), np.array([[rate, 500, 500] for rate in (0.1, 0.4, 0.9)])
    found = equilibria.survivors(x, p, np.ones(3), StepLimits())
    assert equilibria.shared.tolist() == [True, False, False]
    assert found.x[:, 1:] == approx(np.array([[500, 875], [0, 500], [0, 0]]))
    assert equilibria.constraints_of_lost(found.x).tolist() == (~found.alive).tolist()


def test_a_stock_is_extinct_where_the_least_fishing_outweighs_its_growth():
    nlp, _ = nlp_of(logistic(least_rate=0.3))
    growth = np.array([[0.1], [0.3 - 1e-9], [0.3 + 1e-6], [2]])
    assert is_extinct(Equilibria(nlp), growth).tolist() == [True, True, False, False]


def test_a_floor_protects_a_stock():
    assert all_are_protected(*nlp_of(logistic(floor=1)))
    assert not all_are_protected(*nlp_of(logistic(floor=0)))


def test_the_quadratic_penalty():
    penalty = QuadraticPenalty(*np.array([[[4.0, 4]], [[100, 100]], [[0, 0]], [[1, 1]]]))
    g = np.array([[-2.0, 4.0]])
    assert penalty.violation(g).tolist() == [[-2, 3]] and penalty.value(g) == [26]
    assert penalty.cost_of_meeting(g) == [52] and penalty.cost_of_meeting(9 * g) == [np.inf]


@pytest.mark.parametrize(("floor", "stock"), [(None, 500), (800, 800)])
def test_reduced_newton_comes_near_the_optimum_from_far_off(floor, stock):
    nlp, p = nlp_of(logistic(floor=floor))
    points = points_at(nlp, p, [[0.01, 1e-3], [0.49, 1e9], [1e-9, 5], [0.9, 100]])
    merit = ReducedNewton(Projection(nlp), points).solve()
    assert is_reducible(nlp) and points.x[:, 1] == approx([stock] * 4, rel=0.02)
    assert merit == approx([-0.5 * stock * (1 - stock / 1000)] * 4, rel=2e-3)


def test_reduced_newton_drops_a_descent_to_a_known_optimum():
    nlp, p = nlp_of(logistic())
    descent = ReducedNewton(Projection(nlp), points_at(nlp, p, [[0.1, 800]] * 2))
    merit = descent.solve([np.array([[0.25, 500], [np.nan, np.nan]])])
    assert descent.is_near_known.tolist() == [True, False] and merit == approx([np.inf, -125], 1e-4)
