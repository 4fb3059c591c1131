"""A Pyomo model, or a function that builds one, used as a formulation, as in a notebook."""

import hashlib
import inspect
import secrets
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from types import ModuleType
from typing import Any
from weakref import WeakValueDictionary

import pyomo.environ as pyo
from pydantic import BaseModel

from salmonopt.inputs.formulations import Formulation
from salmonopt.inputs.overrides import Overrides
from salmonopt.modelling import Branch
from salmonopt.modelling.signature import signature

# A forked worker inherits these. No other process can be given them.
_ALIVE: "WeakValueDictionary[str, InMemory]" = WeakValueDictionary()


class InMemory(Formulation):
    """A model is never changed: settings are applied to a copy of it."""

    keeps_sides = False

    def __init__(self, given: Any) -> None:
        is_model = isinstance(given, pyo.Model)
        build: Callable[..., Any] = (lambda: given) if is_model else given
        name = given.name if is_model else getattr(given, "__name__", "")
        self.name = name if name.isidentifier() and name != "unknown" else "model"
        code = None if is_model else getattr(inspect.unwrap(given), "__code__", None)
        self.path, self.source = Path(code.co_filename if code else self.name), ""
        self.texts = {code.co_filename if code else self.name: ""}
        self.data_files = set()
        self.module = ModuleType(self.name, inspect.getdoc(given) if code else None)
        vars(self.module)["build"] = build
        self._read_signature()
        self._key = secrets.token_hex(8)
        _ALIVE[self._key] = self

    def __reduce__(self) -> tuple[Any, ...]:
        return _inherited, (self._key,)

    def branches(self, parameters: BaseModel, overrides: Overrides) -> dict[str, Branch]:
        def protected(branch: Branch) -> Branch:
            """A function, too, may return a model that the caller built and still holds."""
            return replace(branch, build=lambda: overrides.on_a_copy(branch.build()))

        found = super().branches(parameters, overrides)
        return {name: protected(branch) for name, branch in found.items()}

    @cached_property
    def digest(self) -> str:  # type: ignore[override]
        """Of the models at the baseline, since a function's text leaves out what it refers to."""
        try:
            branches = self.branches(self.parameter_class(), Overrides()).values()
            text = repr([(s.form, s.given) for s in (signature(b.build()) for b in branches)])
        except ValueError:  # it has no baseline of its own, so it is like no other
            text = self._key
        return hashlib.sha256(text.encode()).hexdigest()


def _inherited(key: str) -> InMemory:
    return _ALIVE[key]
