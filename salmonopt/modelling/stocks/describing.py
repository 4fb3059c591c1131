"""Describing the optimum of stocks that share a fishery."""

import math

import numpy as np

from salmonopt.modelling.exhibits import Bars, Chart, Line, Mark, Points, Table
from salmonopt.modelling.names import abridged
from salmonopt.modelling.solution import Explanation, Solution

MOST_NAMED, MOST_LINES = 12, 6
NO_CURVE = "The yield curve is left out, as the balances could not be followed along harvest_rate."


def lost_stocks(solution: Solution) -> list[str]:
    return [name for name in solution.parameters.stocks if solution.values[f"run.{name}"] == 0]


def explain(solution: Solution) -> Explanation:
    p, values, lost = solution.parameters, solution.values, lost_stocks(solution)
    common = values.get("harvest_rate")
    runs, escapements, catches = (
        solution.each(k, p.stocks) for k in ("run", "escapement", "catch")
    )
    # The share that is really caught, which an edit can part from the fishery's rate.
    rates = {
        name: catch / run if run else values.get(f"harvest_rate.{name}", common)
        for name, run, catch in zip(p.stocks, runs, catches, strict=True)
    }
    columns = p.stocks, p.recruitment, rates.values(), runs, escapements, catches
    table = Table(
        "stocks",
        "Stocks",
        ["stock", "recruitment", "harvest_rate", "run", "escapement", "catch", "lost"],
        list(zip(*columns, [name in lost for name in p.stocks], strict=True)),
        units=dict.fromkeys(["run", "escapement", "catch"], "fish") | {"harvest_rate": "share"},
    )
    outcome = f"loses {abridged(lost, MOST_NAMED)}" if lost else "no stock is lost"
    sentences = [f"{_rule(common, rates)}, and {outcome}."]
    for name in p.stocks:
        price = solution.shadow_prices.get(limit := f"min_escapement.{name}", 0)
        if limit in solution.one_sided and math.isfinite(price):
            sentences.append(f"Requiring one spawner less of {name} would gain {price:.4g}.")
        elif 0 < price < math.inf:
            sentences.append(f"Protecting one more spawner of {name} would cost {price:.4g}.")
    bars = Chart("Escapement by stock", "Stock", "Escapement (fish)", [Bars(p.stocks, escapements)])
    explanation = Explanation(sentences, {"lost": lost}, [table], [bars])
    if common is not None:
        chart = _yield_chart(solution, common)
        explanation.charts[:0], explanation.notes = ([chart], []) if chart else ([], [NO_CURVE])
    return explanation


def _rule(common: float | None, rates: dict[str, float | None]) -> str:
    if common is None:
        return "Each stock has its own rate"
    apart = [
        f"{rate:.1%} of {name}"
        for name, rate in rates.items()
        if rate is not None and abs(rate - common) > 1e-9
    ]
    if apart:
        taken = abridged(apart, MOST_NAMED)
        return f"One fishery has a harvest rate of {common:.1%}, which takes {taken}"
    return f"One fishery takes {common:.1%} of every run"


def _yield_chart(solution: Solution, rate: float) -> Chart | None:
    """The objective at each rate, with the stocks that can persist there and no limits."""
    p = solution.parameters
    axis = np.union1d(np.linspace(0, 1, 401 if len(p.stocks) < 100 else 101), [rate])
    # A hatchery's optimum is on a cliff, and rounding must not carry it over.
    traced = solution.model.trace(
        {"harvest_rate": np.where(axis == rate, rate * (1 - 1e-12), axis)}
    )
    if not traced or not np.isclose(traced["objective"][axis == rate], solution.objective, 1e-6, 0):
        return None
    marks: list[Mark] = [Line(axis, traced["objective"], "all stocks", group="all stocks")]
    own = {i: price * traced[f"catch.{i}"] for i, price in zip(p.stocks, p.price, strict=True)}
    is_yield = np.allclose(sum(own.values()), traced["objective"], 1e-9, 0, equal_nan=True)
    if is_yield and 1 < len(own) <= MOST_LINES:
        marks += [Line(axis, line, name) for name, line in own.items()]
    marks.append(Points([rate], [solution.objective], "optimum", group="all stocks"))
    height = "Yield (price × fish)" if is_yield else "Objective"
    return Chart("Equilibrium yield of a common fishery", "Harvest rate (share)", height, marks)
