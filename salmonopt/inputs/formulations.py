"""Loading a formulation from its source, and explaining mistakes in it by file and line."""

import ast
import hashlib
import inspect
import logging
import re
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import pyomo.environ as pyo
from pydantic import BaseModel
from pyomo.core.expr import EqualityExpression

from salmonopt import modelling
from salmonopt.errors import InputError, suggest
from salmonopt.inputs.overrides import Overrides
from salmonopt.inputs.text import read_text
from salmonopt.modelling import Branch, ParameterSet

LARGEST_SOURCE = 5_000_000
ONLY_BRANCH = "main"
HINTS = {
    "to bool": "Python's if, and, or, min and max cannot look at a variable or a Param. Test "
    "`parameters.NAME` instead, and write a range as pyo.inequality(low, x, high).",
    "Implicit conversion of Pyomo": (
        "Use Pyomo's functions, such as pyo.exp and pyo.log, not math's."
    ),
    "trivial Boolean": "This constraint holds no variable.",
    "strict inequality": "Write <= or >= in a constraint.",
    "is not valid for indexed component": "Check the index against the names in its set.",
    "'Indexed": "An indexed component needs its index here, as in f[i].",
}


class Formulation:
    """A formulation's code. It travels between processes as its source."""

    def __init__(self, path: Path, source: str) -> None:
        self.path, self.source, self.name = path, source, path.stem
        self.digest = hashlib.sha256(source.encode()).hexdigest()
        self.module = ModuleType(f"salmonopt_formulation_{self.digest[:16]}")
        vars(self.module).update(__file__=str(path), _equation_as_written=_equation_as_written)
        sys.modules[self.module.__name__] = self.module  # pydantic looks annotations up there
        with self.running():
            tree = ast.fix_missing_locations(_KeepSides().visit(ast.parse(source, str(path))))
            exec(compile(tree, str(path), "exec", dont_inherit=True), vars(self.module))
        if not callable(self.hook("build")):
            raise InputError(f"{path} has no build() function that returns a Pyomo model.")
        self.parameter_class: type[BaseModel] = self.hook("Parameters") or ParameterSet
        if not (
            isinstance(self.parameter_class, type) and issubclass(self.parameter_class, BaseModel)
        ):
            raise InputError(
                f"{self.locate('Parameters')}: Parameters must derive from ParameterSet."
            )

    def __reduce__(self) -> tuple[Any, ...]:
        return from_source, (str(self.path), self.source)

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
        takes_parameters = inspect.signature(self.hook("build")).parameters
        with overrides.applied():
            built = self.call("build", *([parameters] if takes_parameters else []))
        named = built if isinstance(built, Mapping) and built else {ONLY_BRANCH: built}
        return {str(name): self._branch(item, overrides) for name, item in named.items()}

    def _branch(self, item: Any, overrides: Overrides) -> Branch:
        def guarded(function: Callable[[], Any]) -> Any:
            with self.running(), overrides.applied():
                return function()

        def model() -> Any:
            built = guarded(item.build) if isinstance(item, Branch) else item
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
        found = list(re.finditer(rf"\.{word}\s*=[^=]|(def|class) {word}\b", self.source))
        if not found:
            return str(self.path)
        line = self.source.count("\n", 0, found[-1].start()) + 1
        return f"{self.path}, line {line}"

    @contextmanager
    def running(self) -> Iterator[None]:
        """Keep the analyst's prints and Pyomo's log off stdout, and explain any error."""
        logger = logging.getLogger("pyomo")
        relay = _Relay()
        handlers, logger.handlers = logger.handlers, [relay]
        propagate, logger.propagate = logger.propagate, False
        try:
            with redirect_stdout(sys.stderr):
                yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(self._explained(error)) from error
        finally:
            logger.handlers, logger.propagate = handlers, propagate
        for message in relay.messages:
            if name := re.search(r"Implicitly replacing the Component attribute (\w+)", message):
                raise InputError(
                    f"{self.locate(name[1])}: '{name[1]}' is defined twice, and the second would "
                    "replace the first. Rename one, or call del_component first."
                )

    def _explained(self, error: Exception) -> str:
        frames = traceback.extract_tb(error.__traceback__)
        lines = [frame.lineno for frame in frames if frame.filename == str(self.path)]
        line = lines[-1] if lines else None
        message = " ".join(str(error).split("\n\n")[0].split())
        if isinstance(error, SyntaxError) and not lines:
            line, message = error.lineno, error.msg
        hint = next((hint for sign, hint in HINTS.items() if sign in str(error)), "")
        if (
            isinstance(error, AttributeError)
            and error.name
            and isinstance(error.obj, pyo.Block | BaseModel)
        ):
            hint = suggest(error.name, (name for name in vars(error.obj) if name[0] != "_"))
        if isinstance(error, KeyError) and not hint:
            hint = (
                "The model has nothing of that name; if it was renamed, rename it in classify "
                "and explain too."
            )
        text = self.source.split("\n")
        place = f"{self.path}, line {line}" if line else str(self.path)
        quoted = f"    {text[line - 1].strip()}" if line and line <= len(text) else ""
        return "\n".join(
            filter(None, [f"{place}: {type(error).__name__}: {message}", quoted, hint])
        )


def missing_from_model(error: InputError) -> str:
    """The name that the kit looked for in vain, if that is what went wrong."""
    cause = error.__cause__
    if not isinstance(cause, KeyError | AttributeError):
        return ""
    files = [Path(frame.filename) for frame in traceback.extract_tb(cause.__traceback__)]
    ours = [path for path in files if "pydantic" not in path.parts]
    if not ours[-1].is_relative_to(Path(modelling.__file__).parent):
        return ""
    return repr(cause.args[0] if isinstance(cause, KeyError) else cause.name or str(cause))


def load_formulation(path: Path) -> Formulation:
    return from_source(str(path), read_text(path, LARGEST_SOURCE))


@lru_cache(maxsize=64)
def from_source(path: str, source: str) -> Formulation:
    return Formulation(Path(path), source)


class _Relay(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


class _KeepSides(ast.NodeTransformer):
    """Python hands `5 == x`, and some `a == b`, to Pyomo with the sides swapped.

    That would flip the sign of the shadow price, so each `==` is routed through a function.
    """

    def visit_Compare(self, node: ast.Compare) -> ast.expr:
        self.generic_visit(node)
        if len(node.ops) > 1 or not isinstance(node.ops[0], ast.Eq):
            return node
        function = ast.Name("_equation_as_written", ast.Load())
        return ast.copy_location(ast.Call(function, [node.left, node.comparators[0]], []), node)


def _equation_as_written(left: Any, right: Any) -> Any:
    equation = left == right
    return (
        EqualityExpression((left, right)) if isinstance(equation, EqualityExpression) else equation
    )
