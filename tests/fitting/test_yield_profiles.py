"""Yield profiles, against yields tabulated for each resample."""

import numpy as np
import pytest
from curve_forms import CURVES, write_columns
from pytest import approx

import salmonopt
from salmonopt.studies.fitting import curves
from salmonopt.studies.fitting.fits import Method, fit_curve
from salmonopt.studies.fitting.series import Series

STOCK = np.linspace(40, 2000, 30)
NOISE = np.exp(np.random.default_rng(4).normal(0, 0.2, 30))


@pytest.mark.parametrize("model", CURVES)
def test_each_chance_is_the_share_of_resamples_near_their_own_msy(model):
    curve, truth = CURVES[model]
    series = Series(None, STOCK, curve(STOCK, *truth) * NOISE, None, {}, None, 1)
    with np.errstate(all="ignore"):
        fit = fit_curve(series, curves.CURVES[model], Method(False, True, 40, 0))
    resamples = np.column_stack([fit.resamples[name] for name in fit.parameters])

    def yields(spawners):
        return np.array([curve(spawners, *values) - spawners for values in resamples])

    fine = np.arange(0, 2500, 0.1)
    msy = yields(np.r_[fine, fit.resamples.get("s_star", [])]).max(axis=1, keepdims=True)
    profile = fit.profile.record()
    for percent in (90, 80, 70):
        expected = (yields(profile["spawners"]) >= percent / 100 * msy).mean(axis=0)
        assert profile[f"chance_{percent}"] == approx(expected)
    sure = fine[(yields(fine) >= 0.9 * msy).mean(axis=0) >= 0.9]
    assert fit.profile.sure_range == approx((sure[0], sure[-1]), abs=0.1)


def test_a_weak_stock_has_no_sure_range_since_some_resamples_have_no_yield(tmp_path):
    recruits = 1.15 * STOCK * np.exp(-STOCK / 3000) * NOISE**2
    path = write_columns(tmp_path / "s.csv", spawners=STOCK, recruits=recruits)
    result = salmonopt.fit(path, model="ricker")
    (fit,) = result.to_dict()["fits"]
    assert fit["intervals"]["a"][0] < 1 < fit["parameters"]["a"]
    assert fit["escapement_range"] is None and 0 < max(fit["yield_profile"]["chance_90"]) < 0.9
    assert "No escapement has a 90% chance" in result.finding


def test_the_figures_show_the_profile_and_the_residuals(tmp_path):
    years = np.random.default_rng(0).permutation(np.arange(1990, 2020))
    recruits = CURVES["ricker"][0](STOCK, 4, 1e-3) * NOISE
    path = write_columns(tmp_path / "s.csv", year=years, spawners=STOCK, recruits=recruits)
    result = salmonopt.fit(path, model="ricker", draws=50)
    _, profile, by_year, by_stock = result._content.charts()
    chances = result.to_dict()["fits"][0]["yield_profile"]["chance_90"]
    assert profile.marks[0].y / 100 == approx(chances)
    residuals = np.log(NOISE) - np.polyval(np.polyfit(STOCK, np.log(NOISE), 1), STOCK)
    assert by_stock.marks[0].y == approx(residuals)
    assert by_year.marks[0].y == approx(residuals[years.argsort()])
    unsampled = salmonopt.fit(path, model="ricker", draws=0).to_dict()["fits"][0]
    assert unsampled["yield_profile"] == {
        key: [] for key in ("spawners", "chance_90", "chance_80", "chance_70")
    }
