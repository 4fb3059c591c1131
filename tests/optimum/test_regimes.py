"""Uniform and fixed rates, against the yield in closed form."""

import numpy as np
import oracles
from pytest import approx

import salmonopt


def test_the_price_of_uniformity_is_the_slope_by_one_classs_rate(edit):
    found = salmonopt.compare(edit("economic_yield")).to_dict()
    common = 1 - 11**-0.5
    yearly = oracles.baseline_yield
    slopes = [(yearly(common + step) - yearly(common - step)) / 2e-6 for step in 1e-6 * np.eye(2)]
    assert list(found["price_of_uniformity"].values()) == approx(slopes, rel=1e-7)


def test_a_capped_uniform_rate_is_not_worth_freeing_upward():
    table = salmonopt.compare("economic_yield", max_mortality=0.3).tables["price_of_uniformity"]
    assert (table["slope"] > 0).all() and not table["worth_of_one_point"].any()


def test_each_class_can_have_its_own_fixed_rate():
    expected = oracles.baseline_yield([0.2, 0.9])
    run = salmonopt.run("economic_yield", regime="fixed", fixed_mortality=[0.2, 0.9])
    assert (run.objective, run.harvest_case) == (approx(expected), "fixed")
    swept = salmonopt.sweep(
        "economic_yield",
        regime="fixed",
        fixed_mortality=0.2,
        vary={"fixed_mortality.2SW": [0.5, 0.9]},
    )
    assert swept.frame["objective"][1] == approx(expected)
    same = salmonopt.run("economic_yield", regime="fixed", fixed_mortality=0.2)
    assert same.parameters["fixed_mortality"] == 0.2 and "fixed_mortality" in same.sensitivities
