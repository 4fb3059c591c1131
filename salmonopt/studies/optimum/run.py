"""Solving one case and gathering what there is to say about it."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from salmonopt.engine.certify.certificate import certify
from salmonopt.engine.diagnosis import caveats
from salmonopt.engine.diagnosis.verdicts import empty_river, verdict_of
from salmonopt.engine.local.results import Optimum
from salmonopt.engine.options import Messages
from salmonopt.engine.pool.disjunct import Branch, Disjunct
from salmonopt.engine.pool.outcome import Outcome
from salmonopt.engine.sensitivity.corners import Corner, OneSided
from salmonopt.engine.sensitivity.probe import ModelProbe
from salmonopt.engine.sensitivity.reader import reader_of
from salmonopt.engine.translate.labels import Label
from salmonopt.errors import InputError
from salmonopt.inputs.cases import Case
from salmonopt.modelling import Explanation, Solution
from salmonopt.modelling.names import abridged, dotted_name
from salmonopt.studies.optimum.ranges import Edge
from salmonopt.studies.optimum.rebuilding import Rebuilder
from salmonopt.studies.optimum.sensitivities import sensitivities
from salmonopt.studies.optimum.solving import find_optimum, hinted_ranges, located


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
    search: dict[str, Any] = field(default_factory=dict)
    certificate: dict[str, Any] | None = None
    explanation: Explanation = field(default_factory=Explanation)
    objective_label: Label = Label("objective")
    labels: dict[str, list[Label]] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    probe: ModelProbe | None = None  # of an optimum
    rebuilder: Rebuilder | None = None
    money_unit: str | None = None
    money_prices: dict[str, float] | None = None
    money_slope: float = math.nan  # of the objective, by the money of the first year
    defining: tuple[str, ...] = ()  # parameters that change what a unit of the objective means
    one_sided_prices: dict[str, OneSided] = field(default_factory=dict)
    has_open_prices: bool = False  # whether any differs by direction, or may do so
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
    def models(self) -> list[Branch]:
        """As the formulation built them."""
        return self.outcome.branches


def solve_case(
    case: Case,
    certify_within: float | None = None,
    detailed: bool = True,
    starts: int | None = None,
) -> Run:
    """Without `detailed`, leave out the sensitivities and the explanation."""
    outcome, certificate = find_optimum(case, starts), None
    if certify_within is not None and outcome.status != "extinct":
        certificate = certify(outcome, certify_within, partial(hinted_ranges, case))
    run = summarise(case, outcome, detailed)
    run.certificate = certificate
    if detailed:
        run.search = caveats.search_summary(outcome)
        is_proved = certificate is not None and certificate["proved"]
        run.notes += [] if is_proved else run.search["cut_short"]
    return run


@np.errstate(all="ignore")
def summarise(case: Case, outcome: Outcome, detailed: bool, parameters: Any = None) -> Run:
    """A sweep gives the `parameters` of its row in place of the case's."""
    with located(case.formulation):
        status, message, missed = verdict_of(outcome)
        run = Run(case, outcome, status, message, warnings=case.warnings)
        run.warnings += dict.fromkeys(outcome.doubts)
        run.infeasibility = missed._asdict() if missed else None
        leader = outcome.best.disjunct if outcome.ranked else outcome.attempts[0].disjunct
        run.sense = "minimize" if leader.sense > 0 else "maximize"
        run.objective_label = leader.translation.objective_label
        run.labels = {
            "values": reader_of(leader).values.labels,
            "shadow_prices": reader_of(leader).prices.labels,
            "parameters": leader.translation.parameter_labels,
        }
        if status == "optimal":
            _describe_optimum(run, parameters or case.parameters, detailed)
        elif status == "extinct":
            river = empty_river(leader.branch, outcome.attempts[0].p[None])
            run.objective, run.harvest_case = float(river.objective[0]), "extinct"
            run.values = _named(run.labels["values"], river.values[0])
    return run


def _named(labels: list[Label], values: np.ndarray) -> dict[str, float]:
    return dict(zip((label.name for label in labels), (values + 0.0).tolist(), strict=True))


def _describe_optimum(run: Run, parameters: Any, detailed: bool) -> None:
    case, outcome = run.case, run.outcome
    disjunct, optimum, _ = outcome.best
    reader = reader_of(disjunct)
    run.checks = caveats.checks_of(outcome)
    is_corner = optimum.is_exact and not run.checks["unique_multipliers"]
    corner = reader.corner(optimum.residuals) if is_corner else None
    reading = reader.read(optimum.residuals, corner)
    if corner:
        optimum = Optimum.of(corner.residuals, optimum.report)
    solution = Solution(
        parameters,
        disjunct.name,
        float(reading.objective[0]),
        _named(reader.values.labels, reading.values[0]),
        _named(reader.prices.labels, reading.prices[0]),
        margins=reading.margins.of(0) if reading.margins else (),
    )
    run.probe = solution.model = ModelProbe(disjunct, optimum, corner)
    run.objective, run.branch = solution.objective, disjunct.name
    run.values, run.shadow_prices = dict(solution.values), dict(solution.shadow_prices)
    label, why_not = case.formulation.describe("classify", solution)
    run.harvest_case = None if label is None else str(label) or None
    run.warnings += [why_not] * bool(why_not)
    if detailed and corner:
        run.one_sided_prices = reader.one_sided(reading)
        run.has_open_prices = bool(run.one_sided_prices or np.isnan(reading.prices).any())
    run.warnings += caveats.warnings_of(outcome, reading, detailed and corner is not None)
    run.warnings += _warnings_about_prices(run, disjunct)
    run.notes += _empty_years(disjunct, optimum)
    _add_money(run, disjunct, optimum, reading.present_prices)
    if detailed:
        run.branches = _branches(outcome)
        _add_sensitivities(run, disjunct, optimum, corner if run.has_open_prices else None)
        if disjunct.translation.periods.exist:
            run.present_value_prices = _named(reader.prices.labels, reading.present_prices[0])
        _add_explanation(run, solution)


def _warnings_about_prices(run: Run, disjunct: Disjunct) -> list[str]:
    found = []
    if unknown := [name for name, ends in run.one_sided_prices.items() if math.isnan(ends.tighten)]:
        found.append(
            f"The cost of tightening {abridged(unknown, Messages.prices)} could not be worked out "
            "at a corner this large. It is missing, and need not be infinite."
        )
    if doubtful := [] if run.case.formulation.keeps_sides else _may_be_swapped(disjunct, run):
        found.append(
            f"Python may have swapped the sides of {abridged(doubtful, Messages.prices)}, and with "
            "them the price's sign; show() gives them as they are priced. A file keeps them as "
            "written."
        )
    if undated := sorted(
        {k.name.partition(".")[0] for k in run.labels["shadow_prices"] if k.undated}
    ):
        found.append(
            f"The shadow prices of {', '.join(undated)} are in present value, because their "
            "first index is not the model's set of years."
        )
    return found


def _add_sensitivities(
    run: Run, disjunct: Disjunct, optimum: Optimum, corner: Corner | None
) -> None:
    case, count = run.case, len(disjunct.translation.params)
    run.given = _named(run.labels["parameters"][:count], optimum.point.p[0, :count])
    run.rebuilder = rebuilder = Rebuilder(case, disjunct)
    run.sensitivities = sensitivities(rebuilder, optimum)
    if corner:
        names = [name for name, k in rebuilder.positions.items() if corner.two_sided[0, k]]
        run.sensitivities |= dict.fromkeys([*names, *rebuilder.structural], math.nan)
    if run.has_money and run.money_unit != run.objective_label.unit:
        plan, _ = case.formulation.describe("comparison", case.parameters)
        run.defining = getattr(plan, "defining", ())


def _add_explanation(run: Run, solution: Solution) -> None:
    case = run.case
    solution.rivals = {other.disjunct.name: other.objective for other in run.outcome.ranked[1:]}
    solution.sensitivities, solution.one_sided = run.sensitivities, run.one_sided_prices.keys()
    solution.money_prices = (run.money_prices or {}) if run.has_money else {}
    solution.money_unit, solution.money_slope = run.money_unit or "", run.money_slope
    solution.slope, solution.unique = solution.model.slope, run.checks["unique_optimum"]
    run.explanation, why_not = case.formulation.describe("explain", solution, Explanation())
    run.warnings += [why_not] * bool(why_not)
    if not isinstance(run.explanation, Explanation):
        raise InputError(
            f"{case.formulation.locate('explain')}: explain() must return an Explanation."
        )


def _empty_years(disjunct: Disjunct, optimum: Optimum) -> list[str]:
    empty = np.flatnonzero(disjunct.nlp.structure.is_state & (optimum.x == 0))
    labels = [disjunct.variable_labels[k] for k in empty]
    first = min((k for k in labels if k.reported), key=lambda k: k.year or 0, default=None)
    return (
        [
            f"The path empties a stock in some years, first {first.name}. Where there are no "
            "fish, the rate given is the one that would be best if there were one."
        ]
        if first
        else []
    )


def _add_money(run: Run, disjunct: Disjunct, optimum: Optimum, prices: np.ndarray) -> None:
    reader = reader_of(disjunct)
    money, found = reader.values.money, reader.money_prices(optimum.residuals, prices)
    if money is None or found is None:
        return
    run.money_unit, run.money_slope = (
        money.unit,
        float(reader.value_of_money(optimum.residuals)[0, 0]),
    )
    run.money_prices = _named(reader.prices.labels, found[0])
    if math.isnan(run.money_slope):
        run.notes.append(
            "Prices cannot be given in money: the objective has no slope by m.numeraire, which "
            "must be, or only wrap, a named Expression that the objective uses."
        )


def _may_be_swapped(disjunct: Disjunct, run: Run) -> list[str]:
    """Python hands `a == b` to b first if its class derives from a's."""
    sides = {
        dotted_name(row): row.expr.args for row in disjunct.translation.constraints if row.equality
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
            "branch": disjunct.name,
            "status": "optimal" if optimum is best else "local",
            "objective": disjunct.sense * optimum.f,
        }
        for disjunct, best, attempt in outcome.ranked
        for optimum in attempt.reported
    ]
    found[1:] = sorted(found[1:], key=lambda row: outcome.branches[0].sense * row["objective"])
    solved = {row["branch"] for row in found}
    rest = {a.disjunct.name: a.status for a in outcome.attempts if a.disjunct.name not in solved}
    return found + [
        {"branch": name, "status": why, "objective": None} for name, why in rest.items()
    ]
