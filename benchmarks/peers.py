"""The models written directly in CasADi, to be solved by a plain loop over its own IPOPT."""

from collections.abc import Callable, Mapping
from typing import Any

import casadi as ca

Row = Mapping[str, str]
QUIET = {
    "ipopt": {"print_level": 0, "sb": "yes", "bound_relax_factor": 0},
    "print_time": False,
    "show_eval_warnings": False,
    "calc_lam_p": False,
}
SEA_LICE = {
    "lice_mortality": 0,
    "harvest_weight": 1,
    "juvenile_survival": 0.05,
    "recruits_per_spawner": 400,
    "density_scale": 100,
    "curvature": 0.96,
    "price.1SW": 0.25,
    "price.2SW": 0.25,
    "sea_survival.1SW": 0.5,
    "fecundity.2SW": 9.3,
    "min_spawners": 0,
}
ESCAPED = {
    "escapees": 400,
    "interbreeding.native": 5,
    "growth_rate.native": 0.26,
    "growth_rate.farmed": 0.12,
    "carrying_capacity": 25000,
    "choke_price": 500,
}
MIXED = ["productivity.natural", "productivity.hatchery", "capacity.natural", "capacity.hatchery"]


def _solver(
    x: Any, p: Any, gain: Any, balances: Any, start: Any, top: Any, limits: Any = ()
) -> Callable[..., float]:
    """Each of `limits` is at least zero. The objective is −∞ where IPOPT fails."""
    rows = ca.vertcat(balances, *limits)
    solver = ca.nlpsol("peer", "ipopt", {"x": x, "p": p, "f": -gain, "g": rows}, QUIET)
    most = [0] * balances.numel() + [ca.inf] * len(limits)

    def solve(values: list[float]) -> float:
        found = solver(x0=start, p=values, lbx=0, ubx=top, lbg=0, ubg=most)
        return -float(found["f"]) if solver.stats()["success"] else -ca.inf

    return solve


def _values(row: Row, usual: Mapping[str, float]) -> list[float]:
    return [float(row.get(name, value)) for name, value in usual.items()]


def sea_lice(ricker: bool = False, floor: bool = False) -> Callable[[Row], float]:
    f, young, spawners = ca.SX.sym("f", 3), ca.SX.sym("N"), ca.SX.sym("B")
    p = ca.SX.sym("p", len(SEA_LICE))
    lice, alpha, s, r, scale, eta, price_1, price_2, first_year, fecundity_2, least = p.elements()
    run = ca.DM([0.43, 0.5 * 0.57 * 0.55, 0.25 * 0.57 * 0.45]) * first_year * young
    weight, prices = ca.DM([2.1, 5.1, 9]), ca.vertcat(price_1, price_2, 0.25)
    welfare = alpha * ca.log(ca.dot(prices * weight, run * f))
    welfare += (1 - alpha) * ca.log(ca.dot(weight, run * (1 - f)))
    crowding = ca.exp(spawners / scale) if ricker else 1 + (spawners / scale) ** eta
    balances = ca.vertcat(
        spawners - ca.dot(ca.vertcat(1.72, fecundity_2, 12.19), run * (1 - f)),
        young - s * (1 - lice) * r * spawners / crowding,
    )
    x, top = ca.vertcat(f, young, spawners), [1, 1, 1, ca.inf, ca.inf]
    limits = [spawners - least] if floor else []
    solve = _solver(x, p, welfare, balances, [0.5, 0.5, 0.5, 1000, 500], top, limits)
    return lambda row: solve(_values(row, SEA_LICE))


def escaped_farmed() -> Callable[[Row], float]:
    """The better of its two branches, each from one start."""
    p, native, farmed, days = ca.SX.sym("p", len(ESCAPED)), *map(ca.SX.sym, "XYD")
    escapees, interbreeding, r, s, capacity, choke = p.elements()
    rate = 1.5e-5 * days

    def surplus(fish: Any) -> Any:
        price = choke + 500 * (1 - ca.exp(-3.33 * 1.5e-5 * fish)) - 0.12 * days
        return 0.06 * days**2 + (price - 50) * days

    room = 1 - (native + farmed) / capacity
    balances = ca.vertcat(
        rate - r * (1 - ca.exp(-interbreeding * native / farmed)) * room,
        rate * farmed - s * (1 - ca.exp(-5 * farmed / native)) * farmed * room - escapees,
    )
    x = ca.vertcat(native, farmed, days)
    both = _solver(x, p, surplus(native + farmed), balances, [10000, 8000, 5000], ca.inf)
    balance = rate * farmed - s * farmed * (1 - farmed / capacity) - escapees
    alone = _solver(x[1:], p, surplus(farmed), balance, [12000, 5000], ca.inf)

    return lambda row: max(solve(_values(row, ESCAPED)) for solve in (both, alone))


def mixed_stock() -> Callable[[Row], float]:
    """The best of keeping both stocks and of losing either, each from one start."""
    p, rate, spawners = ca.SX.sym("p", len(MIXED)), ca.SX.sym("H"), ca.SX.sym("S")
    alpha, hatchery_alpha, beta, hatchery = p.elements()
    run = spawners * ca.exp(alpha * (1 - spawners / beta))
    balance, x = spawners - (1 - rate) * run, ca.vertcat(rate, spawners)
    broodstock = 1 - rate - ca.exp(-hatchery_alpha)
    branches = [
        _solver(x, p, rate * (run + hatchery), balance, [0.3, 1], [1, ca.inf], [broodstock]),
        _solver(x, p, rate * run, balance, [0.5, 1], [1, ca.inf], [-broodstock]),
        _solver(rate, p, rate * hatchery, ca.SX(0, 1), 0.5, 1, [broodstock]),
    ]
    return lambda row: max(solve([float(row[name]) for name in MIXED]) for solve in branches)
