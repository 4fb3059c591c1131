"""Each reformulation is solved, and its solution mapped back, on a problem with a closed form."""

import numpy as np
import pytest
from pytest import approx
from small_problems import fish_war, fish_war_rates, logistic, nearest_point, nlp_of, two_stocks

from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.local.fallbacks import LocalSolve
from salmonopt.engine.reformulate.domains import AllowZero, KeepPositive
from salmonopt.engine.reformulate.drop_stocks import DropStocks
from salmonopt.engine.reformulate.fix_variables import FixVariables
from salmonopt.engine.reformulate.phase_one import DropInequalities, PhaseOne
from salmonopt.engine.reformulate.reformulation import Chain
from salmonopt.engine.reformulate.window import Window

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def restored(reformulation, p, start):
    solve = LocalSolve(reformulation.nlp, p)
    solve.solve(reformulation.restrict(np.array(start, float)))
    return reformulation.restore(solve.optima[0].point)


def test_fixing_a_variable():
    nlp, p = nlp_of(nearest_point(2))
    fixed = FixVariables(nlp, np.array([True, False]))
    for value in (0.0, 1.5):
        found = restored(fixed, fixed.parameters(p, np.array([value, 9])), [9, 0])
        assert found.x[0] == approx([value, 2 - value]) and found.y[0] == approx([2 * (1 + value)])
        assert found.p.tolist() == [[2]]


def test_a_window_is_a_path_that_ends_with_it():
    nlp, p = nlp_of(fish_war(12))
    window, before = Window(nlp, 3, 7), np.r_[[0.75] * 12, [0.64] * 12]
    found = restored(window, window.parameters(p, before), before)
    assert found.x[0, 3:8] == approx(fish_war_rates(5)) and found.x[0, 15] == approx(0.4)
    assert (found.x[0] == before)[~window.variables].all()
    assert np.flatnonzero(found.y[0]).tolist() == [3, 4, 5, 6, 7]


def test_dropping_a_stock():
    nlp, p = nlp_of(two_stocks((0.2, 0.8)))
    found = restored(DropStocks(nlp, [0]), p, [0.5, 1, 300])
    assert found.x[0] == approx([0.4, 0, 500]) and found.y[0] == approx([0, 1])
    assert KKTResiduals(AllowZero(nlp, nlp.positive).nlp, found).f[0] == approx(-200)


def test_a_dropped_stock_must_be_unable_to_invade():
    nlp, p = nlp_of(two_stocks((0.6, 0.8)))
    assert restored(DropStocks(nlp, [0]), p, [0.7, 1, 100]).x[0] == approx([0.6, 0, 250])


def test_phase_one_finds_the_most_that_can_be_reached():
    nlp, p = nlp_of(logistic(floor=2000, least_rate=0.1))
    found = restored(PhaseOne(nlp, 1, True, []), p, [0.2, 600])
    assert found.x[0] == approx([0.1, 800]) and found.y[0, 1] == 0


def test_a_chain_is_undone_in_reverse():
    nlp, p = nlp_of(nearest_point(2))
    relaxed = DropInequalities(nlp)
    fixed = FixVariables(relaxed.nlp, np.array([False, True]))
    found = restored(Chain(relaxed, fixed), fixed.parameters(p, np.array([0, 7.0])), [0, 0])
    assert found.x[0] == approx([2, 7]) and found.y.tolist() == [[0]]


def test_a_domain_changes_what_is_feasible_and_not_what_is_a_stock():
    nlp, _ = nlp_of(logistic())
    closed, opened = AllowZero(nlp, nlp.positive).nlp, KeepPositive(nlp, ~nlp.positive).nlp
    assert not closed.living.any() and closed.structure.is_stock.tolist() == [False, True]
    assert opened.positive.all() and opened.living.tolist() == [False, True]
