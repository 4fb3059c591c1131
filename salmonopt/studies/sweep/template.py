"""A case translated once, for all the scenarios that share its structure."""

from collections.abc import Sequence
from operator import itemgetter
from typing import Any

import numpy as np
from pydantic import BaseModel

from salmonopt.engine.options import Tolerance
from salmonopt.engine.pool.branches import translate_branches
from salmonopt.engine.pool.disjunct import Branch
from salmonopt.engine.pool.problem import Problem
from salmonopt.engine.starts.neighbourhoods import by_rank
from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.inputs.overrides import Overrides
from salmonopt.inputs.settings import replaced
from salmonopt.modelling.signature import signature
from salmonopt.studies.optimum.solving import hinted_scans
from salmonopt.studies.sweep.design import Table, settings_of
from salmonopt.studies.sweep.traced import Rule, TracedFloat, evaluate


class Template:
    """Built from one row. `models` is empty if every scenario has to be built afresh."""

    def __init__(self, base: Case, rows: Table, row: int) -> None:
        self.base = base
        self.case = base.changed(settings_of(rows, row))
        self.choices = {
            name: column[row] for name, column in rows.items() if column.dtype == object
        }
        self.blank = {
            name: bool(np.isnan(column[row]))
            for name, column in rows.items()
            if column.dtype == float
        }
        # From each single value to the column that sets it.
        source = {
            leaf: name for name, _ in settings_of(rows, row) for leaf in self.case.targets(name)
        }
        source = {leaf: name for leaf, name in source.items() if name in self.blank}
        self.direct = {leaf: name for leaf, name in source.items() if leaf in self.case.direct}
        self.declared = {leaf: name for leaf, name in source.items() if leaf not in self.direct}
        self.guards: list[Rule] = []
        self.models: list[Branch] = []
        self.verified = False
        declared, direct = (
            {
                leaf: TracedFloat(rows[name][row], itemgetter(name), self.guards)
                for leaf, name in part.items()
            }
            for part in (self.declared, self.direct)
        )
        try:
            self._build(
                replaced(self.case.parameters, declared), Overrides(self.case.direct | direct)
            )
        except InputError:
            self.guards.clear()  # a real fault will be met again when the row is built afresh

    def _build(self, parameters: BaseModel, overrides: Overrides) -> None:
        formulation = self.case.formulation
        with formulation.running():
            for rule in type(parameters).__pydantic_decorators__.model_validators.values():
                if rule.info.mode == "after":
                    rule.func(parameters)
        branches = formulation.branches(parameters, overrides)
        self.branch_names, models = list(branches), translate_branches(branches)
        self._given = {model: model.translation.given for model in models}
        self.models = models

    def covers(self, rows: Table) -> np.ndarray:
        covered = np.ones(len(next(iter(rows.values()))), bool)
        for name, choice in self.choices.items():
            covered &= rows[name] == choice
        for name, blank in self.blank.items():
            covered &= np.isnan(rows[name]) == blank
        for guard in self.guards:
            covered &= guard(rows)
        if type(self.case.parameters).__pydantic_decorators__.field_validators and self.models:
            for row in np.flatnonzero(covered).tolist():
                covered[row] = self._accepts(rows, row)
        return covered

    def _accepts(self, rows: Table, row: int) -> bool:
        try:
            return self.base.changed(settings_of(rows, row)).parameters == self.parameters(
                rows, row
            )
        except InputError:
            return False

    def parameters(self, rows: Table, row: int) -> BaseModel:
        return replaced(
            self.case.parameters,
            {leaf: rows[name].item(row) for leaf, name in self.declared.items()},
        )

    def parameter_values(self, model: Branch, rows: Table) -> np.ndarray:
        p = np.empty((len(next(iter(rows.values()))), len(self._given[model])))
        for k, (label, given) in enumerate(
            zip(model.translation.parameter_labels, self._given[model], strict=True)
        ):
            if label.name in self.direct:
                p[:, k] = rows[self.direct[label.name]]
            else:
                p[:, k] = evaluate(self.case.direct.get(label.name, given), rows)
        return p

    def verify(self, rows: Table, probes: Sequence[int]) -> None:
        """Build some rows for real, and give up the shortcut unless it gives the same models.

        This catches a parameter used as a plain number, or passed through `math` or NumPy.
        """
        self.verified = True
        for row in probes if self.models else ():
            if not self._matches(take(rows, [row])):
                self.models = []
                return

    def _matches(self, one: Table) -> bool:
        formulation = self.case.formulation
        direct = self.case.direct | {leaf: one[name].item() for leaf, name in self.direct.items()}
        try:
            branches = formulation.branches(self.parameters(one, 0), Overrides(direct))
            if list(branches) != self.branch_names:
                return False
            fresh = [signature(branches[model.name].build()) for model in self.models]
        except InputError:
            return False
        return all(
            real.form == model.translation.signature.form
            and list(real.given) == [label.name for label in model.translation.parameter_labels]
            and np.allclose(
                list(real.given.values()), self.parameter_values(model, one)[0], Tolerance.exact, 0
            )
            for real, model in zip(fresh, self.models, strict=True)
        )

    def problem(self, rows: Table, row_names: np.ndarray | None = None) -> Problem:
        """Each row has the same start and hints as a run with its parameters would have."""

        def initial(branch: Branch, row: int) -> list[float]:
            one = take(rows, [row])
            return [np.ravel(evaluate(value, one))[0] for value in branch.translation.initial]

        return Problem(
            {model: self.parameter_values(model, rows) for model in self.models},
            positions(rows),
            row_names,
            initial,
            lambda branch, row: hinted_scans(
                self.case.formulation, self.parameters(rows, row), branch
            ),
        )


def positions(rows: Table) -> np.ndarray:
    """Scenarios as points in a unit cube."""
    numbers = [column for column in rows.values() if column.dtype == float]
    return by_rank(numbers or [np.zeros(len(next(iter(rows.values()))))])


def take(rows: Table, chosen: Any) -> Table:
    return {name: column[chosen] for name, column in rows.items()}
