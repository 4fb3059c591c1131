"""Presenting cases themselves: the bundled list, and one case's parameters and equations."""

from dataclasses import asdict, astuple
from typing import Any

from salmonopt.engine.translate.translation import Translation
from salmonopt.inputs.cases import Case
from salmonopt.inputs.settings import allowed_values
from salmonopt.modelling.exhibits import Table
from salmonopt.modelling.parameters import about
from salmonopt.output.content import Content
from salmonopt.studies.cases.equations import as_plain_text, equations
from salmonopt.studies.cases.latex.document import TypesetModel, fragment
from salmonopt.studies.optimum.solving import located

MOST_BRANCHES = 3


def simple_content(title: str, finding: str, table: Table, exit_status: int = 0) -> Content:
    return Content(
        title,
        [finding],
        [table],
        lambda: {table.name: table.records()},
        table,
        {},
        exit_status=exit_status,
    )


def parameter_table(case: Case) -> Table:
    owner = type(case.parameters)
    rows: list[list[Any]] = []
    for name, value in case.parameters:
        declared = about(owner, name)
        allowed = allowed_values(owner, name).removeprefix("a number ").removeprefix("one of ")
        if isinstance(value, list) and all(item is None for item in value):
            value = None
        per = declared.per and about(owner, declared.per).columns
        meaning = declared.meaning + (
            f", by {per.keys[0] if per else declared.per}" if declared.per else ""
        )
        rows.append([name, declared.symbol, value, declared.unit, allowed, meaning])
    rows += [
        [name, "", value, "", "a number", "a mutable Param"]
        for name, value in (case.undeclared | case.direct).items()
    ]
    return Table(
        "parameters", "Parameters", ["name", "symbol", "value", "unit", "range", "meaning"], rows
    )


def case_content(case: Case, latex: bool) -> Content:
    parameters = parameter_table(case)
    branches = case.branches()
    with located(case.formulation):
        shown = list(branches.items())[:MOST_BRANCHES]
        translations = {name: Translation(branch.build()) for name, branch in shown}
        for translation in translations.values():
            translation.parameter_values({})  # a fixed variable must have a value
    typeset = {name: TypesetModel(case, item) for name, item in translations.items() if latex}
    written = {
        name: equations(item.model, typeset[name].equation if latex else as_plain_text)
        for name, item in translations.items()
    }
    blocks = []
    for name, found in written.items():
        lines = [f"Equations, branch {name}" if len(branches) > 1 else "Equations"]
        lines += [
            f"  {e.name}: {e.text}" if e.kind == "constraint" else f"  {e.text}" for e in found
        ]
        blocks.append("\n".join(lines))
    if len(branches) > MOST_BRANCHES:
        blocks.append(f"{len(branches) - MOST_BRANCHES} more branches are not shown.")
    rows = [[name, *astuple(equation)] for name, found in written.items() for equation in found]
    table = Table(
        "equations",
        "Equations",
        ["branch", "kind", "name", "equation", "meaning"],
        rows,
        in_terminal=False,
    )
    return Content(
        case.name,
        [case.formulation.summary],
        [parameters, table],
        lambda: {
            "formulation": case.formulation.name,
            "parameters": parameters.records(),
            "equations": {name: [asdict(e) for e in found] for name, found in written.items()},
        },
        parameters,
        case.inputs,
        warnings=case.warnings,
        sources=case.files,
        verbatim=blocks,
        only_text=fragment(case, typeset, len(branches)) if latex else None,
    )
