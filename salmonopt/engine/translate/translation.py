"""Translating a Pyomo model, once, into an NLP with its structure and the names of its parts.

Pyomo's own `cyipopt` interface is not used, since it needs a compiled library that Pyomo's
package lacks.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np
import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr.numvalue import is_potentially_variable

from salmonopt.engine.nlp.compiled import Compiled
from salmonopt.engine.nlp.expression_cache import intern, symbols
from salmonopt.engine.nlp.problem import NLP
from salmonopt.engine.nlp.structure import EVERY_SCENARIO, Membership, Structure
from salmonopt.engine.nlp.symbolic import constant, interned_column, minus, times
from salmonopt.engine.reformulate.constant_constraints import without_constant_constraints
from salmonopt.engine.translate.checker import ModelChecker
from salmonopt.engine.translate.components import checked_objective
from salmonopt.engine.translate.expressions import Untranslatable, Walker
from salmonopt.engine.translate.labels import Label, ModelError, described, refuse_twins
from salmonopt.engine.translate.life_cycles import find_stocks
from salmonopt.engine.translate.periods import Periods
from salmonopt.errors import InputError
from salmonopt.modelling.derived import derived_values, numeraire_of, survival_limits
from salmonopt.modelling.names import dotted_name, mutable_params
from salmonopt.modelling.signature import Signature, signature
from salmonopt.modelling.structure import is_absent


class Translation:
    """Mutable Params and fixed variables become the symbols p, so new values need no rebuilding.

    `free`, `constraints`, `params` and `fixed` are Pyomo's objects. Each list of labels is in
    the order of its symbols.
    """

    def __init__(self, model: Any) -> None:
        self.model, self.periods = model, Periods(model)
        self.objective = checked_objective(model)
        self.sense = 1.0 if self.objective.sense == pyo.minimize else -1.0
        every_variable = list(model.component_data_objects(pyo.Var, active=True))
        self.free = [variable for variable in every_variable if not variable.fixed]
        self.fixed = [variable for variable in every_variable if variable.fixed]
        if not self.free:
            raise InputError("The model has no free variable, so there is nothing to solve for.")
        self.params = mutable_params(model)
        self.constraints = list(model.component_data_objects(pyo.Constraint, active=True))

        given = self.params + self.fixed
        x, p = symbols("x", len(self.free)), symbols("p", len(given))
        self._symbols = dict(zip(map(id, self.free + given), x.members + p.members, strict=True))
        self._smooth = Walker(self._symbols, smooth=True)
        self._any = Walker(self._symbols, smooth=False, built=self._smooth.built)
        self.kink_owners: list[Any] = []
        self.nlp = self._with_stocks(without_constant_constraints(self._nlp(x.vector, p.vector)))
        self._parameter_weights = self._weights(given)

        self.objective_label = self._label(self.objective)
        self.variable_labels = [self._label(variable) for variable in self.free]
        self.constraint_labels = [self._label(constraint) for constraint in self.constraints]
        self.parameter_labels = [self._label(item) for item in given]
        self._read_values()
        for labels in (self.value_labels, self.constraint_labels, self.parameter_labels):
            refuse_twins(labels)

    def _nlp(self, x: ca.SX, p: ca.SX) -> NLP:
        bounded = [self._constraint(constraint) for constraint in self.constraints]
        bounds = [self._bounds(variable) for variable in self.free]
        whole = self.objective.expr
        terms = whole.args if isinstance(whole, nodes.SumExpression) else [whole]
        terms = interned_column([self._walk(self.objective, term) for term in terms])
        g_lower, g, g_upper = (interned_column([item[k] for item in bounded]) for k in range(3))
        lower, upper = (interned_column(ends) for ends in zip(*bounds, strict=True))
        positive = open_at_zero(self.free)
        equality = [isinstance(item.expr, nodes.EqualityExpression) for item in self.constraints]
        return NLP(
            *(x, p, self._minimised(terms), g, lower, upper, g_lower, g_upper),
            positive=positive,
            equality=np.array(equality, bool),
            structure=Structure(
                self._members(self.free), self._members(self.constraints), positive
            ),
            kinks=interned_column(self._smooth.kinks),
            checker=self.checker,
        )

    def _with_stocks(self, nlp: NLP) -> NLP:
        declared = {id(limit) for limit in survival_limits(self.model)}
        survival = np.array([id(item) in declared for item in self.constraints], bool)
        masks = nlp.structure.in_equilibrium, nlp.equality, survival
        key = find_stocks, *(mask.tobytes() for mask in masks)
        stocks = nlp.cache.get(key, lambda: find_stocks(nlp, survival))
        return replace(nlp, structure=replace(nlp.structure, stocks=stocks))

    def _read_values(self) -> None:
        """The variables and named expressions that are reported."""
        model = self.model
        self._any.known |= self._smooth.known
        self.derived, self.numeraire = derived_values(model), numeraire_of(model)
        hidden = set(self.derived)
        if self.numeraire is not model.component("numeraire"):
            hidden.add("numeraire")
        shown = [
            (label, item)
            for item in model.component_data_objects((pyo.Var, pyo.Expression), active=True)
            if (label := self._label(item)).reported and item.parent_component().name not in hidden
        ]
        self.value_labels = [label for label, _ in shown]
        self.items = {label.name: item for label, item in shown}
        self.value_symbols = interned_column([self.symbol(item) for _, item in shown])

    @cached_property
    def checker(self) -> ModelChecker:
        return ModelChecker(
            *(self.objective, self.sense, self.constraints, self.free, self.params + self.fixed),
            initial=np.array(self.initial, float),
            kept=np.ones(len(self.free), bool),
        )

    @cached_property
    def given(self) -> list[Any]:
        """The values of p in the model as built."""
        for variable in self.fixed:
            if variable.value is None:
                raise ModelError(variable, "is fixed but has no value")
        return [item.value for item in self.params + self.fixed]

    def parameter_values(self, changed: dict[str, float]) -> np.ndarray:
        """p as built, apart from these values by name."""
        pairs = zip(self.parameter_labels, self.given, strict=True)
        return np.array([changed.get(label.name, value) for label, value in pairs], float)

    @cached_property
    def initial(self) -> list[Any]:
        """The modeller's own start, with NaN for a variable that has none."""
        return [math.nan if variable.value is None else variable.value for variable in self.free]

    @cached_property
    def absent(self) -> frozenset[str]:
        """The stock variables that the model itself holds at zero."""
        return frozenset(dotted_name(item) for item in self.fixed if is_absent(item))

    @cached_property
    def numeraire_members(self) -> list[Any]:
        """A single one, or one for each year."""
        if not isinstance(self.numeraire, pyo.Component):
            raise InputError(
                "m.numeraire must be a component: write m.numeraire = pyo.Expression(expr=...)."
            )
        members = list(self.numeraire.values())
        if len({self.periods.year_of(item) for item in members}) < len(members):
            raise InputError("m.numeraire must be a single value, or one for each year.")
        return members

    @cached_property
    def weights(self) -> Compiled:
        """p -> the weight of each constraint, and of each of p."""
        weights = [self.nlp.structure.constraints.weight, self._parameter_weights]
        return Compiled([self.nlp.p], weights)

    @cached_property
    def signature(self) -> Signature:
        return signature(self.model)

    @property
    def layout(self) -> tuple[Any, ...]:
        """Equal for two models in which a point and its multipliers mean the same."""
        labelled = self.variable_labels, self.constraint_labels
        names = [[label.name for label in labels] for labels in labelled]
        return names, self.sense, self.nlp.equality.tolist()

    def symbol(self, item: Any) -> ca.SX:
        return self._walk(item, item, self._any)

    def offset(self, offsets: dict[int, ca.SX], with_constraints: bool) -> tuple[ca.SX, ca.SX]:
        """f and g, with a term added to each variable or named expression whose id is given."""
        walker = Walker(self._symbols, smooth=False, offsets=offsets, built=self._smooth.built)
        if not with_constraints:  # what lies under the items need not be walked again
            walker.shift(self._any.known)
        g = [self._constraint(item, walker)[1] for item in self.constraints if with_constraints]
        return self._minimised(walker(self.objective.expr)), interned_column(g)

    def _minimised(self, objective: ca.SX) -> ca.SX:
        return intern(times, constant(self.sense), objective)

    def _walk(self, component: Any, expression: Any, walker: Walker | None = None) -> ca.SX:
        try:
            found = (walker or self._smooth)(expression)
        except Untranslatable as problem:
            raise ModelError(component, str(problem)) from None
        self.kink_owners += [component] * (len(self._smooth.kinks) - len(self.kink_owners))
        return found

    def _constraint(self, constraint: Any, walker: Walker | None = None) -> tuple[ca.SX, ...]:
        """Its lower bound, its body and its upper bound. An equality is left − right = 0."""
        written = constraint.expr
        if isinstance(written, nodes.EqualityExpression):
            left, right = (self._walk(constraint, side, walker) for side in written.args)
            return constant(0), intern(minus, left, right), constant(0)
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

    def _members(self, items: list[Any]) -> Membership:
        blocks = {id(block): block for block in (item.parent_block() for item in items)}
        paths = {
            k: "" if block is self.model else dotted_name(block) for k, block in blocks.items()
        }
        return Membership(
            np.array([paths[id(item.parent_block())] for item in items], object),
            np.array([self.periods.position_of(item) for item in items], int),
            np.full(len(items), EVERY_SCENARIO),
            self._weights(items),
        )

    def _weights(self, items: list[Any]) -> ca.SX:
        factors = map(self.periods.discount_factor_of, items)
        return interned_column([self._walk(*pair) for pair in zip(items, factors, strict=True)])

    def _label(self, item: Any) -> Label:
        meaning, unit = described(item.parent_component().doc)
        year = self.periods.year_of(item)
        undated = self.periods.exist and year is None
        return Label(dotted_name(item), meaning, unit, self.periods.reports(year), undated, year)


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
