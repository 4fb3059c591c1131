"""`fit`."""

import math
from os import PathLike
from typing import Any

import numpy as np

from salmonopt.errors import InputError, SolverError, as_path, require_whole, suggest
from salmonopt.output.progress import progress_bar
from salmonopt.output.result import Result
from salmonopt.studies.fitting.columns import Ages, Columns, Names, ages_in, names_in, years_in
from salmonopt.studies.fitting.curves import CURVES
from salmonopt.studies.fitting.fits import Fit, Method, fit_curve
from salmonopt.studies.fitting.report import fit_content
from salmonopt.studies.fitting.series import read_series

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
    decimal: str | None = None,
    sheet: str | None = None,
) -> Result:
    """Fit stock-recruit curves, with reference points and intervals from `draws` resamples.

    Several `recruits` are summed. Or they are built from yearly `returns`, with `age` naming the
    column of each age's share: {4: "share4", 5: "share5"}. `years` is a span such as "1990-2015".
    `errors="ar1"` carries residuals over between years, and each `covariate` adds a term to ln R.

    `wetted_area` (m², or a column) turns reference points in eggs per m² into conservation
    limits. Saved as .toml, the result is a mixed_stock case.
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
    by_group = []
    with progress_bar("Fitting", len(every_series)) as progress, np.errstate(all="ignore"):
        for done, series in enumerate(every_series):
            progress(done)
            found = {name: fit_curve(series, CURVES[name], method) for name in models}
            notes += [
                f"{series.group or path.name}: {name} is left out: {why}."
                for name, why in found.items()
                if isinstance(why, str)
            ]
            if fits := [item for item in found.values() if isinstance(item, Fit)]:
                by_group.append(
                    sorted(fits, key=lambda item: math.inf if math.isnan(item.aicc) else item.aicc)
                )
    if not by_group:
        raise SolverError(notes[-1])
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
    }
    return Result(fit_content(by_group, inputs, notes, path))
