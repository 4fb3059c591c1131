"""Finding the settings that change nothing in the models that a case builds."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

import pyomo.environ as pyo

from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.inputs.settings import field_of
from salmonopt.studies.optimum.branches import BranchModel, declared_models


def idle_settings(
    case: Case, models: Sequence[BranchModel] | None = None, among: Collection[str] | None = None
) -> list[str]:
    """Those that leave the baseline, and could be taken back without changing any model."""
    given = {field_of(name) for name, _ in case.settings} if among is None else among
    changed = {field: without for field in given if (without := _taken_back(case, field))}
    if not changed:
        return []
    models = models or declared_models(case.formulation, case.branches())
    used = {
        label.name
        for model in models
        for label, is_used in zip(model.translation.parameters, model.translation.used, strict=True)
        if is_used
    }
    suspects = changed.keys() - set(map(field_of, used))
    return sorted(field for field in suspects if _builds_the_same(case, changed[field], models))


def warning_of(names: Sequence[str]) -> list[str]:
    if not names:
        return []
    verb = "has" if len(names) == 1 else "have"
    return [f"{', '.join(names)} {verb} no effect here: with these settings the model is the same."]


def _taken_back(case: Case, field: str) -> Case | None:
    """The case without its settings of one parameter; None if that is the same, or invalid."""
    others = tuple(item for item in case.settings if field_of(item[0]) != field)
    try:
        without = replace(case, settings=others).changed([])
    except InputError:
        return None
    if field in type(case.parameters).model_fields:
        return None if without.parameters == case.parameters else without
    dropped = case.direct.items() - without.direct.items()
    return None if dropped <= case.undeclared.items() else without


def _builds_the_same(case: Case, other: Case, models: Sequence[BranchModel]) -> bool:
    try:
        branches = other.branches()
        first = next(iter(branches.values())).build()
        if _outline(first) != _outline(models[0].translation.model):
            return False  # which spares translating a large model again
        rebuilt = declared_models(case.formulation, branches)
    except InputError:
        return False
    return _essences(rebuilt, other.direct) == _essences(models, case.direct)


def _outline(model: Any) -> list[tuple[str, int]]:
    parts = model.component_objects((pyo.Var, pyo.Constraint), active=True)
    return [(part.name, len(part)) for part in parts]


def _essences(models: Sequence[BranchModel], direct: dict[str, float]) -> list[Any]:
    return [(item.name, item.translation.essence(item.parameter_values(direct))) for item in models]
