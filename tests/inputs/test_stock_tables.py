"""A table of stocks is read as the model that it declares, or refused by row."""

import math

import pytest
from pytest import approx
from scipy.special import lambertw

import salmonopt

SURVIVAL = "stkName,model,alpha,beta0,coef1,covarInit\nAlder,rickerSurv,3.5,0.0004,0.5,0.01\n"
LARKIN = "stkName,model,alpha,beta0,larkAlpha,larkBeta0,larkBeta1,larkBeta2,larkBeta3\n"


@pytest.fixture
def run(tmp_path):
    def run(text):
        (tmp_path / "stocks.csv").write_text(text)
        return salmonopt.run("mixed_stock", stocks=str(tmp_path / "stocks.csv"), regime="selective")

    return run


def test_a_table_of_ricker_fits_as_a_spreadsheet_saves_it(tmp_path):
    (tmp_path / "fits.csv").write_bytes(
        "Ricker\r\n\r\nstkName;model;ALPHA;beta0\r\nE. Åa;Ricker;1,5;0,75\r\n".encode("utf-16")
    )
    (tmp_path / "case.toml").write_text(
        'formulation = "mixed_stock"\n[parameters]\nstocks = "fits.csv"\n'
    )
    run = salmonopt.run(tmp_path / "case.toml", {"price.E. Åa": 3})
    assert (run.parameters["capacity.E. Åa"], run.objective) == approx((2, 6 * 0.5839), abs=3e-4)


def test_marine_survival_enters_the_productivity(run):
    result = run(SURVIVAL + "Cedar,ricker,1.5,0.001,NA,NA\n")
    for stock, log_a in {"Alder": 3.5 + 0.5 * math.log(0.01), "Cedar": 1.5}.items():
        u_msy = 1 - lambertw(math.exp(1 - log_a)).real
        assert result.values[f"harvest_rate.{stock}"] == approx(u_msy)
    assert any("rickerSurv" in warning for warning in result.warnings)


def test_a_larkin_stock_is_read_at_a_steady_escapement(run):
    result = run(LARKIN + "Lake,larkin,1.4,1.4,1.8,1.0,0.5,0.3,0.2\n")
    spawners = result.values["escapement.Lake"]
    crowding = sum(b * spawners for b in (1.0, 0.5, 0.3, 0.2))
    assert result.values["run.Lake"] == approx(spawners * math.exp(1.8 - crowding))
    assert any("cycles" in warning for warning in result.warnings)


@pytest.mark.parametrize("header", ["model", "SR type"])
def test_our_own_curves_may_be_declared_under_another_header(run, header):
    result = run(f"stock,{header},productivity,capacity\na,Beverton-Holt,2,10\nb,Ricker,1,5\n")
    assert result.values["harvest_rate.a"] == approx(1 - math.exp(-1))
    assert result.parameters["recruitment.b"] == "ricker"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SURVIVAL + "Birch,rickerSurv,2,0.0001,0.5,0.01\n", "row 3.*-0.30.*cannot replace itself"),
        (SURVIVAL + "Birch,rickerSurv,2,0.0001,0.5,\n", "row 3.*needs.*covarInit"),
        (SURVIVAL + "Birch,,2,0.0001,0.5,0.1\n", "row 3.*names no model"),
        ("stkName,alpha,beta0,coef1,covarInit\na,3,1,0.5,0.1\n", "row 2.*coef1.*names no model"),
        ("stkName,model,alpha,beta0\na,larkin,2,1\n", "row 2.*needs.*larkAlpha"),
        ("stkName,model,alpha,beta0\na,ricker,2,1\nb,power,2,1\n", "row 3.*'power'"),
        ("stock,recruitment,alpha,beta0\na,beverton_holt,2,1\n", "row 2.*'beverton_holt'"),
        ("stock,model,productivity,capacity\na,shepherd,2,1\n", "row 2.*'shepherd'"),
        ("stock,model,recruitment,productivity\na,ricker,hatchery,2\n", "row 2.*two models"),
    ],
)
def test_another_model_is_refused_by_row(run, text, message):
    with pytest.raises(salmonopt.InputError, match=message):
        run(text)
