"""Running a formulation's text, and that of the modules beside it, without importing either.

They travel to other processes as text, and an edit to any of them is seen by the next load.
"""

import ast
import builtins
import hashlib
import sys
from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

from pyomo.core.expr import EqualityExpression

from salmonopt.inputs.text import read_text

LARGEST_SOURCE = 5_000_000


def neighbours_of(path: Path, source: str) -> dict[str, str]:
    """The text of each module in the same folder that this one imports, at any remove."""
    found: dict[str, str] = {}
    waiting = [source]
    while waiting:
        for name in sorted(_imported(waiting.pop()) - found.keys() - {path.stem}):
            if (beside := path.with_name(f"{name}.py")).is_file():
                found[name] = read_text(beside, LARGEST_SOURCE)
                waiting.append(found[name])
    return found


@lru_cache(maxsize=32)
def _imported(source: str) -> frozenset[str]:
    try:
        nodes = list(ast.walk(ast.parse(source)))
    except (SyntaxError, ValueError):
        return frozenset()  # running it will say where
    names = {item.name for node in nodes if isinstance(node, ast.Import) for item in node.names}
    names |= {node.module or "" for node in nodes if isinstance(node, ast.ImportFrom)}
    return frozenset(name for name in names if name.isidentifier())


class Sources:
    def __init__(self, path: Path, source: str, neighbours: Mapping[str, str]) -> None:
        self.path, self.neighbours = path, dict(neighbours)
        self.texts = {str(path): source}
        self.texts |= {str(path.with_name(f"{name}.py")): text for name, text in neighbours.items()}
        self.digest = hashlib.sha256("\0".join(self.texts.values()).encode()).hexdigest()

    def run(self) -> ModuleType:
        """A fresh module, with fresh neighbours."""
        loaded: dict[str, ModuleType] = {}

        def import_(name: str, *rest: Any, **options: Any) -> ModuleType:
            if name not in self.neighbours:
                return builtins.__import__(name, *rest, **options)
            return loaded[name] if name in loaded else load(self.path.with_name(f"{name}.py"))

        def load(path: Path) -> ModuleType:
            module = ModuleType(f"salmonopt_formulation_{self.digest[:16]}_{len(loaded)}")
            loaded[path.stem] = sys.modules[module.__name__] = module  # pydantic looks there
            vars(module).update(__file__=str(path), _equation_as_written=_equation_as_written)
            if self.neighbours:
                vars(module)["__builtins__"] = vars(builtins) | {"__import__": import_}
            exec(_compiled(self.texts[str(path)], str(path)), vars(module))
            return module

        return load(self.path)


@lru_cache(maxsize=32)
def _compiled(source: str, path: str) -> CodeType:
    tree = ast.fix_missing_locations(_KeepSides().visit(ast.parse(source, path)))
    return compile(tree, path, "exec", dont_inherit=True)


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
