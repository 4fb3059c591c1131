"""Solving one chunk of a sweep. A chunk depends on nothing else, so any process may take it."""

import gc
import itertools
import math
import threading
from typing import NamedTuple

import numpy as np

from salmonopt.engine import trace
from salmonopt.engine.diagnosis.caveats import cut_short_by_size
from salmonopt.engine.options import SWEEP, Chunks, Continuation, LinearAlgebra
from salmonopt.engine.search.search import search
from salmonopt.engine.starts.neighbourhoods import far_apart
from salmonopt.errors import InputError, SolverError
from salmonopt.inputs.cases import Case
from salmonopt.studies.optimum.run import solve_case
from salmonopt.studies.sweep.block import Block
from salmonopt.studies.sweep.design import LABEL, Design, Table, settings_of
from salmonopt.studies.sweep.recording import record_search
from salmonopt.studies.sweep.template import Template, positions, take
from salmonopt.version import __version__

# Neither IPOPT's linear solver nor CasADi's symbols may be used by two threads at once.
_ONE_AT_A_TIME = threading.Lock()
_BEGUN = itertools.count(1)  # chunks, in this process


class Solved(NamedTuple):
    data: bytes
    log: list[str]


class Preview(NamedTuple):
    """What a few scenarios show of a sweep, before any chunk is solved."""

    chunk_size: int
    cut_short: list[str]


def solve_chunk(case: Case, rows: Table, version: str, logged_from: int | None = None) -> Solved:
    """With `logged_from`, the number of its first row, the log comes back with the results."""
    if version != __version__:
        raise SolverError(f"A worker has salmonopt {__version__}, but the sweep runs {version}.")
    if next(_BEGUN) % Chunks.between_collections == 0:
        gc.collect(1)  # large arrays lie in reference cycles, and do not count toward a collection
    log: list[str] = []
    with _ONE_AT_A_TIME, trace.recording(None if logged_from is None else log.append):
        return Solved(solve_rows(case, rows, [], logged_from or 1).to_bytes(), log)


def solve_rows(case: Case, rows: Table, templates: list[Template], first_row: int = 1) -> Block:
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
                alike = take(rows, where)
                found = search(template.problem(alike, first_row + where), SWEEP)
                record_search(block, where, template, alike, found)
            else:
                for row in where:
                    trace.note(f"row {first_row + row} is built afresh")
                    _rebuild(case, rows, row, block)
    return block


def _verify(template: Template, rows: Table) -> None:
    """At rows far from the template's own, and at one where each parameter is furthest from it."""
    cube = positions(rows)
    count = int(np.clip(len(cube) // Chunks.rows_to_a_rebuild, *Chunks.rebuilds))
    probes = far_apart(cube, count)[1:]
    probes.append(int(np.abs(cube - Chunks.off_centre).sum(axis=1).argmin()))
    for axis in np.abs(cube - cube[0]).T:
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


def preview(case: Case, design: Design) -> Preview:
    """The size of a chunk is set by the problem alone, so results do not depend on who solves it.

    A fault that the first, middle and last scenarios share is raised here, before any is solved.
    """
    picks = design.first_middle_last()
    faults = []
    for pick in picks:
        try:
            with np.errstate(all="ignore"), trace.recording(None):
                template = Template(case, pick, 0)
                for other in picks[::-1]:
                    if other is not pick and not template.verified and template.covers(other)[0]:
                        template.verify(other, [0])
                models = template.models or solve_case(template.case, detailed=False).models
        except InputError as error:
            faults.append(error)
            continue
        sizes = [model.nlp.n + model.nlp.m for model in template.models]
        return Preview(
            _size_for(max(sizes), design) if sizes else Chunks.slow, cut_short_by_size(models)
        )
    if design.is_grid or design.draws or design.count <= len(picks):
        raise faults[0]
    return Preview(Chunks.slow, [])


def _size_for(model_size: int, design: Design) -> int:
    if model_size > LinearAlgebra.largest_dense:
        return Chunks.slow
    is_map = len(design.names) <= Continuation.most_dense_axes
    if is_map and model_size <= Chunks.tiny_model and design.count > Chunks.largest_map:
        return math.ceil(design.count / math.ceil(design.count / Chunks.largest_map))
    smallest = (
        Chunks.smallest if is_map and model_size > Chunks.tiny_model else Chunks.worth_cold_starts
    )
    return min(Chunks.largest, max(math.ceil(design.count / Chunks.fewest), smallest))
