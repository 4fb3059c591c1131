"""Running a CasADi function's instructions as NumPy operations on whole columns.

CasADi interprets its instructions once for each point. For thousands of points it is several
times faster to interpret them once in all.
"""

from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

ZERO = np.zeros(())


def _unless_zero(condition: np.ndarray, value: np.ndarray) -> np.ndarray:
    """Most conditions are the same at every point, and counting is quicker than choosing."""
    holding = np.count_nonzero(condition)
    if holding == condition.size:
        return value
    return np.where(condition, value, ZERO) if holding else ZERO


def _as_number(comparison: np.ufunc) -> Callable[..., np.ndarray]:
    return lambda *operands: comparison(*operands).astype(float)


OPERATIONS: dict[int, Callable[..., Any]] = {
    ca.OP_ADD: np.add,
    ca.OP_SUB: np.subtract,
    ca.OP_MUL: np.multiply,
    ca.OP_DIV: np.divide,
    ca.OP_NEG: np.negative,
    ca.OP_SQ: np.square,
    ca.OP_SQRT: np.sqrt,
    ca.OP_INV: np.reciprocal,
    ca.OP_TWICE: lambda value: value + value,
    ca.OP_EXP: np.exp,
    ca.OP_EXPM1: np.expm1,
    ca.OP_LOG: np.log,
    ca.OP_POW: np.power,
    ca.OP_CONSTPOW: np.power,
    ca.OP_FABS: np.abs,
    ca.OP_FMIN: np.fmin,
    ca.OP_FMAX: np.fmax,
    ca.OP_LT: _as_number(np.less),
    ca.OP_LE: _as_number(np.less_equal),
    ca.OP_NOT: _as_number(np.logical_not),
    ca.OP_IF_ELSE_ZERO: _unless_zero,
}


def vectorise(function: ca.Function) -> Callable[..., Any] | None:
    """From an array for each input to one for each output; None if an operation is not listed.

    The outputs are stacked in one array, unless a list is given to hold them.
    """
    steps: list[tuple[Any, ...]] = []
    for k in range(function.n_instructions()):
        code = function.instruction_id(k)
        if code == ca.OP_CONST:
            operands = [np.array(function.instruction_constant(k))]
        elif code in OPERATIONS or code in (ca.OP_INPUT, ca.OP_OUTPUT):
            operands = function.instruction_input(k)
        else:
            return None
        first, second = [*operands, None][:2]
        steps.append(
            (OPERATIONS.get(code), code, first, second, function.instruction_output(k)[-1])
        )
    registers, height = function.sz_w(), function.numel_out(0)

    def evaluate(inputs: Any, outputs: Any = None) -> Any:
        work: list[Any] = [None] * registers
        outputs = np.empty((height, inputs.shape[1])) if outputs is None else outputs
        with np.errstate(all="ignore"):
            for operation, code, first, second, target in steps:
                if operation is not None and second is not None:
                    work[target] = operation(work[first], work[second])
                elif operation is not None:
                    work[target] = operation(work[first])
                elif code == ca.OP_OUTPUT:
                    outputs[target] = work[first]
                else:
                    work[target] = first if second is None else inputs[second]
        return outputs

    return evaluate
