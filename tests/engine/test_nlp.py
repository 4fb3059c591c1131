"""The NLP's derivatives and linear algebra, against those worked by hand."""

import numpy as np
import pyomo.environ as pyo
import pytest
from small_problems import model, nearest_point, nlp_of

from salmonopt.engine.nlp import linear
from salmonopt.engine.translate.evaluation import Evaluation, Sized

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def test_derivatives():
    nlp, p = nlp_of(model(lambda x, m: m.a * x[0] ** 2 * x[1], lambda x, m: x[0] * x[1] == 1, a=3))
    x, y = np.array([[2.0, 5.0]]), np.array([[7.0]])
    first = nlp.first_order(x, p[None])
    assert (first.f[0, 0], first.g[0, 0], *first.gradient[0]) == (60, 9, 60, 12)
    assert linear.as_dense(nlp.jacobian_pattern, first.jacobian, 1, 2).tolist() == [[[5, 2]]]
    second = nlp.second_order(x, y, p[None], np.ones((1, 2)))
    assert second.gradient.tolist() == [[60 + 35, 12 + 14]]
    hessian = linear.as_dense(nlp.hessian_pattern, second.hessian, 2, 2)
    assert hessian.tolist() == [[[30, 19], [19, 0]]]
    assert (nlp.decisions, nlp.is_linear) == (1, False)


def test_a_violation_is_relative_to_the_terms_of_its_constraint():
    nlp, p = nlp_of(nearest_point(2))
    found = nlp.violations(np.array([[1.0, 0.5], [3.0, 1.0]]), p)
    assert found.inequalities.tolist() == [0, 2 / (4 + 3 + 1)] and not found.equalities.any()


@pytest.mark.parametrize("size", [3, 120])
def test_a_singular_system_spares_the_rest_of_its_batch(size):
    """By the dense route, and by the sparse one."""
    pattern, entries = (np.arange(size),) * 2, np.outer([2.0, 0.0, 4.0], np.ones(size))
    found = linear.solve_each(pattern, entries, np.zeros((1, size)), np.ones((3, size)))
    assert (found[0] == 0.5).all() and np.isnan(found[1]).all() and (found[2] == 0.25).all()


@pytest.mark.parametrize(("coupling", "is_definite"), [(0.99, True), (1.01, False)])
def test_definiteness(coupling, is_definite):
    matrix = np.array([[1, coupling], [coupling, 1]])
    assert linear.is_definite_dense(matrix[None].copy())[0] == is_definite
    sparse = linear.as_sparse(np.nonzero(matrix), matrix.ravel(), 2, 2)
    assert linear.nonpositive_eigenvalues(sparse) == (not is_definite)


def test_the_size_of_an_expression_is_that_of_its_terms():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(), pyo.Var()
    evaluate = Evaluation({id(m.x): Sized(1e6, 1e6), id(m.y): Sized(1e6 - 1, 1e6 - 1)})
    assert evaluate(3 * (m.x - m.y)) == (3, 3 * (2e6 - 1))
    assert evaluate(pyo.sin(m.x)).size <= 2


def test_the_model_confirms_only_a_feasible_point_with_its_own_objective():
    nlp, p = nlp_of(nearest_point(2))
    x = np.array([[0.5, 1.5], [0.5, 1.5], [0.5, 1.5 + 1e-7]])
    found = nlp.check_against_model(x, np.tile(p, (3, 1)), np.ones((3, 2)))
    assert found.agrees(np.array([4.5, 4.5001, found.f[2]])).tolist() == [True, False, False]
