"""Giving a value to a Param that a formulation creates itself, at the moment that it gets one.

Whatever `build` then derives from the Param, as a number or as another Param, follows the value.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.param import ParamData

from salmonopt.modelling.names import dotted_name, mutable_params, numeric_members


@dataclass(frozen=True)
class Overrides:
    """By dotted name. A shift is added to the value that the Param would otherwise have."""

    values: Mapping[str, float] = field(default_factory=dict)
    shifts: Mapping[str, float] = field(default_factory=dict)

    @contextmanager
    def applied(self) -> Iterator[None]:
        construct, assign = pyo.Param.construct, ParamData.set_value
        busy = False

        def then_set(action: Callable[[], Iterable[Any]]) -> None:
            """Pyomo and `_set` assign values too, and those must not be set again."""
            nonlocal busy
            was_busy, busy = busy, True
            try:
                for member in action():
                    self._set(member)
            finally:
                busy = was_busy

        def construct_and_set(param: Any, data: Any = None) -> None:
            def action() -> list[Any]:
                is_new = not param.is_constructed()
                construct(param, data)
                return numeric_members(param) if is_new else []

            then_set(action)

        def assign_and_set(member: Any, *value: Any, **options: Any) -> None:
            assign(member, *value, **options)
            if not busy and isinstance(member(exception=False), int | float):
                then_set(lambda: [member])

        if self.values or self.shifts:
            pyo.Param.construct, ParamData.set_value = construct_and_set, assign_and_set
        try:
            yield
        finally:
            pyo.Param.construct, ParamData.set_value = construct, assign

    def on_a_copy(self, model: Any) -> Any:
        """For a model that is built already; the model itself if there is nothing to set."""
        if not self.values and not self.shifts:
            return model
        copy = model.clone()
        for member in mutable_params(copy):
            self._set(member)
        return copy

    def _set(self, member: Any) -> None:
        name = dotted_name(member)
        if name in self.values:
            value = self.values[name]
            # A count stays a whole number, so that range() accepts it.
            whole = isinstance(member.value, int) and type(value) is float and value.is_integer()
            member.set_value(int(value) if whole else value)
        if name in self.shifts:
            member.set_value(member.value + self.shifts[name])
