"""The installed package, and the shape of the source."""

import ast
import os
import subprocess
import sys
import sysconfig
import zipfile
from graphlib import TopologicalSorter

import pytest
from support import COMMAND, ROOT

LAYERS = [
    {"errors", "version", "storage", "interrupts", "patches"},
    {"modelling"},
    {"engine", "inputs", "output"},
    {"studies"},
    {"cli"},
]


def pip(*words):
    subprocess.run(
        [
            sys.executable,
            "-m",
            "pip",
            *map(str, words),
            "-q",
            "--no-deps",
            "--no-build-isolation",
            "--no-index",
        ],
        check=True,
    )


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_an_installed_copy_runs_outside_the_checkout(tmp_path, route):
    if route == "git":
        if not (ROOT / ".git").exists():
            pytest.skip("this is not a git checkout")
        source = f"git+{ROOT.as_uri()}"
    else:
        pip("wheel", ROOT, "--wheel-dir", tmp_path)
        (source,) = tmp_path.glob("*.whl")
        assert {
            name.split("/")[0].split("-")[0] for name in zipfile.ZipFile(source).namelist()
        } == {"salmonopt"}
    site = tmp_path / "site"
    pip("install", source, "--target", site, "--no-compile")
    # -S leaves out the .pth files through which an editable install would be found.
    path = os.pathsep.join(
        [str(site), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")]
    )
    command = [
        sys.executable,
        "-S",
        site / "bin" / "salmonopt",
        "compare",
        "sea_lice",
        "--out",
        "x.html",
    ]
    ran = subprocess.run(
        command, cwd=tmp_path, env=os.environ | {"PYTHONPATH": path}, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    assert "6.08173" in ran.stdout and (tmp_path / "x.html").exists()


def test_help_imports_no_heavy_library():
    log = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "--help"],
        capture_output=True,
        text=True,
        check=True,
    ).stderr
    loaded = {line.rpartition("|")[2].strip() for line in log.splitlines()}
    assert "typer" in loaded and not loaded & {
        "numpy",
        "pyomo",
        "casadi",
        "pandas",
        "matplotlib",
        "pydantic",
    }


@pytest.fixture(scope="module")
def imports():
    """The package's own modules that each of its modules imports, at the top or further in."""
    paths = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
        for path in (ROOT / "salmonopt").glob("*/**/*.py")
    }
    return {
        name: {
            f"{node.module}.{item.name}" if f"{node.module}.{item.name}" in paths else node.module
            for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
            if isinstance(node, ast.ImportFrom) and node.module.startswith("salmonopt.")
            for item in node.names
        }
        for name, path in paths.items()
    }


def test_imports_point_one_way(imports):
    level = {name: k for k, layer in enumerate(LAYERS) for name in layer}
    for module, imported in imports.items():
        home = module.split(".")[1]
        for used in (name.split(".")[1] for name in imported):
            assert used == home or level[used] < level[home], f"{module} imports {used}"


def test_no_modules_import_each_other_in_a_circle(imports):
    assert set(TopologicalSorter(imports).static_order()) >= set(imports)
