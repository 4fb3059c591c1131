"""A range stops where another optimum is better, wherever on the way that one appears."""

import numpy as np
import oracles
import pytest
from pytest import approx
from scipy.optimize import brentq
from support import edited, solve

import salmonopt
from salmonopt.engine.options import Overtaking, Scope
from salmonopt.engine.parametric.overtaking import grid
from salmonopt.inputs.cases import load_case
from salmonopt.studies.optimum.ranges import ranges
from salmonopt.studies.optimum.run import solve_case


def range_of(name, case, settings=None):
    """The two edges of one parameter, which a search has confirmed."""
    run = solve_case(load_case(case, settings or {}))
    with np.errstate(all="ignore"):
        found, doubts = ranges(run.rebuilder, run.outcome, [name])
    assert not doubts
    return found[name]


@pytest.mark.parametrize(("start", "end"), [(3, 3e6), (0, 1e6), (3e4, 20), (5, 0), (1, -1e6)])
def test_a_grid_leaves_no_wide_gap_on_any_scale(start, end):
    values = grid(start, end, Overtaking.fine)
    gone, left = (values - start) / (end - start), (end - values) / (end - start)
    assert (np.diff(gone) > 0).all() and gone[0] > 0 and left[-1] > 0 and np.diff(gone).max() < 0.1
    assert (gone[1:] / gone[:-1]).max() < 2.5 and (left[:-1] / left[1:]).max() < 2.5
    assert abs(values[0] - start) < 0.1 * (start or 1)
    assert abs(values[-1] - end) < 0.01 * abs(end or 1)


def test_a_set_of_stocks_that_is_best_only_midway_ends_the_range():
    p = {
        "stocks": ["weak", "large", "reared"],
        "recruitment": ["beverton_holt", "ricker", "hatchery"],
        "productivity": [1.766, 2.612, 2.981],
        "capacity": [165.9, 30670.0, 286.0],
        "price": [2.259, 1.541, 2.594],
    }
    down, _ = range_of("capacity.large", "mixed_stock", p)

    def lost_at(capacity):
        return oracles.common_fishery(p | {"capacity": [165.9, capacity, 286.0]})[2]

    assert lost_at(30670) == lost_at(down.value * (1 + 1e-6)) == ["weak"]
    assert lost_at(down.value * (1 - 1e-6)) == []
    assert "keeps_all" in down.change


def test_a_range_from_zero_is_searched_to_its_far_end(tmp_path):
    path = edited(
        "economic_yield",
        tmp_path,
        "    m.economic_yield = ",
        "    m.existence = pyo.Param(initialize=0.0, mutable=True)\n    m.economic_yield = ",
        "expr=m.harvest_value, sense",
        "expr=m.harvest_value + m.existence * B**4 / (B**4 + 800**4), sense",
    )

    def best(existence, rates):
        def objective(rate):
            spawners = 2000 * np.dot([0.25, 0.3], 1 - np.array(rates(rate))) - 100
            kept = spawners**4 / (spawners**4 + 800**4)
            return oracles.baseline_yield(rates(rate)) + existence * kept

        return oracles.maximise(objective, np.linspace(0, 0.79, 80).tolist())[0]

    def lead(existence):
        return best(existence, lambda f: (f, 1)) - best(existence, lambda f: (0, f))

    assert range_of("existence", path)[1].value == approx(brentq(lead, 1e5, 3e5), rel=1e-7)


TWO_WELLS = """
m.t = pyo.Param(initialize=1.0, mutable=True)
m.x = pyo.Var(bounds=(-4, 4))
t = {t}
m.loss = pyo.Objective(expr=(m.x**2 - 1) ** 2 + ((t - 6) ** 2 - 9) / (t**2 + 1) * m.x / 10)
"""


@pytest.mark.parametrize(("name", "t"), [("t", "m.t"), ("number", "p.number")])
def test_a_jump_between_optima_with_one_active_set_ends_the_range(formulation, name, t):
    """The tilt changes sign at 3 and back at 9, and nothing binds in either well."""
    path = formulation(TWO_WELLS.format(t=t), "number: float = pydantic.Field(1, ge=0, le=20)")
    assert range_of(name, path)[1] == (approx(3), "another optimum becomes the best")


TWO_SITES = """
import pydantic, pyomo.environ as pyo
class Parameters(pydantic.BaseModel):
    rent: float = pydantic.Field(1, ge=0, le=100)
def build(p):
    near, far = pyo.ConcreteModel(), pyo.ConcreteModel()
    near.x, far.x = pyo.Var(bounds=(0, 2)), pyo.Var(bounds=(0, 2))
    far.rent = pyo.Param(initialize=p.rent, mutable=True)
    near.gain = pyo.Objective(expr=7 - (near.x - 1) ** 2, sense=pyo.maximize)
    far.gain = pyo.Objective(expr={rent} - (far.x - 1) ** 2, sense=pyo.maximize)
    return dict(near=near, far=far)
"""


@pytest.mark.parametrize(
    "rent", ["far.rent", "p.rent", "(far.rent if p.rent < 5 else 1.0 * p.rent)"]
)
def test_a_parameter_of_another_branch_alone_has_a_range(tmp_path, rent):
    path = tmp_path / "sites.py"
    path.write_text(TWO_SITES.format(rent=rent), encoding="utf-8")
    assert range_of("rent", path)[1] == (approx(7), "the branch far becomes the best")


def test_a_limit_that_binds_only_for_a_while_ends_the_range(formulation):
    """The target is above 1 only between 18 and 42, and is flat where the path begins."""
    body = """
    m.t = pyo.Param(initialize=1.0, mutable=True)
    m.x = pyo.Var(bounds=(-1, 1))
    m.loss = pyo.Objective(expr=(m.x - pyo.exp(1 - ((m.t - 30) / 12) ** 8)) ** 2)
    """
    assert range_of("t", formulation(body))[1] == (approx(18), "x reaches its upper bound")


@pytest.mark.parametrize("seed", range(2))
def test_a_random_fishery_loses_the_same_stocks_all_along_a_range(seed):
    p = oracles.random_stocks(np.random.default_rng(seed), 3)
    value, lost = p["price"][0], oracles.common_fishery(p)[2]
    down, up = range_of("price.s0", "mixed_stock", p)
    inside = np.geomspace(down.value or 1e-4 * value, up.value or 1e4 * value, 30)
    for price in np.r_[inside[0] * (1 + 1e-5), inside[1:-1], inside[-1] * (1 - 1e-5)]:
        assert oracles.common_fishery(p | {"price": [price, *p["price"][1:]]})[2] == lost


def test_a_long_step_onto_a_worse_optimum_does_not_end_a_range():
    """A larger river has two optima with both stocks, and the one with more natives stays best."""
    for capacity in (4e4, 5e4, 1e6):
        found = solve("escaped_farmed", carrying_capacity=capacity).values
        assert found["stock.native"] > found["stock.farmed"]
    assert range_of("carrying_capacity", "escaped_farmed")[1] == (None, None)


def test_ranges_that_no_search_confirms_say_so(formulation):
    body = f"""
    m.t = pyo.Param(initialize=1.0, mutable=True)
    m.x = pyo.Var(range({Scope.decisions + 1}), bounds=(0, 2))
    m.loss = pyo.Objective(expr=sum((x - m.t) ** 2 for x in m.x.values()))
    """
    answer = salmonopt.run(formulation(body), ranges=True)
    assert answer.to_dict()["ranges"]["t"] == approx([0, 2], abs=1e-8)
    assert any("ranges were not confirmed" in warning for warning in answer.warnings)
