"""Edits to the bundled formulations, and to the copies that the first release made of them."""

import math
import re

import numpy as np
import oracles
import pytest
from pytest import approx
from support import ROOT, STORED, drawn_off_its_curve, edited, solve

import salmonopt

SPAWNING = "sum(gamma[i] * rho[i] * (1 - f[i]) for i in classes) * N"
RECRUITMENT = "s * recruits(p, B)"
OBJECTIVE = "expr=m.harvest_value, sense"
STOCKS = "    N = m.pre_adults"


def own_rates(path, new):
    """Put other code in the place of all that declares the rates."""
    source = path.read_text(encoding="utf-8")
    start = re.search(r"    (caught = |f = life_history)", source).start()
    path.write_text(source[:start] + new + source[source.index(STOCKS) :], encoding="utf-8")
    return path


GEAR = """    q = {"1SW": 0.5, "2SW": 1}
    m.effort = pyo.Var(bounds=(0, None))
    f = m.fishing_mortality = pyo.Expression(classes, rule=lambda m, i: 1 - pyo.exp(-q[i]*m.effort))
"""


def gear_yield(effort):
    return oracles.baseline_yield(1 - np.exp(-np.array([0.5, 1]) * effort))


def test_gear_that_ignores_the_regime_gives_no_gain(edit):
    compared = salmonopt.compare(own_rates(edit("economic_yield"), GEAR))
    assert compared.gain is None and "The same model was solved" in compared.finding
    assert "one rate" not in compared.finding.lower()
    run = compared.runs["uniform"]
    assert run.objective == approx(oracles.maximise(gear_yield, np.linspace(0, 3, 30))[0])
    assert run.harvest_case == "linked" and "80.9% of 2SW" in run.finding


@pytest.mark.parametrize(
    ("geared", "other", "gain", "warning"),
    [
        (
            "uniform",
            "Var(classes, bounds=(0, 1))",
            179489.27 - 175862.04,
            "not give every class one rate",
        ),
        ("selective", "Expression(classes, initialize=m.effort / 3)", 2052.51, "class by class"),
    ],
)
def test_gear_as_one_regime_is_described_by_its_rates(edit, geared, other, gain, warning):
    declared, geared_rates = GEAR.rsplit("    f =", 1)
    code = f"{declared}    if p.regime == '{geared}':\n        f ={geared_rates}"
    code += f"    else:\n        f = m.fishing_mortality = pyo.{other}\n"
    compared = salmonopt.compare(own_rates(edit("economic_yield"), code))
    assert compared.gain == approx(gain, abs=0.02)
    assert warning in compared.warnings[-1]


def test_repeat_spawners_persist_in_a_sweep_as_in_a_run(edit):
    kelt = "    m.kelt = pyo.Param(initialize=0, mutable=True)\n"
    path = edit("economic_yield", SPAWNING, f"{SPAWNING} / (1 - m.kelt)", STOCKS, kelt + STOCKS)
    frame = salmonopt.sweep(path, juvenile_survival=0.004, vary={"kelt": "0:0.6:7"}).frame
    assert frame["status"].tolist() == ["extinct"] * 2 + ["optimal"] * 5
    assert frame["replacement"].tolist() == approx((0.88 / (1 - frame["kelt"])).tolist())
    run = salmonopt.run(path, juvenile_survival=0.004, kelt=0.6)
    assert frame["objective"].iloc[-1] == approx(run.objective) == approx(3210.91, abs=0.005)
    assert run.values["gain_per_fecundity.2SW"] == approx(343.75 * 0.4)


STOCKING = (
    *(STOCKS, "    H = m.stocked = pyo.Var(bounds=(0, 5000))\n" + STOCKS),
    *(RECRUITMENT, f"{RECRUITMENT} + H"),
    *(OBJECTIVE, "expr=m.harvest_value - 50*H - 0.02*H**2, sense"),
)


@pytest.mark.parametrize("curve", ["beverton_holt", "shepherd"])
def test_a_stocked_river_is_worth_keeping_with_no_spawners(edit, curve):
    path = edit("economic_yield", *STOCKING)
    settings = {"juvenile_survival": 0.004, "recruitment": curve, "curvature": 0.6}
    run = salmonopt.run(path, settings)
    # A pre-adult brings 178.125 NOK, and a spawner 1.6 pre-adults.
    assert (run.objective, run.values["stocked"]) == approx((128.125**2 / 0.08, 128.125 / 0.04))
    assert (run.values["spawners"], run.harvest_case) == (0, "all_fished")
    assert run.shadow_prices["spawning"] == approx(1.6 * 178.125)
    assert drawn_off_its_curve(run) < 1e-9
    frame = salmonopt.sweep(path, settings, vary={"juvenile_survival": [0.001, 0.003, 0.004]}).frame
    assert frame["objective"].tolist() == approx([run.objective] * 3)
    assert frame["shadow_price.spawning"].tolist() == approx([71.25, 213.75, 285])


def test_stocking_where_the_catch_alone_counts_in_a_logarithm(edit):
    path = edit("sea_lice", RECRUITMENT, f"{RECRUITMENT} + 1000")
    run = salmonopt.run(path, lice_mortality=0.99)
    kilos = np.dot([2.1, 5.1, 9], [0.215, 0.078375, 0.0320625])
    assert (run.objective, run.values["spawners"]) == approx((math.log(250 * kilos), 0))


def test_an_allee_effect_makes_the_stock_extinct(edit):
    path = edit("economic_yield", RECRUITMENT, f"{RECRUITMENT} * B / (B + 600)")
    assert solve(path).status == "extinct"
    # Replacement peaks at B = √(100·600), at 220·s times this.
    edge = (math.sqrt(100) + math.sqrt(600)) ** 2 / 100 / 220
    frame = salmonopt.sweep(
        path, vary={"juvenile_survival": edge * np.array([0.9, 0.9999, 1.0001, 2])}
    ).frame
    assert frame["status"].tolist() == ["extinct", "extinct", "optimal", "optimal"]


def test_a_second_fishery_is_told_from_the_first(edit):
    rods = "    g = m.rod_rate = pyo.Var(classes, bounds=(0, 0.4))\n"
    income = "sum(900*rho[i]*(1 - f[i])*g[i] for i in classes)*N"
    path = edit(
        "economic_yield",
        *(STOCKS, rods + STOCKS),
        *(SPAWNING, SPAWNING.replace("(1 - f[i])", "(1 - f[i]) * (1 - g[i])")),
        *(OBJECTIVE, f"expr=m.harvest_value + {income}, sense"),
    )
    finding = salmonopt.run(path).finding
    assert "for fishing_mortality: take 75.9% of 2SW, catch none of 1SW" in finding
    assert "85.5% of 2SW and 40.0% of 1SW die" in finding and "rod_rate.1SW = 0.4" in finding
    assert "spare" not in finding


def test_released_fish_are_not_fished_out(edit):
    run = salmonopt.run(edit("economic_yield", SPAWNING, SPAWNING.replace("f[i]", "0.1*f[i]")))
    assert run.harvest_case == "all_fished" and "10.0% of 2SW and 10.0% of 1SW die" in run.finding
    assert not re.search("fish(ed)? out", str(run))


def test_the_gain_is_net_of_an_existence_value(edit):
    left = "100*sum(w[i]*rho[i]*(1 - f[i]) for i in classes)*N"
    run = salmonopt.run(edit("economic_yield", OBJECTIVE, f"expr=m.harvest_value + {left}, sense"))
    ranking = run.tables["ranking"]
    assert ranking["gain_per_fecundity"].tolist() == approx([50 * 5.5 / 2.4, 100])
    assert ranking["condition"].tolist() == [
        "gain equals μ: partly fished",
        "gain is below μ: spared",
    ]
    assert (run.harvest_case, run.values["gain_per_fecundity.1SW"]) == ("iii", approx(100))


def test_a_cost_per_fish_turns_the_ranking_over(edit):
    path = edit("economic_yield", OBJECTIVE, "expr=m.harvest_value - 400*m.harvest['2SW'], sense")
    assert salmonopt.run(path).to_dict()["findings"]["ranking"] == ["1SW", "2SW"]


def test_a_balance_written_the_other_way_round_keeps_its_case(edit):
    run = salmonopt.run(edit("economic_yield", f"B == {SPAWNING}", f"{SPAWNING} == B"))
    assert (run.harvest_case, run.shadow_prices["spawning"]) == ("i", approx(-300))
    assert run.values["gain_per_fecundity.1SW"] == approx(300) and "negative" not in run.finding


def test_another_utility_has_its_own_unit_free_figures(edit):
    path = edit("sea_lice", "pyo.log(Y)", "-1 / Y", "pyo.log(Q)", "-1 / Q")
    settings = {"harvest_weight": 0.5, "lice_mortality": 0.6}
    compared = salmonopt.compare(path, settings, baseline={"lice_mortality": 0})
    assert "+8.24% in unit-free terms" in compared.finding and "loss of 65.7%" in compared.finding


NEAR_AND_FAR = {
    "stocks": ["near", "far"],
    "recruitment": "ricker",
    "productivity": [1.5, 1.2],
    "capacity": [1000, 10000],
}


def reaching(shares):
    """The edits by which a common fishery reaches only a share of each stock."""
    return (
        *("return h[i] * R[i]", f"return {shares}[i] * h[i] * R[i]"),
        *("(1 - h[i]) * R[i]", f"(1 - {shares}[i] * h[i]) * R[i]"),
    )


def test_stocks_can_drop_out_in_another_order(edit):
    path = edit("mixed_stock", *reaching({"near": 1, "far": 0.4}))
    run = salmonopt.run(path, NEAR_AND_FAR, certify=True, time_limit=20)
    assert run.objective == approx(0.4 * oracles.stock_run("ricker", 1.2, 10000, 0.4))
    assert (run.values["harvest_rate"], run.harvest_case) == (1, "lost: near")
    assert "takes 40.0% of far" in run.finding and run.to_dict()["optimality"] == "proved"
    curve = run._content.charts()[0].marks[0]
    expected = [
        h * oracles.stock_run("ricker", 1.5, 1000, h)
        + 0.4 * h * oracles.stock_run("ricker", 1.2, 1e4, 0.4 * h)
        for h in curve.x
    ]
    assert curve.y == approx(expected, rel=1e-8)


def test_a_harmful_stock_is_fished_to_its_edge(edit):
    path = edit(
        "mixed_stock",
        "p.price[i] * m.catch[i]",
        "p.price[i] * m.catch[i] - 90 * (i == 'near') * S[i]",
    )
    run = solve(path, NEAR_AND_FAR, productivity=[1.5, 2])
    edge = 1 - math.exp(-1.5)
    assert run.objective == approx(edge * oracles.stock_run("ricker", 2, 10000, edge), rel=1e-7)
    assert run.harvest_case == "lost: near"


def test_a_released_copy_whose_branches_differ_is_solved_on_them_or_warned(tmp_path):
    bonus = (
        "p.price[i] * m.catch[i] for i in p.stocks)",
        "p.price[i] * m.catch[i] for i in p.stocks) + 50 * len(left.kept)",
    )
    fishery = NEAR_AND_FAR | {"productivity": [0.5, 1.5]}
    run = solve(edited("mixed_stock", tmp_path, *bonus, released=True), fishery)
    assert (run.objective, run.warnings) == (approx(5839 + 50, abs=0.5), [])
    path = edited(
        "mixed_stock", tmp_path, *bonus, *reaching({"near": 1, "far": 0.4}), released=True
    )
    assert "may be incomplete" in solve(path, NEAR_AND_FAR).warnings[0]


@pytest.mark.parametrize("theta", [0.3, 3])
def test_the_growth_figure_is_of_the_edited_model(edit, theta):
    room = "(own + p.competition[i] * other) / p.carrying_capacity"
    run = salmonopt.run(edit("escaped_farmed", room, f"({room}) ** {theta}"), escapees=100)
    line, point = run._content.charts()[0].marks
    farmed, native = run.values["stock.farmed"], np.asarray(line.x)[1:]
    growth = (
        0.26 * -np.expm1(-5 * native / farmed) * native * (1 - ((native + farmed) / 25000) ** theta)
    )
    assert line.y[1:] == approx(np.where(growth > 0, growth, np.nan), rel=1e-8, nan_ok=True)
    side = "left" if point.x[0] < native[growth.argmax()] else "right"
    assert f"{side} of its growth peak" in run.finding and drawn_off_its_curve(run) < 1e-9


def test_a_stale_box_cannot_prove_a_wrong_optimum(edit):
    # A second, narrow peak lies far above the unedited river's largest stock.
    bump = " + 9e4 * pyo.exp(-((B - 30000) / 30) ** 2)"
    run = salmonopt.run(
        edit("economic_yield", RECRUITMENT, RECRUITMENT + bump), certify=True, time_limit=10
    )
    assert run.objective > 5e6 or run.to_dict()["optimality"] != "proved"


def test_what_the_kit_cannot_read_is_left_out_with_a_note(edit):
    run = salmonopt.run(edit("economic_yield", "m.spawners", "m.eggs", "m.pre_adults", "m.smolts"))
    assert (run.objective, run.harvest_case) == (approx(179489.27), "i")
    assert "diagram is left out" in str(run)
    run = salmonopt.run(edit("mixed_stock", "m.run", "m.returns"))
    assert run.objective == approx(1.2075, abs=1e-4) and "'run.natural'" in run.warnings[0]


HOOKS = "classify", "explain", "comparison", "starts", "box", "from_table"


@pytest.mark.parametrize(
    ("name", "settings"),
    [
        ("economic_yield", {"recruitment": "ricker"}),
        ("economic_yield", {"min_spawners": 2000}),
        ("sea_lice", {"harvest_weight": 0.5, "lice_mortality": 0.9}),
        ("sea_lice", {"lice_mortality": 0.97}),
        ("escaped_farmed", {}),
        ("escaped_farmed", {"competition": 1.2}),
        ("mixed_stock", {"productivity": [0.5, 2.5]}),
        ("harvest_path", {"years": 2}),
    ],
)
def test_no_hook_but_build_decides_the_answer(tmp_path, name, settings):
    with_hooks = solve(STORED / "formulations_1" / f"{name}.py", settings)
    for home in (ROOT / "formulations", STORED / "formulations_1"):
        source = (home / f"{name}.py").read_text(encoding="utf-8")
        path = tmp_path / "bare.py"
        path.write_text(f"{source}\n{' = '.join(HOOKS)} = None\n", encoding="utf-8")
        bare = solve(path, settings)
        assert (bare.status, bare.objective) == (
            with_hooks.status,
            approx(with_hooks.objective, nan_ok=True),
        )
        assert bare.shadow_prices == approx(with_hooks.shadow_prices, rel=1e-7)


def test_a_hint_that_breaks_costs_only_a_warning(tmp_path):
    path = edited(
        "economic_yield", tmp_path, "age_search.starts,", "lambda p, b: 1 / 0,", released=True
    )
    run = solve(path)
    assert run.objective == approx(179489.27) and "starts() was not used" in run.warnings[0]


def edits_of(e):
    curve = "400*B*pyo.exp(-B/400)" if e["domed"] else "recruits(p, B)"
    curve += f"*B/(B + {e['allee']})" if e["allee"] else ""
    left = f"(1 - {e['dying']}*f[i])"
    costs = dict(zip(["1SW", "2SW"], e["costs"].tolist(), strict=True))
    extra = f"sum({e['existence']}*w[i]*rho[i]*{left}*N - {costs}[i]*m.harvest[i] for i in classes)"
    return (
        *(
            SPAWNING,
            f"{e['spawning_factor']}*{SPAWNING.replace('(1 - f[i])', left)} + {e['strays']}",
        ),
        *(RECRUITMENT, f"{e['recruitment_factor']}*s*{curve} + {e['stocked']}"),
        *(OBJECTIVE, f"expr=m.harvest_value + {extra}, sense"),
    )


def expected_case(rates):
    if min(rates) > 1 - 1e-7:
        return "all_fished"
    return oracles.harvest_case(rates) or "no_fishing"


def check_random_edit(tmp_path, seed):
    random = np.random.default_rng(seed)
    edits = oracles.random_edits(random)
    path = edited("economic_yield", tmp_path, *edits_of(edits), released=seed % 2 == 1)
    survivals = np.geomspace(0.002, 0.08, 7) * random.uniform(0.8, 1.2)
    rows = salmonopt.sweep(path, vary={"juvenile_survival": survivals, "curvature": [1]}).frame
    run = salmonopt.run(path, juvenile_survival=survivals[seed % 7])
    found = [*rows[["status", "objective", "harvest_case"]].itertuples(index=False)]
    found.append((run.status, run.objective, run.harvest_case))
    for survival, row in zip([*survivals, survivals[seed % 7]], found, strict=True):
        best = oracles.EditedRiver(edits, survival).optimum()
        if best is None:
            assert tuple(row) == ("extinct", 0, "extinct")
        else:
            assert tuple(row) == ("optimal", approx(best[0], rel=1e-7), expected_case(best[1]))
    assert run.status == "extinct" or drawn_off_its_curve(run) < 1e-9


@pytest.mark.parametrize("seed", [*range(16), 30041])
def test_random_edits_of_a_river_match_the_search(tmp_path, seed):
    check_random_edit(tmp_path, seed)


def check_random_fishery(tmp_path, seed):
    random = np.random.default_rng(seed)
    fishery = oracles.random_stocks(random, 12 if seed % 6 == 5 else int(random.integers(2, 6)))
    count = len(fishery["stocks"])
    reach = np.where(random.random(count) < 0.6, random.uniform(0.2, 1, count), 1)
    value = float(random.choice([0, random.uniform(0, 1)]))
    shares = dict(zip(fishery["stocks"], reach.tolist(), strict=True))
    worth = "p.price[i] * m.catch[i]", f"p.price[i] * m.catch[i] + {value} * S[i]"
    path = edited("mixed_stock", tmp_path, *reaching(shares), *worth, released=seed % 2 == 1)
    run = salmonopt.run(path, fishery)
    best, lost = oracles.partly_reached_fishery(fishery, reach, value)
    assert (run.objective, run.to_dict()["findings"]["lost"]) == (approx(best, rel=1e-7), lost)
    assert drawn_off_its_curve(run) < 1e-9


@pytest.mark.parametrize("seed", range(12))
def test_random_edits_of_a_common_fishery_match_the_scan(tmp_path, seed):
    check_random_fishery(tmp_path, seed)
