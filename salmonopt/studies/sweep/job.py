"""Running a sweep from start, or from its checkpoint, to finish."""

from collections.abc import Callable
from contextlib import closing
from pathlib import Path
from typing import Any

from salmonopt.engine import trace
from salmonopt.engine.sensitivity.reader import reader_of
from salmonopt.errors import InputError, require_whole
from salmonopt.inputs.cases import Case
from salmonopt.interrupts import stop_if_pending
from salmonopt.studies.optimum.solving import first_branch
from salmonopt.studies.sweep import processes, workers
from salmonopt.studies.sweep.checkpoint import Checkpoint
from salmonopt.studies.sweep.chunks import preview
from salmonopt.studies.sweep.design import Design
from salmonopt.studies.sweep.results import Rows
from salmonopt.version import __version__

MOST_JOBS = 256


def run_sweep(
    case: Case,
    design: Design,
    out: Path | None,
    resume: bool,
    jobs: int,
    scheduler: str | None,
    progress: Callable[[int], None],
) -> tuple[Rows, list[str]]:
    """`progress` is told how many scenarios are done so far. Also gives notes on the search."""
    require_whole("jobs", jobs, 1, MOST_JOBS)
    if scheduler and jobs > 1:
        raise InputError("Give --jobs or --scheduler, not both.")
    if not case.formulation.source and (
        scheduler or (jobs > 1 and processes.start_method() != "fork")
    ):
        raise InputError("Other processes need the model in a file; give its path as the case.")
    if resume and out is None:
        raise InputError("--resume needs the --out file of the sweep that is to be finished.")
    inputs = case.inputs | {"case": None, "scenarios": design.digest()}
    chunk_size, notes = preview(case, design)
    checkpoint = Checkpoint(out, resume, inputs, design.count, chunk_size)
    missing = checkpoint.missing()
    if (lacking := checkpoint.without_money()) and _has_other_money(case):
        missing += lacking
    lengths = [stop - start for start, stop in checkpoint.spans]
    done = design.count - sum(lengths[index] for index in missing)
    progress(done)
    logged_from = [start + 1 if trace.is_on() else None for start, _ in checkpoint.spans]
    tasks = (
        (k, (case, design.rows(*checkpoint.spans[k]), __version__, logged_from[k])) for k in missing
    )
    finished: Any
    if scheduler:
        finished = workers.on_cluster(tasks, scheduler)
    elif jobs > 1 and len(missing) > 1:
        finished = processes.in_processes(tasks, min(jobs, len(missing)))
    else:
        finished = workers.here(tasks)
    try:
        with closing(finished):
            for index, (data, log) in finished:
                checkpoint.save(index, data)
                for line in log:
                    trace.note(line)
                done += lengths[index]
                progress(done)
                stop_if_pending()  # the solver would, but it may be running in other processes
    except BaseException as error:
        if not done:
            checkpoint.discard()
        elif out is not None:
            error.add_note(
                f"{done:,} of {design.count:,} scenarios are saved in {checkpoint.folder}. Repeat "
                "the command with --resume to finish."
            )
        raise
    return Rows(design, checkpoint), notes


def _has_other_money(case: Case) -> bool:
    branch = first_branch(case)
    money = reader_of(branch).values.money
    return money is not None and money.unit != branch.translation.objective_label.unit
