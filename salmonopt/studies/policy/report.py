"""Presenting a harvest rule."""

from dataclasses import asdict
from itertools import product
from typing import Any

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from salmonopt.inputs.cases import Case
from salmonopt.modelling.exhibits import (
    ArrayRows,
    Chart,
    Contours,
    Level,
    Line,
    Mark,
    Points,
    Table,
)
from salmonopt.output.content import Content
from salmonopt.studies.optimum.run import Run
from salmonopt.studies.policy import simulation
from salmonopt.studies.policy.analysis import Policy
from salmonopt.studies.policy.disturbances import Disturbances
from salmonopt.studies.policy.edge import edge_sentence, edge_table, edges
from salmonopt.studies.policy.simulation import Performance


def policy_content(
    case: Case,
    policy: Policy,
    msy: dict[str, Run],
    simulated: dict[Disturbances, list[Performance]],
    seed: int,
) -> Content:
    """`simulated` starts with the disturbances asked for, and has the undisturbed run too."""
    disturbances, strategies = next(iter(simulated.items()))
    undisturbed = simulated[Disturbances()]
    problem, rule = policy.problem, policy.rule
    names = [stock.name for stock in problem.stocks]
    runs = [f"run.{name}" for name in names]
    prices = [f"shadow_price.{name}" for name in names]
    utility = "ln value" if problem.logarithmic else "value"
    units = dict.fromkeys(runs, "fish") | dict.fromkeys(prices, f"{utility} per fish")
    units |= {"harvest_rate": "share", "value": utility}
    fields = np.stack([rule.rate, rule.value, *rule.marginal_values()], axis=-1)
    states = np.stack(np.meshgrid(*rule.levels, indexing="ij"), axis=-1).reshape(-1, len(names))
    columns = [*runs, "harvest_rate", "value", *prices]
    meaning = (
        f"The value is the expected sum of utility over {problem.years} years, and a shadow price "
        "is what one more returning fish adds to it."
    )
    grid = Table(
        "rule",
        "The optimal rule",
        columns,
        ArrayRows(np.c_[states, fields.reshape(len(states), -1)]),
        units,
        meaning,
        in_terminal=False,
    )
    shares = {1: (0.25, 0.5, 0.75, 1, 1.5, 2, 3), 2: (0.5, 1, 2), 3: (0.5, 1.5)}[len(names)]
    usual = np.array(list(product(shares, repeat=len(names)))) * [
        stock.capacity for stock in problem.stocks
    ]
    at_usual = RegularGridInterpolator(rule.levels, fields, bounds_error=False, fill_value=None)(
        usual
    )
    at_usual[:, 0] = np.minimum(at_usual[:, 0], problem.fishery.highest_rate(usual.T)).round(3)
    sample = Table(
        "sample",
        "The rule at some runs",
        columns,
        np.c_[usual, at_usual].tolist(),
        units,
        f"{meaning} --out writes the whole grid.",
    )
    can_break_limits = disturbances.has_errors and bool(problem.fishery.limits)
    compared = _strategies(names, strategies, utility, can_break_limits)
    calm = edges("undisturbed", undisturbed)
    disturbed = edges("disturbed", strategies) if disturbances else []
    edge = edge_table([*disturbed, *calm], utility)
    points = _msy_points(names, msy)
    agreement = Table(
        "agreement",
        "Runs at which the stocks' own optimal rates agree",
        ["harvest_rate", *runs],
        policy.agreement.tolist(),
        units,
        in_terminal=False,
    )
    optimal, by_rate, by_escapement = strategies
    finding = [
        f"In simulation the optimal rule catches {optimal.mean_catch:,.4g} fish a year, against "
        f"{by_rate.mean_catch:,.4g} at the best constant rate ({by_rate.setting:.3g}) and "
        f"{by_escapement.mean_catch:,.4g} at the best constant escapement "
        f"({by_escapement.setting:,.4g})."
    ]
    if disturbances:
        given = ", ".join(f"{k}={v:g}" for k, v in asdict(disturbances).items() if v)
        finding.append(
            f"The simulation has {given}. The constants are chosen for that, and the rule is not."
        )
        finding += map(edge_sentence, disturbed, calm)
    if lost := msy["uniform"].explanation.facts.get("lost"):
        finding.append(f"The joint MSY equilibrium loses {', '.join(lost)}.")
    limits = dict.fromkeys(problem.fishery.limits)
    if can_break_limits:
        finding.append(
            f"Every strategy aims to keep {', '.join(limits)}, but the errors make the rule fish "
            f"harder than that allows in {optimal.overfished:.1%} of years; it is closed in "
            f"{optimal.closed:.1%}."
        )
    elif limits:
        finding.append(
            f"Every strategy keeps {', '.join(limits)}, and closes the fishery if a run is too "
            f"small for that; the rule is closed in {optimal.closed:.1%} of years."
        )
    warnings = case.warnings
    if rule.drift > 0.005:
        warnings.append(
            f"With years={problem.years} the first year's rule still feels the horizon, so "
            "following it every year, as the simulation does, is not optimal. Raise years."
        )
    lead = max(s.mean_utility for s in undisturbed) - undisturbed[0].mean_utility
    if lead > 0.01 * (1 if problem.logarithmic else abs(undisturbed[0].mean_utility)):
        warnings.append(
            "A constant strategy beats the rule in the long run. A short horizon undervalues "
            "a weak stock, so raise years; failing that, raise --levels."
        )
    settings = {
        "levels": problem.levels,
        "rates": problem.rates,
        "shocks": problem.shocks,
        "seed": seed,
        **asdict(disturbances),
    }

    def data() -> dict[str, Any]:
        return {
            "parameters": case.inputs | settings,
            "levels": dict(zip(names, rule.levels, strict=True)),
            "harvest_rate": rule.rate,
            "value": rule.value,
            "shadow_prices": {name: fields[..., 2 + k] for k, name in enumerate(names)},
            **{table.name: table.records() for table in (compared, edge, points, agreement)},
        }

    return Content(
        f"{case.name}: harvest rule under {'log' if problem.logarithmic else 'linear'} utility",
        finding,
        [compared, edge, sample, points, agreement, grid],
        data,
        grid,
        case.inputs | settings,
        lambda: [policy_chart(policy, msy)],
        warnings=warnings,
        sources=case.files,
    )


def _strategies(
    names: list[str], strategies: list[Performance], utility: str, can_break_limits: bool
) -> Table:
    shares = ["closed", *(f"low.{name}" for name in names), *["overfished"] * can_break_limits]
    return Table(
        "simulation",
        "Simulated strategies",
        ["strategy", "setting", "mean_catch", "catch_sd", "mean_utility", *shares],
        [
            [s.strategy, s.setting, s.mean_catch, s.catch_sd, s.mean_utility, s.closed, *s.low]
            + [s.overfished] * can_break_limits
            for s in strategies
        ],
        {
            "mean_catch": "fish",
            "catch_sd": "fish",
            "mean_utility": utility,
            **dict.fromkeys(shares, "of years"),
        },
        f"{simulation.PATHS} paths of {simulation.YEARS - simulation.SETTLING} years, after "
        f"{simulation.SETTLING} to settle. Low means a run below {simulation.LOW:.0%} of the "
        "stock's capacity.",
    )


def _msy_points(names: list[str], msy: dict[str, Run]) -> Table:
    rows = [
        [
            kind,
            name,
            run.values.get(f"harvest_rate.{name}", run.values.get("harvest_rate")),
            *(run.values.get(f"{part}.{name}") for part in ("run", "catch")),
        ]
        for kind, regime in (("single", "selective"), ("joint", "uniform"))
        if (run := msy.get(regime))
        for name in names
    ]
    return Table(
        "msy",
        "MSY equilibria, without shocks",
        ["point", "stock", "harvest_rate", "run", "catch"],
        rows,
        {"harvest_rate": "share", "run": "fish", "catch": "fish"},
    )


def policy_chart(policy: Policy, msy: dict[str, Run]) -> Chart:
    stocks, rule = policy.problem.stocks, policy.rule
    single, joint = (
        [values.get(f"run.{stock.name}", np.nan) for stock in stocks]
        for values in (msy[k].values if k in msy else {} for k in ("selective", "uniform"))
    )
    axes = [
        np.linspace(
            levels[0], min(max(2.5 * stock.capacity, 1.5 * np.nan_to_num(own)), levels[-1]), 121
        )[1:]
        for stock, levels, own in zip(stocks, rule.levels, single, strict=True)
    ]
    labels = [f"Run of {stock.name} (fish)" for stock in stocks]
    title = f"Optimal harvest rate, {'log' if policy.problem.logarithmic else 'linear'} utility"
    if len(stocks) == 1:
        line = Line(axes[0], simulation.rate_at(rule, axes[0][None]))
        return Chart(
            title,
            labels[0],
            "Harvest rate (share)",
            [line, Level(single[0], "MSY run", vertical=True)],
        )
    plane = list(np.meshgrid(axes[0], axes[1]))
    if len(stocks) == 3:
        at, third = ("joint MSY run", joint[2])
        if np.isnan(third):
            at, third = "capacity", stocks[2].capacity
        plane.append(np.full(plane[0].shape, third))
        title += f", with {stocks[2].name} at its {at} of {third:.3g}"
    marks: list[Mark] = [
        Contours(
            np.r_[0, axes[0][1:]],
            np.r_[0, axes[1][1:]],
            simulation.rate_at(rule, np.array(plane)),
            "Harvest rate (share)",
        ),
        Line(policy.agreement[:, 1], policy.agreement[:, 2], "own rates agree"),
        *[Points([single[0], 0], [0, single[1]], "single-stock MSY")] * ("selective" in msy),
        Points(joint[:1], joint[1:2], "joint MSY"),
    ]
    return Chart(title, labels[0], labels[1], marks)
