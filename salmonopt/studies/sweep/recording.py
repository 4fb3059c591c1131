"""Turning what a search found into rows of results, many at a time."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from salmonopt.engine.diagnosis.caveats import (
    NOT_UNIQUE,
    PRICES_NOT_UNIQUE,
    PRICES_OF_LOOSENING,
    missing_prices,
)
from salmonopt.engine.diagnosis.verdicts import empty_river, out_of_reach
from salmonopt.engine.kkt.residuals import KKTResiduals
from salmonopt.engine.nlp.points import Points
from salmonopt.engine.pool.disjunct import Branch, Disjunct
from salmonopt.engine.pool.problem import SearchState
from salmonopt.engine.sensitivity.reader import Reading, reader_of
from salmonopt.errors import InputError
from salmonopt.inputs.mistakes import missing_from_model
from salmonopt.inputs.settings import field_of
from salmonopt.modelling import Solution
from salmonopt.modelling.names import PRICE
from salmonopt.modelling.parameters import members
from salmonopt.studies.optimum.run import summarise
from salmonopt.studies.optimum.solving import located, with_location
from salmonopt.studies.sweep.block import Block
from salmonopt.studies.sweep.design import Table
from salmonopt.studies.sweep.template import Template, take


def record_search(
    block: Block, where: np.ndarray, template: Template, rows: Table, found: SearchState
) -> None:
    """`where` gives each row's position in the block."""
    case, errors, is_warm = template.case, dict(found.errors), found.is_warm
    for row, outcome in found.cold.items():
        try:
            run = summarise(case, outcome, False, template.parameters(rows, row))
        except InputError as error:
            errors[row] = error
        else:
            block.put_run(
                where[row], run, "persistence" if outcome.status == "extinct" else "ipopt"
            )
    for row, fault in errors.items():
        block.say(where[row], status="invalid", message=with_location(case.formulation, fault))
    for row, conflicts in found.infeasible.items():
        message = out_of_reach(conflicts).message
        block.say(where[row], status="infeasible", solved_by="newton", message=message)
    if found.is_extinct.any():
        first = template.models[0]
        _record_extinct(
            block, where[found.is_extinct], first, found.pool.p[first][found.is_extinct]
        )
    for disjunct, won, optima, is_alone in found.pool.winners(np.flatnonzero(is_warm)):
        remarks = np.array([NOT_UNIQUE, ""], object)[1 * (optima.unique_optimum & is_alone)]
        texts = {"status": "optimal", "branch": disjunct.name, "solved_by": "newton"}
        block.say(where[won], message=remarks, **texts)
        for has_licq in np.unique(optima.unique_multipliers).tolist():
            alike = optima.unique_multipliers == has_licq
            chosen, points = won[alike], optima.points.take(alike)
            record_points(
                block, where[chosen], template, take(rows, chosen), disjunct, points, has_licq
            )


def _record_extinct(block: Block, where: np.ndarray, branch: Branch, p: np.ndarray) -> None:
    river, reader = empty_river(branch, p), reader_of(branch)
    status = np.array([verdict.status for verdict in river.verdicts], object)
    message = np.array([verdict.message for verdict in river.verdicts], object)
    harvest_case = np.where(status == "extinct", status, "")
    block.say(
        where, status=status, harvest_case=harvest_case, solved_by="persistence", message=message
    )
    block.put_objective(where, branch.translation.objective_label, river.objective)
    block.put(where, reader.values.labels, river.values)
    block.put(where, reader.prices.labels, np.full((1, len(reader.prices.labels)), np.nan), PRICE)


def record_points(
    block: Block,
    where: np.ndarray,
    template: Template,
    rows: Table,
    disjunct: Disjunct,
    points: Points,
    has_licq: bool = False,
) -> None:
    reader, residuals = reader_of(disjunct), KKTResiduals(disjunct.nlp, points)
    with located(template.case.formulation):
        corner = None if has_licq else reader.corner(residuals)
        objective, values, prices, margins, present, _ = reader.read(residuals, corner)
    block.put_objective(where, disjunct.translation.objective_label, objective)
    block.put(where, reader.values.labels, values)
    block.put(where, reader.prices.labels, prices, PRICE)
    if (in_money := reader.money_prices(residuals, present)) is not None and reader.values.money:
        block.put_money(where, reader.prices.labels, reader.values.money.unit, in_money)
    remarks = np.full(len(where), "" if has_licq else PRICES_NOT_UNIQUE, object)
    if corner:
        remarks[corner.multipliers.is_open.any(axis=1)] = PRICES_OF_LOOSENING
    for row in np.flatnonzero(~np.isfinite(prices).all(axis=1)).tolist():
        remarks[row] = " ".join(
            missing_prices(reader.prices.labels, prices[row], corner is not None)
        )
    for row, remark in reader.values.senseless(values).items():
        remarks[row] = f"{remarks[row]} {remark}".strip()
    said = np.flatnonzero(remarks != "")
    messages = zip(block.texts["message"][where[said]], remarks[said], strict=True)
    block.say(where[said], message=np.array([" ".join(k).strip() for k in messages], object))
    if (classify := template.case.formulation.hook("classify")) is None:
        return
    asked = alike = np.arange(len(where))
    if margins and (pattern := getattr(classify, "pattern", None)):
        rate, _, _, *rest = margins.columns
        bits = np.packbits(np.hstack(pattern(rate, *rest)), axis=1)
        keys = np.ascontiguousarray(bits).view(f"V{bits.shape[1]}").ravel()
        _, asked, alike = np.unique(keys, return_index=True, return_inverse=True)
    reading = Reading(
        objective[asked],
        values[asked],
        prices[asked],
        margins and margins.take(asked),
        present[asked],
    )
    labels = _classified(classify, template, take(rows, asked), disjunct, reading)
    labels += [""] * (len(asked) - len(labels))
    block.say(where, harvest_case=np.array(labels, object)[alike])


def _classified(
    classify: Callable[[Solution], Any],
    template: Template,
    rows: Table,
    disjunct: Disjunct,
    reading: Reading,
) -> list[str]:
    formulation, (objective, values, prices, margins, *_) = template.case.formulation, reading
    value_names = [label.name for label in reader_of(disjunct).values.labels]
    price_names = [label.name for label in reader_of(disjunct).prices.labels]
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
            solution = Solution(parameters, disjunct.name, found[0], *named)
            solution.margins = margins.of(row) if margins else ()
            label = classify(solution)
            labels.append("" if label is None else str(label))
    return labels


@contextmanager
def _unless_unreadable() -> Iterator[None]:
    """If the kit cannot classify an edited model, the rows with a cold start have said so."""
    try:
        yield
    except InputError as error:
        if not missing_from_model(error):
            raise
