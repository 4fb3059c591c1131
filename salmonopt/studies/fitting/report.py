"""Presenting stock-recruit fits."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from salmonopt.modelling.exhibits import Band, Chart, Line, Mark, Points, Table
from salmonopt.output.content import Content
from salmonopt.output.plain import shown
from salmonopt.studies.assessment.limits import limit_from_density
from salmonopt.studies.fitting.as_case import case_files, substitutions
from salmonopt.studies.fitting.fits import Fit

NO_INTERVAL = (math.nan, math.nan)
OF_DATA = ("top_five_mean_stock", "ninety_ninety")
MOST_CHARTS = 40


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
            records.append(
                {
                    "group": fit.series.group,
                    "model": fit.curve.name,
                    "equation": fit.curve.equation,
                    "curve": kind,
                    "n": count,
                    "parameters": fit.parameters,
                    "sigma": fit.sigma,
                    "aicc": fit.aicc,
                    "delta_aicc": delta,
                    "aicc_weight": weight,
                    "reference_points": fit.reference_points,
                    "intervals": fit.intervals,
                    "conservation_limits": {name: kg[0] for name, kg in _limits(fit).items()},
                    "warnings": fit.warnings,
                }
            )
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
    curves = {fit.curve.name: fit.curve.equation for fits in by_group for fit in fits}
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
            + [[*row[:2], f"conservation_limit.{row[2]}", *row[3:]] for row in limits],
        ),
        inputs,
        lambda: [_chart(fits, inputs, kind) for fits in by_group[:MOST_CHARTS]],
        [
            f"Each curve is the {kind} of recruitment, with lognormal errors. MSY has a meaning "
            "only if spawners and recruits share a unit.",
            *(f"{name}: {equation}" for name, equation in curves.items()),
        ],
        notes + warnings,
        sources=[path],
        case_files=partial(case_files, by_group),
        case_warnings=substitutions(by_group),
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
    if close := [fit.curve.name for fit in others if fit.aicc - best.aicc < 2]:
        sentences.append(f"The data fit {', '.join(close)} about as well.")
    return sentences


def _chart(fits: list[Fit], inputs: dict[str, Any], kind: str) -> Chart:
    best, series = fits[0], fits[0].series
    marks: list[Mark] = [Line(*fit.band[:2], fit.curve.name) for fit in fits]
    if best.intervals:
        marks.append(
            Band(
                best.band[0],
                best.band[2][0],
                best.band[2][1],
                f"95% band, {best.curve.name}",
                best.curve.name,
            )
        )
    marks.append(Points(series.stock, series.recruits, "observed"))
    title = f"{series.group}: {kind} recruitment" if series.group else f"{kind.title()} recruitment"
    return Chart(
        title,
        f"Spawners (in the unit of column '{inputs['spawners']}')",
        f"Recruits (in the unit of '{inputs['recruits'] or inputs['returns']}')",
        marks,
    )
