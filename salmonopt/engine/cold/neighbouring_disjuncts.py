"""Which disjuncts of a branch to solve. With k stocks there are 2^k, so this is a heuristic.

It begins with the sets of lost stocks that the sample shows. From each disjunct that is solved it
moves to a neighbour: the one without a stock that was falling to zero, or the one across a limit
of survival or of invasion that binds at the best optimum so far.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from salmonopt.engine.kkt.termination import Termination
from salmonopt.engine.local.fallbacks import Ending
from salmonopt.engine.options import Disjuncts, Tolerance
from salmonopt.engine.pool.disjunct import Disjunct, Losses
from salmonopt.engine.pool.local_optima import Attempt, Start
from salmonopt.engine.starts.sampling import Sample


class Lead(NamedTuple):
    """A disjunct to solve, and starts for it in the variables of its branch."""

    losses: Losses
    starts: list[Start]


def likely_losses(sample: Sample) -> list[Losses]:
    sampled = sample.losses() if sample.equilibria.are_separable else []
    if not sampled:
        return [Losses()]
    if not sample.equilibria.shared.any():  # each stock has its own controls, and lives if it can
        return [Losses(frozenset.intersection(*sampled))]
    chosen = sampled if len(sampled) <= Disjuncts.all_up_to else sampled[: Disjuncts.most_promising]
    return [Losses(lost) for lost in sorted(chosen, key=len)]


def neighbours_of(attempt: Attempt, done: Sequence[Attempt], sample: Sample) -> list[Lead]:
    """`done` has every attempt on this branch so far, this one included."""
    disjunct, leads = attempt.disjunct, []
    restore = disjunct.reformulation.restore_variables
    for ending in attempt.ended(Termination.STOCK_VANISHED):
        gone = disjunct.nlp.structure.in_equilibrium & np.asarray(ending.vanished)
        if gone.any() and _is_competitive(attempt, ending, done, sample):
            start = Start("where a stock fell toward zero", restore(ending.x))
            leads.append(Lead(_without(disjunct, restore(gone)), [start]))
    least = min((best.f for other in done if (best := other.best)), default=None)
    if (best := attempt.best) and best.f == least and sample.equilibria.shared.any():
        leads += _across_binding_limits(disjunct, best.x, best.point.active_constraints[0])
    return leads


def _across_binding_limits(disjunct: Disjunct, x: np.ndarray, active: np.ndarray) -> list[Lead]:
    """On the edge of where a stock lives, or stays lost, the other side may be better still."""
    reformulation, lost = disjunct.reformulation, disjunct.losses.lost
    stocks, own = disjunct.branch.nlp.structure.stocks, reformulation.restore_constraints(active)
    going = {k for k, stock in enumerate(stocks) if own[list(stock.survival)].any()}
    non_invasion = zip(disjunct.guarded, active[reformulation.constraints.sum() :], strict=True)
    returning = {stock for stock, binds in non_invasion if binds}
    start = Start("the optimum with one more stock", reformulation.restore_variables(x))
    leads = [Lead(Losses(lost | going), [start])] if len(lost | going) < len(stocks) else []
    return [*leads, Lead(Losses(lost - returning), [])]


def _without(disjunct: Disjunct, gone: np.ndarray) -> Losses:
    """A stock that can be lost is. Any other variable that is `gone` is allowed to be zero."""
    stocks, losses = disjunct.branch.nlp.structure.stocks, disjunct.losses
    lost = {
        k
        for k, stock in enumerate(stocks)
        if stock.can_be_lost and not stock.survival and gone[list(stock.variables)].any()
    }
    with_them = {variable for k in lost for variable in stocks[k].variables}
    emptied = (losses.emptied | set(np.flatnonzero(gone).tolist())) - with_them
    return Losses(losses.lost | lost, emptied)


def _is_competitive(
    attempt: Attempt, ending: Ending, done: Sequence[Attempt], sample: Sample
) -> bool:
    """Whether a start ended about feasible, and about as good as anything on this branch."""
    found = attempt.local_optima.nlp.violations(ending.x[None], attempt.p)
    if not found.inequalities[0] < Tolerance.roughly_feasible:
        return False
    if optima := [best for other in done if (best := other.best)]:
        return min(optima, key=lambda best: best.f).beaten_by(found.f[0], -Tolerance.roughly_equal)
    seen, sampled = (
        min(k.incumbent.f for k in done),
        sample.nlp.violations(sample.points, sample.p).f,
    )
    # For an objective near zero, allow a sliver of its size across the sample.
    usual = np.median(np.abs(sampled[np.isfinite(sampled)])) if np.isfinite(sampled).any() else 0
    return bool(found.f[0] <= seen + Tolerance.roughly_equal * abs(seen) + Tolerance.near * usual)
