"""A window of periods: the part of a path that lies in them, with the rest fixed.

A constraint, or a term of the objective, belongs to the latest period of any variable in it.
Whatever has no period belongs to the first.
"""

import casadi as ca
import numpy as np

from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.nlp.symbolic import pattern_of, pick
from salmonopt.engine.reformulate.fix_variables import FixVariables


class Window(FixVariables):
    """From the period `first` to the period `last`, both included."""

    def __init__(self, original: NLP, first: int, last: int) -> None:
        free, constraints, terms = (
            (periods >= first) & (periods <= last)
            for periods in (
                variable_periods(original),
                _constraint_periods(original),
                term_periods(original),
            )
        )
        super().__init__(original, ~free, constraints, pick(original.terms, terms))


def variable_periods(nlp: NLP) -> np.ndarray:
    return nlp.structure.variables.period.clip(0)


def term_periods(nlp: NLP) -> np.ndarray:
    pattern = nlp.cache.get(
        term_periods, lambda: pattern_of(ca.jacobian_sparsity(nlp.terms, nlp.x))
    )
    return _latest(nlp, nlp.terms.numel(), *pattern)


def _constraint_periods(nlp: NLP) -> np.ndarray:
    return _latest(nlp, nlp.m, *nlp.jacobian_pattern)


def _latest(nlp: NLP, count: int, owners: np.ndarray, variables: np.ndarray) -> np.ndarray:
    latest = np.zeros(count, int)
    np.maximum.at(latest, owners, variable_periods(nlp)[variables])
    return latest


def period_weights(nlp: NLP, p: np.ndarray) -> np.ndarray:
    """The weight of each period. One that has no variable takes that of the period before."""
    periods = variable_periods(nlp)
    weights = np.zeros(periods.max() + 1)
    np.maximum.at(weights, periods, nlp.bounds_at(p).weight)
    filled = np.maximum.accumulate(np.where(weights > 0, np.arange(len(weights)), periods.min()))
    return np.asarray(weights[filled])
