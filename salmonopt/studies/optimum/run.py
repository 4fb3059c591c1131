"""Solving one case and gathering what there is to say about it."""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.modelling import Explanation, Solution
from salmonopt.modelling.names import dotted_name
from salmonopt.solver.labels import Label
from salmonopt.solver.search import SAME_VALUE, Optimum
from salmonopt.studies.optimum import verdicts
from salmonopt.studies.optimum.attempts import Attempt
from salmonopt.studies.optimum.branches import BranchModel
from salmonopt.studies.optimum.certify import certify
from salmonopt.studies.optimum.corners import Corner, OneSided, corner
from salmonopt.studies.optimum.failures import why_failed
from salmonopt.studies.optimum.nudging import Nudger
from salmonopt.studies.optimum.outcome import Outcome, find_optimum
from salmonopt.studies.optimum.probe import ModelProbe
from salmonopt.studies.optimum.ranges import Edge
from salmonopt.studies.optimum.sensitivities import sensitivities

NOT_UNIQUE = (
    "The optimum is not unique: other values of the variables give the same objective, to within "
    "rounding."
)
PRICES_NOT_UNIQUE = (
    "The shadow prices are not unique, because more constraints bind than are needed here. "
    "Loosening one may gain less than its price, and tightening it may cost more."
)


def no_finite_price(names: list[str]) -> str:
    return (
        f"There is no finite price for {', '.join(names[:8])}: a small change there moves the "
        "objective out of all proportion."
    )


@dataclass
class Run:
    """A run that is infeasible or failed holds no numbers."""

    case: Case
    outcome: Outcome
    status: str
    message: str = ""
    objective: float = math.nan
    sense: str = "maximize"
    harvest_case: str | None = None
    branch: str | None = None
    values: dict[str, float] = field(default_factory=dict)
    shadow_prices: dict[str, float] = field(default_factory=dict)
    present_value_prices: dict[str, float] | None = None
    sensitivities: dict[str, float] = field(default_factory=dict)
    given: dict[str, float] = field(default_factory=dict)
    checks: dict[str, Any] = field(default_factory=dict)
    branches: list[dict[str, Any]] = field(default_factory=list)
    infeasibility: dict[str, Any] | None = None
    certificate: dict[str, Any] | None = None
    explanation: Explanation = field(default_factory=Explanation)
    objective_label: Label = Label("objective")
    labels: dict[str, list[Label]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    probe: ModelProbe | None = None  # of an optimum
    nudger: Nudger | None = None
    money_unit: str | None = None
    money_prices: dict[str, float] | None = None
    money_slope: float = math.nan  # of the objective, by the money of the first year
    defining: tuple[str, ...] = ()  # parameters that change what a unit of the objective means
    one_sided_prices: dict[str, OneSided] = field(default_factory=dict)
    ranges: dict[str, tuple[Edge, Edge]] | None = None
    responses: dict[str, dict[str, float]] | None = None
    notes: list[str] = field(default_factory=list)

    @property
    def has_money(self) -> bool:
        return math.isfinite(self.money_slope)

    @property
    def money_sensitivities(self) -> dict[str, float] | None:
        if not self.has_money:
            return None
        return {
            name: math.nan if name in self.defining else slope / self.money_slope + 0.0
            for name, slope in self.sensitivities.items()
        }

    @property
    def models(self) -> list[BranchModel]:
        """As the formulation built them."""
        return list(dict.fromkeys(attempt.model.whole for attempt in self.outcome.attempts))


def solve_case(
    case: Case,
    certify_within: float | None = None,
    detailed: bool = True,
    starts: int | None = None,
    thorough: bool = True,
) -> Run:
    """Without `detailed`, leave out the sensitivities and the explanation.

    Without `thorough`, leave out the last look for a better optimum.
    """
    outcome = find_optimum(case, starts, thorough)
    certificate = None
    with np.errstate(all="ignore"):
        if certify_within is not None and outcome.status != "extinct":
            certificate = certify(case, outcome, certify_within)
        run = summarise(case, outcome, detailed)
    run.certificate = certificate
    return run


def summarise(case: Case, outcome: Outcome, detailed: bool, parameters: Any = None) -> Run:
    """A sweep gives the `parameters` of its row in place of the case's."""
    run = Run(case, outcome, outcome.status, warnings=case.warnings)
    run.warnings += dict.fromkeys(doubt for attempt in outcome.attempts for doubt in attempt.doubts)
    leader = (outcome.ranked or outcome.attempts)[0]
    translation = leader.model.translation
    run.sense = "minimize" if translation.sense > 0 else "maximize"
    run.objective_label = translation.objective
    run.labels = {
        "values": leader.model.readings.labels,
        "shadow_prices": leader.model.prices.labels,
        "parameters": translation.parameters,
    }
    if run.status == "optimal":
        _describe_optimum(run, outcome, parameters or case.parameters, detailed)
    elif run.status == "extinct":
        _describe_extinction(run, leader)
    elif run.status == "infeasible":
        run.infeasibility, run.message = (
            verdicts.nearest_miss(outcome),
            verdicts.why_infeasible(outcome),
        )
    else:
        run.message = why_failed(outcome)
    return run


def _named(labels: list[Label], values: np.ndarray) -> dict[str, float]:
    return dict(zip((label.name for label in labels), (values + 0.0).tolist(), strict=True))


def _describe_extinction(run: Run, attempt: Attempt) -> None:
    objective, values, (miss,) = verdicts.empty_river(attempt.model, attempt.search.p[None])
    run.message = verdicts.EXTINCT
    if miss:
        run.status, run.infeasibility = "infeasible", miss
        run.message = f"{verdicts.describe_miss(miss)} {run.message}"
    else:
        run.objective, run.harvest_case = float(objective[0]), "extinct"
        run.values = _named(attempt.model.readings.labels, values[0])


def _describe_optimum(run: Run, outcome: Outcome, parameters: Any, detailed: bool) -> None:
    leader = outcome.ranked[0]
    case, model, optimum = run.case, leader.model, leader.search.optima[0]
    report = model.report(optimum.measures)
    solution = Solution(
        parameters,
        model.name,
        float(report.objective[0]),
        _named(model.readings.labels, report.values[0]),
        _named(model.prices.labels, report.prices[0]),
        margins=report.margins.of(0) if report.margins else (),
    )
    run.probe = solution.model = ModelProbe(model, optimum)
    run.objective, run.branch = solution.objective, model.name
    run.values, run.shadow_prices = dict(solution.values), dict(solution.shadow_prices)
    label, why_not = case.formulation.describe("classify", solution)
    run.harvest_case = None if label is None else str(label) or None
    run.warnings += [why_not] * bool(why_not)
    run.checks = optimum.checks.of(0)
    others = [
        found
        for attempt in outcome.attempts
        for found in attempt.search.optima
        if found is not optimum
    ]
    if any(not found.beaten_by(optimum.f, SAME_VALUE) for found in others):
        run.checks["unique_optimum"] = False
    if not run.checks["unique_optimum"]:
        run.warnings.append(NOT_UNIQUE)
    sides = None
    if infinite := [name for name, price in run.shadow_prices.items() if math.isinf(price)]:
        run.warnings.append(no_finite_price(infinite))
    elif not run.checks["unique_multipliers"]:
        sides = corner(model, optimum.measures) if detailed else None
        run.one_sided_prices = sides.prices if sides else {}
        run.warnings += [PRICES_NOT_UNIQUE] * (sides is None)
    run.warnings += model.readings.senseless(report.values).values()
    run.notes += _empty_years(model, optimum)
    _add_money(run, model, optimum, report.prices)
    run.warnings += [
        f"Branch {attempt.model.name} could not be solved, and a better optimum may lie on it."
        for attempt in outcome.attempts
        if attempt.status == "failed"
    ]
    if doubtful := [] if case.formulation.keeps_sides else _may_be_swapped(model, run):
        run.warnings.append(
            f"Python may have swapped the sides of {', '.join(doubtful[:5])}, and with them the "
            "price's sign; show() gives them as they are priced. A file keeps them as written."
        )
    if undated := sorted({k.name.partition(".")[0] for k in model.prices.labels if k.undated}):
        run.warnings.append(
            f"The shadow prices of {', '.join(undated)} are in present value, because their "
            "first index is not the model's set of years."
        )
    if detailed:
        run.branches = _branches(outcome)
        _add_sensitivities(run, model, optimum, sides)
        if model.translation.dated:
            present = model.prices.at(optimum.measures, current_value=False)[0]
            run.present_value_prices = _named(model.prices.labels, present)
        _add_explanation(run, solution)


def _add_sensitivities(
    run: Run, model: BranchModel, optimum: Optimum, sides: Corner | None
) -> None:
    case = run.case
    count = len(model.translation.params)
    run.given = _named(model.translation.parameters[:count], optimum.point.p[0, :count])
    run.nudger = Nudger(case, model)
    run.sensitivities = sensitivities(run.nudger, optimum)
    if sides and sides.prices:
        names = [name for name, k in run.nudger.places.items() if sides.two_sided[k]]
        run.sensitivities |= dict.fromkeys([*names, *run.nudger.entangled], math.nan)
    if run.has_money and run.money_unit != run.objective_label.unit:
        plan, _ = case.formulation.describe("comparison", case.parameters)
        run.defining = getattr(plan, "defining", ())


def _add_explanation(run: Run, solution: Solution) -> None:
    case = run.case
    solution.rivals = {rival.model.name: rival.objective for rival in run.outcome.ranked[1:]}
    solution.sensitivities = run.sensitivities
    solution.money_prices = (run.money_prices or {}) if run.has_money else {}
    solution.money_unit, solution.money_slope = run.money_unit or "", run.money_slope
    solution.slope, solution.unique = solution.model.slope, run.checks["unique_optimum"]
    run.explanation, why_not = case.formulation.describe("explain", solution, Explanation())
    run.warnings += [why_not] * bool(why_not)
    if not isinstance(run.explanation, Explanation):
        raise InputError(
            f"{case.formulation.locate('explain')}: explain() must return an Explanation."
        )


def _empty_years(model: BranchModel, optimum: Optimum) -> list[str]:
    empty = np.flatnonzero(optimum.measures.program.floating & (optimum.point.x[0] == 0))
    labels = [model.translation.variables[k] for k in empty]
    first = min((k for k in labels if k.reported), key=lambda k: k.year or 0, default=None)
    return (
        [
            f"The path empties a stock in some years, first {first.name}. Where there are no "
            "fish, the rate given is the one that would be best if there were one."
        ]
        if first
        else []
    )


def _add_money(run: Run, model: BranchModel, optimum: Optimum, prices: np.ndarray) -> None:
    money, found = model.readings.money, model.money_prices(optimum.measures, prices)
    if money is None or found is None:
        return
    x = model.translation.widened(optimum.measures.defined_at)
    run.money_unit, run.money_slope = money.unit, float(money.slopes(x, optimum.point.p)[0, 0])
    run.money_prices = _named(model.prices.labels, found[0])
    if math.isnan(run.money_slope):
        run.notes.append(
            "Prices cannot be given in money: the objective has no slope by m.numeraire, which "
            "must be, or only wrap, a named Expression that the objective uses."
        )


def _may_be_swapped(model: BranchModel, run: Run) -> list[str]:
    """Python hands `a == b` to b first if its class derives from a's."""
    sides = {
        dotted_name(row): row.expr.args for row in model.translation.constraints if row.equality
    }
    return [
        name
        for name, (left, right, *_) in sides.items()
        if type(left) is not type(right)
        and isinstance(left, type(right))
        and run.shadow_prices.get(name)
    ]


def _branches(outcome: Outcome) -> list[dict[str, Any]]:
    """Every local optimum found, best first, and then the branches that have none."""
    found: list[dict[str, Any]] = [
        {
            "branch": attempt.model.name,
            "status": "optimal" if optimum is attempt.best else "local",
            "objective": attempt.model.translation.sense * optimum.f,
        }
        for attempt in outcome.ranked
        for optimum in attempt.search.optima
    ]
    sense = outcome.attempts[0].model.translation.sense
    found[1:] = sorted(found[1:], key=lambda row: sense * row["objective"])
    solved = {row["branch"] for row in found}
    rest = {a.model.name: a.status for a in outcome.attempts if a.model.name not in solved}
    return found + [
        {"branch": name, "status": why, "objective": None} for name, why in rest.items()
    ]
