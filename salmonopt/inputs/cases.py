"""A case: a formulation with values for its parameters."""

import math
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import pyomo.environ as pyo
from pydantic import BaseModel

from salmonopt.errors import InputError, suggest
from salmonopt.inputs import locations
from salmonopt.inputs.formulations import Formulation, load_formulation
from salmonopt.inputs.in_memory import InMemory
from salmonopt.inputs.member_tables import names_a_table, table_settings
from salmonopt.inputs.overrides import Overrides
from salmonopt.inputs.record_tables import read_records
from salmonopt.inputs.settings import Setting, field_of, flattened, leaves, members_last, resolve
from salmonopt.inputs.text import read_text
from salmonopt.modelling import Branch, Columns, Records
from salmonopt.modelling.names import dotted_name, mutable_params
from salmonopt.modelling.parameters import about

FORMAT = 1
LARGEST_CASE_FILE = 5_000_000
# A non-breaking space, as pasted from a page, anywhere but in quoted text or a comment.
OUTSIDE_QUOTES = re.compile(r"""("(?:[^"\\\n]|\\.)*+"|'[^'\n]*'|#.*)|\xa0""")
KEYS = ("format", "formulation", "decimal", "sheet", "parameters", "distributions")

CaseName: TypeAlias = str | PathLike[str] | pyo.Model | Callable[..., Any]
Settings = Mapping[str, Any] | Iterable[Setting] | None


@dataclass(frozen=True)
class Case:
    """`direct` holds values for mutable Params that the Parameters class does not declare."""

    name: str
    formulation: Formulation
    settings: tuple[Setting, ...] = ()
    distributions: dict[str, Any] = field(default_factory=dict)
    named_files: tuple[Path, ...] = ()
    notes: tuple[str, ...] = ()
    reading: dict[str, str] = field(default_factory=dict)  # how to read a table that it names
    # A case that is valid only with what a sweep varies stands on its first scenario meanwhile.
    provisional: tuple[Setting, ...] = ()

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    @property
    def files(self) -> tuple[Path, ...]:
        """All that have been read for it, starting with its own."""
        return (*self.named_files, *sorted(self.formulation.data_files))

    @cached_property
    def parameters(self) -> BaseModel:
        owner = self.formulation.parameter_class
        settings = (*self.settings, *self.provisional)
        return resolve(owner, [s for s in settings if field_of(s[0]) in owner.model_fields])

    @cached_property
    def undeclared(self) -> dict[str, float]:
        """The mutable Params of the built models that no declared parameter stands for."""
        branches = list(self.formulation.branches(self.parameters, Overrides()).values())
        return {
            name: float(pyo.value(param))
            for branch in branches[:8]
            for param in mutable_params(branch.build())
            if field_of(name := dotted_name(param)) not in type(self.parameters).model_fields
        }

    @cached_property
    def direct(self) -> dict[str, float]:
        values: dict[str, float] = {}
        for name, value in self.settings:
            if field_of(name) not in self.formulation.parameter_class.model_fields:
                targets = self.targets(name)
                items = value.strip("[]").split(",") if isinstance(value, str) else value
                items = items if isinstance(items, list) else [items]
                if len(items) not in (1, len(targets)):
                    raise InputError(
                        f"{name} was given {value!r}; give one number, or {len(targets)}."
                    )
                values |= {t: _number(name, items[k % len(items)]) for k, t in enumerate(targets)}
        return values

    def branches(self) -> dict[str, Branch]:
        return self.formulation.branches(self.parameters, Overrides(self.direct))

    def targets(self, name: str) -> list[str]:
        """The single values that a name stands for."""
        declared = field_of(name) in self.formulation.parameter_class.model_fields
        known = leaves(self.parameters) if declared else self.undeclared
        found = [name] if name in known else [leaf for leaf in known if leaf.startswith(f"{name}.")]
        # A parameter that is unset, or has one value for all, gets its members when they are set.
        whole = declared and field_of(name) in known
        per = whole and about(type(self.parameters), field_of(name)).per
        if not found and not (whole and (per or known[field_of(name)] is None)):
            choices = [
                *type(self.parameters).model_fields,
                *leaves(self.parameters),
                *self.undeclared,
            ]
            raise InputError(f"Unknown parameter '{name}'. {suggest(name, dict.fromkeys(choices))}")
        return found or [name]

    def changed(self, settings: Iterable[Setting], folder: Path = Path()) -> "Case":
        """With more settings, checked. A table named among them is looked for in `folder`."""
        case = self.extended(settings, folder)
        case.parameters, case.direct  # noqa: B018
        return case

    def extended(self, settings: Iterable[Setting], folder: Path = Path()) -> "Case":
        """With more settings, which are not checked."""
        tables: list[Setting] = []
        others: list[Setting] = []
        files, notes = list(self.named_files), list(self.notes)
        for name, value in settings:
            value = os.fspath(value) if isinstance(value, PathLike) else value
            if (columns := self._columns_of(name)) and isinstance(value, str):
                files.append(folder / value)
                records, remarks = read_records(files[-1], columns, self.reading)
                tables.append((name, records))
                notes += remarks
            elif names_a_table(self.formulation, name, value):
                files.append(folder / value)
                read, remarks = table_settings(self.formulation, name, files[-1], self.reading)
                tables += read
                notes += remarks
            else:
                others.append((name, value))
        settings = (*self.settings, *tables, *others)
        return replace(
            self, settings=settings, named_files=tuple(files), notes=tuple(notes), provisional=()
        )

    def _columns_of(self, name: str) -> Columns | None:
        owner = self.formulation.parameter_class
        return about(owner, name).columns if name in owner.model_fields else None

    @property
    def records(self) -> dict[str, Records]:
        return {name: value for name, value in self.parameters if isinstance(value, Records)}

    @property
    def warnings(self) -> list[str]:
        """Remarks on the input, such as baselines that were meant for other members."""
        owner, given = type(self.parameters), {field_of(name) for name, _ in self.settings}
        inherited = [
            name
            for name, declared in owner.model_fields.items()
            if name not in given
            and (per := about(owner, name).per)
            and list(getattr(self.parameters, per)) != list(owner.model_fields[per].default)
            and isinstance(declared.default, list)
            and len(set(declared.default)) > 1
            and getattr(self.parameters, name) is not None
        ]
        kept = "; ".join(f"{name} = {getattr(self.parameters, name)}" for name in inherited)
        return [
            *self.notes,
            *(
                [f"The names are new, but these keep the baseline's values: {kept}."]
                if kept
                else []
            ),
        ]

    @property
    def inputs(self) -> dict[str, Any]:
        return {
            "case": self.name,
            "formulation": self.formulation.name,
            "formulation_sha256": self.formulation.digest,
            **leaves(self.parameters),
            **{f"{name}_sha256": table.digest for name, table in self.records.items()},
            **self.direct,
        }


def bundled_cases() -> dict[str, Path]:
    return {path.stem: path for path in sorted(locations.CASES.glob("*.toml"))}


def load_case(case: CaseName, settings: Mapping[str, Any] | Iterable[Setting] = ()) -> Case:
    """From a bundled name, a TOML file, a formulation's .py file, a model or a build function."""
    stored = unchecked_case(case)
    try:
        return stored.changed(ordered_settings(settings, {}))
    except InputError as error:
        # Blame the file only if it is at fault without the settings laid over it.
        try:
            stored.changed([])
        except InputError as own:
            if str(own) == str(error) and stored.settings:
                raise InputError(f"{stored.files[0]}: {error}") from error.__cause__
        raise


def unchecked_case(case: CaseName) -> Case:
    if isinstance(case, pyo.Model) or callable(case):
        formulation = InMemory(case)
        return Case(formulation.name, formulation)
    if not isinstance(case, str | PathLike):
        raise InputError(
            f"The case was given as a {type(case).__name__}; it must be a name, a path, a "
            "ConcreteModel or a function that builds one."
        )
    bundled = bundled_cases()
    path = bundled.get(str(case), Path(case))
    if path.suffix.lower() == ".py":
        loaded = load_formulation(path)
        return Case(path.stem, loaded, named_files=tuple(map(Path, loaded.texts)))
    if not path.is_file() and path.suffix.lower() != ".toml":
        nearby = [item.name for item in Path().glob("*.toml")]
        raise InputError(
            f"'{case}' is not a bundled case or a file. {suggest(str(case), [*bundled, *nearby])}"
        )
    text = read_text(path, LARGEST_CASE_FILE)
    try:
        return _from_toml(path, text)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__


def ordered_settings(settings: Settings, keywords: Mapping[str, Any]) -> list[Setting]:
    if settings is None or isinstance(settings, Mapping):
        return members_last(flattened({**(settings or {}), **keywords}))
    return [*settings, *flattened(keywords)]


def case_with(case: CaseName, settings: Settings, keywords: Mapping[str, Any]) -> Case:
    return load_case(case, ordered_settings(settings, keywords))


def _from_toml(path: Path, text: str) -> Case:
    try:
        document = tomllib.loads(OUTSIDE_QUOTES.sub(lambda found: found[1] or " ", text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(_not_toml(text, error)) from None
    for key in document.keys() - KEYS:
        raise InputError(
            f"Unknown key '{key}'. Parameters go under [parameters]. {suggest(key, KEYS)}"
        )
    if document.get("format", FORMAT) != FORMAT:
        raise InputError(f"format is {document['format']!r}; this release reads format {FORMAT}.")
    names = {item.stem: item for item in sorted(locations.FORMULATIONS.glob("*.py"))}
    name = document.get("formulation")
    if not isinstance(name, str):
        raise InputError(
            f'it needs formulation = "NAME": one of {", ".join(names)}, or a .py file.'
        )
    if not name.lower().endswith(".py") and name not in names:
        raise InputError(f"Unknown formulation '{name}'. {suggest(name, names)}")
    for key in ("parameters", "distributions"):
        if not isinstance(document.get(key, {}), dict):
            raise InputError(f"{key} must be a section, written [{key}].")
    source = names.get(name, path.parent / name)
    reading: dict[str, str] = {
        key: str(document[key]) for key in ("decimal", "sheet") if key in document
    }
    distributions = document.get("distributions", {})
    loaded = load_formulation(source)
    files = (path, *map(Path, loaded.texts))
    case = Case(path.stem, loaded, (), distributions, files, (), reading)
    return case.extended(members_last(flattened(document.get("parameters", {}))), path.parent)


def _not_toml(text: str, error: Exception) -> str:
    line = re.search(r"at line (\d+)", str(error))
    quoted = text.split("\n")[int(line[1]) - 1].strip() if line else ""
    hint = ""
    if re.search(r"=\s*-?\d+,\d+\s*$", quoted):
        hint = "\nWrite decimals with a point, and lists in [brackets]."
    elif re.search("[“”‘’]", quoted):
        hint = '\nUse straight quotes (").'
    elif "\\" in quoted:
        hint = "\nWrite paths with / or in 'single quotes'."
    return f"not valid TOML: {error}" + (f"\n    {quoted}" if quoted else "") + hint


def _number(name: str, value: Any) -> float:
    try:
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} was given {value!r}; it must be a number.")
    return number
