"""Translating a Pyomo model, once, into a Program and the names of its parts."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as nodes

from salmonopt.errors import InputError
from salmonopt.modelling.names import dotted_name, mutable_params
from salmonopt.solver.compiled import Compiled, column
from salmonopt.solver.expressions import Untranslatable, Walker, constant
from salmonopt.solver.program import Program

ROUNDING = 1e-13
OPEN_AT_ZERO = (pyo.PositiveReals,)
UNSUPPORTED = (
    "SOSConstraint",
    "LogicalConstraint",
    "Complementarity",
    "Disjunction",
    "ContinuousSet",
)


class ModelError(InputError):
    """A fault in one component of a model."""

    def __init__(self, component: Any, problem: str) -> None:
        super().__init__(f"{component.ctype.__name__} '{dotted_name(component)}' {problem}.")
        self.component = component.parent_component().local_name


@dataclass(frozen=True)
class Label:
    """A component's dotted name, with its `doc` split as "meaning [unit]"."""

    name: str
    meaning: str = ""
    unit: str = ""
    reported: bool = True
    undated: bool = False  # in a model with a timeline, but not indexed by its years


class Translation:
    """Mutable Params and fixed variables become the symbols p, so new values need no rebuilding."""

    def __init__(self, model: Any) -> None:
        self.model = model
        self._timeline: Any = getattr(model, "timeline", None)
        objective = _only_objective(model)
        self.sense = 1.0 if objective.sense == pyo.minimize else -1.0
        self.objective = self._label(objective)

        every_variable = list(model.component_data_objects(pyo.Var, active=True))
        self.free = [variable for variable in every_variable if not variable.fixed]
        self.fixed = [variable for variable in every_variable if variable.fixed]
        if not self.free:
            raise InputError("The model has no free variable, so there is nothing to solve for.")
        self.params = mutable_params(model)
        given = self.params + self.fixed
        x, p = ca.SX.sym("x", len(self.free)), ca.SX.sym("p", len(given))
        symbols = dict(zip(map(id, self.free + given), x.nonzeros() + p.nonzeros(), strict=True))
        self._smooth = Walker(symbols, smooth=True)
        self._any = Walker(symbols, smooth=False)

        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        rows = [self._row(constraint) for constraint in constraints]
        bounds = [self._bounds(variable) for variable in self.free]
        whole = objective.expr
        terms = whole.args if isinstance(whole, nodes.SumExpression) else [whole]
        self.program = Program(
            x,
            p,
            self.sense * column([self._walk(objective, term) for term in terms]),
            column([row[1] for row in rows]),
            column([lower for lower, _ in bounds]),
            column([upper for _, upper in bounds]),
            column([row[0] for row in rows]),
            column([row[2] for row in rows]),
            column([self._discount(variable) for variable in self.free]),
            np.array([v.domain in OPEN_AT_ZERO and v.lb == 0 for v in self.free]),
            np.array([isinstance(c.expr, nodes.EqualityExpression) for c in constraints], bool),
        )
        self.variables = [self._label(variable) for variable in self.free]
        self.rows = [self._label(constraint) for constraint in constraints]
        self.parameters = [self._label(item) for item in given]
        self._discounts = [
            column([self._discount(item) for item in items]) for items in (constraints, given)
        ]

        self._any.known |= self._smooth.known
        shown = [
            (label, item)
            for item in model.component_data_objects((pyo.Var, pyo.Expression), active=True)
            if (label := self._label(item)).reported
        ]
        self.values = [label for label, _ in shown]
        self._values = column([self._walk(item, item, self._any) for _, item in shown])
        self._margin = self._persistence_margin()
        for labels in (self.values, self.rows, self.parameters):
            _refuse_twins(labels)

    @property
    def dated(self) -> bool:
        return self._timeline is not None

    @cached_property
    def given(self) -> list[Any]:
        """The values of p in the model as built."""
        for variable in self.fixed:
            if variable.value is None:
                raise ModelError(variable, "is fixed but has no value")
        return [item.value for item in self.params + self.fixed]

    @cached_property
    def initial(self) -> list[Any]:
        return [math.nan if variable.value is None else variable.value for variable in self.free]

    @cached_property
    def evaluate(self) -> Compiled:
        """(x, p) -> the objective and the reported values."""
        outputs = [self.sense * self.program.f, self._values]
        return Compiled([self.program.x, self.program.p], outputs)

    @cached_property
    def discounts(self) -> Compiled:
        """p -> the discount factor of each constraint, and of each of p."""
        return Compiled([self.program.p], self._discounts)

    def persistence(self, p: np.ndarray) -> np.ndarray:
        """Above zero where `m.persists_if` holds, relative to the size of its sides."""
        return self._persistence(p)[0][:, 0]

    @cached_property
    def _persistence(self) -> Compiled:
        return Compiled([self.program.p], [self._margin])

    @cached_property
    def fingerprint(self) -> tuple[Any, ...]:
        """Equal for two models only if they differ in nothing but the values of p."""
        program = self.program
        parts = [program.terms, program.g, program.lower, program.upper, program.row_lower]
        parts += [program.row_upper, program.discount, self._values, self._margin]
        code = ca.Function("model", [program.x, program.p], parts).serialize()
        names = [[label.name for label in labels] for labels in (self.parameters, self.values)]
        return code, self.layout, names, program.positive.tolist()

    @property
    def layout(self) -> tuple[Any, ...]:
        """Equal for two models in which a point and its multipliers mean the same."""
        names = [[label.name for label in labels] for labels in (self.variables, self.rows)]
        return names, self.sense, self.program.equality.tolist()

    def _walk(self, component: Any, expression: Any, walker: Walker | None = None) -> ca.SX:
        try:
            return (walker or self._smooth)(expression)
        except Untranslatable as problem:
            raise ModelError(component, str(problem)) from None

    def _row(self, constraint: Any) -> tuple[Any, ca.SX, Any]:
        written = constraint.expr
        if isinstance(written, nodes.EqualityExpression):
            left, right = (self._walk(constraint, side) for side in written.args)
            return constant(0), left - right, constant(0)
        if not isinstance(written, nodes.RelationalExpression):
            raise ModelError(constraint, "is not an equation or an inequality")
        try:
            lower, body, upper = constraint.to_bounded_expression()
        except ValueError:
            raise ModelError(
                constraint, "has a variable in one of its two limits; split it in two"
            ) from None
        return (
            constant(-math.inf) if lower is None else self._walk(constraint, lower),
            self._walk(constraint, body),
            constant(math.inf) if upper is None else self._walk(constraint, upper),
        )

    def _bounds(self, variable: Any) -> tuple[Any, Any]:
        if not variable.is_continuous():
            raise ModelError(variable, "is discrete; only continuous variables have shadow prices")
        return (
            constant(-math.inf) if variable.lower is None else self._walk(variable, variable.lower),
            constant(math.inf) if variable.upper is None else self._walk(variable, variable.upper),
        )

    def _year(self, item: Any) -> Any:
        component = item.parent_component()
        if not self.dated or not component.is_indexed():
            return None
        first = next(iter(component.index_set().subsets()))
        if (
            first is not self._timeline.years
            and getattr(first, "domain", None) is not self._timeline.years
        ):
            return None
        index = item.index()
        return index[0] if isinstance(index, tuple) else index

    def _discount(self, item: Any) -> Any:
        year = self._year(item)
        return (
            constant(1) if year is None else self._walk(item, self._timeline.discount_factor[year])
        )

    def _label(self, item: Any) -> Label:
        doc = item.parent_component().doc or ""
        parts = re.fullmatch(r"(.*?)\s*\[([^\[\]]*)\]\s*", doc, re.DOTALL)
        meaning, unit = parts.groups() if parts else (doc, "")
        year = self._year(item)
        reported = year is None or self._timeline.years.ord(year) <= self._timeline.reported
        return Label(dotted_name(item), meaning, unit, reported, self.dated and year is None)

    def _persistence_margin(self) -> ca.SX:
        condition = getattr(self.model, "persists_if", True)
        if isinstance(condition, bool | np.bool_):
            return ca.SX(1.0 if condition else -1.0)
        if not isinstance(condition, nodes.InequalityExpression) or not condition.is_fixed():
            raise InputError("m.persists_if must be an inequality between parameters alone.")
        less, more = map(self._any, condition.args)
        return (more - less) / (ca.fabs(more) + ca.fabs(less) + 1e-300) - ROUNDING


def _only_objective(model: Any) -> Any:
    for component in model.component_objects(active=True):
        if component.ctype.__name__ in UNSUPPORTED:
            raise ModelError(component, "is a kind of component that cannot be solved here")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise ModelError(objectives[1], "is a second active objective; deactivate all but one")
    if not objectives:
        raise InputError("The model has no active Objective.")
    return objectives[0]


def _refuse_twins(labels: list[Label]) -> None:
    for name, count in Counter(label.name for label in labels).items():
        if count > 1:
            raise InputError(f"The model has {count} things named '{name}'; rename one.")
