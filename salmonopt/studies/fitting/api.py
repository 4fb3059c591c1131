"""`fit`."""

import math
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from salmonopt.errors import InputError, SolverError, as_path, require_whole, suggest
from salmonopt.output.progress import progress_bar
from salmonopt.output.result import Result
from salmonopt.storage import refuse_to_replace
from salmonopt.studies.fitting.age_structured_case import age_structured_draft, load_base
from salmonopt.studies.fitting.as_case import Draft, case_files
from salmonopt.studies.fitting.columns import Ages, Columns, Names, ages_in, names_in, years_in
from salmonopt.studies.fitting.curves import CURVES
from salmonopt.studies.fitting.fits import Fit, Method, fit_curve
from salmonopt.studies.fitting.mixed_stock_case import mixed_stock_draft
from salmonopt.studies.fitting.report import fit_content
from salmonopt.studies.fitting.series import Series, read_series

MOST_DRAWS = 20_000
ERRORS = ("independent", "ar1")


def fit(
    file: str | PathLike[str],
    spawners: str = "spawners",
    recruits: Names = "recruits",
    *,
    by: str | None = None,
    group: str | None = None,
    returns: Names | None = None,
    age: Ages | None = None,
    year: str | None = None,
    years: str | None = None,
    model: Names | None = None,
    errors: str = "independent",
    covariate: Names | None = None,
    draws: int = 500,
    seed: int = 0,
    mean: bool = False,
    wetted_area: float | str | None = None,
    case: str | PathLike[str] | None = None,
    unit: str | None = None,
    recruit_unit: str | None = None,
    resamples: str | PathLike[str] | None = None,
    decimal: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Fit stock-recruit curves, with reference points and intervals from `draws` resamples.

    Several `recruits` are summed. Or they are built from yearly `returns`, with `age` naming the
    column of each age's share: {4: "share4", 5: "share5"}. `years` is a span such as "1990-2015".
    `errors="ar1"` carries residuals over between years, and each `covariate` adds a term to ln R.

    `wetted_area` (m², or a column) turns reference points in eggs per m² into conservation
    limits.

    Saved as .toml, the result is a mixed_stock case; or the age-structured `case` with the fitted
    curve, given the `unit` of the data. That also writes `resamples`, a .csv of scenarios.
    """
    require_whole("draws", draws, 0, MOST_DRAWS)
    require_whole("seed", seed, 0)
    models = list(dict.fromkeys(names_in("model", model) or CURVES))
    for name in set(models) - CURVES.keys():
        raise InputError(f"Unknown model '{name}'. {suggest(name, CURVES)}")
    if errors not in ERRORS:
        raise InputError(f"Unknown errors '{errors}'. {suggest(str(errors), ERRORS)}")
    method = Method(errors == "ar1", mean, draws, seed)
    path = as_path("file", file)
    if group is not None and not by:
        raise InputError("--group picks one of the groups of --by, which is missing.")
    if case is None and (unit or recruit_unit):
        raise InputError("--unit and --recruit-unit convert a fit for --case, which is missing.")
    base = None if case is None else load_base(case, unit, recruit_unit)
    table = None if resamples is None else as_path("resamples", resamples)
    if table and not (table.suffix.lower() == ".csv" and draws):
        raise InputError("--resamples needs a name that ends in .csv, and --draws above 0.")
    refuse_to_replace([path, *(base.case.files if base else ())], [table] if table else [])
    table = table and table.absolute()  # it is written later, perhaps from another folder
    columns = Columns(
        spawners,
        names_in("recruits", recruits),
        names_in("returns", returns),
        ages_in(age),
        names_in("covariate", covariate),
        by,
        year,
        years_in(years),
        wetted_area,
    )
    every_series, notes = read_series(
        path, columns, decimal, sheet, correlated=method.correlated, only=group
    )
    if base and len(every_series) > 1:
        raise InputError(
            f"--case holds one stock, and {path} has {len(every_series)}. Pick one with --group."
        )
    if base and base.spawner_unit != base.recruit_unit:
        notes.append(
            "Spawners and recruits are in different units, so s_msy, u_msy, s_gen and the yield "
            "profile have no meaning. The written case converts them."
        )
    by_group = _fitted(every_series, models, method, path, notes)
    inputs: dict[str, Any] = {
        "file": path.name,
        "spawners": spawners,
        "recruits": None if columns.returns else " + ".join(columns.recruits),
        "returns": " + ".join(columns.returns) or None,
        "age": ", ".join(f"{at}={name}" for at, name in columns.ages) or None,
        "by": by,
        "group": group,
        "year": year,
        "years": years,
        "models": models,
        "errors": errors,
        "covariate": ", ".join(columns.covariates) or None,
        "draws": draws,
        "seed": seed,
        "mean": mean,
        "wetted_area": wetted_area,
        "case": base and base.case.name,
        "unit": unit,
        "recruit_unit": recruit_unit,
    }
    content = fit_content(by_group, inputs, notes, path)
    draft: Draft | InputError
    try:
        if base:
            draft = age_structured_draft(
                by_group[0], base, "mean" if mean else "median", bool(table)
            )
        else:
            draft = mixed_stock_draft(by_group, bool(table))
        content.case_warnings = draft.warnings
    except InputError as error:  # the fits stand: this matters only if the case is saved
        draft = error
    content.sources = [path, *(base.case.files if base else ())]
    content.case_files = partial(case_files, draft, table)
    content.named_tables = [table] if table else []
    return Result(content)


def _fitted(
    every_series: list[Series], models: list[str], method: Method, path: Path, notes: list[str]
) -> list[list[Fit]]:
    """Each group's fits, best first. Curves that cannot be fitted are added to `notes`."""
    by_group = []
    total = len(every_series) * len(models)
    with progress_bar("Fitting", total) as progress, np.errstate(all="ignore"):
        for done, series in enumerate(every_series):
            fits = []
            for place, name in enumerate(models):
                progress(done * len(models) + place)
                if isinstance(found := fit_curve(series, CURVES[name], method), Fit):
                    fits.append(found)
                else:
                    notes.append(f"{series.group or path.name}: {name} is left out: {found}.")
            fits.sort(key=lambda item: math.inf if math.isnan(item.aicc) else item.aicc)
            by_group += [fits] if fits else []
    if not by_group:
        raise SolverError(notes[-1])
    return by_group
