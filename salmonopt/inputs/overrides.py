"""Giving a value to a Param that a formulation creates itself, at the moment that it gets one.

Whatever `build` then derives from the Param, as a number or as another Param, follows the value.
"""

from collections.abc import Callable, Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from typing import Any

from salmonopt.modelling.names import (
    dotted_name,
    has_unmade_members,
    mutable_params,
    numeric_members,
)
from salmonopt.patches import Wrapper, params_set_through


@dataclass(frozen=True)
class Overrides:
    """By dotted name. A shift is added to the value that the Param would otherwise have."""

    values: Mapping[str, float] = field(default_factory=dict)
    shifts: Mapping[str, float] = field(default_factory=dict)
    _seen: set[str] = field(default_factory=set, init=False, compare=False)  # while applied

    def applied(self) -> AbstractContextManager[None]:
        if not self.values and not self.shifts:
            return nullcontext()
        busy = False

        def then_set(action: Callable[[], Iterable[Any]]) -> None:
            """Pyomo and `_set` assign values too, and those must not be set again."""
            nonlocal busy
            was_busy, busy = busy, True
            try:
                for member in action():
                    self._seen.add(self._set(member))
            finally:
                busy = was_busy

        def construct_and_set(construct: Wrapper, param: Any, data: Any = None) -> None:
            def action() -> list[Any]:
                is_new = not param.is_constructed()
                construct(param, data)
                return numeric_members(param) if is_new else []

            then_set(action)

        def assign_and_set(assign: Wrapper, member: Any, *value: Any, **options: Any) -> None:
            assign(member, *value, **options)
            if not busy and isinstance(member(exception=False), int | float):
                then_set(lambda: [member])

        return params_set_through(construct_and_set, assign_and_set)

    def on_a_copy(self, model: Any) -> Any:
        """For a model that may be the caller's own, with Params that were made beforehand.

        It is copied only if setting or reading those would change it.
        """
        unset = {*self.values, *self.shifts} - self._seen
        if not unset and not has_unmade_members(model):
            return model
        copy = model.clone()
        for member in mutable_params(copy):
            if dotted_name(member) in unset:
                self._set(member)
        return copy

    def _set(self, member: Any) -> str:
        name = dotted_name(member)
        if name in self.values:
            value = self.values[name]
            # A count stays a whole number, so that range() accepts it.
            whole = isinstance(member.value, int) and type(value) is float and value.is_integer()
            member.set_value(int(value) if whole else value)
        if name in self.shifts:
            member.set_value(member.value + self.shifts[name])
        return name
