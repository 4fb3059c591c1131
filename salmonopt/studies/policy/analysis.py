"""From a mixed-stock case to its harvest rule and the landmarks that Kope draws on it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from salmonopt.errors import InputError, require_whole
from salmonopt.inputs.cases import Case
from salmonopt.modelling.parameters import is_number
from salmonopt.studies.optimum.run import Run, solve_case
from salmonopt.studies.policy.dynamics import Fishery
from salmonopt.studies.policy.grid import check_size, harvest_rates
from salmonopt.studies.policy.induction import Problem, Rule, solve_rule

NEEDED = ("stocks", "sigma", "utility", "years")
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
    if getattr(p, "regime", "uniform") != "uniform" and len(p.stocks) > 1:
        raise InputError(
            "policy sets one rate for all stocks. Use regime=uniform, or a case for each stock."
        )
    _check_own_parameters(p)
    levels = USUAL_LEVELS[len(p.stocks)] if levels is None else levels
    require_whole("levels", levels, 5)
    require_whole("rates", rates, 3, 100_000)
    require_whole("shocks", shocks, 2, 200)
    with np.errstate(all="ignore"):
        fishery = Fishery(case)
        usual = fishery.year(
            [stock.capacity for stock in fishery.stocks], np.linspace(*fishery.rates)
        )
    if np.ptp(usual.worth) == 0:
        raise InputError("The objective does not depend on the harvest rate; give a price above 0.")
    check_size(len(p.stocks), levels, len(harvest_rates(rates, fishery, p.sigma)), shocks)
    return Problem(fishery, p.sigma, p.utility == "log", p.years, levels, rates, shocks)


def _check_own_parameters(p: Any) -> None:
    """No equation holds these, so an edit to their declarations cannot be read off the model."""
    if p.utility not in ("linear", "log"):
        raise InputError(
            f"policy cannot follow 'utility', which is {p.utility!r}. It must be linear or log; "
            "write any other utility in the objective."
        )
    if not is_number(p.sigma) or not 0 <= p.sigma < np.inf:
        raise InputError("policy cannot follow 'sigma', which must be one number of at least 0.")
    require_whole("years", p.years, 1)


def equilibria(case: Case) -> tuple[dict[str, Run], list[str]]:
    """The optimum under each regime, and a warning for one that an edit has left unusable."""
    parameters: Any = case.parameters
    own = solve_case(case)
    if len(parameters.stocks) == 1:
        return {"selective": own, "uniform": own}, []
    try:
        selective = solve_case(case.changed([("regime", "selective")]))
    except InputError as error:
        reason = str(error).splitlines()[0]
        return {"uniform": own}, [
            "The single-stock MSY points are left out, as the model cannot be built with "
            f"regime=selective. The rule does not need them. {reason}"
        ]
    return {"selective": selective, "uniform": own}, []


def solve_policy(problem: Problem) -> Policy:
    runs = [_runs_at_own_rates(problem, k) for k in range(len(problem.stocks))]
    agreement = np.column_stack([AGREEMENT_RATES, *runs])
    return Policy(problem, solve_rule(problem), agreement[np.isfinite(agreement).all(axis=1)])


def _runs_at_own_rates(problem: Problem, place: int) -> np.ndarray:
    """The run at which the stock, fished alone and without limits, would get each rate."""
    try:
        rule = solve_rule(replace(problem, alone=place, levels=200, rates=201))
    except InputError:  # the objective is undefined without the other stocks
        return np.full(len(AGREEMENT_RATES), np.nan)
    # The very lowest levels feel the end of the grid.
    usable = rule.levels[0] > 1e-3 * problem.stocks[place].capacity
    levels, rising = rule.levels[0][usable], np.minimum.accumulate(rule.rate[usable][::-1])[::-1]
    rates, groups = np.unique(rising, return_inverse=True)
    middles = np.bincount(groups, levels) / np.bincount(groups)
    if rates[0] == 0:
        middles[0] = levels[groups == 0].max()
    return np.interp(AGREEMENT_RATES, rates, middles, left=np.nan, right=np.nan)
