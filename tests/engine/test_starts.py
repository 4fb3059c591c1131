"""Designs, the sample, hints and the hill-valley test."""

import numpy as np
import pytest
from pytest import approx
from small_problems import branch_of, logistic, model, two_stocks

from salmonopt.engine.starts.designs import Designs
from salmonopt.engine.starts.hill_valley import Candidates
from salmonopt.engine.starts.hints import peaks_of_scans
from salmonopt.engine.starts.neighbourhoods import by_rank, far_apart, nearest
from salmonopt.engine.starts.sampling import Sample, Subsample

pytestmark = pytest.mark.usefixtures("quiet_numpy")


def double_well():
    """Its minima are at −2 and 1, with a hill at 0."""
    return model(
        lambda x, m: 3 * x[0] ** 4 + 4 * x[0] ** 3 - 12 * x[0] ** 2, start=[1], bounds=(-3, 3)
    )


def sample_of(pyomo_model):
    branch, p = branch_of(pyomo_model)
    return Sample(branch.equilibria, p, np.full(branch.nlp.n, 0.5))


def test_a_latin_hypercube_has_one_point_in_each_slice_of_each_range():
    points = Designs(np.array([0.0, 10]), np.array([8.0, 90]), np.ones(2)).latin_hypercube(8)
    assert np.sort(points, axis=0).T.tolist() == [list(np.arange(8) + 0.5), list(range(15, 90, 10))]


def test_the_sample_lies_on_the_equilibria_and_spans_them():
    rate, stock = sample_of(logistic()).points.T
    assert stock == approx(1000 * (1 - rate / 0.5), rel=1e-9, abs=1e-9)
    assert np.histogram(stock, 10, (0, 1000))[0].all()


def test_the_sample_shows_the_losses_with_the_best_first():
    sample = sample_of(two_stocks((0.2, 0.8)))
    assert sample.losses() == [{0}, set()]
    without_first = Subsample(sample, np.array([True, False, True])).points
    assert ((without_first[:, 0] >= 0.2) & (without_first[:, 0] < 0.8)).all()


def test_the_hill_valley_test_passes_over_one_basin_and_keeps_the_other():
    sample = sample_of(double_well())
    candidates = Candidates(sample.nlp, sample.p, Subsample(sample, np.ones(1, bool)), 100)
    before = candidates.feasible[:, 0]
    assert before[0] == approx(-2, abs=0.15)
    candidates.drop_basins_of([np.array([-2.0])])
    after = candidates.feasible[:, 0]
    assert (after > 0).all() and set(before[(before > 0.3) & (before < 1.3)]) <= set(after)


def test_a_scan_gives_its_peaks_best_first():
    branch, p = branch_of(double_well())
    peaks = peaks_of_scans(branch.nlp, p, [{"x.0": np.linspace(3, -3, 61)}], ["x.0"], np.zeros(1))
    assert np.ravel(peaks) == approx([-2, 1])


def test_rows_are_placed_by_rank_and_chosen_far_apart():
    positions = by_rank([np.array([1, 10, 100, 1e3, 1e4])])
    assert positions.ravel().tolist() == [0, 0.25, 0.5, 0.75, 1]
    assert far_apart(positions, 3) == [0, 4, 2]
    assert nearest(positions, np.array([1, 3]), np.array([0, 4])).tolist() == [0, 4]
