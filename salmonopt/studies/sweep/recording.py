"""Turning checked points into rows of results, many at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from salmonopt.errors import InputError
from salmonopt.inputs.mistakes import missing_from_model
from salmonopt.inputs.settings import field_of
from salmonopt.modelling import Solution
from salmonopt.modelling.names import PRICE
from salmonopt.modelling.parameters import members
from salmonopt.solver.measures import Measures
from salmonopt.solver.program import Points
from salmonopt.solver.search import SAME_VALUE
from salmonopt.studies.optimum import verdicts
from salmonopt.studies.optimum.branches import BranchModel, Report
from salmonopt.studies.optimum.run import NOT_UNIQUE, PRICES_NOT_UNIQUE, no_finite_price
from salmonopt.studies.sweep.block import Block
from salmonopt.studies.sweep.design import Table
from salmonopt.studies.sweep.template import Template, take
from salmonopt.studies.sweep.tracks import Tracks

REMARKS = np.array([f"{NOT_UNIQUE} {PRICES_NOT_UNIQUE}", NOT_UNIQUE, PRICES_NOT_UNIQUE, ""], object)


def record_extinct(block: Block, where: np.ndarray, model: BranchModel, p: np.ndarray) -> None:
    objective, values, misses = verdicts.empty_river(model, p)
    block.say(
        where,
        status="extinct",
        harvest_case="extinct",
        solved_by="persistence",
        message=verdicts.EXTINCT,
    )
    for k, miss in enumerate(misses):
        if miss:
            objective[k] = values[k] = np.nan
            message = f"{verdicts.describe_miss(miss)} {verdicts.EXTINCT}"
            block.say(where[k], status="infeasible", harvest_case="", message=message)
    block.put_objective(where, model.translation.objective, objective)
    block.put(where, model.readings.labels, values)
    block.put(where, model.prices.labels, np.full((1, len(model.prices.labels)), np.nan), PRICE)


def record_optima(
    block: Block,
    where: np.ndarray,
    template: Template,
    rows: Table,
    tracks: dict[BranchModel, Tracks],
    chosen: np.ndarray,
) -> None:
    """The best of each chosen row's optima; of equals, the first, as in a run."""
    # Variants come after the models that they vary, and those with fewer stocks lost first.
    order = sorted(
        tracks,
        key=lambda m: (
            template.models.index(m.whole),
            bool(m.variant.emptied),
            len(m.variant.lost),
        ),
    )
    rivals = [(model, slot) for model in order for slot in tracks[model].slots]
    if not chosen.size:
        return
    f = np.array([slot.f[chosen] for _, slot in rivals])
    as_good = f <= f.min(axis=0) + SAME_VALUE * np.abs(f.min(axis=0))
    winner, alone = as_good.argmax(axis=0), as_good.sum(axis=0) == 1
    for k, (model, slot) in enumerate(rivals):
        if (won := chosen[winner == k]).size:
            unique = slot.unique[won]
            remarks = REMARKS[2 * (unique[:, 0] & alone[winner == k]) + unique[:, 1]]
            block.say(
                where[won], status="optimal", branch=model.name, solved_by="newton", message=remarks
            )
            record_points(
                block, where[won], template, take(rows, won), model, slot.points.take(won)
            )


def record_points(
    block: Block,
    where: np.ndarray,
    template: Template,
    rows: Table,
    model: BranchModel,
    points: Points,
) -> None:
    measures = Measures(model.program, points, model.program.bounds(points.p))
    objective, values, prices, margins = model.report(measures)
    block.put_objective(where, model.translation.objective, objective)
    block.put(where, model.readings.labels, values)
    block.put(where, model.prices.labels, prices, PRICE)
    if (in_money := model.money_prices(measures, prices)) is not None and model.readings.money:
        block.put_money(where, model.prices.labels, model.readings.money.unit, in_money)
    for row, remark in model.readings.senseless(values).items():
        block.say(where[row], message=f"{block.texts['message'][where[row]]} {remark}".strip())
    for row in np.flatnonzero(np.isinf(prices).any(axis=1)).tolist():
        names = [
            label.name
            for label, price in zip(model.prices.labels, prices[row], strict=True)
            if np.isinf(price)
        ]
        block.say(where[row], message=no_finite_price(names))
    if (classify := template.case.formulation.hook("classify")) is None:
        return
    asked = alike = np.arange(len(where))
    if margins and (pattern := getattr(classify, "pattern", None)):
        rate, _, _, *rest = margins.columns
        bits = np.packbits(np.hstack(pattern(rate, *rest)), axis=1)
        keys = np.ascontiguousarray(bits).view(f"V{bits.shape[1]}").ravel()
        _, asked, alike = np.unique(keys, return_index=True, return_inverse=True)
    report = Report(objective[asked], values[asked], prices[asked], margins and margins.take(asked))
    labels = _classified(classify, template, take(rows, asked), model, report)
    labels += [""] * (len(asked) - len(labels))
    block.say(where, harvest_case=np.array(labels, object)[alike])


def _classified(
    classify: Callable[[Solution], Any],
    template: Template,
    rows: Table,
    model: BranchModel,
    report: Report,
) -> list[str]:
    formulation, (objective, values, prices, margins) = template.case.formulation, report
    value_names = [label.name for label in model.readings.labels]
    price_names = [label.name for label in model.prices.labels]
    # One copy of the parameters is rewritten for each row: a new one costs more than solving.
    parameters = template.case.parameters.model_copy()
    fields = vars(parameters)
    single = [
        (leaf, rows[name].tolist())
        for leaf, name in template.declared.items()
        if members(parameters, field_of(leaf)) is None
    ]
    indexed = len(single) < len(template.declared)
    labels = []
    with _unless_unreadable(), formulation.running():
        for row, found in enumerate(
            zip(objective.tolist(), values.tolist(), prices.tolist(), strict=True)
        ):
            if indexed:
                parameters = template.parameters(rows, row)
            for leaf, column in single:
                fields[leaf] = column[row]
            named = (
                dict(zip(value_names, found[1], strict=False)),
                dict(zip(price_names, found[2], strict=False)),
            )
            solution = Solution(parameters, model.name, found[0], *named)
            solution.margins = margins.of(row) if margins else ()
            label = classify(solution)
            labels.append("" if label is None else str(label))
    return labels


@contextmanager
def _unless_unreadable() -> Iterator[None]:
    """If the kit cannot classify an edited model, the anchors have already said so."""
    try:
        yield
    except InputError as error:
        if not missing_from_model(error):
            raise
