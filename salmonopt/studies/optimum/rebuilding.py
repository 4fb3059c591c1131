"""Rebuilding a model with its parameters shifted, to see which of them are structural.

A structural parameter reaches the model by some way other than the Param of its own name, as when
`build` uses it as a plain number. Its Param then tells only part of the story.
"""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from salmonopt.engine.options import Responses
from salmonopt.engine.pool.disjunct import Branch, Disjunct
from salmonopt.engine.translate.translation import Translation
from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.inputs.overrides import Overrides
from salmonopt.inputs.settings import field_of, numbers, replaced
from salmonopt.modelling import structure
from salmonopt.modelling.parameters import About, about
from salmonopt.modelling.signature import signature
from salmonopt.studies.optimum.solving import located


class Rebuilt(NamedTuple):
    disjunct: Disjunct
    p: np.ndarray


class Rebuilder:
    """`values` has every number that can be set, by dotted name, and `positions` those in p."""

    def __init__(self, case: Case, disjunct: Disjunct) -> None:
        self.case, self.disjunct = case, disjunct
        owner, translation = type(case.parameters), disjunct.translation
        self.declared = {
            name: value
            for name, value in numbers(case.parameters).items()
            if not about(owner, field_of(name)).for_report
        }
        params = translation.parameter_labels[
            : len(translation.params)
        ]  # fixed variables come after
        self.positions = {label.name: k for k, label in enumerate(params)}
        self.values = self.declared | {
            name: float(translation.given[k])
            for name, k in self.positions.items()
            if field_of(name) not in owner.model_fields
        }

    def of(self, disjunct: Disjunct) -> "Rebuilder":
        """For the same parameters in another disjunct."""
        if disjunct is self.disjunct:
            return self
        other = copy(self)
        other.disjunct = disjunct
        vars(other).pop("structural", None)
        return other

    def about(self, name: str) -> About:
        return (
            about(type(self.case.parameters), field_of(name)) if name in self.declared else About()
        )

    def steps(self, name: str) -> list[float]:
        """Small, and toward the inside of the parameter's range; both ways if there is room."""
        step = -Responses.step * (self.values[name] or -1)
        return [by for by in (step, -step) if self.about(name).allows(self.values[name] + 2 * by)]

    @cached_property
    def structural(self) -> list[str]:
        return self._structural_among(list(self.values))

    def _structural_among(self, names: list[str]) -> list[str]:
        if not names:
            return []
        shifts = {name: (self.steps(name) or [0.0])[0] for name in names}
        before, rebuilt = self.disjunct.translation.signature, self._built(shifts)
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
        found = {*self._structural_among(part), *self._structural_among(rest)}
        return [name for name in names if name in found]

    def _branches(
        self, shifts: Mapping[str, float], pinned: bool
    ) -> Mapping[str, structure.Branch]:
        """A Param that is `pinned` takes its new value outright."""
        moved = {name: self.values[name] + by for name, by in shifts.items()}
        own = {name: by for name, by in shifts.items() if name not in self.declared}
        overrides = Overrides(self.case.direct, own)
        if pinned:
            overrides = Overrides(self.case.direct | {name: moved[name] for name in own})
        parameters = replaced(self.case.parameters, {k: moved[k] for k in moved.keys() - own})
        return self.case.formulation.branches(parameters, overrides)

    def _built(self, shifts: Mapping[str, float], pinned: bool = False) -> Any:
        """The Pyomo model, or None."""
        try:
            branch = self._branches(shifts, pinned).get(self.disjunct.branch.name)
            return branch.build() if branch else None
        except InputError:
            return None

    @cached_property
    def _branch_names(self) -> list[str]:
        return list(self._branches({}, pinned=True))

    def moves_only_its_param(self, name: str, shift: float, branches: Sequence[Branch]) -> bool:
        """Whether the formulation then has the same branches, and nothing else in them differs."""
        try:
            declared = self._branches({name: shift}, pinned=True)
            if list(declared) != self._branch_names:
                return False
            rebuilt = [signature(declared[branch.name].build()) for branch in branches]
        except InputError:
            return False
        return all(
            after.form == before.form
            and all(after.given[k] == before.given[k] for k in before.used - {name})
            for before, after in zip(
                (k.translation.signature for k in branches), rebuilt, strict=True
            )
        )

    def keeps_its_form(self, name: str, shift: float) -> bool:
        rebuilt = self._built({name: shift}, pinned=True)
        return (
            rebuilt is not None
            and signature(rebuilt).form == self.disjunct.translation.signature.form
        )

    def rebuilt(self, name: str, shift: float) -> Rebuilt | None:
        """None if a point no longer means the same in it."""
        if (model := self._built({name: shift}, pinned=True)) is None:
            return None
        before = self.disjunct.branch
        with located(self.case.formulation):
            translation = Translation(model)
            p = translation.parameter_values({})[None]
        if translation.layout != before.translation.layout:
            return None
        branch = Branch(before.name, translation, before.siblings, before.holds_only_as_built)
        if branch.nlp.structure.stocks != before.nlp.structure.stocks and self.disjunct.losses.lost:
            return None
        return Rebuilt(branch.with_losses(self.disjunct.losses), p)

    def stencils(self, name: str) -> Iterator[tuple[float, list[Rebuilt]]]:
        """For each way in which it can be differenced: the step, and the model at 0, 1 and 2."""
        for step in self.steps(name):
            if (near := self.rebuilt(name, step)) is None:
                continue
            here, far = self.rebuilt(name, 0), self.rebuilt(name, 2 * step)
            if here and far:
                yield step, [here, near, far]
