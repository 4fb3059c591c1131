"""A fit that is carried into the economics, against the Ricker curve's closed forms."""

import math

import numpy as np
import pandas as pd
import pytest
from curve_forms import CURVES, write_columns
from pytest import approx
from scipy.special import lambertw
from support import edited

import salmonopt
from salmonopt.inputs.cases import load_case

STOCK = np.linspace(40, 2000, 30)
NOISE = np.exp(np.random.default_rng(6).normal(0, 0.2, 30))
RICKER = 4 * STOCK * np.exp(-STOCK / 1000)
U_MSY = 1 - lambertw(math.e / 4).real
# The sea-lice paper's life history: the share of pre-adults that returns in each class.
SHARES = np.array([0.5 * 0.43, 0.25 * 0.57 * 0.55, 0.125 * 0.57 * 0.45])
WEIGHT, FEMALES = np.array([2.1, 5.1, 9]), np.array([0.187, 0.683, 0.611])
FECUNDITY = np.array([1.72, 9.3, 12.19])


@pytest.fixture
def written(tmp_path):
    def write(recruits=RICKER, stock=STOCK, **options):
        years = np.arange(1990, 2020)
        path = write_columns(tmp_path / "s.csv", year=years, spawners=stock, recruits=recruits)
        (tmp_path / "out").mkdir(exist_ok=True)
        write.result = salmonopt.fit(path, **{"model": "ricker", "draws": 0} | options)
        write.result.save(tmp_path / "out" / "river.toml")
        return tmp_path / "out" / "river.toml"

    return write


def test_one_rate_for_all_ages_gives_back_the_msy(written):
    run = salmonopt.run(written(case="economic_yield", unit="fish"), regime="uniform")
    caught = run.values["harvest.1SW"] + run.values["harvest.2SW"]
    assert run.values["uniform_mortality"] == approx(U_MSY)
    assert caught == approx(1000 * U_MSY**2 / (1 - U_MSY))


@pytest.mark.parametrize(
    ("unit", "per_fish", "recruit_unit"),
    [
        ("1000 fish", 1e-3, None),
        ("females", FEMALES, None),
        ("kg", WEIGHT, None),
        ("kg females", WEIGHT * FEMALES, None),
        ("eggs_per_m2", WEIGHT * FEMALES * 1450 / 5e4, None),
        ("1e6 eggs", WEIGHT * FEMALES * 1450 / 1e6, "smolts"),
    ],
)
def test_one_river_in_any_unit_gives_one_case(written, unit, per_fish, recruit_unit):
    scale = (SHARES * per_fish).sum() / SHARES.sum()
    recruits = RICKER / SHARES.sum() if recruit_unit else RICKER * scale
    options = {"unit": unit, "recruit_unit": recruit_unit, "wetted_area": 5e4}
    p = load_case(written(recruits, STOCK * scale, case="sea_lice", **options)).parameters
    assert 0.05 * p.recruits_per_spawner * (SHARES @ FECUNDITY) == approx(4)
    assert p.density_scale == approx(1000 * (SHARES @ FECUNDITY) / SHARES.sum())


def test_a_shepherd_fit_keeps_its_exponent_and_the_lice_of_its_base(written, tmp_path):
    base = tmp_path / "base.toml"
    base.write_text('formulation = "sea_lice"\n[parameters]\nlice_mortality = 0.4\n')
    case = written(CURVES["shepherd"][0](STOCK, 5, 2e-3, 2.2), case=base, unit="fish", model=None)
    run = salmonopt.run(case, regime="fixed", fixed_mortality=0.5)
    assert 0.5 * SHARES.sum() * run.values["pre_adults"] == approx(500 * 1.5 ** (1 / 2.2))
    assert run.parameters["lice_mortality"] == 0.4 and "age mix" in case.read_text()


def test_a_path_starts_from_the_latest_spawners(written):
    p = load_case(written(case="harvest_path", unit="fish")).parameters
    latest = STOCK[-5:].mean()
    assert p.initial_spawners == approx(latest * (SHARES @ FECUNDITY) / SHARES.sum())
    assert p.initial_pre_adults == approx(4 * latest * math.exp(-latest / 1000) / SHARES.sum())


def test_a_copy_is_converted_by_its_own_equations_or_refused(written, tmp_path):
    changes = ("N == s * rec", "N == 0.5 * s * rec", "B == sum(", "B == 0.8 * sum(")
    case = written(case=edited("economic_yield", tmp_path, *changes), unit="fish")
    run = salmonopt.run(case, regime="uniform")
    assert 0.375 * run.values["pre_adults"] * (1 - U_MSY) == approx(1000 * U_MSY)
    stocked = edited("economic_yield", tmp_path, "N == s * rec", "N == 50 + s * rec")
    with pytest.raises(salmonopt.InputError, match="is not the ricker curve"):
        written(case=stocked, unit="fish")


@pytest.mark.parametrize("options", [{}, {"case": "economic_yield", "unit": "fish"}])
def test_a_sweep_over_the_resamples_gives_back_their_interval(written, tmp_path, options):
    case = written(RICKER * NOISE, draws=20, resamples=tmp_path / "r.csv", **options)
    frame = salmonopt.sweep(case, {"regime": "uniform"}, scenarios=tmp_path / "r.csv").frame
    rates = frame["uniform_mortality" if options else "harvest_rate"]
    low, high = written.result.to_dict()["fits"][0]["intervals"]["u_msy"]
    assert len(rates) == 20 and (rates.min(), rates.max()) == approx((low, high))


def test_resamples_without_crowding_are_kept_and_counted(written, tmp_path):
    recruits = 3 * STOCK * np.exp(STOCK / 2e4) * NOISE
    options = {"case": "economic_yield", "unit": "fish", "resamples": tmp_path / "r.csv"}
    case = written(recruits, draws=40, **options)
    scales = pd.read_csv(tmp_path / "r.csv")["density_scale"]
    assert len(scales) == 40 and np.isfinite(scales).all()
    assert f"{(scales > 1e7).sum()} of the 40 resamples" in case.read_text().replace("\n# ", " ")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--case sea_lice --out x.toml", "needs --unit"),
        ("--case sea_lice --unit fish", "need --out FILE.toml"),
        ("--case sea_lice --unit smolts --out x.toml", "--unit was given 'smolts'"),
        ("--case mixed_stock --unit fish --out x.toml", "age-structured"),
        ("--case economic_yield --unit eggs --out x.toml", "female_share"),
        ("--case sea_lice --unit eggs_per_m2 --out x.toml", "--wetted-area"),
        ("--case sea_lice --unit fish --by river --out x.toml", "--group"),
        ("--resamples s.csv --out x.toml", "it is an input"),
        ("--resamples r.csv --out x.toml --out r.csv", "both name"),
    ],
)
def test_a_case_that_cannot_be_written(cli, tmp_path, words, message):
    write_columns(tmp_path / "s.csv", spawners=STOCK, recruits=RICKER, river=STOCK > 900)
    ran = cli("fit", "s.csv", "--model", "ricker", "--draws", "2", *words.split())
    assert ran.status == 2 and message in ran.err
    assert [path.name for path in tmp_path.iterdir()] == ["s.csv"]


def test_a_base_whose_lice_change_by_year_is_refused(written, tmp_path):
    base = tmp_path / "treated.toml"
    base.write_text('formulation = "harvest_path"\n[parameters]\nlice_mortality = [0.4, 0.1]\n')
    with pytest.raises(salmonopt.InputError, match="lice_mortality that changes by year"):
        written(case=base, unit="fish")
