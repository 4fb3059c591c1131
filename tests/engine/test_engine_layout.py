"""The shape of the engine, which docs/architecture.md describes."""

import ast
import re

import pytest
from support import ROOT

ENGINE = ROOT / "salmonopt" / "engine"
# Each may import only from those before it.
LAYERS = [
    "options",
    "trace",
    "nlp",
    "reformulate",
    "translate",
    "kkt",
    "local",
    "equilibrium",
    "starts",
    "pool",
    "cold",
    "search",
]
LAYERS += ["certify", "parametric", "sensitivity", "diagnosis"]
SOURCES = {path: path.read_text(encoding="utf-8") for path in sorted(ENGINE.rglob("*.py"))}
TREES = {path: ast.parse(text) for path, text in SOURCES.items()}
OPTIONS = ENGINE / "options.py"


def imported_by(tree):
    nodes = list(ast.walk(tree))
    found = {item.name for node in nodes if isinstance(node, ast.Import) for item in node.names}
    froms = (node for node in nodes if isinstance(node, ast.ImportFrom))
    return found | {f"{node.module}.{item.name}" for node in froms for item in node.names}


def test_imports_point_down_the_layers():
    for path, tree in TREES.items():
        home = path.relative_to(ENGINE).parts[0].removesuffix(".py")
        for name in imported_by(tree):
            if name.startswith("salmonopt.engine."):
                assert LAYERS.index(name.split(".")[2]) <= LAYERS.index(home), (path, name)


def test_only_translation_knows_pyomo_and_nothing_knows_files():
    for path, tree in TREES.items():
        packages = {name.partition(".")[0] for name in imported_by(tree)}
        assert "pyomo" not in packages or path.parent.name == "translate", path
        assert not packages & {"pathlib", "os", "io", "json", "pandas", "pydantic"}, path


def test_the_plugin_needs_only_the_engine():
    tree = ast.parse((ENGINE.parent / "plugin.py").read_text(encoding="utf-8"))
    used = {name.split(".")[1] for name in imported_by(tree) if name.startswith("salmonopt.")}
    assert used <= {"engine", "errors", "interrupts", "version"}


@pytest.mark.parametrize("folder", sorted({path.parent for path in SOURCES}), ids=lambda k: k.name)
def test_a_folder_has_a_dozen_files_at_most_and_is_in_the_docs(folder):
    assert len(list(folder.glob("*.py"))) <= 12
    assert f"{folder.name}/" in (ROOT / "docs" / "architecture.md").read_text(encoding="utf-8")


def test_no_number_is_tuned_outside_the_options():
    """Small whole numbers and a half are only arithmetic."""
    for path, tree in TREES.items():
        numbers = {node.value for node in ast.walk(tree) if isinstance(node, ast.Constant)}
        tuned = {k for k in numbers if type(k) in (int, float) and k not in (0, 0.5, 1, 2, 3)}
        allowed = {4, 5, 13} if path.name == "ipopt.py" else set()  # IPOPT's return codes
        assert tuned <= allowed or path == OPTIONS, (path, tuned)


def test_every_option_has_a_reason_and_a_use():
    lines = SOURCES[OPTIONS].splitlines()
    package = (path for path in ENGINE.parent.rglob("*.py") if path != OPTIONS)
    used = set(
        re.findall(r"\.(\w+)", "".join(path.read_text(encoding="utf-8") for path in package))
    )
    for group in (node for node in TREES[OPTIONS].body if isinstance(node, ast.ClassDef)):
        for option in (node for node in group.body if isinstance(node, ast.Assign)):
            name, first = option.targets[0].id, option.lineno - 1
            own = "".join(lines[first : option.end_lineno])
            assert "#" in own or lines[first - 1].lstrip().startswith("#"), (group.name, name)
            assert name in used, (group.name, name)
