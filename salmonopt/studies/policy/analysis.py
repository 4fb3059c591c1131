"""From a mixed-stock case to its harvest rule and the landmarks that Kope draws on it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from salmonopt.errors import InputError, require_whole
from salmonopt.inputs.cases import Case
from salmonopt.studies.policy.grid import Stock, check_size, harvest_rates
from salmonopt.studies.policy.induction import Problem, Rule, solve_rule

NEEDED = ("stocks", "recruitment", "productivity", "capacity", "price", "sigma", "utility", "years")
USUAL_LEVELS = {1: 400, 2: 120, 3: 36}
AGREEMENT_RATES = np.arange(0.02, 0.99, 0.02)


@dataclass
class Policy:
    problem: Problem
    rule: Rule
    agreement: np.ndarray  # a row for each rate: the rate, then each stock's run


def problem_of(case: Case, levels: int | None, rates: int, shocks: int) -> Problem:
    p: Any = case.parameters
    if not all(hasattr(p, name) for name in NEEDED):
        raise InputError(
            f"policy needs a mixed_stock case, and {case.name} uses {case.formulation.name}."
        )
    if len(p.stocks) not in USUAL_LEVELS:
        raise InputError(
            f"policy takes one, two or three stocks, and {case.name} has {len(p.stocks)}."
        )
    if any(getattr(p, "min_escapement", ())):
        raise InputError(
            "policy cannot keep a min_escapement, as a random run may fall below it. Add --set "
            "min_escapement=none."
        )
    if getattr(p, "regime", "uniform") != "uniform" and len(p.stocks) > 1:
        raise InputError(
            "policy sets one rate for all stocks. Use regime=uniform, or a case for each stock."
        )
    if not any(p.price):
        raise InputError("price was given 0 for every stock; policy needs one above 0.")
    levels = USUAL_LEVELS[len(p.stocks)] if levels is None else levels
    require_whole("levels", levels, 5)
    require_whole("rates", rates, 3, 100_000)
    require_whole("shocks", shocks, 2, 200)
    stocks = [
        Stock(*row)
        for row in zip(p.stocks, p.recruitment, p.productivity, p.capacity, p.price, strict=True)
    ]
    check_size(len(stocks), levels, len(harvest_rates(rates, stocks, p.sigma)))
    return Problem(stocks, p.sigma, p.utility == "log", p.years, levels, rates, shocks)


def solve_policy(problem: Problem) -> Policy:
    runs = [_runs_at_own_rates(problem, stock) for stock in problem.stocks]
    agreement = np.column_stack([AGREEMENT_RATES, *runs])
    return Policy(problem, solve_rule(problem), agreement[np.isfinite(agreement).all(axis=1)])


def _runs_at_own_rates(problem: Problem, stock: Stock) -> np.ndarray:
    """The run at which the stock, fished alone, would get each rate."""
    alone = replace(problem, stocks=[replace(stock, price=1)], levels=200, rates=201)
    rule = solve_rule(alone)
    # The very lowest levels feel the end of the grid.
    usable = rule.levels[0] > 1e-3 * stock.capacity
    levels, rising = rule.levels[0][usable], np.minimum.accumulate(rule.rate[usable][::-1])[::-1]
    rates, groups = np.unique(rising, return_inverse=True)
    middles = np.bincount(groups, levels) / np.bincount(groups)
    if rates[0] == 0:
        middles[0] = levels[groups == 0].max()
    return np.interp(AGREEMENT_RATES, rates, middles, left=np.nan, right=np.nan)
