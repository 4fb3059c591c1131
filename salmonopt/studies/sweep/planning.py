"""Checking what a sweep was asked to vary, and making its design."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from salmonopt.errors import InputError, nearest, require_whole
from salmonopt.inputs.cases import Case, CaseName, load_case, unchecked_case
from salmonopt.inputs.settings import Setting, allowed_values, field_of, leaves
from salmonopt.studies.sweep.design import LABEL, Design, Table, described, settings_of
from salmonopt.studies.sweep.distributions import checked, named_distributions

MOST_SCENARIOS = 10_000_000


def planned(
    name: CaseName, settings: list[Setting], plan: Callable[[Case], Design]
) -> tuple[Case, Design]:
    """A case may be valid only with what is varied, as the fixed regime is with its rate."""
    try:
        case = load_case(name, settings)
    except InputError as error:
        fault = error
    else:
        return case, plan(case)
    wanting = unchecked_case(name).extended(settings)
    # The design needs only the parameters' shapes, so any valid case nearby will do for it.
    for dropped in reversed(wanting.settings):
        with suppress(InputError):
            others = tuple(item for item in wanting.settings if item is not dropped)
            design = plan(replace(wanting, settings=others).changed([]))
            for pick in design.first_middle_last():
                with suppress(InputError):
                    wanting.changed(first := settings_of(pick, 0))
                    return replace(wanting, provisional=tuple(first)), design
    raise fault


def make_design(
    case: Case,
    vary: Sequence[tuple[str, Any]],
    scenarios: Path | None,
    sample: int | None,
    seed: int,
    reading: Mapping[str, str | None],
) -> Design:
    require_whole("seed", seed, 0)
    if sample is not None:
        if vary or scenarios:
            raise InputError("--sample cannot be combined with --vary or --scenarios.")
        return _sampled(case, sample, seed)
    if not vary and not scenarios:
        raise InputError("Say what to sweep with --vary, --scenarios or --sample.")
    design = Design(is_grid=scenarios is None)
    if scenarios:
        design.factors.append(_from_table(case, scenarios, reading, design.notes))
    axes = [(name, _parsed(name, values)) for name, values in vary]
    _check_size([*design.shape, *(_length(values) for _, values in axes)])
    for name, values in axes:
        if name in design.names:
            raise InputError(f"{name} is varied twice.")
        design.factors.append({name: _axis(case, name, values)})
    _check_choices(case, design)
    return design


@dataclass(frozen=True)
class _Range:
    low: float
    high: float
    count: int


def _length(values: _Range | Sequence[Any]) -> int:
    return values.count if isinstance(values, _Range) else len(values)


def _check_size(shape: list[int]) -> None:
    count = math.prod(shape)
    if count > MOST_SCENARIOS:
        parts = f" ({' x '.join(f'{side:,}' for side in shape)})" if len(shape) > 1 else ""
        raise InputError(
            f"This sweep has {count:,} scenarios{parts}; the limit is {MOST_SCENARIOS:,}."
        )


def _parsed(name: str, values: Any) -> _Range | Sequence[Any]:
    if not isinstance(values, str):
        items = values if isinstance(values, Sequence) else np.atleast_1d(values).tolist()
    elif ":" in values:
        try:
            low, high, count = values.split(":")
            span = _Range(float(low), float(high), int(count))
            if span.count > (span.low != span.high) and math.isfinite(span.high - span.low):
                return span
        except ValueError:
            pass
        raise InputError(
            f"{name} was given '{values}'; write LOW:HIGH:COUNT with a COUNT of 2 or more."
        )
    else:
        items = [item.strip() for item in values.split(",")]
    _check_size([len(items)])
    if any(np.ndim(item) for item in items):
        raise InputError(f"{name} was given lists to vary over; vary its members by dotted name.")
    if not items or "" in items:
        raise InputError(f"{name} was given {values!r}; write LOW:HIGH:COUNT, or values as A,B,C.")
    return items


def _kind(case: Case, name: str) -> str:
    """The start of what is allowed: "a number", "a whole number", or something else."""
    case.targets(name)
    owner = type(case.parameters)
    return (
        allowed_values(owner, field_of(name))
        if field_of(name) in owner.model_fields
        else "a number"
    )


def _axis(case: Case, name: str, values: _Range | Sequence[Any]) -> np.ndarray:
    kind = _kind(case, name)
    if isinstance(values, _Range):
        if "number" not in kind:
            raise InputError(f"{name} cannot take a range; it must be {kind}, given as A,B,C.")
        numbers = np.linspace(values.low, values.high, values.count)
        if values.count <= 100_000:  # 0.3, not 0.30000000000000004
            numbers[1:-1] = [float(f"{number:.15g}") for number in numbers[1:-1]]
    else:
        try:
            numbers = np.array([float(item) for item in values])
        except (TypeError, ValueError):
            return np.array(list(values), object)
        if "number" not in kind or any(isinstance(item, bool) for item in values):
            return np.array(list(values), object)
    for place in _out_of_range(case, name, numbers):
        raise InputError(f"{name} was given {numbers[place]:g}; it must be {kind}.")
    return numbers.astype(int).astype(object) if "whole" in kind else numbers


def _out_of_range(case: Case, name: str, numbers: np.ndarray) -> np.ndarray:
    allowed = np.isfinite(numbers) & described(case, name).allows(numbers)
    return np.flatnonzero(~allowed | (("whole" in _kind(case, name)) & (numbers % 1 != 0)))


def _from_table(
    case: Case, path: Path, reading: Mapping[str, str | None], notes: list[str]
) -> Table:
    from salmonopt.inputs.tables import read_table

    known = [*type(case.parameters).model_fields, *leaves(case.parameters), *case.undeclared]
    sheet = read_table(path, [LABEL, *known], **reading)
    if not len(sheet):
        raise InputError(f"{path} has no scenarios below its header.")
    by_header = {sheet.find(name): name for name in ["name", LABEL, *known]} | {
        name: name for name in known
    }
    table: Table = {}
    for header in sheet.columns:
        name = by_header.get(header, header)
        if name in (LABEL, "name") and name not in known:
            table[LABEL] = np.array(sheet.texts(header), object)
            continue
        is_prose = not any(
            re.fullmatch(r"[-+\d\s.,%eE]+", text or "") for text in sheet.texts(header)
        )
        if is_prose and not nearest(name, known, 0.75):
            notes.append(f"{path}: left out the column '{header}', which is no parameter.")
            continue
        try:
            kind = _kind(case, name)
        except InputError as error:
            raise InputError(
                f"{path}, column '{header}': {error} A label goes in a column '{LABEL}'."
            ) from None
        if "number" not in kind:
            table[name] = np.array(
                [text and text.lower() for text in sheet.texts(header)]
                if kind.startswith("one of") and kind.islower()
                else sheet.texts(header),
                object,
            )
            continue
        numbers = table[name] = sheet.numbers(header)
        for row in _out_of_range(case, name, numbers):
            if not math.isnan(numbers[row]):
                raise InputError(
                    f"{sheet.where(row, header)}: {name} was given {numbers[row]:g}; it must "
                    f"be {kind}."
                )
        if "whole" in kind:
            table[name] = np.array([None if math.isnan(n) else int(n) for n in numbers], object)
    for name, column in table.items():
        if column.dtype == object and name != LABEL:
            for value in dict.fromkeys(column):
                row = column.tolist().index(value)
                if problem := _problem(case, table, [row], name):
                    raise InputError(f"{sheet.where(row, name)}: {problem}")
    if not table.keys() - {LABEL}:
        raise InputError(f"{path} has no column named after a parameter.")
    notes += sheet.notes
    return table


def _problem(case: Case, rows: Table, tried: Sequence[int], name: str) -> str:
    """The fault that all these rows have, if it starts with `name`. Others show row by row."""
    message = ""
    for row in tried:
        try:
            case.changed(settings_of(rows, row))
        except InputError as error:
            message = message or str(error)
        else:
            return ""
    return message if message.startswith(f"{name} was given") else ""


def _check_choices(case: Case, design: Design) -> None:
    picks = design.first_middle_last()
    rows = {name: np.concatenate([pick[name] for pick in picks]) for name in design.names}
    tried = range(len(picks))
    for factor in design.factors:
        for name, values in factor.items():
            for value in values[:200] if values.dtype == object and len(factor) == 1 else ():
                if problem := _problem(
                    case, rows | {name: np.full(len(picks), value, object)}, tried, name
                ):
                    raise InputError(problem)


def _sampled(case: Case, sample: int, seed: int) -> Design:
    require_whole("sample", sample, 1)
    _check_size([sample])
    if not case.distributions:
        raise InputError(
            f"{case.name} names no distributions. Add them to a case file, as in:\n"
            "    [distributions]\n    juvenile_survival = { uniform = [0.03, 0.07] }"
        )
    design = Design(draws=sample, seed=seed)
    try:
        for name, kind, arguments in named_distributions(case.distributions):
            if not (allowed := _kind(case, name)).startswith("a number"):
                raise InputError(f"{name} cannot be drawn; it must be {allowed}.")
            law = design.distributions[name] = checked(
                name, kind, arguments, described(case, name).limits
            )
            if law.cut_off > 0.001:
                design.notes.append(
                    f"{law.cut_off:.1%} of the distribution of {name} lies outside its range and "
                    "is cut off."
                )
    except InputError as error:
        raise InputError(f"{case.files[0]}: {error}") from None
    return design
