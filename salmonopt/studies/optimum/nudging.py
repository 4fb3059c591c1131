"""Rebuilding a model with its parameters nudged, to see which of them are more than a Param.

`build` may also use a parameter as a plain number, and its Param then tells only part of the story.
"""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.inputs.overrides import Overrides
from salmonopt.inputs.settings import field_of, numbers, replaced
from salmonopt.modelling import Branch
from salmonopt.modelling.parameters import About, about
from salmonopt.modelling.signature import signature
from salmonopt.studies.optimum.branches import BranchModel

STEP = 1e-5


class Nudger:
    """`values` has every number that can be set, by dotted name."""

    def __init__(self, case: Case, model: BranchModel) -> None:
        self.case, self.model = case, model
        owner, translation = type(case.parameters), model.translation
        self.declared = {
            name: value
            for name, value in numbers(case.parameters).items()
            if not about(owner, field_of(name)).for_report
        }
        params = translation.parameters[: len(translation.params)]  # fixed variables come after
        self.places = {label.name: k for k, label in enumerate(params)}
        self.values = self.declared | {
            name: float(model.given[k])
            for name, k in self.places.items()
            if field_of(name) not in owner.model_fields
        }

    def about(self, name: str) -> About:
        return (
            about(type(self.case.parameters), field_of(name)) if name in self.declared else About()
        )

    def steps(self, name: str) -> list[float]:
        """Small, and toward the inside of the parameter's range; both ways if there is room."""
        step = -STEP * (self.values[name] or -1)
        return [by for by in (step, -step) if self.about(name).allows(self.values[name] + 2 * by)]

    @cached_property
    def entangled(self) -> list[str]:
        """Those that reach the model by some way other than the Param of their own name."""
        return self._entangled_among(list(self.values))

    def _entangled_among(self, names: list[str]) -> list[str]:
        if not names:
            return []
        shifts = {name: (self.steps(name) or [0.0])[0] for name in names}
        before, rebuilt = self.model.whole.translation.signature, self._built(shifts)
        after = None if rebuilt is None else signature(rebuilt)
        expected = {name: value + shifts.get(name, 0) for name, value in before.given.items()}
        if after and after.form == before.form and after.given == expected:
            return []
        if len(names) == 1:
            return names
        # What changes a model's form is most often a parameter that leaves zero.
        part = [name for name in names if self.values[name] == 0]
        part = part if 0 < len(part) < len(names) else names[: len(names) // 2]
        taken = set(part)
        rest = [name for name in names if name not in taken]
        found = {*self._entangled_among(part), *self._entangled_among(rest)}
        return [name for name in names if name in found]

    def _built(self, shifts: Mapping[str, float], pinned: bool = False) -> Any:
        """The Pyomo model, or None. A Param that is `pinned` takes its new value outright."""
        moved = {name: self.values[name] + by for name, by in shifts.items()}
        own = {name: by for name, by in shifts.items() if name not in self.declared}
        overrides = Overrides(self.case.direct, own)
        if pinned:
            overrides = Overrides(self.case.direct | {name: moved[name] for name in own})
        parameters = replaced(self.case.parameters, {k: moved[k] for k in moved.keys() - own})
        try:
            branch = self.case.formulation.branches(parameters, overrides).get(
                self.model.whole.name
            )
            return branch.build() if branch else None
        except InputError:
            return None

    def keeps_its_form(self, name: str, shift: float) -> bool:
        rebuilt = self._built({name: shift}, pinned=True)
        return (
            rebuilt is not None and signature(rebuilt).form == self.model.translation.signature.form
        )

    def rebuilt(self, name: str, shift: float) -> tuple[BranchModel, np.ndarray] | None:
        """The model and its p; None if a point no longer means the same in it."""
        if (built := self._built({name: shift}, pinned=True)) is None:
            return None
        whole = BranchModel.built(
            self.case.formulation, self.model.whole.name, Branch(lambda: built)
        )
        if whole.translation.layout != self.model.whole.translation.layout:
            return None
        whole.translation.never_lost = self.model.translation.never_lost
        return whole.varied(self.model.variant), np.array([whole.given], float)
