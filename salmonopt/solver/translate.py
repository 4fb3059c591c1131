"""Translating a Pyomo model, once, into a Program and the names of its parts."""

import math
from dataclasses import replace
from functools import cached_property
from itertools import compress
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import is_potentially_variable

from salmonopt.errors import InputError
from salmonopt.modelling.derived import derived_values, numeraire_of, survival_limits
from salmonopt.modelling.names import dotted_name, mutable_params
from salmonopt.modelling.signature import Signature, signature
from salmonopt.modelling.structure import is_absent
from salmonopt.solver.compiled import Compiled
from salmonopt.solver.confirm import Evaluation, Opinion, Sized, second_opinion
from salmonopt.solver.expressions import Untranslatable, Walker, constant, minus, stacked, times
from salmonopt.solver.labels import Label, ModelError, described, refuse_twins
from salmonopt.solver.program import Program
from salmonopt.solver.shelves import recall, symbols
from salmonopt.solver.stocks import Stocks

RUN_OFF = 1e10  # times its start
INDEXED = (pyo.Var, pyo.Param, pyo.Expression, pyo.Constraint, pyo.Objective)
UNSUPPORTED = (
    "SOSConstraint",
    "LogicalConstraint",
    "Complementarity",
    "Disjunction",
)


class Translation:
    """Mutable Params and fixed variables become the symbols p, so new values need no rebuilding.

    `kept` and `kept_rows` mark what is left of `free` and `constraints` when stocks are lost.
    """

    def __init__(self, model: Any) -> None:
        self.model = model
        self.never_lost: frozenset[str] = frozenset()  # as the formulation has branches for that
        self.kink_owners: list[Any] = []
        self.edge_owners: list[int] = []  # the lost stock of each row beyond the model's own
        self._timeline: Any = getattr(model, "timeline", None)
        objective = self.objective_component = _only_objective(model)
        self.sense = 1.0 if objective.sense == pyo.minimize else -1.0
        self.objective = self._label(objective)

        every_variable = list(model.component_data_objects(pyo.Var, active=True))
        self.free = [variable for variable in every_variable if not variable.fixed]
        self.fixed = [variable for variable in every_variable if variable.fixed]
        if not self.free:
            raise InputError("The model has no free variable, so there is nothing to solve for.")
        self.params = mutable_params(model)
        given = self.params + self.fixed
        x, p = symbols("x", len(self.free)), symbols("p", len(given))
        self._symbols = dict(zip(map(id, self.free + given), x.members + p.members, strict=True))
        self._smooth = Walker(self._symbols, smooth=True)
        self._any = Walker(self._symbols, smooth=False, built=self._smooth.built)

        constraints = list(model.component_data_objects(pyo.Constraint, active=True))
        self.constraints = constraints
        self.kept, self.kept_rows = np.ones(len(self.free), bool), np.ones(len(constraints), bool)
        rows = [self._row(constraint) for constraint in constraints]
        bounds = [self._bounds(variable) for variable in self.free]
        whole = objective.expr
        terms = whole.args if isinstance(whole, nodes.SumExpression) else [whole]
        program = Program(
            x.vector,
            p.vector,
            self._minimised(stacked([self._walk(objective, term) for term in terms])),
            stacked([row[1] for row in rows]),
            stacked([lower for lower, _ in bounds]),
            stacked([upper for _, upper in bounds]),
            stacked([row[0] for row in rows]),
            stacked([row[2] for row in rows]),
            stacked([self._discount(variable) for variable in self.free]),
            open_at_zero(self.free),
            np.array([isinstance(c.expr, nodes.EqualityExpression) for c in constraints], bool),
            witness=self.opinion,
            kinks=stacked(self._smooth.kinks),
        )
        self.program = without_inert_rows(program)
        self.variables = [self._label(variable) for variable in self.free]
        self.rows = [self._label(constraint) for constraint in constraints]
        self.parameters = [self._label(item) for item in given]
        self._discounts = [
            stacked([self._discount(item) for item in items]) for items in (constraints, given)
        ]

        self._any.known |= self._smooth.known
        self.derived = derived_values(model)
        self.numeraire = numeraire_of(model)
        hidden = {
            *self.derived,
            *([] if self.numeraire is model.component("numeraire") else ["numeraire"]),
        }
        shown = [
            (label, item)
            for item in model.component_data_objects((pyo.Var, pyo.Expression), active=True)
            if (label := self._label(item)).reported and item.parent_component().name not in hidden
        ]
        self.values = [label for label, _ in shown]
        self.items = {label.name: item for label, item in shown}
        self.value_symbols = stacked([self._walk(item, item, self._any) for _, item in shown])
        for labels in (self.values, self.rows, self.parameters):
            refuse_twins(labels)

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
    def stocks(self) -> Stocks:
        needs = {id(limit) for limit in survival_limits(self.model)}
        return Stocks(
            self.program,
            [variable.index() for variable in self.free],
            np.array([label.name in self.never_lost for label in self.variables], bool),
            np.array([id(row) in needs for row in self.constraints], bool),
        )

    def widened(self, x: np.ndarray) -> np.ndarray:
        """With zeros for the stocks that are lost."""
        return _widened(x, self.kept)

    def widened_multipliers(self, y: np.ndarray) -> np.ndarray:
        return _widened(y[:, : self.kept_rows.sum()], self.kept_rows)

    def opinion(self, x: np.ndarray, p: np.ndarray, typical: np.ndarray) -> Opinion:
        """What the Pyomo model itself says of these points; `culprit` counts `checked`."""
        found = second_opinion(
            self.evaluation(x, p, typical), self.objective_component, *self.checked, len(x)
        )
        value, size = found.objective
        return found._replace(objective=Sized(self.sense * value, size))

    def evaluation(self, x: np.ndarray, p: np.ndarray, typical: np.ndarray) -> Evaluation:
        # A variable that should be zero is so only to within rounding of its usual size.
        sizes = np.abs(x) + 1e-4 * np.minimum(typical, 1)
        # One that has run off must not let rounding excuse whatever it is in.
        largest = RUN_OFF * np.fmax(np.abs(np.array(self.initial, float)), 1)[self.kept]
        sizes = np.where(self.program.positive, np.abs(x), np.minimum(sizes, largest))
        leaves = {
            id(item): Sized(value, size)
            for items, values, magnitudes in (
                (self.free, self.widened(x), self.widened(sizes)),
                (self.params + self.fixed, p, np.abs(p)),
            )
            for item, value, size in zip(
                items, *(k.T if len(x) > 1 else k[0] for k in (values, magnitudes)), strict=True
            )
        }
        return Evaluation(leaves)

    @property
    def checked(self) -> tuple[list[Any], list[Any]]:
        """The constraints that apply, and the variables whose bounds do."""
        present = [variable for variable in self.fixed if not is_absent(variable)]
        return list(compress(self.constraints, self.kept_rows)), [*self.free, *present]

    def symbol(self, item: Any) -> ca.SX:
        return self._walk(item, item, self._any)

    def offset(self, offsets: dict[int, ca.SX], with_rows: bool) -> tuple[ca.SX, ca.SX]:
        """f and g, with a term added to each variable or named expression whose id is given."""
        walker = Walker(self._symbols, smooth=False, offsets=offsets, built=self._smooth.built)
        if not with_rows:  # what lies under the items need not be walked again
            walker.shift(self._any.known)
        rows = [self._row(row, walker)[1] for row in self.constraints if with_rows]
        return self._minimised(walker(self.objective_component.expr)), stacked(rows)

    def _minimised(self, objective: ca.SX) -> ca.SX:
        return recall(times, constant(self.sense), objective)

    @cached_property
    def discounts(self) -> Compiled:
        """p -> the discount factor of each constraint, and of each of p."""
        return Compiled([self.program.p], self._discounts)

    @cached_property
    def signature(self) -> Signature:
        return signature(self.model)

    @property
    def layout(self) -> tuple[Any, ...]:
        """Equal for two models in which a point and its multipliers mean the same."""
        names = [[label.name for label in labels] for labels in (self.variables, self.rows)]
        return names, self.sense, self.program.equality.tolist()

    def _walk(self, component: Any, expression: Any, walker: Walker | None = None) -> ca.SX:
        try:
            found = (walker or self._smooth)(expression)
        except Untranslatable as problem:
            raise ModelError(component, str(problem)) from None
        self.kink_owners += [component] * (len(self._smooth.kinks) - len(self.kink_owners))
        return found

    def _row(self, constraint: Any, walker: Walker | None = None) -> tuple[Any, ca.SX, Any]:
        written = constraint.expr
        if isinstance(written, nodes.EqualityExpression):
            left, right = (self._walk(constraint, side, walker) for side in written.args)
            return constant(0), recall(minus, left, right), constant(0)
        if not isinstance(written, nodes.RelationalExpression):
            raise ModelError(constraint, "is not an equation or an inequality")
        try:
            lower, body, upper = _as_bounded(constraint)
        except ValueError:
            raise ModelError(
                constraint, "has a variable in one of its two limits; split it in two"
            ) from None
        return (
            constant(-math.inf) if lower is None else self._walk(constraint, lower),
            self._walk(constraint, body, walker),
            constant(math.inf) if upper is None else self._walk(constraint, upper),
        )

    def _bounds(self, variable: Any) -> tuple[Any, Any]:
        if not variable.is_continuous():
            raise ModelError(
                variable,
                "is discrete, and only continuous variables have shadow prices. Fix it, as in "
                f"m.{variable.name}.fix(1), or branch on it: have build return a dict with a model "
                "for each of its values",
            )
        return (
            constant(-math.inf) if variable.lower is None else self._walk(variable, variable.lower),
            constant(math.inf) if variable.upper is None else self._walk(variable, variable.upper),
        )

    @cached_property
    def _by_year(self) -> set[int]:
        """The ids of the components whose first index is the timeline's years."""
        firsts = {
            id(component): next(iter(component.index_set().subsets()))
            for component in self.model.component_objects(INDEXED)
            if component.is_indexed()
        }
        years = self._timeline.years
        return {k for k, s in firsts.items() if s is years or getattr(s, "domain", None) is years}

    def year_of(self, item: Any) -> Any:
        if not self.dated or id(item.parent_component()) not in self._by_year:
            return None
        index = item.index()
        return index[0] if isinstance(index, tuple) else index

    def _discount(self, item: Any) -> Any:
        year = self.year_of(item)
        return (
            constant(1) if year is None else self._walk(item, self._timeline.discount_factor[year])
        )

    def _label(self, item: Any) -> Label:
        meaning, unit = described(item.parent_component().doc)
        year = self.year_of(item)
        reported = year is None or self._timeline.years.ord(year) <= self._timeline.reported
        return Label(dotted_name(item), meaning, unit, reported, self.dated and year is None, year)


def open_at_zero(variables: list[Any]) -> np.ndarray:
    """Which must stay above zero. Comparing two sets is slow, so each domain is compared once."""
    domains = {id(variable.domain): variable.domain for variable in variables}
    is_open = {key: domain == pyo.PositiveReals for key, domain in domains.items()}
    return np.array([is_open[id(item.domain)] and item.lb == 0 for item in variables])


def _as_bounded(constraint: Any) -> tuple[Any, Any, Any]:
    """Pyomo takes a named Expression or an Expr_if for a variable, even if it holds only Params."""
    sides = constraint.expr.args
    if len(sides) == 2 and all(map(is_potentially_variable, sides)):
        left, right = (next(nodes.identify_variables(side), None) is None for side in sides)
        if left != right:
            return (sides[0], sides[1], None) if left else (None, sides[0], sides[1])
    return constraint.to_bounded_expression()


def without_inert_rows(program: Program) -> Program:
    """A constraint on fixed values alone is nothing to solve for. The witness still checks it."""
    inert, row_lower, row_upper = program.shelf.get(_opened, lambda: _opened(program))
    if not inert.any():
        return program
    return replace(
        program, row_lower=row_lower, row_upper=row_upper, equality=program.equality & ~inert
    )


def _opened(program: Program) -> tuple[np.ndarray, ca.SX, ca.SX]:
    """Which rows are inert, and the rows' bounds with none on those."""
    inert = np.ones(program.m, bool)
    if program.m and program.n:
        inert = ~np.array(ca.which_depends(program.g, program.x, 1, True), bool)
    row_lower, row_upper = ca.SX(program.row_lower), ca.SX(program.row_upper)
    if places := np.flatnonzero(inert).tolist():
        row_lower[places], row_upper[places] = -math.inf, math.inf
    return inert, row_lower, row_upper


def _widened(values: np.ndarray, kept: np.ndarray) -> np.ndarray:
    if kept.all():
        return values
    whole = np.zeros((len(values), len(kept)))
    whole[:, kept] = values
    return whole


def _only_objective(model: Any) -> Any:
    for component in model.component_objects(active=True):
        if component.ctype.__name__ == "ContinuousSet" and not component.get_discretization_info():
            raise ModelError(
                component,
                "is not discretised. Apply the dae.collocation or dae.finite_difference "
                "transformation first",
            )
        if component.ctype.__name__ in UNSUPPORTED:
            raise ModelError(component, "is a kind of component that cannot be solved here")
    objectives = list(model.component_data_objects(pyo.Objective, active=True))
    if len(objectives) > 1:
        raise ModelError(objectives[1], "is a second active objective; deactivate all but one")
    if not objectives:
        raise InputError("The model has no active Objective.")
    return objectives[0]
