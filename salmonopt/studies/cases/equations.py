"""A built model's equations, as text or LaTeX."""

import re
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo
from pyomo.core import expr as nodes

from salmonopt.modelling.derived import derived_values, numeraire_of
from salmonopt.modelling.names import dotted_name

SUM, PRODUCT, POWER, ATOM = range(4)
MOST_TERMS = 12
MOST_MEMBERS = 6
LATEX_SPECIALS = {"\\": r"\backslash{}", "^": r"\hat{}", "~": r"\sim{}", " ": r"\ "} | {
    c: "\\" + c for c in "#$%&_{}"
}


@dataclass
class Equation:
    kind: str
    name: str
    text: str
    meaning: str


class Writer:
    """Names stay as users know them, and named Expressions are not expanded."""

    def __init__(self, latex: bool) -> None:
        self.latex = latex
        self.at_most = r" \le " if latex else " ≤ "

    def name(self, item: Any) -> str:
        dotted = dotted_name(item)
        if not self.latex:
            return dotted
        stem, _, index = (
            "".join(LATEX_SPECIALS.get(c, c) for c in part) for part in dotted.partition(".")
        )
        return rf"\mathrm{{{stem}}}" + (rf"_{{\mathrm{{{index}}}}}" if index else "")

    def __call__(self, node: Any, within: int = SUM) -> str:
        text, binds = self._written(node)
        if binds >= within:
            return text
        return rf"\left({text}\right)" if self.latex else f"({text})"

    def _written(self, node: Any) -> tuple[str, int]:
        if isinstance(node, int | float) or node.is_constant():
            number = float(pyo.value(node))
            return f"{number:.12g}", ATOM if number >= 0 else SUM
        if not node.is_expression_type() or node.is_named_expression_type():
            return self.name(node), ATOM
        parts = list(node.args)
        if isinstance(node, nodes.SumExpression):
            terms = [self(term) for term in parts[: MOST_TERMS if len(parts) <= MOST_TERMS else 3]]
            if len(parts) > MOST_TERMS:
                terms += [r"\dots" if self.latex else "…", self(parts[-1])]
            return " + ".join(terms).replace(" + -", " - "), SUM
        if isinstance(node, nodes.NegationExpression):
            return "-" + self(parts[0], PRODUCT), SUM
        if isinstance(node, nodes.ProductExpression):
            if isinstance(parts[0], nodes.DivisionExpression) and _is_one(parts[0].args[0]):
                # Pyomo stores x/K as (1/K)·x.
                return self._written(nodes.DivisionExpression((parts[1], parts[0].args[1])))
            if isinstance(parts[0], int | float) and abs(parts[0]) == 1:
                return (
                    ("-" + self(parts[1], PRODUCT), SUM)
                    if parts[0] < 0
                    else self._written(parts[1])
                )
            return (r" \cdot " if self.latex else "·").join(
                self(part, PRODUCT) for part in parts
            ), PRODUCT
        if isinstance(node, nodes.DivisionExpression):
            if self.latex:
                return rf"\frac{{{self(parts[0])}}}{{{self(parts[1])}}}", PRODUCT
            return f"{self(parts[0], PRODUCT)}/{self(parts[1], POWER)}", PRODUCT
        if isinstance(node, nodes.PowExpression):
            exponent = f"{{{self(parts[1])}}}" if self.latex else self(parts[1], ATOM)
            return f"{self(parts[0], ATOM)}^{exponent}", POWER
        if isinstance(node, nodes.EqualityExpression):
            return " = ".join(map(self, parts)), SUM
        if isinstance(node, nodes.RelationalExpression):
            return (" < " if node.strict is True else self.at_most).join(map(self, parts)), SUM
        function = re.sub("^log$", "ln", node.getname())
        inside = ", ".join(map(self, parts))
        if self.latex:
            return rf"\operatorname{{{function.replace('_', ' ')}}}\left({inside}\right)", ATOM
        return f"{function}({inside})", ATOM

    def bounds(self, variable: Any) -> str:
        name = self.name(variable)
        if variable.fixed:
            return f"{name} = {self(variable.value)}"
        sign = " < " if variable.domain is pyo.PositiveReals and variable.lb == 0 else self.at_most
        lower = "" if variable.lower is None else self(variable.lower) + sign
        return (
            lower + name + ("" if variable.upper is None else self.at_most + self(variable.upper))
        )


def _is_one(node: Any) -> bool:
    return isinstance(node, int | float) and node == 1


def equations(model: Any, latex: bool) -> list[Equation]:
    """Of a component with many members, only the first and one from the middle are written."""
    write = Writer(latex)
    kinds = {
        pyo.Objective: "objective",
        pyo.Constraint: "constraint",
        pyo.Expression: "definition",
        pyo.Var: "variable",
    }
    found, derived = [], derived_values(model)
    for ctype, kind in kinds.items():
        for component in model.component_objects(ctype, active=True):
            if component.name in derived or (
                component.name == "numeraire" and numeraire_of(model) is not component
            ):
                continue
            items = [item for item in component.values() if getattr(item, "active", True)]
            meaning = component.doc or ""
            if len(items) > MOST_MEMBERS:
                meaning = f"{meaning} (2 of {len(items):,} shown)".strip()
                items = [items[0], items[len(items) // 2]]
            for item in items:
                if kind == "objective":
                    sense = "minimise" if item.sense == pyo.minimize else "maximise"
                    text = (rf"\text{{{sense} }} " if latex else f"{sense} ") + write(item.expr)
                elif kind == "variable":
                    text = write.bounds(item)
                else:
                    text = (f"{write.name(item)} = " if kind == "definition" else "") + write(
                        item.expr
                    )
                found.append(Equation(kind, dotted_name(item), text, meaning))
    return found
