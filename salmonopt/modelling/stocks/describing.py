"""Describing the optimum of stocks that share a fishery."""

import numpy as np

from salmonopt.modelling.exhibits import Bars, Chart, Line, Mark, Points, Table
from salmonopt.modelling.solution import Explanation, Solution
from salmonopt.modelling.stocks.released import Fishery


def lost_stocks(solution: Solution) -> list[str]:
    return [name for name in solution.parameters.stocks if solution.values[f"run.{name}"] == 0]


def explain(solution: Solution) -> Explanation:
    p, lost = solution.parameters, lost_stocks(solution)
    rates = [
        solution.values.get(f"harvest_rate.{i}", solution.values.get("harvest_rate"))
        for i in p.stocks
    ]
    amounts = [solution.each(name, p.stocks) for name in ("run", "escapement", "catch")]
    table = Table(
        "stocks",
        "Stocks",
        ["stock", "recruitment", "harvest_rate", "run", "escapement", "catch", "lost"],
        list(
            zip(
                p.stocks, p.recruitment, rates, *amounts, [i in lost for i in p.stocks], strict=True
            )
        ),
        units=dict.fromkeys(["run", "escapement", "catch"], "fish"),
    )
    rule = (
        f"One fishery takes {rates[0]:.1%} of every run"
        if p.regime == "uniform"
        else "Each stock has its own rate"
    )
    named = ", ".join(lost[:12]) + (f" and {len(lost) - 12} more" if len(lost) > 12 else "")
    sentences = [f"{rule}, and {f'loses {named}' if lost else 'no stock is lost'}."]
    for name in p.stocks:
        if cost := solution.shadow_prices.get(f"min_escapement.{name}"):
            sentences.append(f"Protecting one more spawner of {name} would cost {cost:.4g}.")
    charts = [
        Chart("Escapement by stock", "Stock", "Escapement (fish)", [Bars(p.stocks, amounts[1])])
    ]
    if p.regime == "uniform":
        pressure = np.linspace(0, max(p.productivity) + 0.2, 600)
        axis, yields = -np.expm1(-pressure), Fishery(p).yields(pressure[:, None])
        own = [Line(axis, yields[:, k], name) for k, name in enumerate(p.stocks[:7])]
        marks: list[Mark] = [
            Line(axis, yields.sum(axis=1), "all stocks", group="all stocks"),
            *(own if 1 < len(p.stocks) < 7 else []),
            Points(rates[:1], [solution.objective], "optimum", group="all stocks"),
        ]
        title = "Equilibrium yield of a common fishery"
        charts.insert(0, Chart(title, "Harvest rate (share)", "Yield (price × fish)", marks))
    return Explanation(sentences, {"lost": lost}, [table], charts)
