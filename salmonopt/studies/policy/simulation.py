"""The optimal rule beside the best constant rate and the best constant escapement."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from salmonopt.studies.policy.disturbances import Disturbances, Draws
from salmonopt.studies.policy.grid import bracket
from salmonopt.studies.policy.induction import Problem, Rule

PATHS, YEARS, SETTLING = 200, 250, 50
LOW = 0.1  # of capacity
CANDIDATES = 21

# From runs[stock, candidate, path] to rates[candidate, path].
Strategy = Callable[[np.ndarray], np.ndarray]


@dataclass
class Performance:
    strategy: str
    setting: float | None
    mean_catch: float
    catch_sd: float
    mean_utility: float
    closed: float
    low: list[float]
    overfished: float  # the share of years in which the rate achieved broke a limit
    catch_by_path: np.ndarray
    utility_by_path: np.ndarray


def rate_at(rule: Rule, runs: np.ndarray) -> np.ndarray:
    places = [bracket(levels, run, False) for levels, run in zip(rule.levels, runs, strict=True)]
    rate = np.zeros(runs.shape[1:])
    for corner in product((0, 1), repeat=len(places)):
        pairs = list(zip(corner, places, strict=True))
        weight = np.prod([beyond if up else 1 - beyond for up, (_, beyond) in pairs], axis=0)
        rate += weight * rule.rate[tuple(below + up for up, (below, _) in pairs)]
    return rate.clip(0, 1)


def _counted_years(
    problem: Problem, draws: Draws, strategy: Strategy, candidates: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The runs and the rates achieved, in each year after those of settling."""
    stocks, fishery = problem.stocks, problem.fishery
    runs = np.broadcast_to(_capacities(problem), (len(stocks), candidates, PATHS))
    for year, shock in enumerate(draws.recruitment):
        estimates = runs * draws.estimate[year]
        highest = fishery.highest_rate(estimates) if fishery.limits else fishery.rates[1]
        rate = np.minimum(np.maximum(strategy(estimates), fishery.rates[0]), highest)
        if draws.mortality is not None:
            # The error is in effort, so a closed fishery stays closed and no rate passes 1.
            rate = np.clip(1 - (1 - rate) ** draws.mortality[year], *fishery.rates)
        if year >= SETTLING:
            yield runs, rate
        runs = shock * [stock.next_run(run, rate) for stock, run in zip(stocks, runs, strict=True)]


def _capacities(problem: Problem) -> np.ndarray:
    return np.array([stock.capacity for stock in problem.stocks])[:, None, None]


def simulate(
    problem: Problem, draws: Draws, strategy: Strategy, name: str, setting: float | None = None
) -> Performance:
    fishery = problem.fishery
    years = zip(*_counted_years(problem, draws, strategy, 1), strict=True)
    runs, rate = (np.concatenate(part, axis=-2) for part in years)  # [stock,] year, path
    worth, catch = fishery.year(runs, rate)
    utility = np.log(worth) if problem.logarithmic else worth
    allowed = fishery.highest_rate(runs) if fishery.limits else 1
    return Performance(
        name,
        setting,
        float(catch.mean()),
        float(catch.std()),
        float(utility.mean()),
        float((catch == 0).mean()),
        (runs < LOW * _capacities(problem)).mean(axis=(1, 2)).tolist(),
        float((rate > allowed + 1e-12).mean()),
        catch.mean(axis=0),
        utility.mean(axis=0),
    )


def compare_strategies(
    problem: Problem, rule: Rule, seed: int, disturbances: Disturbances
) -> list[Performance]:
    """Every strategy meets the same shocks, and the constants are chosen on those shocks."""
    draws = disturbances.draw(problem.sigma, seed, YEARS, len(problem.stocks), PATHS)

    def performance(name: str, setting: float | None, strategy: Strategy) -> Performance:
        found = simulate(problem, draws, strategy, name, setting)
        return found if problem.sigma or disturbances else replace(found, catch_sd=0.0)

    def best(
        name: str, family: Callable[[np.ndarray], Strategy], settings: np.ndarray, in_logs: bool
    ) -> Performance:
        for _ in range(3):
            years = _counted_years(problem, draws, family(settings[:, None]), len(settings))
            worths = (problem.fishery.year(runs, rate).worth for runs, rate in years)
            scores = np.sum(sum(map(np.log, worths) if in_logs else worths), axis=1)
            top = int(np.nan_to_num(scores, nan=-np.inf).argmax())
            chosen = settings[top]
            settings = np.linspace(
                settings[max(top - 1, 0)], settings[min(top + 1, len(settings) - 1)], CANDIDATES
            )
        return performance(name, float(chosen), family(np.array([[chosen]])))

    def constant_rate(rate: np.ndarray) -> Strategy:
        return lambda runs: np.broadcast_to(rate, runs.shape[1:])

    def constant_escapement(target: np.ndarray) -> Strategy:
        return lambda runs: problem.fishery.rate_leaving(runs, target)

    strongest = max(stock.productivity for stock in problem.stocks)
    capacities = [stock.capacity for stock in problem.stocks]
    rates = np.union1d(-np.expm1(-np.linspace(0, strongest, 2 * CANDIDATES)), np.linspace(0, 1, 11))
    rates = np.unique(rates.clip(*problem.fishery.rates))
    targets = np.geomspace(
        min(capacities) * np.exp(-strongest) / 2, 3 * sum(capacities), 2 * CANDIDATES
    )
    with np.errstate(all="ignore"):
        return [
            performance("optimal rule", None, lambda runs: rate_at(rule, runs)),
            best("constant rate", constant_rate, rates, problem.logarithmic),
            # Under log utility a closure is worth −∞, so the escapement is chosen on the catch.
            best("constant escapement", constant_escapement, targets, False),
        ]
