"""Giving a value to a Param that a formulation creates itself, at the moment it is created.

Whatever `build` then derives from the Param, as a number or as another Param, follows the value.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo

from salmonopt.modelling.names import dotted_name, numeric_members


@dataclass(frozen=True)
class Overrides:
    """By dotted name. A shift is added to the value that the Param would otherwise have."""

    values: Mapping[str, float] = field(default_factory=dict)
    shifts: Mapping[str, float] = field(default_factory=dict)

    @contextmanager
    def applied(self) -> Iterator[None]:
        construct = pyo.Param.construct

        def construct_and_set(param: Any, data: Any = None) -> None:
            is_new = not param.is_constructed()
            construct(param, data)
            for member in numeric_members(param) if is_new else ():
                self._set(member)

        if self.values or self.shifts:
            pyo.Param.construct = construct_and_set
        try:
            yield
        finally:
            pyo.Param.construct = construct

    def _set(self, member: Any) -> None:
        name = dotted_name(member)
        if name in self.values:
            value = self.values[name]
            # A count stays a whole number, so that range() accepts it.
            whole = isinstance(member.value, int) and type(value) is float and value.is_integer()
            member.set_value(int(value) if whole else value)
        if name in self.shifts:
            member.set_value(member.value + self.shifts[name])
