"""Describing the equilibrium of a native stock with escaped farmed fish."""

from typing import Any

import numpy as np

from salmonopt.modelling.exhibits import Bars, Chart, Line, Points
from salmonopt.modelling.solution import Explanation, Probe, Solution

STOCKS = ("native", "farmed")
NO_CURVE = "The growth curve is left out, as native_balance could not be solved for the catch."


def explain(solution: Solution) -> Explanation:
    """Pest or value, side of the growth peak, stability, and the cost of keeping the natives."""
    stocks = dict(zip(STOCKS, solution.each("stock", STOCKS), strict=True))
    present = [name for name in STOCKS if stocks[name] > 0]
    facts: dict[str, Any] = dict.fromkeys(
        ["farmed_fish", "growth_peak_side", "cost_of_keeping_native", "stable"]
    )
    bars = Bars(
        [f"{name} {kind}" for kind in ("stock", "harvest") for name in STOCKS],
        [*stocks.values(), *solution.each("harvest", STOCKS)],
    )
    found = Explanation(
        [], facts, [], [Chart("Stocks and yearly harvests", "Stock", "Fish", [bars])]
    )
    if "native" in present:
        _add_growth(found, solution, stocks)
    elif solution.rivals.keys() & {"coexistence", "native_only"}:
        cost = facts["cost_of_keeping_native"] = solution.objective - max(solution.rivals.values())
        found.sentences.append(
            f"The best plan loses the native stock. Keeping it would cost {cost:,.0f} NOK a year."
        )
    else:
        found.sentences.append(
            "The best plan loses the native stock. No plan that keeps it was found."
        )
    # However a balance is written, its slope by the catch says what one fish taken out is in it.
    per_fish = {i: solution.slope(f"{i}_balance", f"harvest.{i}") for i in present}
    if not all(np.isfinite(slope) and slope for slope in per_fish.values()):
        found.notes.append("Stability is left out, as a balance does not hold its stock's harvest.")
        return found
    if "farmed" in present and np.isfinite(solution.shadow_prices["farmed_balance"]):
        mu = solution.shadow_prices["farmed_balance"] * per_fish["farmed"]
        facts["farmed_fish"] = "pest" if mu < 0 else "value" if mu > 0 else "neutral"
        role = {"pest": "a pest", "value": "a value", "neutral": "neither pest nor value"}
        found.sentences.append(
            f"The farmed fish is {role[facts['farmed_fish']]} (μ = {mu:.4g} NOK)."
        )
    if present:
        change = [
            [-solution.slope(f"{i}_balance", f"stock.{j}") / per_fish[i] for j in present]
            for i in present
        ]
        stable = facts["stable"] = bool(np.all(np.abs(1 + np.linalg.eigvals(change)) < 1))
        found.sentences.append(
            f"At constant effort the equilibrium is {'' if stable else 'not '}stable."
        )
    return found


def growth_curve(model: Probe, native: Any, farmed: float) -> np.ndarray:
    """The native catch that each stock can bear beside so many farmed fish; NaN if none."""
    held = {"stock.native": native} | ({"stock.farmed": farmed} if farmed else {})
    traced = model.trace(held, ["farmed_balance"] if farmed else [])
    return traced.get("harvest.native", np.full(len(native), np.nan))


def _add_growth(found: Explanation, solution: Solution, stocks: dict[str, float]) -> None:
    native, catch = stocks["native"], solution.values["harvest.native"]
    top = max(getattr(solution.parameters, "carrying_capacity", 0), 1.2 * native)
    axis = np.union1d(np.linspace(0, top, 300), native * np.array([1 - 1e-5, 1, 1 + 1e-5]))
    growth = growth_curve(solution.model, axis, stocks["farmed"])
    place = int(np.searchsorted(axis, native))
    growth[place] = growth[place] if catch else 0
    below, here, above = growth[place - 1 : place + 2]
    if not np.isclose(here, catch, 1e-6, 0) or np.isnan([below, above]).all():
        found.sentences.append(f"The native stock holds {native:,.0f} fish.")
        found.notes.append(NO_CURVE)
        return
    rise = np.nan_to_num(above, nan=here) - np.nan_to_num(below, nan=here)
    side = "at" if abs(rise) <= 1e-11 * here else "left" if rise > 0 else "right"
    found.facts["growth_peak_side"] = side
    found.sentences.append(
        f"The native stock holds {native:,.0f} fish, "
        f"{side if side == 'at' else f'{side} of'} its growth peak."
    )
    marks = Line(axis, growth, "growth", "native"), Points([native], [catch], "optimum", "native")
    title = "Native growth at the optimal farmed stock"
    found.charts.insert(0, Chart(title, "Native stock X (fish)", "Growth F (fish a year)", marks))
