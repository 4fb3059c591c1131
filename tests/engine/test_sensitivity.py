"""Bisection, event location, path following, prices and responses, against closed forms."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pytest import approx
from small_problems import branch_of, logistic, model, nearest_point

from salmonopt.engine.parametric.bisection import bisect
from salmonopt.engine.parametric.event_location import UNSOLVABLE, Trial, locate_events
from salmonopt.engine.parametric.path_following import Paths
from salmonopt.engine.pool.problem import Problem
from salmonopt.engine.search.search import solve
from salmonopt.engine.sensitivity.envelope import by_parameter
from salmonopt.engine.sensitivity.reader import reader_of
from salmonopt.engine.sensitivity.responses import one_sided, responses_to

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def solved(pyomo_model):
    branch, p = branch_of(pyomo_model)
    return solve(Problem({branch: p[None]}))


def test_bisection_of_one_interval_or_of_many():
    assert bisect(lambda x: x * x < 2, 0.0, 9.0, 1e-12) == approx((2**0.5,) * 2, rel=1e-12)
    squares = np.array([4.0, 9.0])
    found = bisect(lambda x: x * x > squares, np.full(2, 9.0), np.zeros(2), 1e-12)
    assert found.holding == approx([2, 3], rel=1e-12)


def test_events_are_located_side_by_side():
    """Upward the second slack is the first to fail. Downward all are undefined past 0.25."""

    def slacks(values):
        found = np.c_[9 - values, np.cos(values)]
        return np.where(values[:, None] < 0.25, np.nan, found)

    starts, limits = np.ones(3), np.array([50, -50, 1.2])
    events = locate_events(
        lambda _, values: Trial(slacks(values), lambda accepted: None),
        *(starts, limits, slacks(starts), np.zeros(2, bool)),
    )
    assert [event.slack for event in events] == [1, UNSOLVABLE, None]
    assert [event.value for event in events] == approx([np.pi / 2, 0.25, 1.2], rel=1e-9)


@pytest.mark.parametrize(
    ("problem", "start", "limit", "end", "change"),
    [
        (nearest_point(2), 2, 99, 5, "c.0 stops binding"),
        (nearest_point(9), 9, -99, 5, "c.0 binds"),
        (logistic(0.5), 0.5, 99, 2, "rate reaches its upper bound"),
        (
            model(lambda x, m: (x[0] ** 2 - 1) ** 2 + (m.a - 2) * x[0], start=[1], a=1.5),
            *(1.5, 99, 2, "another optimum becomes the best"),
        ),
    ],
)
def test_an_optimum_is_followed_to_its_first_event(problem, start, limit, end, change):
    paths = Paths(solved(problem), 1)
    (event,) = paths.follow(
        lambda numbers, values: paths.trial(numbers, lambda _: values[:, None]),
        *np.array([[start], [limit]], float),
    )
    assert (event.value, paths.describe(0, event.slack)) == (approx(end, rel=1e-9), change)


def test_the_envelope_theorem_counts_a_parameter_in_a_bound():
    assert by_parameter(solved(nearest_point(2)).best.optimum.residuals)[0] == approx([-3])
    assert by_parameter(solved(logistic()).best.optimum.residuals)[0] == approx([-250])


def test_prices_in_the_objectives_units_and_in_money():
    """With a floor of 800 the catch is 80, and one fish less on it would add 0.3."""
    m = logistic(floor=800)
    m.numeraire = pyo.Expression(expr=5 * m.rate * m.stock)
    m.catch.expr = pyo.log(m.numeraire)
    disjunct, optimum, _ = solved(m).best
    reader = reader_of(disjunct)
    prices = reader.read(optimum.residuals).prices
    assert [k.name for k in reader.prices.labels][:2] == ["balance", "floor"]
    assert prices[0, :2] == approx([1 / 80, 0.3 / 80])
    assert reader.money_prices(optimum.residuals, prices)[0, :2] == approx([5, 1.5])


def test_the_set_of_multipliers_gives_each_side_of_a_corner():
    """Either floor holds x at 1 without the other, and tightening either costs 2 a unit."""
    floors = lambda x, m: x[0] >= 1, lambda x, m: 4 * x[0] >= 4  # noqa: E731
    disjunct, optimum, _ = solved(model(lambda x, m: x[0] ** 2, *floors, start=[3])).best
    reader = reader_of(disjunct)
    prices = reader.one_sided(reader.read(optimum.residuals, reader.corner(optimum.residuals)))
    assert prices == {"c.0": approx((0, 2)), "c.1": approx((0, 0.5))}


def test_responses_are_the_tangent_of_the_optimum():
    disjunct, optimum, _ = solved(nearest_point(2)).best
    assert responses_to(disjunct, optimum, [0])[0] == approx([-3, 0.5, 0.5, -1])


def test_a_one_sided_difference_is_exact_for_a_parabola():
    assert one_sided([1.0, 4.0, 9.0], 1.0) == 2
