"""A formulation: the code that builds a case's models, and its optional hooks."""

import inspect
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any

import pyomo.environ as pyo
from pydantic import BaseModel, create_model

from salmonopt.errors import InputError
from salmonopt.inputs.mistakes import guarded, missing_from_model
from salmonopt.inputs.overrides import Overrides
from salmonopt.inputs.sources import LARGEST_SOURCE, Sources, neighbours_of
from salmonopt.inputs.text import read_text
from salmonopt.modelling import Branch, ParameterSet
from salmonopt.patches import Wrapper, files_opened_through
from salmonopt.storage import note_read

ONLY_BRANCH = "main"


class Formulation:
    """From a file. It travels between processes as its source."""

    keeps_sides = True  # whether each equality has its two sides as they were written

    def __init__(
        self, path: Path, source: str, neighbours: Mapping[str, str] | None = None
    ) -> None:
        self.path, self.source, self.name = path, source, path.stem
        self.data_files: set[Path] = set()  # those that its own code has read
        self._sources = Sources(path, source, neighbours or {})
        self.texts, self.digest = self._sources.texts, self._sources.digest
        with self.running():
            self.module = self._sources.run()
        if isinstance(self.hook("model"), pyo.Model) and not callable(self.hook("build")):
            vars(self.module)["build"] = lambda: self._sources.run().model
        if not callable(self.hook("build")):
            raise InputError(
                f"{path} needs a build() function that returns a Pyomo model, or a ConcreteModel "
                "named `model`."
            )
        self._read_signature()

    def _read_signature(self) -> None:
        """`build` takes nothing, its `Parameters`, or keywords whose defaults are the baseline."""
        arguments = list(inspect.signature(self.hook("build")).parameters.values())
        declared = self.hook("Parameters")
        self._by_keyword = (
            declared is None
            and bool(arguments)
            and all(isinstance(item.default, int | float | str) for item in arguments)
        )
        self._takes_parameters = bool(arguments)
        if self._by_keyword:
            fields: dict[str, Any] = {
                item.name: (_kind_of(item), item.default) for item in arguments
            }
            declared = create_model("Parameters", __base__=ParameterSet, **fields)
        elif declared is None and arguments and _is_parameter_class(arguments[0].annotation):
            declared = arguments[0].annotation
        self.parameter_class: type[BaseModel] = declared or ParameterSet
        if not _is_parameter_class(self.parameter_class):
            raise InputError(
                f"{self.locate('Parameters')}: Parameters must derive from ParameterSet."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return from_source, (str(self.path), self.source, tuple(self._sources.neighbours.items()))

    @property
    def summary(self) -> str:
        return (self.module.__doc__ or "").strip().split("\n")[0]

    def hook(self, name: str) -> Any:
        return getattr(self.module, name, None)

    def call(self, name: str, *arguments: Any, otherwise: Any = None) -> Any:
        if self.hook(name) is None:
            return otherwise
        with self.running():
            return self.hook(name)(*arguments)

    def describe(self, name: str, solution: Any, otherwise: Any = None) -> tuple[Any, str]:
        """Call `classify` or `explain`; or say why the kit's own cannot read an edited model."""
        try:
            return self.call(name, solution, otherwise=otherwise), ""
        except InputError as error:
            if not (missing := missing_from_model(error)):
                raise
        return otherwise, f"{name}() is left out, as it reads {missing}, which this model lacks."

    def branches(self, parameters: BaseModel, overrides: Overrides) -> dict[str, Branch]:
        arguments = [parameters] if self._takes_parameters and not self._by_keyword else []
        with self.running(), overrides.applied():
            built = self.hook("build")(*arguments, **(dict(parameters) if self._by_keyword else {}))
        named = built if isinstance(built, Mapping) and built else {ONLY_BRANCH: built}
        return {str(name): self._branch(item, overrides) for name, item in named.items()}

    def _branch(self, item: Any, overrides: Overrides) -> Branch:
        def run(function: Callable[[], Any]) -> Any:
            with self.running(), overrides.applied():
                return function()

        def model() -> Any:
            built = run(item.build) if isinstance(item, Branch) else item
            if not isinstance(built, pyo.Model) or not built.is_constructed():
                raise InputError(
                    f"{self.locate('build')}: build() must return a ConcreteModel, or a dict of "
                    f"them by name, but gave {type(built).__name__}."
                )
            return built

        return replace(item, build=model) if isinstance(item, Branch) else Branch(model)

    def locate(self, name: str) -> str:
        """The file, and the last line that defines `name` if one can be found."""
        word = re.escape(name)
        for path, text in self.texts.items():
            if found := list(re.finditer(rf"\.{word}\s*=[^=]|(def|class) {word}\b", text)):
                return f"{path}, line {len(text[: found[-1].start() + 1].splitlines())}"
        return str(self.path)

    @contextmanager
    def running(self) -> Iterator[None]:
        with guarded(self.texts), files_opened_through(self._open):
            yield

    def _open(
        self, open_file: Wrapper, file: Any, mode: str = "r", *more: Any, **options: Any
    ) -> Any:
        if isinstance(file, str | os.PathLike) and "r" in mode:
            path = Path(os.fsdecode(file))
            note_read(path)
            self.data_files.add(path.absolute())
        return open_file(file, mode, *more, **options)


def _is_parameter_class(item: Any) -> bool:
    return isinstance(item, type) and issubclass(item, BaseModel)


def _kind_of(argument: inspect.Parameter) -> Any:
    """`price=150` may be given 150.5, unless it is declared an int."""
    is_number = type(argument.default) is int and argument.annotation not in (int, "int")
    return int | float if is_number else type(argument.default)


def load_formulation(path: Path) -> Formulation:
    source = read_text(path, LARGEST_SOURCE)
    return from_source(str(path), source, tuple(neighbours_of(path, source).items()))


@lru_cache(maxsize=64)
def from_source(path: str, source: str, neighbours: tuple[tuple[str, str], ...]) -> Formulation:
    return Formulation(Path(path), source, dict(neighbours))
