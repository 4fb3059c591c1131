"""A Pyomo model's components as families of symbols, and its expressions as terms."""

import re
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr as nodes

from salmonopt.engine.translate.labels import described
from salmonopt.modelling.names import dotted_name, numeric_members
from salmonopt.modelling.structure import GIVEN
from salmonopt.studies.cases.latex.indices import Binding, Family, IndexSet
from salmonopt.studies.cases.latex.terms import Term, number, rebuilt, symbol

KINDS = {
    pyo.Var: "variable",
    pyo.Param: "parameter",
    pyo.Expression: "definition",
    pyo.Objective: "objective",
    pyo.Constraint: "multiplier",
}
OPERATORS = {
    nodes.SumExpression: "add",
    nodes.ProductExpression: "mul",
    nodes.NegationExpression: "neg",
    nodes.DivisionExpression: "div",
    nodes.PowExpression: "pow",
    nodes.Expr_ifExpression: "if",
    nodes.EqualityExpression: "=",
}
LEADING_SYMBOLS = re.compile(r"((?:[^\W\d_](?:_\w+)?['′*]?(?:, |$))+)(.*)", re.DOTALL)


class Reading:
    """`declared` gives the parameters' symbols, and `direct` any values set after building."""

    def __init__(
        self, model: Any, declared: Mapping[str, str], direct: Mapping[str, float]
    ) -> None:
        self.model, self._declared, self._direct = model, declared, direct
        self.items: dict[Family, dict[Binding, Any]] = {}
        self._symbols: dict[int, Term] = {}
        self._sets: dict[int, IndexSet] = {}
        self._unnamed: list[IndexSet] = []
        self.subsets: list[Family] = []
        self.constants: list[Family] = []
        self._read_sets()
        found: dict[tuple[Any, ...], dict[Binding, Any]] = {}
        for ctype, kind in KINDS.items():
            for item in self._members(ctype):
                name, index = _located(item)
                is_given = item.parent_block().local_name == GIVEN
                found.setdefault((kind, name, len(index), is_given), {})[index] = item
        # The longest come first, so that an unnamed set serves for its subsets too.
        for items in sorted(found.values(), key=len, reverse=True):
            self._sets_of(list(items), next(iter(items.values())).parent_component())
        for (kind, name, *_), items in found.items():
            self._add(kind, name, items)
        self._read_constants()
        self._named = {
            id(item.expr): item
            for item in self._members(pyo.Expression)
            if isinstance(item.expr, nodes.Expr_ifExpression)
        }

    def symbol(self, item: Any) -> Term:
        return self._symbols[id(item)]

    def value(self, item: Any) -> float:
        return self._direct.get(dotted_name(item), item.value) if self._direct else item.value

    def body(self, item: Any) -> Term:
        """Of a named expression or an objective."""
        return self.term(item.expr, is_body=True)

    def term(self, node: Any, is_body: bool = False) -> Term:
        if isinstance(node, Real):
            return number(float(node))
        if id(node) in self._symbols:
            return self._symbols[id(node)]
        if id(node) in self._named and not is_body:
            return self.symbol(self._named[id(node)])
        if not node.is_expression_type():
            is_unit = type(node).__name__ == "_PyomoUnit"
            return number(1 if is_unit else pyo.value(node))
        if node.is_named_expression_type():
            return self.term(node.expr)
        args = [self.term(arg) for arg in node.args]
        if isinstance(node, nodes.InequalityExpression):
            return Term("<" if node.strict else "<=", *args)
        if isinstance(node, nodes.RangedExpression):
            signs = ["<" if strict else "<=" for strict in node.strict]
            return Term(" ".join(signs), *args)
        op = next((op for kind, op in OPERATORS.items() if isinstance(node, kind)), None)
        return rebuilt(op or node.getname(), *args)

    def _members(self, ctype: Any) -> list[Any]:
        if ctype is not pyo.Param:
            items = self.model.component_data_objects(ctype, active=True)
            return [item for item in items if getattr(item, "expr", 0) is not None]
        params = self.model.component_objects(ctype, active=True)
        return [member for param in params for member in numeric_members(param)]

    def _symbols_of(self, component: Any) -> tuple[list[str], str, str]:
        """The symbols declared for it, its meaning and its unit."""
        meaning, unit = described(component.doc)
        if component.parent_block().local_name == GIVEN:
            written = self._declared.get(component.local_name, "")
        elif leading := LEADING_SYMBOLS.fullmatch(meaning):
            written, meaning = leading.groups()
        else:
            written = ""
        return re.findall(r"(?:\{[^{}]*\}|[^,\s])+", written), meaning, unit

    def _add(self, kind: str, name: str, items: dict[Binding, Any]) -> None:
        component = next(iter(items.values())).parent_component()
        symbols, meaning, unit = self._symbols_of(component)
        sets = self._sets_of(list(items), component)
        places = [k for k, over in enumerate(sets) if len(over.members) == len(symbols) > 1]
        if not places:
            own = symbols[0] if len(symbols) == 1 else ""
            return self._register(Family(kind, name, sets, own, meaning, unit), items)
        # As in "X, Y": each member of one index has a symbol of its own.
        k = places[-1]
        for own, member in zip(symbols, sets[k].members, strict=True):
            family = Family(kind, f"{name}.{member}", sets[:k] + sets[k + 1 :], own, meaning, unit)
            if part := {
                at[:k] + at[k + 1 :]: item for at, item in items.items() if at[k] == member
            }:
                self._register(family, part)

    def _register(self, family: Family, items: dict[Binding, Any]) -> None:
        self.items[family] = items
        for index, item in items.items():
            self._symbols[id(item)] = symbol(family, index)
            if family.kind == "parameter":
                family.values[index] = self.value(item)

    def _read_sets(self) -> None:
        timeline = getattr(self.model, "timeline", None)
        wide = []
        for declared in self.model.component_objects((pyo.Set, pyo.RangeSet)):
            if declared.is_indexed() or not declared.isfinite() or not len(declared):
                continue
            members = [_plain(member) for member in declared]
            if len({len(member) for member in members}) > 1:
                continue
            if len(members[0]) > 1:
                wide.append((declared, members))
                continue
            name, letters = declared.local_name, self._symbols_of(declared)[0]
            is_time = re.fullmatch(r"t|time|years?|periods?", name.lower())
            if not letters and (is_time or declared is getattr(timeline, "years", None)):
                letters = ["t"]
            self._sets[id(declared)] = IndexSet(tuple(m[0] for m in members), name, letters)
        for declared, members in wide:
            sets = self._sets_of(members, None)
            values = dict.fromkeys(members)
            self.subsets.append(Family("subset", declared.local_name, sets, values=values))

    def _read_constants(self) -> None:
        """Pyomo leaves only the numbers of an immutable Param, and they may be known again."""
        for param in self.model.component_objects(pyo.Param, active=True):
            if param.mutable or not param.is_indexed() or not param.index_set().isfinite():
                continue
            values = {_plain(index): value for index, value in param.items()}
            if len(set(map(len, values))) == 1 and all(
                isinstance(value, Real) for value in values.values()
            ):
                symbols, meaning, unit = self._symbols_of(param)
                sets, own = self._sets_of(list(values), param), "".join(symbols[:1])
                name = dotted_name(param)
                self.constants.append(Family("constant", name, sets, own, meaning, unit, values))

    def _sets_of(self, indices: list[Binding], component: Any) -> tuple[IndexSet, ...]:
        factors = []
        if component is not None and component.is_indexed():
            factors = [self._sets.get(id(factor)) for factor in component.index_set().subsets()]
        if len(factors) != len(indices[0]):
            factors = [None] * len(indices[0])
        found: list[IndexSet] = []
        for factor, column in zip(factors, zip(*indices, strict=True), strict=True):
            members = tuple(dict.fromkeys(column))
            named = sorted(self._sets.values(), key=lambda known: len(known.members))
            for known in [*filter(None, [factor]), *named, *self._unnamed]:
                if all(member in known.places for member in members):
                    break
            else:
                # A table's symbol, such as "i, c", names its later key columns too.
                known = IndexSet(members, letters=found[0].letters[len(found) :] if found else ())
                self._unnamed.append(known)
            found.append(known)
        return tuple(found)


def _plain(index: Any) -> Binding:
    parts = index if isinstance(index, tuple) else (index,)
    return tuple(int(part) if isinstance(part, Integral) else part for part in parts)


def _located(item: Any) -> tuple[str, Binding]:
    """Its name and index. Those of indexed Blocks come first, so their members share a symbol."""
    names: list[str] = []
    index: Binding = ()
    while item.parent_block() is not None:
        component = item.parent_component()
        if component.local_name != GIVEN or not names:
            names.insert(0, component.local_name)
        if component.is_indexed():
            index = _plain(item.index()) + index
        item = item.parent_block()
    return ".".join(names), index
