"""An NLP's expressions as a list of operations, each of which follows its arguments."""

import time
from typing import NamedTuple

import casadi as ca
import numpy as np

from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.nlp.symbolic import column

# Each of these is a power with a fixed exponent.
EXPONENTS = {ca.OP_SQ: 2.0, ca.OP_INV: -1.0, ca.OP_SQRT: 0.5}
SUMS = (ca.OP_ADD, ca.OP_SUB)
FUNCTIONS = (ca.OP_NEG, ca.OP_FABS, ca.OP_EXP, ca.OP_LOG, ca.OP_SIN, ca.OP_COS)


class Unsupported(Exception):
    """Says which function SCIP lacks."""


class Node(NamedTuple):
    code: int  # CasADi's
    arguments: tuple[int, ...] = ()
    number: float = 0  # a constant's value, a variable's position, or a power's exponent


class Graph:
    """`outputs` are the nodes of f and then of g. The parameters have become numbers.

    It holds only constants, variables, `SUMS`, products, `FUNCTIONS`, powers with a fixed exponent
    (OP_CONSTPOW), and powers with a variable one (OP_POW).
    """

    def __init__(self, nlp: NLP, p: np.ndarray, deadline: float) -> None:
        outputs = ca.densify(ca.substitute(column([nlp.f, nlp.g]), nlp.p, ca.DM(p)))
        function = ca.Function("f", [nlp.x], [outputs])
        self.nodes: list[Node] = []
        self.outputs = [0] * outputs.numel()
        held = [0] * function.sz_w()  # the node in each of CasADi's registers
        for k in range(function.n_instructions()):
            stop_at(deadline)
            code, inputs = function.instruction_id(k), function.instruction_input(k)
            target = function.instruction_output(k)[-1]
            if code == ca.OP_CONST:
                held[target] = self._add(code, number=function.instruction_constant(k))
            elif code == ca.OP_INPUT:
                held[target] = self._add(code, number=inputs[1])
            elif code == ca.OP_OUTPUT:
                self.outputs[target] = held[inputs[0]]
            else:
                held[target] = self._rewritten(code, *(held[register] for register in inputs))

    def _add(self, code: int, *arguments: int, number: float = 0) -> int:
        self.nodes.append(Node(code, arguments, float(number)))
        return len(self.nodes) - 1

    def _rewritten(self, code: int, *arguments: int) -> int:
        add, first, last = self._add, arguments[0], arguments[-1]
        if code in EXPONENTS:
            return add(ca.OP_CONSTPOW, first, number=EXPONENTS[code])
        if code in (ca.OP_POW, ca.OP_CONSTPOW):
            if self.nodes[last].code == ca.OP_CONST:
                return add(ca.OP_CONSTPOW, first, number=self.nodes[last].number)
            return add(ca.OP_POW, first, last)
        if code in (*SUMS, ca.OP_MUL, *FUNCTIONS):
            return add(code, *arguments)
        if code == ca.OP_TWICE:
            return add(ca.OP_ADD, first, first)
        if code == ca.OP_DIV:
            return add(ca.OP_MUL, first, add(ca.OP_CONSTPOW, last, number=-1))
        if code == ca.OP_TAN:
            return self._rewritten(ca.OP_DIV, add(ca.OP_SIN, first), add(ca.OP_COS, first))
        if code == ca.OP_TANH:  # 1 − 2/(exp(2x) + 1)
            one, two = add(ca.OP_CONST, number=1), add(ca.OP_CONST, number=2)
            below = add(ca.OP_ADD, add(ca.OP_EXP, add(ca.OP_MUL, two, first)), one)
            return add(ca.OP_SUB, one, self._rewritten(ca.OP_DIV, two, below))
        raise Unsupported(_name_of(code))


def stop_at(deadline: float) -> None:
    if time.monotonic() > deadline:
        raise TimeoutError


def _name_of(code: int) -> str:
    if code in (ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NOT, ca.OP_IF_ELSE_ZERO):
        return "an Expr_if that depends on a variable"
    name = next(k for k in dir(ca) if k.startswith("OP_") and getattr(ca, k) == code)
    return f"the function {name.removeprefix('OP_').lower()}"
