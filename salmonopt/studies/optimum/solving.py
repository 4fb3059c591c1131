"""Handing a case to the engine: its branches, its hints, and where in its file a fault lies."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager

import numpy as np
from pydantic import BaseModel

from salmonopt.engine.options import THOROUGH
from salmonopt.engine.pool.branches import translate_branches
from salmonopt.engine.pool.disjunct import Branch
from salmonopt.engine.pool.outcome import Outcome
from salmonopt.engine.pool.problem import Problem
from salmonopt.engine.search.search import solve
from salmonopt.engine.starts.hints import Scan
from salmonopt.engine.translate.labels import ModelError
from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.inputs.formulations import Formulation


@contextmanager
def located(formulation: Formulation) -> Iterator[None]:
    """Add the file and line to a fault that the engine finds in a model."""
    try:
        yield
    except ModelError as error:
        raise InputError(with_location(formulation, error)) from None


def with_location(formulation: Formulation, error: InputError) -> str:
    if isinstance(error, ModelError):
        return f"{formulation.locate(error.component)}: {error}"
    return str(error)


def first_branch(case: Case) -> Branch:
    with located(case.formulation):
        return translate_branches(dict([next(iter(case.branches().items()))]))[0]


@np.errstate(all="ignore")
def find_optimum(case: Case, starts: int | None = None) -> Outcome:
    with located(case.formulation):
        branches = translate_branches(case.branches())
        problem = Problem(
            {k: k.translation.parameter_values(case.direct)[None] for k in branches},
            hints=lambda branch, _: hinted_scans(case.formulation, case.parameters, branch),
        )
        return solve(problem, THOROUGH.with_starts(starts))


def hinted_scans(formulation: Formulation, parameters: BaseModel, branch: Branch) -> list[Scan]:
    """What the formulation's `starts` gives, as arrays of one length for each scan."""

    def as_arrays(scan: Mapping[str, object]) -> Scan:
        names = [label.name for label in branch.variable_labels if label.name in scan]
        arrays = (np.atleast_1d(np.asarray(scan[name], float)) for name in names)
        return dict(
            zip(names, (part.ravel() for part in np.broadcast_arrays(*arrays)), strict=True)
        )

    if formulation.hook("starts") is None:
        return []
    try:
        scans = formulation.call("starts", parameters, branch.name)
        with formulation.running():
            return [as_arrays(scan) for scan in scans]
    except InputError as error:
        raise InputError(f"starts() was not used. {str(error).splitlines()[0]}") from None


def hinted_ranges(case: Case, branch: Branch) -> Mapping[str, tuple[float, float]]:
    """What the formulation's `box` gives; nothing, if an edit has broken it."""
    try:
        return dict(case.formulation.call("box", case.parameters, branch.name, otherwise={}))
    except InputError:
        return {}
