"""What rules a model out before any solving: bounds that cross, or fixed values outside them."""

import numpy as np

from salmonopt.modelling.names import dotted_name
from salmonopt.solver.labels import ModelError
from salmonopt.studies.optimum.branches import BranchModel


def contradiction(model: BranchModel, p: np.ndarray) -> str:
    """Why the model is infeasible, or nothing. A variable fixed out of bounds is bad input."""
    translation, program = model.translation, model.program
    bounds = program.bounds(p[None])
    for labels, lower, upper in (
        (translation.variables, bounds.lower[0], bounds.upper[0]),
        (translation.rows, bounds.row_lower[0], bounds.row_upper[0]),
    ):
        for k in np.flatnonzero(~(lower <= upper)):
            return f"{labels[k].name} must be at least {lower[k]:g} and at most {upper[k]:g}."
    constraints, variables = translation.checked
    fixed = [variable for variable in variables if variable.fixed]
    inert = ~program.involves(np.ones(program.n, bool))
    if not fixed and not inert.any():
        return ""
    evaluate = translation.evaluation(np.ones((1, program.n)), p[None], np.ones((1, program.n)))
    for variable in fixed:
        value = evaluate(variable).value
        if evaluate.outside(variable) > 1:
            ends = (("at least", variable.lower), ("at most", variable.upper))
            allowed = [f"{word} {evaluate(end).value:g}" for word, end in ends if end is not None]
            allowed += ["a whole number"] * variable.is_integer()
            raise ModelError(variable, f"is fixed at {value:g}; it must be {' and '.join(allowed)}")
    for constraint, is_inert in zip(constraints, inert, strict=False):
        if is_inert and evaluate.excess(constraint) > 1:
            sides = [f"{evaluate(side).value:.6g}" for side in constraint.expr.args]
            written = (" = " if constraint.equality else " ≤ ").join(sides)
            return (
                f"The limit {dotted_name(constraint)} cannot be met: all that is in it is fixed, "
                f"and it asks for {written}."
            )
    return ""
