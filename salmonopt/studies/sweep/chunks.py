"""Solving one chunk of a sweep. A chunk depends on nothing else, so any process may take it."""

import math
import threading

import numpy as np

from salmonopt.errors import InputError, SolverError
from salmonopt.inputs.cases import Case
from salmonopt.solver.matrices import LARGEST_DENSE
from salmonopt.studies.optimum.run import solve_case
from salmonopt.studies.sweep.block import Block
from salmonopt.studies.sweep.continuation import Continuation
from salmonopt.studies.sweep.design import LABEL, Design, Table, settings_of
from salmonopt.studies.sweep.places import MOST_DENSE_AXES, far_apart, positions
from salmonopt.studies.sweep.template import Template, take
from salmonopt.version import __version__

FEWEST_PROBES, MOST_PROBES, ROWS_TO_A_PROBE = 3, 17, 15
FEWEST_CHUNKS = 5
# In scenarios. Each chunk pays for its own anchors, and is lost whole if it is interrupted.
SLOW_CHUNK, SMALLEST_CHUNK, LARGEST_CHUNK = 16, 250, 8000
TINY = 20  # variables and constraints
WORTH_ITS_ANCHORS = 2000  # the least for a tiny model, or for many parameters
QUICK_CHUNK = 20_000  # the most for a tiny model's map
# Neither IPOPT's linear solver nor CasADi's symbols may be used by two threads at once.
_ONE_AT_A_TIME = threading.Lock()


def solve_chunk(case: Case, rows: Table, version: str) -> bytes:
    if version != __version__:
        raise SolverError(f"A worker has salmonopt {__version__}, but the sweep runs {version}.")
    with _ONE_AT_A_TIME:
        return solve_rows(case, rows, []).to_bytes()


def solve_rows(case: Case, rows: Table, templates: list[Template]) -> Block:
    """`templates` are tried before new ones are made, and the new ones are added to it."""
    block = Block(len(next(iter(rows.values()))))
    rows = {name: column for name, column in rows.items() if name != LABEL} or {
        LABEL: np.full(block.count, None)
    }
    waiting = np.arange(block.count)
    reusable = list(templates)
    with np.errstate(all="ignore"):
        while waiting.size:
            is_new = not reusable
            try:
                template = Template(case, rows, waiting[0]) if is_new else reusable.pop()
            except InputError as error:
                block.say(waiting[0], status="invalid", message=str(error))
                waiting = waiting[1:]
                continue
            covered = template.covers(take(rows, waiting))
            if is_new and not covered[0]:
                template.models, covered[0] = [], True
            where, waiting = waiting[covered], waiting[~covered]
            if not where.size:
                continue
            if is_new:
                _verify(template, take(rows, where))
                templates += [template] * (len(where) > 1)
            if template.models:
                Continuation(template, take(rows, where), block, where).solve()
            else:
                for row in where:
                    _rebuild(case, rows, row, block)
    return block


def _verify(template: Template, rows: Table) -> None:
    """At rows far from the template's own, and at one where each parameter is furthest from it."""
    places = positions(rows)
    count = min(max(len(places) // ROWS_TO_A_PROBE, FEWEST_PROBES), MOST_PROBES)
    probes = far_apart(places, count)[1:]
    # Off the centre too, or a square or a cosine could look constant from the corners.
    probes.append(int(np.abs(places - 0.38).sum(axis=1).argmin()))
    for axis in np.abs(places - places[0]).T:
        if axis.max() > 0 and not axis[probes].any():
            probes.append(int(axis.argmax()))
    template.verify(rows, sorted(set(probes) - {0}))


def _rebuild(case: Case, rows: Table, row: int, block: Block) -> None:
    try:
        run = solve_case(case.changed(settings_of(rows, row)), detailed=False)
    except InputError as error:
        block.say(row, status="invalid", message=str(error))
    else:
        block.put_run(row, run, "rebuilt")


def chunk_size(case: Case, design: Design) -> int:
    """Set by the problem alone, so that results do not depend on who solves them.

    A fault that the first, middle and last scenarios share is raised here, before any is solved.
    """
    picks = design.first_middle_last()
    faults = []
    for pick in picks:
        try:
            with np.errstate(all="ignore"):
                template = Template(case, pick, 0)
                for other in picks[::-1]:
                    if other is not pick and not template.verified and template.covers(other)[0]:
                        template.verify(other, [0])
                if not template.models:
                    solve_case(template.case, detailed=False, thorough=False)
        except InputError as error:
            faults.append(error)
            continue
        sizes = [model.program.n + model.program.m for model in template.models]
        return _size_for(max(sizes), design) if sizes else SLOW_CHUNK
    if design.is_grid or design.draws or design.count <= len(picks):
        raise faults[0]
    return SLOW_CHUNK


def _size_for(model_size: int, design: Design) -> int:
    if model_size > LARGEST_DENSE:
        return SLOW_CHUNK
    is_map = len(design.names) <= MOST_DENSE_AXES
    if is_map and model_size <= TINY and design.count > QUICK_CHUNK:
        return math.ceil(design.count / math.ceil(design.count / QUICK_CHUNK))
    smallest = SMALLEST_CHUNK if is_map and model_size > TINY else WORTH_ITS_ANCHORS
    return min(LARGEST_CHUNK, max(math.ceil(design.count / FEWEST_CHUNKS), smallest))
