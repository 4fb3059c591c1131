"""Translating the branches that a formulation declares, and leaving out those that add nothing."""

from collections.abc import Mapping
from functools import cache

import numpy as np

from salmonopt.engine.options import Branches, Tolerance
from salmonopt.engine.pool.disjunct import Branch, Disjunct, Losses
from salmonopt.engine.starts.designs import inside
from salmonopt.engine.translate.translation import Translation
from salmonopt.errors import InputError
from salmonopt.modelling import structure


def translate_branches(declared: Mapping[str, structure.Branch]) -> list[Branch]:
    """Copies of the first release's `mixed_stock` declare a branch for each set of survivors.

    They mark those with a `ceiling`, and each holds only as it was built. If they are just the
    first branch with stocks lost, that one serves for them all.
    """

    @cache
    def translated(name: str) -> Translation:
        return Translation(declared[name].build())

    first, *others = declared
    has_ceilings = all(item.ceiling is not structure.no_ceiling for item in declared.values())
    if are_by_survivors := bool(others) and has_ceilings:
        whole = Branch(first, translated(first))
        compared = dict.fromkeys(others[k] for k in (0, len(others) // 2, -1))
        if all(_differs_only_by_losses(whole, Branch(k, translated(k))) for k in compared):
            return [whole]
    absent = {name: translated(name).absent for name in declared}
    if len({translated(name).sense for name in declared}) > 1:
        raise InputError("The branches must all maximise or all minimise.")
    return [
        Branch(name, translated(name), [absent[k] for k in declared if k != name], are_by_survivors)
        for name in declared
    ]


def _differs_only_by_losses(whole: Branch, other: Branch) -> bool:
    """Whether the two have the same objective and constraints, at some points without the lost."""
    missing, labels = other.translation.absent - whole.translation.absent, whole.variable_labels
    stocks = whole.nlp.structure.stocks
    lost = [k for k, stock in enumerate(stocks) if labels[stock.variables[0]].name in missing]
    if not lost or not all(stocks[k].can_be_lost for k in lost):
        return False
    part = whole.with_losses(Losses(frozenset(lost)))
    if [k.name for k in part.variable_labels] != [k.name for k in other.variable_labels]:
        return False
    bounds = other.nlp.bounds_at(other.translation.parameter_values({}))
    shares = np.random.default_rng(0).uniform(0.5, 1, (Branches.compared_points, other.nlp.n))
    x = bounds.clip(inside(bounds.lower, bounds.upper) * shares)
    ours, theirs = _values_at(part, x), _values_at(other, x)
    return ours.keys() == theirs.keys() and all(
        np.allclose(ours[name], theirs[name], Tolerance.surely_feasible, 0) for name in ours
    )


def _values_at(disjunct: Disjunct, x: np.ndarray) -> dict[str, np.ndarray]:
    """The objective, and by name each constraint with its bounds."""
    nlp, p = disjunct.nlp, np.tile(disjunct.translation.parameter_values({}), (len(x), 1))
    found, bounds, used = nlp.first_order(x, p), nlp.bounds(p), nlp.involves(np.ones(nlp.n, bool))
    return {"": found.f} | {
        label.name: np.c_[found.g[:, k], bounds.g_lower[:, k], bounds.g_upper[:, k]]
        for k, label in enumerate(disjunct.constraint_labels)
        if label.reported and used[k]
    }
