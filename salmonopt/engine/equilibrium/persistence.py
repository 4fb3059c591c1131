"""The test for extinction: multistart root finding for an equilibrium with fish in it.

The population equations are solved from several sizes of stock, with little, some and much
fishing. A model is extinct if zero fish solve the equations and no start finds another root.
"""

import numpy as np

from salmonopt.engine.equilibrium.equilibria import Equilibria
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import Persistence


def least_effort(nlp: NLP, p: np.ndarray, level: float) -> np.ndarray:
    """Every stock variable at `level`, and every control as near zero as it may be."""
    return np.where(nlp.structure.is_stock, level, nlp.bounds(p).clip(0.0))


def trial_points(nlp: NLP, p: np.ndarray) -> list[np.ndarray]:
    """Starts for a living equilibrium, each with a row for each p."""
    bounds, is_stock = nlp.bounds(p), nlp.structure.is_stock
    least, width = bounds.clip(0.0), bounds.upper - bounds.lower
    trials = [np.where(is_stock, level, least) for level in Persistence.levels]
    for share, if_unbounded in () if is_stock.all() else Persistence.efforts:
        within = (1 - share) * bounds.lower + share * bounds.upper
        controls = np.where(np.isfinite(width), within, bounds.clip(least + if_unbounded))
        trials += [np.where(is_stock, level, controls) for level in Persistence.fished_levels]
    return trials


def is_extinct(equilibria: Equilibria, p: np.ndarray) -> np.ndarray:
    """For each row of p, whether the empty river is the only solution of the balances."""
    nlp = equilibria.nlp
    balances = nlp.equality & nlp.involves(nlp.structure.is_stock)
    if not equilibria.stocks or not balances.any():
        return np.zeros(len(p), bool)
    if len(p) > Persistence.batch:
        return np.concatenate([is_extinct(equilibria, half) for half in np.array_split(p, 2)])
    balances[[k for stock in equilibria.stocks for k in stock.balances]] = False
    when_empty = nlp.first_order(least_effort(nlp, p, Persistence.trace), p).g
    extinct = (np.abs(when_empty[:, balances]) < Persistence.empty_balance).all(axis=1)
    for stage in (slice(1), slice(1, None)):  # the first trial finds most living stocks
        if (rows := np.flatnonzero(extinct)).size:
            trials = trial_points(nlp, p[rows])[stage]
            x, repeated = np.vstack(trials), np.tile(p[rows], (len(trials), 1))
            alive = equilibria.survivors(x, repeated, np.ones(nlp.n), Persistence.limits).alive
            extinct[rows] = ~alive.any(axis=1).reshape(len(trials), -1).any(axis=0)
    return np.asarray(extinct)


def all_are_protected(nlp: NLP, p: np.ndarray) -> bool:
    """Whether each stock has a floor of its own, so that no plan can lose any."""
    stocks, bounds = nlp.structure.stocks, nlp.bounds_at(p)
    constraints, variables = nlp.jacobian_pattern
    g = nlp.first_order(least_effort(nlp, p[None], 0.0), p[None]).g[0]
    is_floor = ((g < bounds.g_lower) | (g > bounds.g_upper)) & ~nlp.equality
    is_floor &= np.bincount(constraints, minlength=nlp.m) == 1
    is_floor[[k for stock in stocks for k in stock.survival]] = False
    protected = set(variables[is_floor[constraints]].tolist())
    return all(protected.intersection(stock.variables) for stock in stocks)
