"""`list`, `show` and `new`."""

import re
from os import PathLike
from pathlib import Path
from typing import Any

from salmonopt.errors import InputError
from salmonopt.inputs.case_writer import case_text
from salmonopt.inputs.cases import CaseName, Settings, bundled_cases, case_with, load_case
from salmonopt.inputs.locations import EXAMPLES
from salmonopt.interrupts import interruptible
from salmonopt.modelling.exhibits import Table
from salmonopt.output.result import Result
from salmonopt.storage import written_whole
from salmonopt.studies.cases.report import case_content, parameter_table, simple_content


def list_cases() -> Result:
    """The bundled cases."""
    rows = [[name, load_case(name).formulation.summary] for name in bundled_cases()]
    table = Table(
        "cases",
        "Cases",
        ["name", "description"],
        rows,
        note=f"Example data files are in {EXAMPLES}",
    )
    return Result(simple_content("Bundled cases", "Solve one with `salmonopt run NAME`.", table))


@interruptible()
def show(
    case: CaseName, settings: Settings = None, /, *, latex: bool = False, **parameters: Any
) -> Result:
    """A case's parameters, and the equations of its built model."""
    return Result(case_content(case_with(case, settings, parameters), latex))


def new(
    name: str,
    case: CaseName,
    settings: Settings = None,
    /,
    *,
    folder: str | PathLike[str] = ".",
    **parameters: Any,
) -> Result:
    """Copy a case and its formulation to NAME.toml and NAME.py. Nothing is overwritten."""
    name = re.sub(r"\.(py|toml)$", "", name)
    if not re.fullmatch(r"\w[\w.-]{0,99}", name):
        raise InputError(
            f"'{name}' cannot name the files. Use letters, digits, - and _, with no folder."
        )
    source = case_with(case, settings, parameters)
    if not source.formulation.source:
        raise InputError("new copies a file, and this case was given as a model or a function.")
    code, values = Path(folder, f"{name}.py"), Path(folder, f"{name}.toml")
    originals = {key: table.path for key, table in source.records.items() if table.path}
    tables = {key: Path(folder, f"{name}_{key}{path.suffix}") for key, path in originals.items()}
    comments = {
        row[0]: "; ".join(filter(None, [row[5], row[3], row[4]]))
        for row in parameter_table(source).rows
    }
    text = case_text(
        code.name,
        dict(source.parameters)
        | dict.fromkeys(source.records)
        | source.direct
        | {key: path.name for key, path in tables.items()},
        comments,
        f"Copied from {source.name}.",
        source.distributions,
    )
    contents = {code: source.formulation.source.encode(), values: text.encode()}
    contents |= {tables[key]: path.read_bytes() for key, path in originals.items()}
    claimed: list[Path] = []
    try:
        for path in contents:
            path.touch(exist_ok=False)
            claimed.append(path)
        for path, content in contents.items():
            with written_whole(path) as file:
                file.write(content)
    except (OSError, InputError) as error:
        for made in claimed:
            made.unlink()
        reason = (
            "it exists already. Choose another name"
            if isinstance(error, FileExistsError)
            else error
        )
        raise InputError(f"Cannot create {path}: {reason}.") from None
    table = Table(
        "files",
        "Files",
        ["file", "holds"],
        [
            [str(code), "the formulation"],
            [str(values), "the parameters"],
            *([str(path), key] for key, path in tables.items()),
        ],
    )
    return Result(
        simple_content(
            f"Copied {source.name}", f"Edit the files, then run `salmonopt run {values}`.", table
        )
    )
