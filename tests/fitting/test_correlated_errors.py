"""AR(1) errors and covariates, against the multivariate normal density written out in full."""

import math
import os
from pathlib import Path

import numpy as np
import pytest
from curve_forms import CURVES, write_columns
from pytest import approx
from scipy.optimize import minimize

import salmonopt

YEARS = np.delete(np.arange(1970, 2016), [3, 10, 11, 12, 25, 40])
REAL_DATA = Path(os.environ.get("SALMONOPT_REAL_DATA", "absent"))
PINK_SALMON = REAL_DATA / "spawner_recruit" / "PSalmonAK.csv"


def covariance(years, phi, sigma):
    return sigma**2 / (1 - phi**2) * phi ** np.abs(years[:, None] - years)


def deviance(years, residuals, phi, sigma):
    matrix = covariance(years, phi, sigma)
    size = np.linalg.slogdet(2 * np.pi * matrix)[1]
    return size + residuals @ np.linalg.solve(matrix, residuals)


def simulated(model="ricker", years=YEARS, phi=0.6, gamma=0.0, seed=3):
    random, (curve, truth) = np.random.default_rng(seed), CURVES[model]
    stock, sst = random.uniform(40, 2000, len(years)), random.normal(11, 2, len(years))
    errors = np.linalg.cholesky(covariance(years, phi, 0.15)) @ random.normal(size=len(years))
    recruits = curve(stock, *truth) * np.exp(gamma * (sst - sst.mean()) + errors)
    return {"year": years, "spawners": stock, "recruits": recruits, "sst": sst}


@pytest.fixture
def fit(tmp_path):
    def fit(data, **options):
        path = write_columns(tmp_path / "series.csv", **data)
        return salmonopt.fit(path, **{"model": "ricker", "draws": 0} | options).to_dict()["fits"][0]

    return fit


@pytest.mark.parametrize("model", CURVES)
def test_the_fit_maximises_the_exact_likelihood_across_gaps(fit, model):
    data, (curve, truth) = simulated(model, gamma=0.1), CURVES[model]

    def of(values):
        *shape, gamma, phi, sigma = values
        residuals = np.log(data["recruits"] / curve(data["spawners"], *shape))
        return deviance(YEARS, residuals - gamma * (data["sst"] - data["sst"].mean()), phi, sigma)

    def natural(x):
        return [*np.exp(x[:-3]), x[-3], np.tanh(x[-2]), np.exp(x[-1])]

    start = np.r_[np.log(truth), 0.1, 0.7, -2]
    box = np.c_[start - 1.5, start + 1.5]
    rival = minimize(lambda x: of(natural(x)), start, method="SLSQP", bounds=box)
    found = fit(data, model=model, errors="ar1", covariate="sst")
    values = [*found["parameters"].values(), found["sigma"]]
    assert of(values) <= rival.fun + 1e-9
    assert values == approx(natural(rival.x), rel=5e-3)
    count = len(values)
    assert found["aicc"] == approx(of(values) + 2 * count * 40 / (40 - count - 1))


def test_known_parameters_are_recovered_from_a_long_series(fit):
    years = np.delete(np.arange(600), np.s_[::7])
    data = simulated("beverton_holt", years, phi=-0.5, gamma=0.1)
    found = fit(data, model="beverton_holt", errors="ar1", covariate="sst")
    assert found["parameters"] == approx({"a": 6, "b": 4e-3, "gamma": 0.1, "phi": -0.5}, rel=0.15)
    assert found["sigma"] == approx(0.15, rel=0.1)


def test_two_covariates_are_a_regression_about_their_means(fit):
    data = simulated(gamma=0.1) | {"lice": np.cos(YEARS) * 1e4 + 3e4}
    data["lice"][5] = np.nan
    kept = {name: np.delete(values, 5) for name, values in data.items()}
    centred = [kept[name] - kept[name].mean() for name in ("sst", "lice")]
    design = np.column_stack([np.ones(39), -kept["spawners"], *centred])
    log_a, *rest = np.linalg.lstsq(design, np.log(kept["recruits"] / kept["spawners"]))[0]
    expected = dict(zip(["a", "b", "gamma.sst", "gamma.lice"], [np.exp(log_a), *rest], strict=True))
    assert fit(data, covariate=["sst", "lice"])["parameters"] == approx(expected, rel=1e-8)


def test_the_mean_curve_has_the_variance_of_the_residuals(fit):
    median, mean = (fit(simulated(), errors="ar1", mean=flag) for flag in (False, True))
    variance = median["sigma"] ** 2 / (1 - median["parameters"]["phi"] ** 2)
    assert mean["parameters"]["a"] == approx(median["parameters"]["a"] * math.exp(variance / 2))


def test_resamples_keep_the_correlation(fit):
    years = np.delete(np.arange(150), np.s_[::9])
    data = simulated(years=years, phi=0.7)
    found = fit(data, errors="ar1", draws=600)
    matrix = covariance(years, found["parameters"]["phi"], found["sigma"])
    design = np.c_[np.ones(len(years)), data["spawners"]]
    spreads = np.sqrt(np.diag(np.linalg.inv(design.T @ np.linalg.solve(matrix, design))))
    widths = np.ptp(np.log(found["intervals"]["a"])), np.ptp(found["intervals"]["b"])
    assert widths == approx(2 * 1.96 * spreads, rel=0.15)
    assert found["intervals"]["phi"][0] > 0.4


def test_resamples_of_a_short_series_do_not_understate_phi_twice(fit):
    """An estimate from 25 years falls short by about (1 + 3φ)/25, and so would each resample's."""
    found = fit(simulated(years=np.arange(25), phi=0.7), errors="ar1", draws=300)
    low, high = np.arctanh(found["intervals"]["phi"])
    assert np.tanh((low + high) / 2) == approx(found["parameters"]["phi"], abs=0.07)


@pytest.mark.parametrize("step", [1, 2])
def test_a_warning_comes_only_when_correlation_is_ignored(fit, step):
    years = step * np.arange(60)
    linked, free = (simulated(years=years, phi=phi) for phi in (0.85, 0))
    assert "--errors ar1" in " ".join(fit(linked)["warnings"])
    allowed_for = fit(linked, errors="ar1")
    assert allowed_for["warnings"] == fit(free)["warnings"] == []
    assert allowed_for["parameters"]["phi"] > 0.6


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"year": YEARS // 2}, {"errors": "ar1"}, "one row a year.*--by"),
        ({"year": None}, {"errors": "ar1"}, "Name it with --year"),
        ({}, {"errors": "ar2"}, "Did you mean 'ar1'"),
        ({"sst": np.full(40, 11.3)}, {"covariate": "sst"}, "sst is constant"),
        ({}, {"covariate": "recruits"}, "both name the column"),
    ],
)
def test_series_that_cannot_have_these_terms(fit, changes, options, message):
    data = {name: values for name, values in (simulated() | changes).items() if values is not None}
    with pytest.raises(salmonopt.InputError, match=message):
        fit(data, **options)


@pytest.mark.skipif(not PINK_SALMON.exists(), reason="needs FSAdata's PSalmonAK.csv")
def test_alaskan_pink_salmon():
    def fit(**options):
        result = salmonopt.fit(PINK_SALMON, "escapement", "return", model="ricker", **options)
        return result.to_dict()["fits"][0]

    assert fit(draws=0)["parameters"] == approx({"a": 2.84925, "b": 5.51667e-5}, rel=2e-6)
    ar1, sst = fit(draws=0, errors="ar1"), fit(draws=0, covariate="SST")
    assert ar1["parameters"] == approx({"a": 2.787181, "b": 4.730022e-5, "phi": 0.197265}, rel=3e-6)
    assert ar1["sigma"] == approx(0.578748, rel=1e-6)
    expected = {"a": math.exp(1.160409), "b": 9.030955e-5, "gamma": 0.637710}
    assert sst["parameters"] == approx(expected, rel=1e-6)
