"""`sweep`."""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path
from typing import Any

from salmonopt.errors import InputError, as_path
from salmonopt.inputs.cases import CaseName, Settings, ordered_settings
from salmonopt.inputs.settings import Setting
from salmonopt.interrupts import interruptible
from salmonopt.output.files import check_destination, check_rows
from salmonopt.output.progress import progress_bar
from salmonopt.output.result import Result
from salmonopt.storage import refuse_to_replace, watching_reads
from salmonopt.studies.search_log import logged, wants_log
from salmonopt.studies.sweep.checkpoint import Checkpoint, refuse_checkpoint_names
from salmonopt.studies.sweep.job import run_sweep
from salmonopt.studies.sweep.planning import make_design, planned
from salmonopt.studies.sweep.report import sweep_content
from salmonopt.studies.sweep.switches import find_switches


def sweep(
    case: CaseName,
    settings: Settings = None,
    /,
    *,
    vary: Mapping[str, Any] | None = None,
    scenarios: str | PathLike[str] | None = None,
    sample: int | None = None,
    seed: int = 0,
    jobs: int = 1,
    scheduler: str | None = None,
    out: str | PathLike[str] | None = None,
    resume: bool = False,
    decimal: str | None = None,
    sheet: str | None = None,
    log: bool | None = None,
    **parameters: Any,
) -> Result:
    """Solve a case for many scenarios; `frame` has a row for each.

    `vary` maps each name to its values, or to "LOW:HIGH:COUNT". With `out`, the result is saved
    there, and an interrupted sweep can be finished with `resume`. `log` prints the search on
    standard error.
    """
    if not isinstance(vary, Mapping | None):
        raise InputError(
            f"vary was given {vary!r}; it must be a dict, as in {{'price': '100:200:5'}}."
        )
    outs = [] if out is None else [Path(out)]
    table = None if scenarios is None else as_path("scenarios", scenarios)
    with logged(wants_log(case, log, parameters)):
        result, checkpoint = swept(
            case,
            ordered_settings(settings, parameters),
            list((vary or {}).items()),
            table,
            sample,
            seed,
            jobs,
            scheduler,
            outs,
            resume,
            {"decimal": decimal, "sheet": sheet},
        )
    for path in outs:
        result.save(path)
        checkpoint.discard(keep_in_memory=True)
    return result


@interruptible()
def swept(
    name: CaseName,
    settings: list[Setting],
    vary: list[tuple[str, Any]],
    scenarios: Path | None,
    sample: int | None,
    seed: int,
    jobs: int,
    scheduler: str | None,
    outs: Sequence[Path],
    resume: bool,
    reading: Mapping[str, str | None],
) -> tuple[Result, Checkpoint]:
    """The caller saves the result to `outs`, and only then discards the checkpoint."""
    for path in outs:
        check_destination(path)
    first_out = outs[0] if outs else None
    with watching_reads(outs) as sources:
        case, design = planned(
            name, settings, lambda case: make_design(case, vary, scenarios, sample, seed, reading)
        )
        refuse_to_replace(case.files, outs)
        if first_out:
            refuse_checkpoint_names(first_out, [*case.files, *sources, *outs])
        check_rows(outs, design.count)
        with progress_bar("Solving", design.count) as progress:
            rows, notes = run_sweep(case, design, first_out, resume, jobs, scheduler, progress)
    switches = None
    if design.is_grid and len(design.names) == 1:
        ((varied, values),) = design.factors[0].items()
        if values.dtype == float:
            switches = find_switches(case, varied, values, rows.gather(["case"])[0])
    asked = {
        "vary": {
            name: values if isinstance(values, str) else list(design.factors[k - len(vary)][name])
            for k, (name, values) in enumerate(vary)
        },
        "scenarios": scenarios and scenarios.name,
        "sample": sample,
        "seed": sample and seed,
        "distributions": case.distributions if sample else None,
    }
    content = sweep_content(case, rows, switches, asked, sources)
    content.notes += notes
    return Result(content), rows.checkpoint
