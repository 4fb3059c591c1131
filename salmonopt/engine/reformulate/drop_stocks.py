"""Losing stocks: their variables are set to zero, and their balances are dropped.

A stock may be lost only where it could not come back, so each adds a non-invasion constraint.
With J the Jacobian of its balances by its own variables, det J changes sign where a trace of the
stock exactly replaces itself, and under heavy crowding it has the sign of decline. So

    det J(trace) · sign det J(crowded) ≥ 0.

A stock that is lost unless it meets a limit, as a hatchery is, must instead break that limit.

Reference: Chesson (2000), "Mechanisms of maintenance of species diversity", on invasibility.
"""

from collections.abc import Collection
from dataclasses import replace
from functools import partial

import casadi as ca
import numpy as np

from salmonopt.engine import options
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.nlp.structure import Membership, Stock
from salmonopt.engine.nlp.symbolic import EMPTY, column, pick
from salmonopt.engine.reformulate.constant_constraints import without_constant_constraints
from salmonopt.engine.reformulate.reformulation import Reformulation


class DropStocks(Reformulation):
    """`lost` numbers stocks of the original. `guarded` has the stock of each added constraint."""

    def __init__(self, original: NLP, lost: Collection[int]) -> None:
        super().__init__(original)
        stocks = {k: original.structure.stocks[k] for k in sorted(lost)}
        variables, constraints = self.variables.copy(), self.constraints.copy()
        for stock in stocks.values():
            variables[list(stock.variables)] = constraints[list(stock.constraints)] = False
        kept = self._keep(variables, constraints)
        key = DropStocks, *stocks.items()
        changed, self.guarded = original.cache.get(key, lambda: self._at_zero(kept, stocks))
        members = kept.structure.constraints.followed_by(Membership.plain(len(self.guarded)))
        dropped = replace(
            kept,
            **changed,
            equality=np.r_[kept.equality, np.zeros(len(self.guarded), bool)],
            structure=replace(kept.structure, constraints=members),
            checker=original.checker and original.checker.keeping(variables, constraints),
        )
        self.nlp = without_constant_constraints(dropped)

    def _at_zero(self, kept: NLP, stocks: dict[int, Stock]) -> tuple[dict[str, ca.SX], list[int]]:
        original = self.original
        by_stock = {
            k: original.cache.get((non_invasion, stock), partial(non_invasion, original, stock))
            for k, stock in stocks.items()
        }
        added, gone = column(list(by_stock.values())), pick(self.original.x, ~self.variables)
        parts = [kept.terms, column([kept.g, added]), kept.kinks]
        terms, g, kinks = ca.substitute(parts, [gone], [ca.SX.zeros(gone.numel())])
        changed = {"terms": terms, "g": g, "kinks": kinks}
        changed["g_lower"] = column([kept.g_lower, ca.SX.zeros(added.numel())])
        changed["g_upper"] = column([kept.g_upper, ca.SX.inf(added.numel())])
        return changed, [k for k, constraint in by_stock.items() if constraint.numel()]


def non_invasion(nlp: NLP, stock: Stock) -> ca.SX:
    """An expression that is at least zero where this stock could not establish itself.

    It is empty if the stock's balances give no such test.
    """
    own, tuning = list(stock.variables), options.Persistence
    if len(stock.balances) != len(own) or len(own) > tuning.largest_life_cycle:
        return EMPTY
    symbols, balances = nlp.x[own], nlp.g[list(stock.balances)]
    jacobian = ca.jacobian(balances, symbols)

    def at(expression: ca.SX, level: float) -> ca.SX:
        return ca.substitute(expression, symbols, ca.DM.ones(len(own)) * level)

    if not stock.survival:
        sign_of_decline = ca.sign(at(ca.det(jacobian), tuning.crowded))
        return at(ca.det(jacobian), tuning.trace) * sign_of_decline + tuning.non_invasion_margin
    if len(stock.survival) > 1:
        return EMPTY
    (limit,) = stock.survival
    equilibrium = -ca.solve(at(jacobian, tuning.trace), at(balances, tuning.trace))
    level = ca.substitute(nlp.g[limit], symbols, equilibrium)
    lower, upper = nlp.g_lower[limit], nlp.g_upper[limit]
    return column([level - upper if lower.is_minus_inf() else lower - level])
