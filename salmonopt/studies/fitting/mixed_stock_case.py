"""Fits as a mixed_stock case, with a stock for each group."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from salmonopt.errors import InputError
from salmonopt.studies.fitting.as_case import (
    Draft,
    best_usable,
    held_covariates,
    least_b,
    moved_resamples,
)
from salmonopt.studies.fitting.fits import Fit

# A hockey stick is the curve that Kope gives a hatchery.
STOCK_CURVES = {"ricker": "ricker", "beverton_holt": "beverton_holt", "hockey_stick": "hatchery"}
LEAST_PRODUCTIVITY, MOST_PRODUCTIVITY, MOST_SIGMA = 1e-3, 10, 2


def _fault(fit: Fit) -> str:
    if fit.curve.name not in STOCK_CURVES:
        return "is not a curve of mixed_stock"
    return "" if 0 < math.log(fit.median_a) <= MOST_PRODUCTIVITY else f"has a = {fit.median_a:.3g}"


def _capacity(fit: Fit, a: Any, shape: Mapping[str, Any]) -> Any:
    if fit.curve.name == "hockey_stick":
        return a * shape["s_star"]
    return (np.log(a) if fit.curve.name == "ricker" else a) / shape["b"]


def mixed_stock_draft(by_group: Sequence[Sequence[Fit]], with_resamples: bool) -> Draft:
    """Each stock has the best by AICc of the curves that mixed_stock has."""
    choices = [best_usable(fits, _fault, with_resamples) for fits in by_group]
    chosen = [fit for fit, _ in choices]
    warnings = [remark for _, remarks in choices for remark in remarks]
    variances = [fit.sigma**2 / (1 - fit.parameters.get("phi", 0) ** 2) for fit in chosen]
    sigma = math.sqrt(sum(variances) / len(chosen))
    if sigma > MOST_SIGMA:
        raise InputError(
            f"Cannot write these fits as a case: sigma is {sigma:.3g}, above {MOST_SIGMA}."
        )
    if "phi" in chosen[0].parameters:
        warnings.append("The case's sigma is the residuals' whole spread, without their phi.")
    if chosen[0].series.covariates:
        warnings.append("The case's sigma leaves out the variation that the covariates explain.")
    names = [fit.series.group or "stock" for fit in chosen]
    resamples: dict[str, np.ndarray] = {}
    for name, fit in zip(names, chosen, strict=True) if with_resamples else ():
        productivity, capacity, remarks = _resampled(fit)
        resamples |= {f"productivity.{name}": productivity, f"capacity.{name}": capacity}
        warnings += remarks
    parameters = {
        "stocks": names,
        "recruitment": [STOCK_CURVES[fit.curve.name] for fit in chosen],
        "productivity": [math.log(fit.median_a) for fit in chosen],
        "capacity": [float(_capacity(fit, fit.median_a, fit.parameters)) for fit in chosen],
        "sigma": sigma,
    }
    comments = {
        "recruitment": "median curves; hatchery is the hockey stick",
        "capacity": "in the unit of the spawners and recruits, which must be the same",
        "sigma": "root mean square of the stocks' own",
    }
    title = ["Stocks fitted by salmonopt fit.", *(s for f in chosen for s in held_covariates(f))]
    return Draft("mixed_stock", parameters, comments, title, warnings, resamples)


def _resampled(fit: Fit) -> tuple[np.ndarray, np.ndarray, list[str]]:
    shape = dict(fit.resamples)
    log_a = np.log(shape["median_a"])
    productivity = log_a.clip(LEAST_PRODUCTIVITY, MOST_PRODUCTIVITY)
    moved = productivity != log_a
    if "b" in shape:
        moved |= shape["b"] <= least_b(fit) * (1 + 1e-9)
        shape["b"] = shape["b"].clip(least_b(fit))
    capacity = _capacity(fit, np.exp(log_a.clip(LEAST_PRODUCTIVITY)), shape)
    what = f"show no crowding, or have an a outside 1 to e^{MOST_PRODUCTIVITY}"
    return productivity, capacity, moved_resamples(fit, moved, what)
