"""Describing the equilibrium of a native stock with escaped farmed fish."""

from typing import Any

import numpy as np

from salmonopt.modelling.exhibits import Bars, Chart, Line, Points
from salmonopt.modelling.solution import Explanation, Solution

STOCKS = ("native", "farmed")


def explain(solution: Solution) -> Explanation:
    """Pest or value, side of the growth peak, stability, and the cost of keeping the natives."""
    stocks = dict(zip(STOCKS, solution.each("stock", STOCKS), strict=True))
    present = [name for name in STOCKS if stocks[name] > 0]
    # A balance is catch less growth, so its negative is the stock's rate of change.
    change = -np.array(
        [[solution.slope(f"{i}_balance", f"stock.{j}") for j in present] for i in present]
    )
    stable = bool(np.all(np.abs(1 + np.linalg.eigvals(change)) < 1))
    facts: dict[str, Any] = dict.fromkeys(
        ["farmed_fish", "growth_peak_side", "cost_of_keeping_native"]
    )
    facts["stable"] = stable
    sentences = []
    if "native" in present:
        growth_slope = change[0, 0] + solution.values["harvest.native"] / stocks["native"]
        side = "at" if abs(growth_slope) < 1e-9 else "left" if growth_slope > 0 else "right"
        facts["growth_peak_side"] = side
        sentences.append(
            f"The native stock holds {stocks['native']:,.0f} fish, "
            f"{side if side == 'at' else f'{side} of'} its growth peak."
        )
    elif "coexistence" in solution.rivals or "native_only" in solution.rivals:
        cost = solution.objective - max(solution.rivals.values())
        facts["cost_of_keeping_native"] = cost
        sentences.append(
            f"The best plan loses the native stock. Keeping it would cost {cost:,.0f} NOK a year."
        )
    else:
        sentences.append("The best plan loses the native stock. No plan that keeps it was found.")
    if "farmed" in present:
        mu = solution.shadow_prices["farmed_balance"]
        facts["farmed_fish"] = "pest" if mu < 0 else "value" if mu > 0 else "neutral"
        role = {"pest": "a pest", "value": "a value", "neutral": "neither pest nor value"}
        sentences.append(f"The farmed fish is {role[facts['farmed_fish']]} (μ = {mu:.4g} NOK).")
    sentences.append(f"At constant effort the equilibrium is {'' if stable else 'not '}stable.")
    bars = Bars(
        [f"{name} {kind}" for kind in ("stock", "harvest") for name in STOCKS],
        [*stocks.values(), *solution.each("harvest", STOCKS)],
    )
    charts = [Chart("Stocks and yearly harvests", "Stock", "Fish", [bars])]
    if "native" in present:
        charts.insert(0, _growth_chart(solution, stocks))
    return Explanation(sentences, facts, [], charts)


def native_growth(
    p: Any, native: Any, farmed: float, competing: bool = True, interbreeding: bool = True
) -> Any:
    """F(X, Y) for drawing, with either effect of the farmed fish switched off."""
    fitness = -np.expm1(-p.interbreeding[0] * native / farmed) if farmed and interbreeding else 1
    crowding = (native + competing * p.competition[0] * farmed) / p.carrying_capacity
    return p.growth_rate[0] * fitness * native * (1 - crowding)


def _growth_chart(solution: Solution, stocks: dict[str, float]) -> Chart:
    p = solution.parameters
    axis = np.linspace(0, p.carrying_capacity, 300)
    growth = native_growth(p, axis, stocks["farmed"])
    return Chart(
        "Native growth at the optimal farmed stock",
        "Native stock X (fish)",
        "Growth F (fish a year)",
        [
            Line(axis, np.where(growth >= 0, growth, np.nan), "growth", group="native"),
            Points([stocks["native"]], [solution.values["harvest.native"]], "optimum", "native"),
        ],
    )
