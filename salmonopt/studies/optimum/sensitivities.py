"""The derivative of the optimal objective by each parameter.

The envelope theorem gives it exactly for a mutable Param. But `build` may also use a parameter as
a plain number, and the Param would then tell only part of the story. So the model is rebuilt with
its parameters nudged, and any that changed more than its own Param is differenced instead.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.inputs.overrides import Overrides
from salmonopt.inputs.settings import field_of, numbers, replaced
from salmonopt.modelling import Branch
from salmonopt.modelling.parameters import about
from salmonopt.modelling.signature import signature
from salmonopt.solver.prices import without_finite_prices
from salmonopt.solver.search import Optimum
from salmonopt.studies.optimum.branches import BranchModel

STEP = 1e-5


def sensitivities(case: Case, model: BranchModel, optimum: Optimum) -> dict[str, float]:
    translation = model.translation
    params = translation.parameters[: len(translation.params)]  # fixed variables come after
    if not params and not numbers(case.parameters):
        return {}
    if without_finite_prices(optimum.measures)[0].any():
        return dict.fromkeys([*numbers(case.parameters), *(k.name for k in params)], math.nan)
    exact = translation.sense * optimum.measures.by_parameter()[0]
    found = {label.name: float(exact[k]) + 0.0 for k, label in enumerate(params)}
    nudger = _Nudger(case, model, optimum)
    differenced = {name: nudger.difference(name) for name in nudger.entangled(list(nudger.values))}
    return dict.fromkeys(nudger.declared, 0.0) | found | differenced


class _Nudger:
    def __init__(self, case: Case, model: BranchModel, optimum: Optimum) -> None:
        self.case, self.model, self.optimum = case, model, optimum
        self.declared = numbers(case.parameters)
        names = [label.name for label in model.translation.parameters]
        self.given = dict(zip(names, model.given, strict=True))
        self.values = self.declared | {
            name: self.given[name]
            for name in names[: len(model.translation.params)]
            if field_of(name) not in type(case.parameters).model_fields
        }

    def _allows(self, name: str, shift: float) -> bool:
        if name not in self.declared:
            return True
        return about(type(self.case.parameters), field_of(name)).allows(self.values[name] + shift)

    def _step(self, name: str) -> float:
        """Small, and toward the inside of the parameter's range."""
        step = -STEP * (self.values[name] or -1)
        return step if self._allows(name, 2 * step) else -step

    def _rebuilt(self, shifts: Mapping[str, float], pinned: bool = False) -> Any:
        """The Pyomo model, or None. A Param that is `pinned` takes its new value outright."""
        moved = {name: self.values[name] + by for name, by in shifts.items()}
        own = {name: by for name, by in shifts.items() if name not in self.declared}
        overrides = Overrides(self.case.direct, own)
        if pinned:
            overrides = Overrides(self.case.direct | {name: moved[name] for name in own})
        moved = {name: value for name, value in moved.items() if name not in own}
        formulation = self.case.formulation
        try:
            branches = formulation.branches(replaced(self.case.parameters, moved), overrides)
            branch = branches.get(self.model.whole.name)
            return branch.build() if branch else None
        except InputError:
            return None

    def entangled(self, names: list[str]) -> list[str]:
        """Those that reach the model by some way other than the Param of their own name."""
        if not names:
            return []
        shifts = {name: self._step(name) for name in names}
        before, rebuilt = self.model.whole.translation.signature, self._rebuilt(shifts)
        after = None if rebuilt is None else signature(rebuilt)
        expected = {name: value + shifts.get(name, 0) for name, value in before.given.items()}
        if after and after.form == before.form and after.given == expected:
            return []
        half = len(names) // 2
        return self.entangled(names[:half]) + self.entangled(names[half:]) if half else names

    def difference(self, name: str) -> float:
        """A second-order difference of the Lagrangian; NaN if the model changes form here."""
        step = self._step(name)
        for direction in (step, -step):
            levels = [self._lagrangian({name: k * direction}) for k in (0, 1, 2)]
            near, far = levels[1] - levels[0], levels[2] - levels[1]
            noise = 1e-13 * (abs(levels[0]) + self.optimum.measures.heaviest[0])
            if abs(far - near) <= 0.01 * abs(near) + noise:
                return self.model.translation.sense * (3 * near - far) / (2 * direction)
            if not self._allows(name, -2 * step):
                break
        return math.nan

    def _lagrangian(self, shifts: Mapping[str, float]) -> float:
        if (rebuilt := self._rebuilt(shifts, pinned=True)) is None:
            return math.nan
        nudged = BranchModel.built(self.case.formulation, self.model.name, Branch(lambda: rebuilt))
        if nudged.translation.layout != self.model.whole.translation.layout:
            return math.nan
        nudged.translation.never_lost = self.model.translation.never_lost
        nudged = nudged.varied(self.model.variant)
        direct = {name: value + shifts.get(name, 0) for name, value in self.case.direct.items()}
        point = replace(self.optimum.point, p=nudged.parameter_values(direct)[None])
        return float(nudged.program.lagrangian(point, self.optimum.measures.slope)[0])
