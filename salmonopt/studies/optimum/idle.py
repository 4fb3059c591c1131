"""Finding the settings that change nothing in the models that a case builds."""

from collections.abc import Collection, Sequence
from dataclasses import replace

from salmonopt.engine.pool.disjunct import Branch
from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.inputs.settings import field_of
from salmonopt.modelling.parameters import about
from salmonopt.modelling.signature import Signature, signature
from salmonopt.modelling.structure import no_ceiling


def idle_settings(
    case: Case, models: Sequence[Branch] | None = None, among: Collection[str] | None = None
) -> list[str]:
    """Those that leave the baseline, and could be taken back without changing any model."""
    given = {field_of(name) for name, _ in case.settings} if among is None else among
    changed = {field: without for field in given if (without := _taken_back(case, field))}
    if not changed:
        return []
    if models is None:
        ours = _signatures(case)
    else:
        ours = {model.name: model.translation.signature for model in models}
    in_use = {field_of(name) for found in ours.values() for name in found.used}
    return sorted(
        field for field in changed.keys() - in_use if _builds_the_same(changed[field], ours)
    )


def warning_of(names: Sequence[str]) -> list[str]:
    if not names:
        return []
    verb = "has" if len(names) == 1 else "have"
    return [f"{', '.join(names)} {verb} no effect here: with these settings the model is the same."]


def _taken_back(case: Case, field: str) -> Case | None:
    """The case without its settings of one parameter; None if that is the same, or invalid."""
    owner = type(case.parameters)
    if field in owner.model_fields and (
        about(owner, field).for_report or about(owner, field).columns
    ):
        return None
    others = tuple(item for item in case.settings if field_of(item[0]) != field)
    try:
        without = replace(case, settings=others).changed([])
    except InputError:
        return None
    if field in owner.model_fields:
        return None if without.parameters == case.parameters else without
    dropped = case.direct.items() - without.direct.items()
    return None if dropped <= case.undeclared.items() else without


def _signatures(case: Case) -> dict[str, Signature]:
    return {name: signature(branch.build()) for name, branch in case.branches().items()}


def _builds_the_same(other: Case, ours: dict[str, Signature]) -> bool:
    """`ours` may lack the branches that only guess at which stocks are lost."""
    try:
        branches = other.branches()
        extra = [item for name, item in branches.items() if name not in ours]
        if ours.keys() - branches.keys() or any(item.ceiling is no_ceiling for item in extra):
            return False
        return all(signature(branches[name].build()).is_same_problem(ours[name]) for name in ours)
    except InputError:
        return False
