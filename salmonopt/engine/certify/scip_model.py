"""Writing an NLP as a SCIP model, one operation at a time. The Pyomo model is not touched."""

import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import casadi as ca
import numpy as np

from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.nlp.symbolic import column
from salmonopt.engine.options import Tolerance

Box = Mapping[int, tuple[float, float]]  # narrower ranges, by variable


class Unsupported(Exception):
    """Says which function SCIP lacks."""


def write_model(nlp: NLP, p: np.ndarray, box: Box, floor: float) -> tuple[Any, list[Any]]:
    """The model and its variables. It minimises the greater of f and `floor`.

    Without a floor, SCIP can stall until its time is up, or call a feasible model infeasible.
    A bound above the floor holds for f too.
    """
    import pyscipopt

    model, bounds = pyscipopt.Model(), nlp.bounds_at(p)
    lower, upper = bounds.lower.copy(), bounds.upper.copy()
    for k, (low, high) in box.items():
        # A little room, so that an optimum on the edge of the box is not lost to rounding.
        lower[k] = max(lower[k], low - Tolerance.kkt * abs(low))
        upper[k] = min(upper[k], high + Tolerance.kkt * abs(high))
    x = [model.addVar(lb=_end(a), ub=_end(b)) for a, b in zip(lower, upper, strict=True)]
    f, *g = _expressions(nlp, p, x)

    # SCIP lets any stock be zero. Where that breaks the stock's own constraints, they get a switch.
    switches: dict[int, Any] = {}
    for stock in nlp.structure.stocks:
        if stock.can_be_lost and stock.survival:
            present = model.addVar(vtype="B")
            switches |= dict.fromkeys(stock.constraints, present)
            for k in stock.variables:
                model.addCons((1 - present) * x[k] == 0)
    for k, (body, low, high) in enumerate(zip(g, bounds.g_lower, bounds.g_upper, strict=True)):
        applies = switches.get(k, 1)
        if nlp.equality[k]:
            model.addCons(applies * body == 0)
            continue
        for sign, end in ((-1, float(low)), (1, float(high))):
            if math.isfinite(end):
                model.addCons(applies * (sign * (body - end)) <= 0)
    level = model.addVar(lb=_end(floor), ub=None)
    model.addCons(f - level <= 0)
    model.setObjective(level)
    return model, x


def _end(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None


def _expressions(nlp: NLP, p: np.ndarray, x: list[Any]) -> list[Any]:
    """f and then g. Whatever depends on the parameters alone has become a number by then."""
    from pyscipopt import Expr

    outputs = ca.densify(ca.substitute(column([nlp.f, nlp.g]), nlp.p, ca.DM(p)))
    function, operations = ca.Function("f", [nlp.x], [outputs]), _operations()
    work: list[Any] = [None] * function.sz_w()
    found: list[Any] = [None] * outputs.numel()
    for k in range(function.n_instructions()):
        code, inputs = function.instruction_id(k), function.instruction_input(k)
        target = function.instruction_output(k)[-1]
        if code == ca.OP_CONST:
            work[target] = function.instruction_constant(k)
        elif code == ca.OP_INPUT:
            work[target] = x[inputs[1]]
        elif code == ca.OP_OUTPUT:
            found[target] = Expr() + work[inputs[0]]
        elif code in operations:
            work[target] = operations[code](*(work[register] for register in inputs))
        else:
            raise Unsupported(_name_of(code))
    return found


def _operations() -> dict[int, Callable[..., Any]]:
    from pyscipopt import cos, exp, log, sin, sqrt

    def power(base: Any, exponent: Any) -> Any:
        if isinstance(exponent, float):
            return base**exponent
        if not (isinstance(base, float) and base > 0):
            raise Unsupported("a variable to a variable power")
        return exp(exponent * math.log(base))

    return {
        ca.OP_ADD: operator.add,
        ca.OP_SUB: operator.sub,
        ca.OP_MUL: operator.mul,
        ca.OP_DIV: operator.truediv,
        ca.OP_NEG: operator.neg,
        ca.OP_TWICE: lambda value: 2 * value,
        ca.OP_SQ: lambda value: value**2,
        ca.OP_INV: lambda value: 1 / value,
        ca.OP_POW: power,
        ca.OP_CONSTPOW: power,
        ca.OP_FABS: abs,
        ca.OP_SQRT: sqrt,
        ca.OP_EXP: exp,
        ca.OP_LOG: log,
        ca.OP_SIN: sin,
        ca.OP_COS: cos,
        ca.OP_TAN: lambda value: sin(value) / cos(value),
        ca.OP_TANH: lambda value: 1 - 2 / (exp(2 * value) + 1),
    }


def _name_of(code: int) -> str:
    if code in (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NOT, ca.OP_IF_ELSE_ZERO):
        return "an Expr_if that depends on a variable"
    name = next(k for k in dir(ca) if k.startswith("OP_") and getattr(ca, k) == code)
    return f"the function {name.removeprefix('OP_').lower()}"
