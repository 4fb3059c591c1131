"""What rules a model out before any solving: bounds that cross, or fixed values outside them."""

import numpy as np

from salmonopt.engine.pool.disjunct import Disjunct
from salmonopt.engine.translate.checker import checker_of
from salmonopt.engine.translate.labels import ModelError
from salmonopt.modelling.names import dotted_name


def contradiction(disjunct: Disjunct, p: np.ndarray) -> str:
    """Why the model is infeasible, or nothing. A variable fixed out of bounds is bad input."""
    nlp, bounds, checker = disjunct.nlp, disjunct.nlp.bounds_at(p), checker_of(disjunct.nlp)
    for labels, lower, upper in (
        (disjunct.variable_labels, bounds.lower, bounds.upper),
        (disjunct.constraint_labels, bounds.g_lower, bounds.g_upper),
    ):
        for k in np.flatnonzero(~(lower <= upper)):
            return f"{labels[k].name} must be at least {lower[k]:g} and at most {upper[k]:g}."
    fixed = [variable for variable in checker.variables if variable.fixed]
    is_constant = ~nlp.involves(np.ones(nlp.n, bool))
    if not fixed and not is_constant.any():
        return ""
    evaluate = checker.evaluation(np.ones((1, nlp.n)), p[None], np.ones((1, nlp.n)), nlp.positive)
    for variable in fixed:
        value = evaluate(variable).value
        if evaluate.outside(variable) > 1:
            ends = (("at least", variable.lower), ("at most", variable.upper))
            allowed = [f"{word} {evaluate(end).value:g}" for word, end in ends if end is not None]
            allowed += ["a whole number"] * variable.is_integer()
            raise ModelError(variable, f"is fixed at {value:g}; it must be {' and '.join(allowed)}")
    for constraint, holds_no_variable in zip(checker.constraints, is_constant, strict=False):
        if holds_no_variable and evaluate.excess(constraint) > 1:
            sides = [f"{evaluate(side).value:.6g}" for side in constraint.expr.args]
            written = (" = " if constraint.equality else " ≤ ").join(sides)
            return (
                f"The limit {dotted_name(constraint)} cannot be met: all that is in it is fixed, "
                f"and it asks for {written}."
            )
    return ""
