"""What every case that is written from fits shares: the choice of a curve, and the files."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from salmonopt.errors import InputError
from salmonopt.inputs.case_writer import case_text
from salmonopt.output.plain import shown
from salmonopt.storage import csv_line
from salmonopt.studies.fitting.fits import Fit

LEAST_CROWDING = 1e-4  # b times the largest stock: a case has no curve without crowding


@dataclass
class Draft:
    """`formulation` is a bundled name or a user's file. `resamples` are by parameter."""

    formulation: str | Path
    parameters: dict[str, Any]
    comments: dict[str, str]
    title: list[str]
    warnings: list[str]
    resamples: dict[str, np.ndarray]
    distributions: dict[str, Any] = field(default_factory=dict)


def best_usable(
    fits: Sequence[Fit], fault: Callable[[Fit], str], with_resamples: bool
) -> tuple[Fit, list[str]]:
    """The best by AICc that has no `fault`, with a remark if that is not the best of all."""

    def why_not(fit: Fit) -> str:
        on_limit = any(item.name in fit.at_limit for item in fit.curve.coordinates)
        unsampled = with_resamples and not fit.resamples
        return fault(fit) or "ends on a limit" * on_limit or "has no resamples" * unsampled

    best, taken = fits[0], next((fit for fit in fits if not why_not(fit)), None)
    if taken is None:
        reasons = "; ".join(f"{fit.curve.name} {why_not(fit)}" for fit in fits)
        raise InputError(f"Cannot write {best.series.group or 'this fit'} as a case: {reasons}.")
    remark = (
        f"{best.series.group or 'The stock'} is written as {taken.curve.name} (AICc "
        f"{taken.aicc - best.aicc:+.1f}), as its best fit, {best.curve.name}, {why_not(best)}."
    )
    return taken, [] if taken is best else [remark]


def least_b(fit: Fit) -> float:
    return LEAST_CROWDING / float(fit.series.stock[-1])


def held_covariates(fit: Fit) -> list[str]:
    return [
        f"The curve{f' of {fit.series.group}' if fit.series.group else ''} is at the mean {name}, "
        f"{shown(values.mean())}."
        for name, values in fit.series.covariates.items()
    ]


def case_files(draft: Draft | InputError, resamples: Path | None, path: Path) -> dict[Path, bytes]:
    """The case at `path`, and its resamples as a table of scenarios if they were asked for."""
    if isinstance(draft, InputError):
        raise draft
    formulation = draft.formulation
    if isinstance(formulation, Path):
        try:
            formulation = Path(os.path.relpath(formulation, path.parent.resolve())).as_posix()
        except ValueError:  # on another drive
            formulation = Path(formulation).as_posix()
    title = " ".join([*draft.title, *draft.warnings])
    text = case_text(formulation, draft.parameters, draft.comments, title, draft.distributions)
    files = {path: text.encode()}
    if resamples:
        # Groups are resampled apart, and one may have lost a few resamples.
        rows = zip(*(column.tolist() for column in draft.resamples.values()), strict=False)
        lines = [csv_line([f"resample {k}", *row]) for k, row in enumerate(rows, 1)]
        files[resamples] = b"".join([csv_line(["scenario", *draft.resamples]), *lines])
    return files


def moved_resamples(fit: Fit, moved: np.ndarray, what: str) -> list[str]:
    """Resamples that a case cannot hold are moved, since leaving them out would cut a tail."""
    remark = (
        f"{moved.sum()} of the {len(moved)} resamples of {fit.series.group or 'the stock'} {what}, "
        "and are written with the nearest values that a case allows. Results that depend on them "
        "are not pinned down by the data."
    )
    return [remark] if moved.any() else []
