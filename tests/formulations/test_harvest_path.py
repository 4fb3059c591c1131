import math

import numpy as np
import pytest
from pytest import approx
from support import shortened_path, solve

import salmonopt

CLASSES = ("1SW", "2SW", "3SW")
RHO = np.array([0.215, 0.078375, 0.0320625])
WEIGHT, FECUNDITY = np.array([2.1, 5.1, 9]), np.array([1.72, 9.3, 12.19])


def rates(run, year):
    return [run.values[f"fishing_mortality.{year}.{name}"] for name in CLASSES]


@pytest.mark.parametrize(
    ("changes", "expected", "stock"),
    [
        ({}, [1, 0.5789, 1], {"pre_adults": 1792.4, "spawners": 550.1}),
        ({"harvest_weight": 0.5}, [1, 0, 0.3028], {"pre_adults": 2148.3}),
    ],
)
def test_reference_values_hold_to_the_last_year(changes, expected, stock):
    run = solve("harvest_path", changes)
    for year in (100, 199):
        assert rates(run, year) == approx(expected, abs=6e-5)
        assert {name: run.values[f"{name}.{year}"] for name in stock} == approx(stock, abs=0.06)
    assert "spawners.200" not in run.values and "spawning.200" not in run.shadow_prices


@pytest.mark.parametrize("regime", ["selective", "uniform"])
def test_without_discounting_the_path_settles_on_the_equilibrium(regime):
    path, rest = (
        solve("harvest_path", discount_rate=0, years=101, regime=regime),
        solve("sea_lice", regime=regime),
    )
    assert rates(path, 100) == approx(
        [rest.values[f"fishing_mortality.{name}"] for name in CLASSES], abs=1e-6
    )
    assert path.shadow_prices["spawning.100"] == approx(rest.shadow_prices["spawning"], rel=1e-6)


def test_prices_are_in_current_value_even_where_discounting_is_extreme():
    found = salmonopt.run("harvest_path", discount_rate=0.2, years=250).to_dict()
    assert found["shadow_price_basis"] == "current value"
    for year in (20, 249):
        # 2SW is partly fished, so μ is its gain per unit of fecundity in that year.
        gain = 0.25 * 5.1 / 9.3 / found["values"][f"harvest_value.{year}"]
        assert found["shadow_prices"][f"spawning.{year}"] == approx(gain, rel=1e-8)
        assert found["present_value_shadow_prices"][f"spawning.{year}"] == approx(
            gain / 1.2**year, rel=1e-8, abs=0
        )


def test_a_projection_under_fixed_rates_follows_the_life_cycle():
    fixed = np.array([0.9, 0.7, 0.8])
    young, spawners = {-1: 900, -2: 500, -3: 100}, {-1: 40, -2: 300, -3: 200, -4: 100}
    run = solve(
        "harvest_path",
        regime="fixed",
        fixed_mortality=fixed,
        lice_mortality=0.9,
        years=60,
        initial_pre_adults=list(young.values()),
        initial_spawners=list(spawners.values()),
    )
    welfare = 0
    for t in range(60):
        returning = RHO * [young[t - age] for age in (1, 2, 3)]
        spawners[t] = FECUNDITY @ (returning * (1 - fixed))
        young[t] = 0.005 * 400 * spawners[t - 4] / (1 + (spawners[t - 4] / 100) ** 0.96)
        welfare += math.log(0.25 * WEIGHT @ (returning * fixed)) / 1.05**t
        assert (run.values[f"pre_adults.{t}"], run.values[f"spawners.{t}"]) == approx(
            (young[t], spawners[t]), rel=1e-10
        )
    assert run.values["reported_welfare"] == approx(welfare)


def test_a_limit_that_the_first_year_cannot_meet(tmp_path):
    miss = solve(shortened_path(tmp_path), years=5, min_spawners=1000).infeasibility
    assert (miss["limit"], miss["reachable"]) == ("min_spawners.0", approx(600 * RHO @ FECUNDITY))


def test_compare_works_through_time():
    compared = salmonopt.compare("harvest_path", years=10)
    assert compared.gain > 0
    assert len(compared.runs["uniform"].tables["path"]) == 10


def test_an_outbreak_and_its_sensitivity_by_year():
    def life_cycle(lice):
        young, spawners = [600] * 3, [270] * 4
        for t in range(106):
            returning, parents = RHO * young[:-4:-1], spawners[-4]
            spawners.append(0.3 * FECUNDITY @ returning)
            young.append(20 * (1 - lice[min(t, 3)]) * parents / (1 + (parents / 100) ** 0.96))
            yield math.log(0.7 * 0.25 * WEIGHT @ returning) / 1.05**t
        yield from np.log(spawners[-7:]) / 1.05 ** np.arange(99, 106)

    lice, step = np.array([0.1, 0.7, 0.5, 0.2]), 1e-5 * np.eye(4)
    slopes = [(sum(life_cycle(lice + h)) - sum(life_cycle(lice - h))) / 2e-5 for h in step]
    run = salmonopt.run(
        "harvest_path", regime="fixed", fixed_mortality=0.7, years=6, lice_mortality=lice
    )
    assert run.objective == approx(sum(life_cycle(lice)), rel=1e-10)
    assert [run.sensitivities[f"lice_mortality.{t}"] for t in range(4)] == approx(slopes)
    assert run.tables["lice"]["sensitivity"][:3].tolist() == approx(slopes[:3])
    assert run.tables["lice"]["lice_mortality"].tolist() == [0.1, 0.7, 0.5, 0.2, 0.2, 0.2]
    assert "lice_mortality stays at 0.2 from year 3 on" in run.finding


@pytest.mark.parametrize(
    ("lice", "message"), [("0,1", "lice_mortality.1 was given 1"), ([0] * 301, "has 301 values")]
)
def test_a_bad_list_of_lice_is_refused(lice, message):
    with pytest.raises(salmonopt.InputError, match=message):
        solve("harvest_path", lice_mortality=lice)


def test_a_path_may_fish_out_a_brood_year():
    """Against its own rates, projected by a plain loop: no single rate can be bettered."""
    settings = {"lice_mortality": 0.95, "discount_rate": 0.2, "years": 110}
    run = solve("harvest_path", settings)
    assert run.status == "optimal" and "empties a stock" in run.notes[0]
    assert run.values["spawners.97"] == 0 == run.values["pre_adults.101"]
    assert np.isfinite(list(run.values.values())).all()
    rates = run.outcome.best.optimum.x[:630].reshape(210, 3)
    shares = np.array([0.5 * 0.43, 0.25 * 0.57 * 0.55, 0.125 * 0.57 * 0.45])

    def welfare(rates, since=0, gift=0):
        young, spawners, total = [600.0] * 3, [270.0] * 4, 0
        for t, rate in enumerate(rates):
            returning = shares * young[:-4:-1]
            young.append(0.0025 * 400 * spawners[-4] / (1 + (spawners[-4] / 100) ** 0.96))
            spawners.append((returning * (1 - rate)) @ [1.72, 9.3, 12.19] + gift * (t == since))
            year = np.log(0.25 * (returning * rate) @ [2.1, 5.1, 9])
            year += np.log(spawners[-1]) if t >= 203 else 0
            total += year * 1.2 ** (since - t) if t >= since else 0
        return total

    assert run.objective == approx(welfare(rates), rel=1e-12)
    best = welfare(rates, 95)
    for t, i in np.ndindex(10, 3):
        for by in (-1e-3, 1e-3):
            moved = rates.copy()
            moved[95 + t, i] = np.clip(moved[95 + t, i] + by, 0, 1)
            assert welfare(moved, 95) <= best + 1e-11
    one_more = (welfare(rates, 97, 1e-8) - welfare(rates, 97)) / 1e-8
    assert run.shadow_prices["spawning.97"] == approx(one_more, rel=1e-4)


def linear_path(plan, scale, growth, discount):
    """Far below capacity, by a plain loop there and back: welfare, μ, and each rate's gain."""
    value = 0.25 * WEIGHT
    young, spawners, catches = [600 * scale] * 3, [270 * scale] * 4, []
    for rate in plan:
        returning = RHO * young[:-4:-1]
        young.append(growth * spawners[-4])
        spawners.append((returning * (1 - rate)) @ FECUNDITY)
        catches.append((returning * rate) @ value)
    years = len(plan)
    factors = (1 + discount) ** -np.arange(years)
    welfare = factors @ np.log(catches) + factors[-7:] @ np.log(spawners[-7:])
    caught = np.outer(factors / catches, value)
    mu = np.r_[np.zeros(years - 7), factors[-7:] / spawners[-7:]]
    returned = np.zeros((years + 7, 3))  # the value of a fish that returns
    for t in reversed(range(years)):
        mu[t] += growth * RHO @ returned[t + 5 : t + 8].diagonal()
        returned[t] = plan[t] * caught[t] + (1 - plan[t]) * FECUNDITY * mu[t]
    return welfare, mu / factors, 1 - np.outer(mu, FECUNDITY) / caught


@pytest.mark.parametrize(
    ("curve", "lice", "years", "scale"),
    [
        ("ricker", 0.99, 10, 1e-50),
        ("shepherd", 0.999, 10, 1e-90),
        ("beverton_holt", 0.96, 25, 1e-20),  # plans nearly tie
    ],
)
def test_brood_years_are_fished_out_however_few_fish_are_left(tmp_path, curve, lice, years, scale):
    settings = {"initial_pre_adults": 600 * scale, "initial_spawners": 270 * scale}
    settings |= {"recruitment": curve, "lice_mortality": lice, "years": years}
    run = solve(shortened_path(tmp_path), settings, discount_rate=0.3)
    assert run.status == "optimal" and "empties a stock" in run.notes[0]
    plan = run.outcome.best.optimum.x[: 3 * (years + 20)].reshape(-1, 3)
    welfare, mu, gains = linear_path(plan, scale, 0.05 * (1 - lice) * 400, 0.3)
    assert run.objective == approx(welfare, rel=1e-12)
    assert [run.shadow_prices[f"spawning.{t}"] for t in range(years)] == approx(
        mu[:years], rel=1e-9
    )
    assert gains[plan < 1].max() < 1e-9 and gains[plan > 0].min() > -1e-9
