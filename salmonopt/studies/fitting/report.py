"""Presenting stock-recruit fits."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from salmonopt.modelling.exhibits import Table
from salmonopt.output.content import Content
from salmonopt.output.plain import shown
from salmonopt.studies.assessment.limits import limit_from_density
from salmonopt.studies.fitting.charts import charts
from salmonopt.studies.fitting.fits import Fit
from salmonopt.studies.fitting.yield_profiles import PERCENTS_OF_MSY, SURE

NO_INTERVAL = (math.nan, math.nan)
OF_DATA = ("top_five_mean_stock", "ninety_ninety")
NEAR_MSY = f"a {SURE:.0%} chance of {PERCENTS_OF_MSY[0]}% of MSY"


def _limits(fit: Fit) -> dict[str, tuple[float, ...]]:
    """Each reference stock, read as eggs per m², in kg of females with its interval."""
    area = fit.series.wetted_area
    return {
        name: tuple(
            limit_from_density(area, eggs)
            for eggs in (stock, *fit.intervals.get(name, NO_INTERVAL))
        )
        for name, stock in fit.reference_points.items()
        if area and name != "u_msy"
    }


def _record(fit: Fit, kind: str, delta: float, weight: float) -> dict[str, Any]:
    return {
        "group": fit.series.group,
        "model": fit.curve.name,
        "equation": _equation(fit),
        "curve": kind,
        "errors": "ar1" if "phi" in fit.parameters else "independent",
        "covariate_means": {name: z.mean() for name, z in fit.series.covariates.items()},
        "n": len(fit.series.stock),
        "parameters": fit.parameters,
        "sigma": fit.sigma,
        "aicc": fit.aicc,
        "delta_aicc": delta,
        "aicc_weight": weight,
        "residual_correlation": fit.residual_correlation,
        "reference_points": fit.reference_points,
        "intervals": fit.intervals,
        "escapement_range": fit.profile.sure_range,
        "yield_profile": fit.profile.record(),
        "conservation_limits": {name: kg[0] for name, kg in _limits(fit).items()},
        "warnings": fit.warnings,
    }


def _equation(fit: Fit) -> str:
    gammas = [name for name in fit.parameters if name.startswith("gamma")]
    terms = zip(gammas, fit.series.covariates, strict=True)
    return fit.curve.equation + "".join(f" · exp({gamma}·({z} − its mean))" for gamma, z in terms)


def fit_content(
    by_group: list[list[Fit]], inputs: dict[str, Any], notes: list[str], path: Path
) -> Content:
    """Each group's fits come best first."""
    kind = "mean" if inputs["mean"] else "median"
    records, summary, estimates, limits = [], [], [], []
    for fits in by_group:
        deltas = np.array([fit.aicc - fits[0].aicc for fit in fits])
        weights = np.exp(-deltas / 2) / (np.nansum(np.exp(-deltas / 2)) or 1)
        for fit, delta, weight in zip(fits, deltas, weights, strict=True):
            key = [fit.series.group, fit.curve.name]
            count = len(fit.series.stock)
            records.append(_record(fit, kind, delta, weight))
            summary.append(
                [
                    *key,
                    count,
                    fit.aicc,
                    delta,
                    round(weight, 4),
                    *(fit.reference_points[k] for k in ("s_msy", "u_msy", "s_gen")),
                ]
            )
            own = fit.parameters | {"sigma": fit.sigma} | fit.reference_points
            estimates += [
                [*key, name, value, *fit.intervals.get(name, NO_INTERVAL)]
                for name, value in own.items()
            ]
            limits += [
                [*key, name, *kg]
                for name, kg in _limits(fit).items()
                if fit is fits[0] or name not in OF_DATA
            ]
    stock_unit = inputs["spawners"]
    interval = "low and high bound a 95% bootstrap interval."
    whole = Table(
        "estimates",
        "Parameters and reference points",
        ["group", "model", "name", "estimate", "low", "high"],
        estimates,
        note=interval,
        in_terminal=False,
    )
    best = {(fits[0].series.group, fits[0].curve.name) for fits in by_group}
    brief = [
        row
        for row in estimates
        if row[2] not in OF_DATA and (len(by_group) == 1 or tuple(row[:2]) in best)
    ]
    tables = [
        Table(
            "fits",
            "Fits, best first",
            ["group", "model", "n", "aicc", "delta_aicc", "weight", "s_msy", "u_msy", "s_gen"],
            summary,
            {"s_msy": stock_unit, "s_gen": stock_unit, "u_msy": "share"},
        ),
        whole,
        Table("estimates", whole.title, whole.columns, brief, note=interval, in_files=False),
        _escapement_ranges(by_group, stock_unit),
        _spawning_targets(by_group, stock_unit),
        Table(
            "limits",
            "Conservation limits",
            ["group", "model", "reference_point", "limit", "low", "high"],
            limits,
            dict.fromkeys(["limit", "low", "high"], "kg of females"),
            f"These take {stock_unit} to be eggs per m².",
        ),
    ]
    if not inputs["by"]:
        for table in tables:
            table.columns, table.rows = table.columns[1:], [row[1:] for row in table.rows]
    curves = {fit.curve.name: _equation(fit) for fits in by_group for fit in fits}
    warnings = [
        f"{' '.join(filter(None, [fit.series.group, fit.curve.name]))}: {' '.join(fit.warnings)}"
        for fits in by_group
        for fit in fits
        if fit.warnings
    ]
    return Content(
        f"{path.name}: stock-recruit fits",
        _finding(by_group),
        tables,
        lambda: {"fits": records},
        Table(
            "estimates",
            "",
            ["group", "model", "name", "estimate", "low", "high"],
            estimates
            + [[*row[:2], "aicc", row[3], None, None] for row in summary]
            + [[*row[:2], f"conservation_limit.{row[2]}", *row[3:]] for row in limits]
            + [
                [fit.series.group, fit.curve.name, "escapement_range", None, *ends]
                for fits in by_group
                for fit in fits
                if (ends := fit.profile.sure_range)
            ],
        ),
        inputs,
        lambda: charts(by_group, stock_unit, inputs["recruits"] or inputs["returns"], kind),
        [
            f"Each curve is the {kind} of recruitment, with lognormal errors. MSY has a meaning "
            "only if spawners and recruits share a unit.",
            *_assumptions(by_group),
            *(f"{name}: {equation}" for name, equation in curves.items()),
        ],
        notes + warnings,
        sources=[path],
    )


def _assumptions(by_group: list[list[Fit]]) -> list[str]:
    first, notes = by_group[0][0], []
    if "phi" in first.parameters:
        notes.append("Each residual is phi times the year before's, plus a shock of spread sigma.")
    if covariates := first.series.covariates:
        means = ", ".join(f"{name} = {shown(z.mean())}" for name, z in covariates.items())
        where = means if len(by_group) == 1 else "in each group"
        notes.append(f"Curves and reference points are at the covariates' means: {where}.")
    if any(fits[0].series.years is None for fits in by_group):
        notes.append("Residuals are checked for correlation only where each row has its --year.")
    return notes


def _escapement_ranges(by_group: list[list[Fit]], unit: str) -> Table:
    rows = [
        [
            fit.series.group,
            fit.curve.name,
            *(profile.sure_range or NO_INTERVAL),
            profile.best_chance,
        ]
        for fits in by_group
        for fit in fits
        if len((profile := fit.profile).spawners)
    ]
    return Table(
        "escapement_ranges",
        f"Escapements with {NEAR_MSY}",
        ["group", "model", "low", "high", "best_chance"],
        rows,
        {"low": unit, "high": unit, "best_chance": "share"},
        "best_chance is the highest that any escapement has.",
    )


def _spawning_targets(by_group: list[list[Fit]], unit: str) -> Table:
    names = ["shepherd_peak", "hockey_stick_break", *OF_DATA]
    rows = []
    for fits in by_group:
        points = {name: value for fit in fits for name, value in fit.reference_points.items()}
        rows.append([fits[0].series.group, *map(points.get, names)])
    return Table(
        "targets",
        "The four reference stocks of Forseth et al.",
        ["group", *names],
        rows,
        dict.fromkeys(names, unit),
    )


def _finding(by_group: list[list[Fit]]) -> list[str]:
    if len(by_group) > 1:
        winners = [fits[0].curve.name for fits in by_group]
        counts = ", ".join(
            f"{name} in {winners.count(name)}"
            for name in sorted(set(winners), key=lambda name: (-winners.count(name), name))
        )
        return [f"Fitted {len(by_group)} groups. The best curve by AICc is {counts}."]
    best, *others = by_group[0]
    values = ", ".join(f"{name} = {shown(value)}" for name, value in best.parameters.items())
    lead = (
        f"The best curve by AICc is {best.curve.name}"
        if others and math.isfinite(best.aicc)
        else f"Fitted {best.curve.name}"
    )
    sentences = [f"{lead}, with {values}."]
    if math.isfinite(best.reference_points["s_msy"]):
        points = best.reference_points
        sentences.append(
            f"Its MSY needs {shown(points['s_msy'])} spawners, at a harvest rate of "
            f"{points['u_msy']:.1%}."
        )
    if ends := best.profile.sure_range:
        sentences.append(f"From {shown(ends[0])} to {shown(ends[1])} spawners have {NEAR_MSY}.")
    elif len(best.profile.spawners):
        sentences.append(
            f"No escapement has {NEAR_MSY}; the best chance is {best.profile.best_chance:.1%}."
        )
    if close := [fit.curve.name for fit in others if fit.aicc - best.aicc < 2]:
        sentences.append(f"The data fit {', '.join(close)} about as well.")
    return sentences
