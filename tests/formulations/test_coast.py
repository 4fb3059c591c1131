"""The coast against a search that shares nothing with it: one dimension for each river."""

import csv
import itertools
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import minimize, minimize_scalar
from support import solve

import salmonopt
from salmonopt.errors import InputError

CLASSES = ("small", "medium", "large")


@dataclass
class Coast:
    """Arrays are [river, class], and the sea's are [fishery, river, class]."""

    run: np.ndarray
    female: np.ndarray
    rods: np.ndarray
    sea: np.ndarray
    limit: np.ndarray
    sea_price: float = 150
    lice: np.ndarray | float = 0.0
    slack: np.ndarray | float = 0.0  # kg taken off each requirement

    @classmethod
    def random(cls, seed, rivers=4, fisheries=2):
        rng = np.random.default_rng(seed)
        run = rng.uniform(0.2, 1, (rivers, 3)) * 10 ** rng.uniform(2, 4.5, (rivers, 1))
        female = rng.uniform([0.1, 0.6, 0.4], [0.35, 0.8, 0.6], (rivers, 3))
        sea = run * rng.uniform(0, 0.14, (fisheries, rivers, 3))
        sea *= rng.random((fisheries, rivers, 1)) < 0.8
        sea[:, 0] = 0.1 * run[0]
        rods = (run - sea.sum(0)) * rng.uniform(0.05, 0.4, (rivers, 3))
        spawners = (female * (run - sea.sum(0) - rods)).sum(1)
        limit = spawners * rng.uniform(0.4, 2.5, rivers)
        return cls(run, female, rods, sea, limit, rng.choice([150, 240, 300, 400]).item())

    def saved(self, folder):
        with (folder / "rivers.csv").open("w", newline="") as file:
            table = csv.writer(file)
            table.writerow(
                ["river", "weight_class", "run_kg", "female_share", "river_catch_kg", "limit_kg"]
            )
            for i, c in np.ndindex(self.run.shape):
                numbers = self.run[i, c], self.female[i, c], self.rods[i, c], self.limit[i]
                table.writerow([f"R{i}", CLASSES[c], *map(float, numbers)])
        with (folder / "sea.csv").open("w", newline="") as file:
            table = csv.writer(file)
            table.writerow(["fishery", "river", "weight_class", "catch_kg"])
            for r, i, c in zip(*np.nonzero(self.sea), strict=True):
                table.writerow([f"F{r}", f"R{i}", CLASSES[c], float(self.sea[r, i, c])])
        (folder / "coast.toml").write_text(
            'formulation = "coast"\n[parameters]\nrivers = "rivers.csv"\nsea_catches = "sea.csv"\n'
            f"sea_price = {self.sea_price}\n"
        )
        return folder / "coast.toml"

    def river(self, i, efforts, uniform):
        """The most that the river can give, and how far short of its limit it is without rods."""
        a, h = self.run[i] / self.run[i].sum(), self.female[i]
        z = efforts @ self.sea[:, i] / self.run[i]
        spawners = h @ (self.run[i] - self.sea[:, i].sum(0) - self.rods[i])
        k = self.limit[i] * 0.2 / 0.8
        top = (1 - np.resize(self.lice, i + 1)[i]) * self.run[i].sum() * (1 + k / spawners)
        if top * (h @ a) <= k:
            return 0, -np.inf
        required = min(self.limit[i], 0.9 * (top * (h @ a) - k)) - np.resize(self.slack, i + 1)[i]
        home, order = a * (1 - z), np.argsort(h)
        spare = h @ home - (required + k) / top

        at_home, at_sea = h @ home, self.sea_price * a @ z
        # Rods take up to half of each class, starting with the one that has fewest females.
        females_taken, kg_taken = (np.r_[0, np.cumsum(0.5 * kg[order])] for kg in (h * home, home))

        def value(females):
            by_rods = (
                females / at_home * home.sum()
                if uniform
                else np.interp(females, females_taken, kg_taken)
            )
            return (top - k / (at_home - females)) * (at_sea + 250 * by_rods)

        most = np.clip(spare, 0, 0.5 * at_home)
        kinks = females_taken.clip(0, most)
        inner = minimize_scalar(
            lambda t: -value(t), bounds=(0, most), method="bounded", options={"xatol": 1e-10}
        )
        return max(-inner.fun, *map(value, kinks)), -spare

    def value(self, efforts, uniform=False):
        values, short = np.array([self.river(i, efforts, uniform) for i in range(len(self.run))]).T
        return values.sum(), short

    def best(self, start, uniform=False):
        scale = self.value(0 * start, uniform)[0]

        @cache
        def at(*x):
            return self.value(np.resize(x, len(self.sea)), uniform)

        found = minimize(
            lambda x: -at(*x)[0] / scale,
            start[:1] if uniform else start,
            bounds=[(0, 3)] * (1 if uniform else len(start)),
            constraints={"type": "ineq", "fun": lambda x: -at(*x)[1].clip(-1)},
            options={"ftol": 1e-13, "maxiter": 25},
        )
        return -found.fun * scale if at(*found.x)[1].max() < 1e-9 else -np.inf


def efforts_of(answer, coast):
    return np.array([answer.values[f"sea_effort.F{r}"] for r in range(len(coast.sea))])


RUN = np.array([[6000, 9000, 5000], [2500, 3500, 1500], [700, 800, 300.0]])
THREE_RIVERS = Coast(
    RUN,
    np.array([[0.2, 0.7, 0.6], [0.3, 0.7, 0.55], [0.25, 0.75, 0.6]]),
    np.array([[1800, 2200, 900], [700, 800, 300], [100, 100, 0]]),
    np.array([RUN * [0.06, 0.1, 0.15] * [[1], [0], [0]], RUN * [0.05, 0.1, 0.12]]),
    np.array([4000, 2500, 1500]),
)


@pytest.mark.parametrize(
    ("regime", "sea_price", "objective", "efforts", "prices"),
    [
        ("selective", 150, 3263488.5, [0, 0], [0, 226.683, 692.976]),
        ("uniform", 150, 3167461.8, [0, 0], [0, 318.148, 326.533]),
        ("selective", 300, 3983333.2, [3, 0.7785], [127.105, 223.831, 1574.216]),
        ("uniform", 300, 3584145.8, [0.7785, 0.7785], [0, 319.056, 3902.094]),
    ],
)
def test_three_rivers_have_their_reference_values(
    tmp_path, regime, sea_price, objective, efforts, prices
):
    answer = salmonopt.run(THREE_RIVERS.saved(tmp_path), regime=regime, sea_price=sea_price)
    assert answer.objective == approx(objective, rel=1e-7)
    assert efforts_of(answer, THREE_RIVERS) == approx(efforts, abs=5e-5)
    found = [answer.shadow_prices[f"conservation_limit.R{i}"] for i in range(3)]
    assert found == approx(prices, abs=1e-3)


@pytest.mark.parametrize("seed", range(6))
def test_random_coasts_match_the_search(seed, tmp_path):
    coast, uniform = Coast.random(seed), seed % 3 == 2
    answer = salmonopt.run(coast.saved(tmp_path), regime="uniform" if uniform else "selective")
    efforts = efforts_of(answer, coast)
    value, short = coast.value(efforts, uniform)
    assert answer.objective == approx(value, rel=1e-8) and short.max() < 1e-9
    assert coast.best(np.full(2, 0.1), uniform) <= answer.objective * (1 + 1e-6)
    for corner in itertools.product([0, 0.5, 3], repeat=2):
        value, short = coast.value(np.array([corner[0], corner[not uniform]]), uniform)
        assert short.max() > 0 or value <= answer.objective * (1 + 1e-9)


def test_prices_and_the_cost_of_lice_match_differences_of_the_search(tmp_path):
    coast = replace(Coast.random(1), sea_price=150)
    answer = salmonopt.run(coast.saved(tmp_path))
    closed = efforts_of(answer, coast)
    assert not closed.any() and answer.harvest_case == "all closed"
    tables = answer.tables
    prices = tables["rivers"].set_index("river").limit_price
    assert (prices > 0).any() and prices.is_monotonic_decreasing
    for i, one in enumerate(np.eye(4)):
        ahead, behind = (replace(coast, slack=by * one).value(closed)[0] for by in (1e-3, -1e-3))
        assert prices[f"R{i}"] == approx((ahead - behind) / 2e-3, rel=1e-6, abs=1e-4)
        ahead, behind = (replace(coast, lice=by * one).value(closed)[0] for by in (1e-6, -1e-6))
        cost = tables["lice"].set_index("river").cost[f"R{i}"]
        assert cost == approx((behind - ahead) / 2e-6 / 100, rel=1e-5)


def test_the_rivers_that_hold_a_fishery_back_share_its_whole_cost():
    answer = salmonopt.run("coast", sea_price=300)
    shares = answer.tables["held_back"]
    assert shares.groupby("fishery").share.sum().to_numpy() == approx(1)
    # The south fjord catches no fish of the northern rivers.
    assert set(shares[shares.fishery == "South fjord"].river) <= {"Broad River", "Clear River"}
    assert all(answer.shadow_prices[f"conservation_limit.{river}"] > 0 for river in shares.river)


def test_the_reference_years_are_their_own_catch_and_lead_the_report(tmp_path):
    coast = Coast.random(3)
    compared = salmonopt.compare(coast.saved(tmp_path))
    before = coast.sea_price * coast.sea.sum() + 250 * coast.rods.sum()
    assert compared.runs["fixed"].objective == approx(before, rel=1e-10)
    gain = compared.to_dict()["gain_over_reference"]
    assert gain == approx(compared.runs["selective"].objective - before)
    assert compared.finding.startswith("The gain over the reference years") and compared.gain > 0


def test_the_page_answers_in_order_and_says_what_is_assumed(tmp_path):
    salmonopt.compare("coast").save(tmp_path / "coast.html")
    page = (tmp_path / "coast.html").read_text(encoding="utf-8")
    parts = ["gain over the reference", "selectivity gain", "Assumed:", "Left out:", "our advice"]
    parts += ["Rivers by the price", "percentage point of lice", "Where the limits are dear"]
    places = [page.index(part) for part in parts]
    assert places == sorted(places)


def test_rivers_that_cannot_live_are_listed_and_spare_the_rest(tmp_path):
    coast = Coast.random(4)
    coast.female[3] = 0
    answer = salmonopt.run(coast.saved(tmp_path), {"lice_mortality.R2": 0.99})
    facts = answer.to_dict()["findings"]
    assert (facts["lost"], facts["no_spawners"]) == (["R2"], ["R3"])
    rest = Coast(
        *(part[:2] for part in (coast.run, coast.female, coast.rods)),
        coast.sea[:, :2],
        coast.limit[:2],
        coast.sea_price,
    )
    assert answer.objective == approx(rest.value(efforts_of(answer, coast))[0], rel=1e-8)


def test_the_precautionary_target_is_the_tables_attainment():
    targets = {"Broad River": 1.18, "Clear River": 1.22, "Falls River": 1.15}
    targets |= {"Heather Beck": 1.28, "Long River": 1.16, "Stony Beck": 1.25}
    careful = solve("coast", precautionary=True).objective
    assert careful == approx(solve("coast", min_attainment=targets).objective, rel=1e-12)
    assert careful < solve("coast").objective


@pytest.mark.parametrize(
    ("name", "row", "message"),
    [
        ("rivers.csv", "R9,small,100,0.3,101,50", "row 14.*above the run"),
        ("rivers.csv", "R0,small,100,0.3,1,50", "row 14.*row 2"),
        ("rivers.csv", "R9,small,100,1.3,1,50", "row 14.*female_share"),
        ("sea.csv", "F0,Nowhere,small,1", r"row \d+.*no river 'Nowhere'"),
        ("sea.csv", "F7,R1,small,1e9", r"row \d+.*above its run"),
    ],
)
def test_a_bad_row_is_named(tmp_path, name, row, message):
    case = Coast.random(0).saved(tmp_path)
    with (tmp_path / name).open("a") as file:
        file.write(row + "\n")
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        salmonopt.run(case)


def test_a_copy_takes_its_tables_along(tmp_path):
    salmonopt.new("mine", "coast", folder=tmp_path)
    assert solve(tmp_path / "mine.toml").objective == solve("coast").objective
    assert (tmp_path / "mine_rivers.csv").exists()


def test_a_limit_out_of_reach_is_stated_in_kg(tmp_path):
    miss = salmonopt.run(THREE_RIVERS.saved(tmp_path), min_sea_effort=3).to_dict()["infeasibility"]
    assert 0 < miss["reachable"] < miss["required"] <= 4000


def test_a_fishery_whose_rivers_are_lost_is_not_called_open():
    assert salmonopt.run("coast", lice_mortality=1).harvest_case == "all without fish"
