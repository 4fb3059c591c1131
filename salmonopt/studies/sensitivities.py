"""The derivative of the optimal objective by each parameter.

The envelope theorem gives it exactly for a mutable Param. But `build` may also use a parameter as
a plain number, and the Param would then tell only part of the story. So the model is rebuilt with
its parameters nudged, and any that changed more than its own Param is differenced instead.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.inputs.settings import numbers, replaced
from salmonopt.modelling.parameters import about
from salmonopt.solver.search import Optimum
from salmonopt.studies.optimum import BranchModel

STEP = 1e-5


def sensitivities(case: Case, model: BranchModel, optimum: Optimum) -> dict[str, float]:
    translation = model.translation
    exact = translation.sense * model.program.by_parameter(optimum.point, optimum.measures.slope)[0]
    params = translation.parameters[: len(translation.params)]  # fixed variables come after
    found = {label.name: float(exact[k]) + 0.0 for k, label in enumerate(params)}
    declared = numbers(case.parameters)
    nudger = _Nudger(case, model, optimum, declared)
    differenced = {name: nudger.difference(name) for name in nudger.entangled(list(declared))}
    return {name: found.get(name, 0.0) for name in declared} | found | differenced


class _Nudger:
    def __init__(
        self, case: Case, model: BranchModel, optimum: Optimum, declared: dict[str, float]
    ) -> None:
        self.case, self.model, self.optimum, self.declared = case, model, optimum, declared

    def _step(self, name: str) -> float:
        """Small, and toward the inside of the parameter's range."""
        value = self.declared[name]
        step = -STEP * (abs(value) or 1)
        declared = about(type(self.case.parameters), name.partition(".")[0])
        return step if declared.allows(value + 2 * step) else -step

    def _rebuilt(self, values: Mapping[str, float]) -> BranchModel | None:
        formulation = self.case.formulation
        try:
            branch = formulation.branches(replaced(self.case.parameters, values)).get(
                self.model.name
            )
            return BranchModel(formulation, self.model.name, branch) if branch else None
        except InputError:
            return None

    def entangled(self, names: list[str]) -> list[str]:
        """Those that reach the model by some way other than the Param of their own name."""
        if not names:
            return []
        values = {name: self.declared[name] + self._step(name) for name in names}
        nudged = self._rebuilt(values)
        if (
            nudged is not None
            and nudged.translation.fingerprint == self.model.translation.fingerprint
            and np.array_equal(nudged.parameter_values({}), self.model.parameter_values(values))
            and all(
                given == self.declared[label.name]
                for label, given in zip(
                    self.model.translation.parameters, self.model.given, strict=True
                )
                if label.name in values
            )
        ):
            return []
        half = len(names) // 2
        return self.entangled(names[:half]) + self.entangled(names[half:]) if half else names

    def difference(self, name: str) -> float:
        """A second-order difference of the Lagrangian; NaN if the model changes form here."""
        step = self._step(name)
        for direction in (step, -step):
            levels = [
                self._lagrangian({name: self.declared[name] + k * direction}) for k in (0, 1, 2)
            ]
            near, far = levels[1] - levels[0], levels[2] - levels[1]
            noise = 1e-13 * (abs(levels[0]) + self.optimum.measures.heaviest[0])
            if abs(far - near) <= 0.01 * abs(near) + noise:
                return self.model.translation.sense * (3 * near - far) / (2 * direction)
            if not about(type(self.case.parameters), name.partition(".")[0]).allows(
                self.declared[name] - 2 * step
            ):
                break
        return math.nan

    def _lagrangian(self, values: Mapping[str, float]) -> float:
        nudged = self._rebuilt(values)
        if nudged is None or nudged.translation.layout != self.model.translation.layout:
            return math.nan
        point = replace(self.optimum.point, p=nudged.parameter_values(self.case.direct)[None])
        return float(nudged.program.lagrangian(point, self.optimum.measures.slope)[0])
