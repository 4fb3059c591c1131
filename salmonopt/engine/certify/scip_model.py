"""Writing an NLP as a scaled SCIP model, and noting any number that SCIP would still misread.

SCIP's tolerances are absolute, so they suit only numbers near 1. Each expression is therefore kept
as a linear combination of terms of about that size: scaled variables, and functions of scaled
arguments. Constants multiply out into the coefficients, which are tested as they are written.
"""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

from salmonopt.engine.certify import intervals
from salmonopt.engine.certify.graph import SUMS, Graph, Node, Unsupported, stop_at
from salmonopt.engine.certify.intervals import Interval
from salmonopt.engine.certify.scaling import power_of_two, variable_scales
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.options import Scip, Tolerance

Box = Mapping[int, Interval]  # narrower ranges, by variable


@dataclass(eq=False)
class Term:
    expression: Any  # PySCIPOpt's
    ends: Interval
    length: int = 1  # in operations, with a shared part counted at each use
    least: float = 1  # its smallest coefficient, once its products are multiplied out


ONE = Term(1.0, (1, 1))
Linear = dict[Term, float]  # the coefficient of each term, none of which is zero


class ScaledNLP:
    """An NLP at one p, with a scale for each variable. `known` has a row for each known point."""

    def __init__(self, nlp: NLP, p: np.ndarray, known: np.ndarray, deadline: float) -> None:
        self.nlp, self.bounds, self.graph = nlp, nlp.bounds_at(p), Graph(nlp, p, deadline)
        self.scales = variable_scales(self.graph, self.bounds, known, deadline)


class ScipModel:
    """`model` minimises the greater of f and `floor`, divided by `unit`. Its `x` are scaled too.

    Without a floor, SCIP can stall until its time is up, or call a feasible model infeasible.
    A bound above the floor holds for f too. `doubt` says why no bound can be trusted, if so.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, problem: ScaledNLP, box: Box, floor: float, incumbent: float, deadline: float
    ) -> None:
        import pyscipopt

        self.scip, self.model, self.deadline = pyscipopt, pyscipopt.Model(), deadline
        self.model.hideOutput()
        self.problem, self.doubt = problem, ""
        self.x = [self._variable(k, box) for k in range(problem.nlp.n)]
        f, *g = self._outputs(problem.graph)
        self._add_constraints(g)
        self.unit = self._add_objective(f, floor, incumbent)

    def _doubt_if(self, is_misread: bool, reason: str) -> None:
        if is_misread:
            self.doubt = self.doubt or reason

    def _variable(self, k: int, box: Box) -> Term:
        bounds, scale = self.problem.bounds, float(self.problem.scales[k])
        low, high = box.get(k, (-math.inf, math.inf))
        # A little room, so that an optimum on the edge of the box is not lost to rounding.
        low = max(float(bounds.lower[k]), low - Tolerance.kkt * abs(low)) / scale
        high = min(float(bounds.upper[k]), high + Tolerance.kkt * abs(high)) / scale
        is_narrow = 0 < high - low < Scip.smallest * max(min(abs(low), abs(high)), 1)
        self._doubt_if(is_narrow, "a variable's range is too narrow")
        lower, upper = self._widened(low, high)
        ends = -math.inf if lower is None else low, math.inf if upper is None else high
        return Term(self.model.addVar(lb=lower, ub=upper), ends)

    def _widened(self, low: float, high: float) -> tuple[float | None, float | None]:
        """The nearest limits outside these that SCIP reads well. A bound then still holds."""

        def lowered(end: float) -> float:
            self._doubt_if(end > Scip.largest, "a bound or a constant is too large")
            if abs(end) < Scip.smallest:
                return 0 if end >= 0 else -Scip.smallest
            return end if end >= -Scip.largest else -math.inf

        low, high = lowered(low), -lowered(-high)
        return low if low > -math.inf else None, high if high < math.inf else None

    def _add_constraints(self, g: list[Linear]) -> None:
        nlp, bounds = self.problem.nlp, self.problem.bounds
        # SCIP lets any stock be zero. Where that breaks its own constraints, they get a switch.
        switches: dict[int, Any] = {}
        for stock in nlp.structure.stocks:
            if stock.can_be_lost and stock.survival:
                present = self.model.addVar(vtype="B")
                switches |= dict.fromkeys(stock.constraints, present)
                for k in stock.variables:
                    self.model.addCons((1 - present) * self.x[k].expression == 0)
        for k, body in enumerate(g):
            stop_at(self.deadline)
            body, constant = _without_constant(body)
            scale = power_of_two(_largest(body) or abs(constant))
            written = self._sum(body, scale).expression
            ends = ((float(end[k]) - constant) / scale for end in (bounds.g_lower, bounds.g_upper))
            low, high = self._widened(*ends)
            if k in switches:
                self._add_switched(switches[k], written, low, high)
            elif low is not None or high is not None:
                self.model.addCons(self.scip.ExprCons(written, lhs=low, rhs=high))

    def _add_switched(self, switch: Any, body: Any, low: float | None, high: float | None) -> None:
        if low is not None and low == high:
            self.model.addCons(switch * (body - low) == 0)
            return
        for sign, end in ((-1, low), (1, high)):
            if end is not None:
                self.model.addCons(switch * (sign * (body - end)) <= 0)

    def _add_objective(self, f: Linear, floor: float, incumbent: float) -> float:
        """The gap is a share of the incumbent, so that is the unit wherever it can be."""
        size = abs(incumbent) if 0 < abs(incumbent) < math.inf else _largest(f)
        if _largest(f) * Scip.smallest > size:
            self._doubt_if(True, "the objective is too small beside its own terms")
            size = _largest(f)
        unit = power_of_two(size)
        f, constant = _without_constant(f)
        level = self.model.addVar(lb=self._widened(floor / unit, math.inf)[0], ub=None)
        self.model.addCons(self._sum(f, unit).expression - level <= -constant / unit)
        self.model.setObjective(level)
        return unit

    def _outputs(self, graph: Graph) -> list[Linear]:
        uses = Counter([*graph.outputs, *(k for node in graph.nodes for k in node.arguments)])
        found: dict[int, Linear] = {}
        for k, node in enumerate(graph.nodes):
            stop_at(self.deadline)
            parts = []
            for part in node.arguments:  # its last user may change it, so a long sum is not copied
                uses[part] -= 1
                parts.append(found[part].copy() if uses[part] else found.pop(part))
            found[k] = self._operation(node, *parts)
        return [found[k] for k in graph.outputs]

    def _operation(self, node: Node, *parts: Linear) -> Linear:
        code = node.code
        if code == ca.OP_CONST:
            return _times({ONE: 1}, node.number)
        if code == ca.OP_INPUT:
            return {self.x[int(node.number)]: float(self.problem.scales[int(node.number)])}
        if code in SUMS:
            return _plus(parts[0], parts[1] if code == ca.OP_ADD else _times(parts[1], -1))
        if code == ca.OP_NEG:
            return _times(parts[0], -1)
        if code == ca.OP_MUL:
            return self._product(*parts)
        if code == ca.OP_CONSTPOW:
            return self._power(parts[0], node.number)
        if code == ca.OP_POW:
            if not _ends(parts[0])[0] > 0:
                raise Unsupported("a variable power of something that may be zero or less")
            return self._function(ca.OP_EXP, self._product(parts[1], self._log(parts[0])))
        return self._log(parts[0]) if code == ca.OP_LOG else self._function(code, parts[0])

    def _product(self, first: Linear, second: Linear) -> Linear:
        for factor, other in ((first, second), (second, first)):
            if factor.keys() <= {ONE}:
                return _times(other, factor.get(ONE, 0))
        (a, a_scale), (b, b_scale) = self._argument(first), self._argument(second)
        ends, length = intervals.product(a.ends, b.ends), a.length + b.length
        term = Term(a.expression * b.expression, ends, length, a.least * b.least)
        return self._alone(term, a_scale * b_scale)

    def _power(self, base: Linear, exponent: float) -> Linear:
        if base.keys() <= {ONE}:
            return _times({ONE: 1}, float(np.power(float(base.get(ONE, 0)), exponent)))
        a, scale = self._argument(base, has_pole=exponent < 0)
        # SCIP multiplies out the square of a sum, but no other power.
        least = a.least**2 if exponent == 2 else 1
        term = Term(a.expression**exponent, intervals.power(a.ends, exponent), a.length + 1, least)
        return self._alone(term, float(np.power(scale, exponent)))

    def _log(self, argument: Linear) -> Linear:
        if argument.keys() <= {ONE}:
            return _times({ONE: 1}, float(np.log(argument.get(ONE, 0))))
        a, scale = self._argument(argument, has_pole=True)
        term = Term(self.scip.log(a.expression), intervals.log(a.ends), a.length + 1)
        return _plus(self._alone(term, 1), _times({ONE: 1}, math.log(scale)))

    def _function(self, code: int, argument: Linear) -> Linear:
        if code == ca.OP_FABS:
            a, scale = self._argument(argument)
            term = Term(abs(a.expression), intervals.absolute(a.ends), a.length + 1)
            return self._alone(term, scale)
        if code == ca.OP_EXP:  # exp(a) = exp(shift)·exp(a − shift), and the latter comes near 1
            shift = float(np.trunc(np.clip(0, *_ends(argument))))
            a = self._shortened(self._sum(_plus(argument, _times({ONE: 1}, -shift)), 1))
            term = Term(self.scip.exp(a.expression), intervals.exp(a.ends), a.length + 1)
            # Unlike a power, it passes SCIP's infinity while its argument is of ordinary size.
            self._doubt_if(term.ends[1] == math.inf, "an exponential has no upper bound")
            return self._alone(term, float(np.exp(shift)))
        a = self._shortened(self._sum(argument, 1))
        wave = self.scip.sin if code == ca.OP_SIN else self.scip.cos
        return self._alone(Term(wave(a.expression), (-1, 1), a.length + 1), 1)

    def _alone(self, term: Term, coefficient: float) -> Linear:
        """SCIP stands a variable in for each term, which can be no larger than its infinity."""
        is_huge = any(Scip.infinity < abs(end) < math.inf for end in term.ends)
        self._doubt_if(is_huge, "the bounds let a term grow too large")
        return {term: coefficient}

    def _argument(self, linear: Linear, has_pole: bool = False) -> tuple[Term, float]:
        """A term of about size 1, and the positive factor that was taken out of it."""
        scale = _largest(linear) or 1
        term = self._shortened(self._sum(linear, scale))
        # SCIP keeps such an argument away from zero, and so would cut off the end of its range.
        is_cut = has_pole and any(0 < abs(end) < Scip.nearest_to_pole for end in term.ends)
        self._doubt_if(is_cut, "the bounds let a divisor or a logarithm's argument be too small")
        return term, scale

    def _shortened(self, term: Term) -> Term:
        """A long argument gets a variable, since PySCIPOpt writes a shared part out at each use."""
        if term.length > Scip.longest_argument:
            variable = self.model.addVar(lb=None, ub=None)
            self.model.addCons(term.expression - variable == 0)
            term = Term(variable, term.ends)
        # In this form PySCIPOpt does not multiply out, which can take exponential time.
        term.expression = self.scip.scip.buildGenExprObj(term.expression)
        return term

    def _sum(self, linear: Linear, scale: float) -> Term:
        """Divided by `scale`. Every coefficient passes through here on its way to SCIP."""
        linear = {term: coefficient / scale for term, coefficient in linear.items()}
        least = min((abs(c) * term.least for term, c in linear.items()), default=1)
        self._doubt_if(not least >= Scip.smallest, "a coefficient is too small beside the others")
        self._doubt_if(not _largest(linear) <= Scip.largest, "a coefficient is too large")
        parts = [term.expression if c == 1 else c * term.expression for term, c in linear.items()]
        while len(parts) > 1:  # in pairs, since each addition copies both sides
            stop_at(self.deadline)
            pairs = zip(parts[::2], parts[1::2], strict=False)
            parts = [a + b for a, b in pairs] + parts[len(parts) // 2 * 2 :]
        # A lone product stays bare, and so joins any product that it is a factor of. SCIP would
        # multiply out the two one after the other, and lose sight of the factors' signs.
        expression = parts[0] if linear.keys() - {ONE} else self.scip.Expr() + sum(parts)
        return Term(expression, _ends(linear), sum(term.length for term in linear), least)


def _times(linear: Linear, factor: float) -> Linear:
    return {term: factor * coefficient for term, coefficient in linear.items()} if factor else {}


def _plus(first: Linear, second: Linear) -> Linear:
    """Changes the longer one. What is left of two equal terms by rounding alone is dropped."""
    shorter, longer = sorted((second, first), key=len)
    for term, coefficient in shorter.items():
        longer[term] = longer.get(term, 0) + coefficient
        if abs(longer[term]) < Scip.cancelled * abs(coefficient):
            del longer[term]
    return longer


def _largest(linear: Linear) -> float:
    return max(map(abs, linear.values()), default=0)


def _without_constant(linear: Linear) -> tuple[Linear, float]:
    return {term: c for term, c in linear.items() if term is not ONE}, linear.get(ONE, 0)


def _ends(linear: Linear) -> Interval:
    parts = [intervals.product(term.ends, (c, c)) for term, c in linear.items()]
    return sum(low for low, _ in parts), sum(high for _, high in parts)
