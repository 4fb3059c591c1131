import math

import numpy as np
import pytest
from curve_forms import CURVES, write_columns
from pytest import approx
from scipy.optimize import least_squares
from scipy.special import lambertw
from support import EXAMPLES

import salmonopt

STOCK = np.linspace(40, 2000, 30)


@pytest.fixture
def fitted(tmp_path):
    def fit(stock, recruits, **options):
        path = write_columns(tmp_path / "series.csv", spawners=stock, recruits=recruits)
        return salmonopt.fit(path, **{"draws": 0} | options)

    return fit


def noisy(model, seed, spread=0.3):
    curve, truth = CURVES[model]
    return curve(STOCK, *truth) * np.exp(
        spread * np.random.default_rng(seed).standard_normal(len(STOCK))
    )


@pytest.mark.parametrize("model", CURVES)
def test_each_curve_recovers_its_parameters_and_msy(fitted, model):
    curve, truth = CURVES[model]
    best = fitted(STOCK, curve(STOCK, *truth)).to_dict()["fits"][0]
    assert (best["model"], list(best["parameters"].values())) == (model, approx(truth, rel=1e-6))
    fine = np.arange(1, 3000, 0.01)
    points = best["reference_points"]
    assert points["s_msy"] == approx(fine[(curve(fine, *truth) - fine).argmax()], abs=0.01)
    assert curve(points["s_gen"], *truth) == approx(points["s_msy"])
    if model == "shepherd":
        assert points["shepherd_peak"] == approx(fine[curve(fine, *truth).argmax()], abs=0.01)


@pytest.mark.parametrize("mean", [False, True])
def test_ricker_against_its_closed_form_and_lambert_w(fitted, mean):
    recruits = noisy("ricker", 1)
    (slope, log_a), (squares,), *_ = np.polyfit(STOCK, np.log(recruits / STOCK), 1, full=True)
    a, b = math.exp(log_a + mean * squares / 28 / 2), -slope
    u_msy = 1 - lambertw(math.e / a).real
    (fit,) = fitted(STOCK, recruits, model="ricker", mean=mean).to_dict()["fits"]
    assert fit["parameters"] == approx({"a": a, "b": b}, rel=1e-9)
    expected = [u_msy / b, u_msy, -lambertw(-u_msy / a).real / b]
    assert [fit["reference_points"][name] for name in ("s_msy", "u_msy", "s_gen")] == approx(
        expected, rel=1e-9
    )
    assert fit["aicc"] == approx(30 * (math.log(2 * math.pi * squares / 30) + 1) + 6 + 24 / 26)
    assert fit["curve"] == ("mean" if mean else "median")


@pytest.mark.parametrize("seed", range(6))
def test_no_independent_search_finds_a_better_fit(fitted, seed):
    recruits = noisy("hockey_stick", seed, 0.4)
    fits = {fit["model"]: fit for fit in fitted(STOCK, recruits).to_dict()["fits"]}

    def squares(model, values):
        return float((np.log(recruits / CURVES[model][0](STOCK, *values)) ** 2).sum())

    breaks = np.r_[np.linspace(40, 2000, 20_000), STOCK]
    rivals = {
        "hockey_stick": 30 * np.log(recruits / np.minimum(STOCK, breaks[:, None])).var(axis=1).min()
    }
    for model in ("beverton_holt", "shepherd"):
        curve, truth = CURVES[model]
        rivals[model] = min(
            2
            * least_squares(
                lambda x, curve=curve: np.log(recruits / curve(STOCK, *np.exp(x))),
                np.log(truth) + shift,
                bounds=(-14, 3.4),
            ).cost
            for shift in (-1, 0, 1)
        )
    for model, rival in rivals.items():
        assert squares(model, fits[model]["parameters"].values()) <= rival * (1 + 1e-9)


def test_bootstrap_is_seeded_and_near_the_normal_theory_interval(fitted):
    recruits = noisy("ricker", 2)
    first, again, other = (
        fitted(STOCK, recruits, model="ricker", draws=2000, seed=s).to_dict()["fits"][0]
        for s in (1, 1, 2)
    )
    assert first == again and first["intervals"] != other["intervals"]
    _, covariance = np.polyfit(STOCK, np.log(recruits / STOCK), 1, cov=True)
    assert np.ptp(first["intervals"]["b"]) == approx(
        2 * 1.96 * math.sqrt(covariance[0, 0]), rel=0.08
    )


def test_the_reference_stocks_of_the_data_and_the_limit(fitted):
    stock, recruits = np.arange(1.0, 12), np.array([4, 6, 9, 8, 10, 12, 7, 11, 5, 13, 3.0])
    (fit,) = fitted(stock, recruits, model="hockey_stick", wetted_area=14500).to_dict()["fits"]
    assert fit["reference_points"]["top_five_mean_stock"] == approx((10 + 6 + 8 + 5 + 3) / 5)
    assert fit["reference_points"]["ninety_ninety"] == approx(12 / 3)
    assert fit["conservation_limits"]["ninety_ninety"] == approx(40)


def test_data_without_crowding_give_a_warning_and_no_msy(fitted):
    result = fitted(STOCK, 2 * STOCK**1.05, model=["ricker", "beverton_holt", "hockey_stick"])
    assert [fit["reference_points"]["s_msy"] for fit in result.to_dict()["fits"]] == [None] * 3
    assert sum("cannot pin down" in warning for warning in result.warnings) == 3


@pytest.mark.parametrize("model", ["ricker", "beverton_holt", "hockey_stick"])
def test_a_fit_becomes_a_case_with_the_same_msy(fitted, tmp_path, model):
    result = fitted(STOCK, noisy(model, 3), model=model)
    result.save(tmp_path / "case.toml")
    points = result.to_dict()["fits"][0]["reference_points"]
    run = salmonopt.run(tmp_path / "case.toml")
    assert (run.values["escapement.stock"], run.values["harvest_rate"]) == approx(
        (points["s_msy"], points["u_msy"])
    )
    assert (
        salmonopt.policy(tmp_path / "case.toml", levels=20).frame["run.stock"].max()
        > run.values["run.stock"]
    )


def test_a_group_does_not_depend_on_the_others_or_on_how_the_file_was_saved(tmp_path):
    path = EXAMPLES / "spawner_recruit.csv"
    header, *rows = path.read_text().splitlines()
    untidy = [
        "Series",
        "",
        header.upper(),
        *reversed(rows[30:]),
        "Synthetic B,2021,NA,5",
        "Synthetic B,2022,0,5",
        "Short,2001,5,5",
    ]
    (tmp_path / "b.csv").write_bytes("\r\n".join(untidy).replace(",", ";").encode("utf-16"))
    whole, part = (
        salmonopt.fit(file, by="river", model="beverton_holt", draws=50)
        for file in (path, tmp_path / "b.csv")
    )
    assert part.to_dict()["fits"] == whole.to_dict()["fits"][1:]
    assert all(
        any(text in warning for warning in part.warnings)
        for text in ("missing value: 34", "logarithm: 35", "Short cannot")
    )


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("spawners,recruits\n1,2\n-3,4\n", [], "row 3, column 'spawners'"),
        ("spawners,recruits\n1,2\n3,4\n", [], "needs 4"),
        ("spawner,recruits\n1,2\n", [], "Did you mean 'spawner'"),
        ("spawners,recruits\n1,2\n", ["--model", "riker"], "Did you mean 'ricker'"),
    ],
)
def test_bad_series(cli, tmp_path, text, words, message):
    (tmp_path / "s.csv").write_text(text)
    ran = cli("fit", "s.csv", *words)
    assert ran.status == 2 and message in ran.err


def test_a_case_says_when_a_stock_does_not_get_its_best_curve(cli, fitted, tmp_path):
    fitted(STOCK, noisy("shepherd", 0, 0.01), model="ricker")
    ran = cli("fit", "series.csv", "--draws", "0", "--out", "x.toml")
    assert (
        "written as ricker" in ran.err and "written as ricker" in (tmp_path / "x.toml").read_text()
    )
