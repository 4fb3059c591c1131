"""Sweeps whose rows lie far apart, or have several local optima."""

import numpy as np
import oracles
import pytest
from pytest import approx
from support import edited, solve

import salmonopt
from salmonopt.engine.cold.cold_start import BranchSearch
from salmonopt.inputs.cases import load_case


def sampled(folder, formulation, distributions, count, **settings):
    lines = [f"{name} = {{ {kind} }}" for name, kind in distributions.items()]
    case = folder / "wide.toml"
    case.write_text("\n".join([f'formulation = "{formulation}"', "[distributions]", *lines]))
    return salmonopt.sweep(case, settings, sample=count).frame


def parameters_of(formulation, row, names):
    return dict(load_case(formulation, {name: row[name] for name in names}).parameters)


WIDE = {
    "density_scale": "lognormal = [300, 2.7]",
    "recruits_per_spawner": "lognormal = [400, 1]",
    "lice_mortality": "uniform = [0, 0.9]",
    "harvest_weight": "uniform = [0.3, 1]",
    "curvature": "uniform = [0.5, 1.5]",
    "price.1SW": "lognormal = [0.25, 2]",
    "price.2SW": "lognormal = [0.25, 2]",
}


@pytest.mark.parametrize("curve", ["shepherd", "ricker"])
def test_a_wide_sample_stays_off_ipopt_and_equals_runs(tmp_path, curve):
    frame = sampled(tmp_path, "sea_lice", WIDE, 300, recruitment=curve)
    assert (frame.solved_by == "ipopt").mean() < 0.05
    for _, row in frame[::25].iterrows():
        run = solve("sea_lice", {name: row[name] for name in WIDE}, recruitment=curve)
        assert (row.status, row.harvest_case) == (run.status, run.harvest_case)
        assert row.objective == approx(run.objective, rel=1e-10, nan_ok=True)


def test_a_map_finds_the_best_of_optima_that_fish_different_classes():
    """Under a domed curve, a strip of this map has three local optima of nearly one height."""
    domed = {"curvature": 1.4, "price.1SW": 0.6}
    vary = {"harvest_weight": "0.3:1:8", "price.2SW": "0.05:1:30"}
    frame = salmonopt.sweep("sea_lice", domed, vary=vary).frame
    river = dict(load_case("sea_lice", domed).parameters)
    for _, row in frame[frame["price.2SW"].between(0.1, 0.2)].iterrows():
        here = {"harvest_weight": row.harvest_weight, "price": [0.6, row["price.2SW"], 0.25]}
        best = oracles.River(river | here, logarithmic=True).optimum()[0]
        assert row.objective == approx(best, rel=1e-9)


def test_a_rebuilt_row_is_searched_as_thoroughly_as_a_run(tmp_path):
    """The optimum of this river fishes one class fewer than the one that IPOPT finds first."""
    river = oracles.random_river(np.random.default_rng(235), "sea_lice") | {"regime": "selective"}
    path = edited("sea_lice", tmp_path, "(1 - p.lice_mortality)", "(1 - parameters.lice_mortality)")
    lice = river.pop("lice_mortality")
    frame = salmonopt.sweep(path, river, vary={"lice_mortality": [lice, lice + 0.001]}).frame
    best = oracles.River(river | {"lice_mortality": lice}, logarithmic=True).optimum()[0]
    assert (frame.solved_by[0], frame.objective[0]) == ("rebuilt", approx(best, rel=1e-9))


def test_a_wide_sample_of_a_common_fishery_loses_the_right_stock(tmp_path):
    wide = {f"productivity.{name}": "uniform = [0.3, 3]" for name in ("natural", "hatchery")}
    wide |= {f"capacity.{name}": "lognormal = [1, 2]" for name in ("natural", "hatchery")}
    frame = sampled(tmp_path, "mixed_stock", wide, 450)
    assert (frame.solved_by == "ipopt").mean() < 0.05 and frame.harvest_case.nunique() == 3
    for _, row in frame[::15].iterrows():
        best = oracles.common_fishery(parameters_of("mixed_stock", row, wide))[0]
        assert row.objective == approx(best, rel=1e-6)


def test_a_wide_sample_with_a_floor_finds_where_it_binds_and_where_it_is_out_of_reach(tmp_path):
    wide = {
        "density_scale": "lognormal = [300, 2.7]",
        "min_spawners": "lognormal = [300, 1.5]",
        "juvenile_survival": "uniform = [0.02, 0.2]",
        "price.1SW": "lognormal = [150, 1]",
        "max_mortality": "uniform = [0.5, 1]",
    }
    frame = sampled(tmp_path, "economic_yield", wide, 600)
    assert (frame.solved_by == "ipopt").mean() < 0.03
    unfished = frame.density_scale * (220 * frame.juvenile_survival - 1)
    assert ((frame.status == "infeasible") == (frame.min_spawners > unfished)).all()
    binding = frame[frame["shadow_price.min_spawners"] > 0]
    assert len(binding) > 50
    for _, row in binding[:25].iterrows():
        river = oracles.River(parameters_of("economic_yield", row, wide), logarithmic=False)
        assert row.objective == approx(river.optimum()[0], rel=1e-7)


def test_a_cold_start_that_missed_the_best_branch_is_given_it_and_keeps_no_stale_price(monkeypatch):
    run = BranchSearch.run

    def missing_a_branch(search, *arguments, **options):
        is_missed = search.row and search.branch.name == "native_extinct"
        return is_missed or run(search, *arguments, **options)

    monkeypatch.setattr(BranchSearch, "run", missing_a_branch)
    # Past 477 escapees the natives could still be kept, but it pays to lose them.
    frame = salmonopt.sweep("escaped_farmed", vary={"escapees": "480:490:6"}).frame
    assert set(frame.branch) == {"native_extinct"}
    assert "shadow_price.native_balance" not in frame.dropna(axis=1, how="all")
