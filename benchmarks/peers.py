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
}


def _solver(x: Any, p: Any, gain: Any, balances: Any, start: Any, top: Any) -> Callable[..., float]:
    solver = ca.nlpsol("peer", "ipopt", {"x": x, "p": p, "f": -gain, "g": balances}, QUIET)
    return lambda values: -float(solver(x0=start, p=values, lbx=0, ubx=top, lbg=0, ubg=0)["f"])


def sea_lice(ricker: bool = False) -> Callable[[Row], float]:
    f, young, spawners = ca.SX.sym("f", 3), ca.SX.sym("N"), ca.SX.sym("B")
    p = ca.SX.sym("p", len(SEA_LICE))
    lice, alpha, s, r, scale, eta, price_1, price_2, first_year, fecundity_2 = p.elements()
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
    solve = _solver(x, p, welfare, balances, [0.5, 0.5, 0.5, 1000, 500], top)
    return lambda row: solve([float(row.get(name, usual)) for name, usual in SEA_LICE.items()])


def escaped_farmed() -> Callable[[Row], float]:
    """The better of its two branches, each from one start."""
    p, native, farmed, days = ca.SX.sym("p", 2), *map(ca.SX.sym, "XYD")
    escapees, interbreeding = p.elements()
    rate = 1.5e-5 * days

    def surplus(fish: Any) -> Any:
        price = 500 + 500 * (1 - ca.exp(-3.33 * 1.5e-5 * fish)) - 0.12 * days
        return 0.06 * days**2 + (price - 50) * days

    room = 1 - (native + farmed) / 25000
    balances = ca.vertcat(
        rate - 0.26 * (1 - ca.exp(-interbreeding * native / farmed)) * room,
        rate * farmed - 0.12 * (1 - ca.exp(-5 * farmed / native)) * farmed * room - escapees,
    )
    x = ca.vertcat(native, farmed, days)
    both = _solver(x, p, surplus(native + farmed), balances, [10000, 8000, 5000], ca.inf)
    balance = rate * farmed - 0.12 * farmed * (1 - farmed / 25000) - escapees
    alone = _solver(x[1:], p, surplus(farmed), balance, [12000, 5000], ca.inf)

    def best(row: Row) -> float:
        values = [float(row["escapees"]), float(row["interbreeding.native"])]
        return max(both(values), alone(values))

    return best
