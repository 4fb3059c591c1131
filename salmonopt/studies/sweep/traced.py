"""Numbers that remember how `build` derived them, and which comparisons it made with them.

Building a model once from such numbers shows how its Params follow from the varied parameters,
and for which other values `build` would have taken the same path.
"""

import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pyomo.common.numeric_types import RegisterNumericType

Columns = Mapping[str, np.ndarray]
Rule = Callable[[Columns], Any]


class TracedFloat(float):
    """`guards` collects conditions that hold for every scenario with the same structure."""

    rule: Rule
    guards: list[Rule]
    __array_priority__ = 1  # or a NumPy number on the left would do the comparing, unseen

    def __new__(cls, value: float, rule: Rule, guards: list[Rule]) -> "TracedFloat":
        number = super().__new__(cls, value)
        number.rule, number.guards = rule, guards
        return number

    def __deepcopy__(self, memo: Any) -> "TracedFloat":
        return self

    def __copy__(self) -> "TracedFloat":
        return self

    def __hash__(self) -> int:
        return float.__hash__(self)

    def __bool__(self) -> bool:
        return self != 0

    def __neg__(self) -> float:
        return self * -1.0

    def __abs__(self) -> float:
        return self if self >= 0 else -self


def evaluate(number: Any, columns: Columns) -> Any:
    return number.rule(columns) if isinstance(number, TracedFloat) else number


def _bare(number: Any) -> Any:
    return float.__float__(number) if isinstance(number, float) else number


def _binary(operation: Callable[[Any, Any], Any], reflected: bool = False) -> Any:
    def method(self: TracedFloat, other: Any) -> Any:
        other = other.item() if isinstance(other, np.generic) else other
        if isinstance(other, np.ndarray):
            return operation(other, _bare(self)) if reflected else operation(_bare(self), other)
        if not isinstance(other, int | float):
            return NotImplemented
        left, right = (other, self) if reflected else (self, other)

        def rule(columns: Columns) -> Any:
            return operation(evaluate(left, columns), evaluate(right, columns))

        result = operation(_bare(left), _bare(right))
        if not isinstance(result, bool):
            return TracedFloat(result, rule, self.guards)
        self.guards.append(lambda columns: rule(columns) == result)
        return result

    return method


def _rounding(name: str, vectorised: Callable[..., Any]) -> Any:
    def method(self: TracedFloat, *digits: int) -> Any:
        result = getattr(float, name)(self, *digits)
        self.guards.append(lambda columns: vectorised(self.rule(columns), *digits) == result)
        return result

    return method


for _name in ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow"):
    setattr(TracedFloat, f"__{_name}__", _binary(getattr(operator, _name)))
    setattr(TracedFloat, f"__r{_name}__", _binary(getattr(operator, _name), reflected=True))
for _name in ("lt", "le", "gt", "ge", "eq", "ne"):
    setattr(TracedFloat, f"__{_name}__", _binary(getattr(operator, _name)))
_ROUNDINGS: dict[str, Any] = {
    "int": np.trunc,
    "trunc": np.trunc,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": np.round,
}
for _name, _vectorised in _ROUNDINGS.items():
    setattr(TracedFloat, f"__{_name}__", _rounding(f"__{_name}__", _vectorised))
RegisterNumericType(TracedFloat)
