"""Fits as a mixed_stock case."""

import math
from collections.abc import Sequence
from pathlib import Path

from salmonopt.errors import InputError
from salmonopt.inputs.case_writer import case_text
from salmonopt.studies.fitting.fits import Fit

# A hockey stick is the curve that Kope gives a hatchery.
STOCK_CURVES = {"ricker": "ricker", "beverton_holt": "beverton_holt", "hockey_stick": "hatchery"}


def _usable(fit: Fit) -> bool:
    return fit.curve.name in STOCK_CURVES and not fit.at_limit and 0 < math.log(fit.median_a) <= 10


def _capacity(fit: Fit) -> float:
    a = fit.median_a
    if fit.curve.name == "hockey_stick":
        return a * fit.parameters["s_star"]
    return (math.log(a) if fit.curve.name == "ricker" else a) / fit.parameters["b"]


def substitutions(by_group: Sequence[Sequence[Fit]]) -> list[str]:
    """A remark for each group whose stock will not have its best curve."""
    remarks = []
    for best, *others in by_group:
        if not _usable(best) and (taken := next(filter(_usable, others), None)):
            why = "is not a curve of mixed_stock"
            if best.curve.name in STOCK_CURVES:
                why = "ends on a limit" if best.at_limit else f"has a = {best.median_a:.3g}"
            remarks.append(
                f"{best.series.group or 'The stock'} is written as {taken.curve.name} (AICc "
                f"{taken.aicc - best.aicc:+.1f}), as its best fit, {best.curve.name}, {why}."
            )
    return remarks


def fits_as_case(by_group: Sequence[Sequence[Fit]]) -> str:
    """Each group becomes a stock, with the best by AICc of the curves that mixed_stock has."""
    chosen = []
    for fits in by_group:
        usable = [fit for fit in fits if _usable(fit)]
        if not usable:
            raise InputError(
                f"Cannot write {fits[0].series.group or 'this fit'} as a case. That needs a fit of "
                f"{', '.join(STOCK_CURVES)} with a above 1 and no parameter at the end of "
                "its range."
            )
        chosen.append(usable[0])
    sigma = math.sqrt(sum(fit.sigma**2 for fit in chosen) / len(chosen))
    if sigma > 2:
        raise InputError(f"Cannot write these fits as a case: sigma is {sigma:.3g}, above 2.")
    parameters = {
        "stocks": [fit.series.group or "stock" for fit in chosen],
        "recruitment": [STOCK_CURVES[fit.curve.name] for fit in chosen],
        "productivity": [math.log(fit.median_a) for fit in chosen],
        "capacity": [_capacity(fit) for fit in chosen],
        "sigma": sigma,
    }
    comments = {
        "recruitment": "median curves; hatchery is the hockey stick",
        "capacity": "in the unit of the spawners and recruits, which must be the same",
        "sigma": "root mean square of the stocks' own",
    }
    return case_text(
        "mixed_stock",
        parameters,
        comments,
        " ".join(["Stocks fitted by salmonopt fit.", *substitutions(by_group)]),
    )


def case_files(by_group: Sequence[Sequence[Fit]], path: Path) -> dict[Path, bytes]:
    return {path: fits_as_case(by_group).encode()}
