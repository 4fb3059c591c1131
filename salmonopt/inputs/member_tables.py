"""Parameters from a table with a row for each member, as in `stocks = "stocks.csv"`."""

import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from salmonopt.errors import InputError
from salmonopt.inputs.formulations import Formulation
from salmonopt.inputs.settings import Setting, allowed_values, choices
from salmonopt.modelling.parameters import about

TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx")


def names_a_table(formulation: Formulation, name: str, value: Any) -> bool:
    return (
        isinstance(value, str)
        and value.lower().endswith(TABLE_SUFFIXES)
        and bool(_indexed_by(formulation, name))
    )


def _indexed_by(formulation: Formulation, index: str) -> list[str]:
    owner = formulation.parameter_class
    return [name for name in owner.model_fields if about(owner, name).per == index]


def table_settings(
    formulation: Formulation, index: str, path: Path, reading: Mapping[str, str]
) -> tuple[list[Setting], list[str]]:
    """`reading` holds the case file's `decimal` and `sheet`, which stand in for those options."""

    def for_case_files(message: str) -> str:
        message = re.sub(
            r"--decimal (point|comma)", r'decimal = "\1" (atop the case file)', message
        )
        return message.replace("--sheet", 'sheet = "NAME" (atop the case file)')

    try:
        settings, notes = _read(formulation, index, path, reading)
    except InputError as error:
        raise InputError(for_case_files(str(error))) from error.__cause__
    return settings, list(map(for_case_files, notes))


def _read(
    formulation: Formulation, index: str, path: Path, reading: Mapping[str, str]
) -> tuple[list[Setting], list[str]]:
    """Columns are matched to parameters by name; `from_table` may read others."""
    from salmonopt.inputs.tables import read_table

    owner, fields = formulation.parameter_class, _indexed_by(formulation, index)
    name_columns = [index, index.removesuffix("s"), index.removesuffix("es"), "name"]
    sheet = read_table(path, [*name_columns, *fields], **reading)
    settings = dict(formulation.call("from_table", sheet, otherwise={}))
    name_column = next(filter(None, map(sheet.find, name_columns)), None)
    if name_column:
        settings[index] = sheet.texts(name_column)
    if index not in settings:
        raise InputError(f"{path} needs a column '{index}' with a name in each row.")
    sheet.refuse_misspelt(fields, [*fields, *name_columns])
    for name in filter(sheet.find, fields):
        if "number" in allowed_values(owner, name):
            settings[name] = sheet.numbers(name).tolist()
        else:
            settings[name] = [text and text.lower() for text in sheet.texts(name)]
    for name, values in settings.items():
        if not isinstance(values, list):
            continue
        declared, optional = about(owner, name), owner.model_fields[name].default == [None]
        offered = choices(owner, name)
        for row, value in enumerate(values):
            is_number = isinstance(value, float)
            if value is None or (is_number and math.isnan(value)):
                values[row] = None
                problem = "" if optional else "has no value"
            elif is_number:
                problem = "" if declared.allows(value) else f"was given {value:g}"
            else:
                problem = f"was given '{value}'" if offered and value not in offered else ""
            if problem:
                place = (
                    sheet.where(row, name)
                    if sheet.find(name)
                    else f"{path}, row {sheet.row_numbers[row]}"
                )
                needed = "a name" if name == index else allowed_values(owner, name)
                raise InputError(f"{place}: {name} {problem}; it must be {needed}.")
    notes = list(sheet.notes)
    if missing := [
        n
        for n in fields
        if n not in settings and owner.model_fields[n].default not in (None, [None])
    ]:
        notes.append(
            f"{path} has no column for {', '.join(missing)}: the case or the baseline supplies it."
        )
    return list(settings.items()), notes
