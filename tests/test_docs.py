"""The pages' commands and code run, and their generated parts are current."""

import re
import runpy
import shlex
import shutil
import tomllib
from collections import defaultdict

import pytest
from support import ROOT

import salmonopt

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# A block is a diff to a file after `<!-- edit NAME -->`, and a part of one after `file NAME`.
BLOCKS = re.compile(r"(?:<!-- (edit|file) (\S+) -->\n)?```(\w+)\n(.*?)```", re.DOTALL)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


def apply_diff(path, diff):
    source = path.read_text(encoding="utf-8")
    for hunk in diff.split("@@\n"):
        old, new = (
            "".join(line[1:] for line in hunk.splitlines(True) if line[0] != sign) for sign in "+-"
        )
        assert source.count(old) == 1
        source = source.replace(old, new)
    path.write_text(source, encoding="utf-8")


def write_files(page, folder):
    """Blocks that are marked with the same file name are joined in order."""
    parts = defaultdict(list)
    for marker, name, _, code in BLOCKS.findall(page.read_text(encoding="utf-8")):
        if marker == "file":
            parts[name].append(code)
    for name, codes in parts.items():
        (folder / name).write_text("\n".join(codes), encoding="utf-8")


@each_page
def test_the_page_is_current_and_its_links_lead_somewhere(page):
    text = page.read_text(encoding="utf-8")
    assert runpy.run_path(str(ROOT / "docs" / "generate.py"))["refreshed"](text) == text, (
        "run: python docs/generate.py"
    )
    for link in re.findall(r"\]\(([\w/.]+\.md)[#)]|src=\"([^\"]+)\"", text):
        assert (page.parent / "".join(link)).exists()


@each_page
def test_what_the_page_shows_runs(page, cli, tmp_path):
    """`bash` blocks install the project, which CI does by itself."""
    shutil.copytree(ROOT / "data", tmp_path / "data")
    write_files(page, tmp_path)
    for marker, target, language, code in BLOCKS.findall(page.read_text(encoding="utf-8")):
        if marker == "file":
            continue
        if marker == "edit":
            apply_diff(tmp_path / target, code)
        elif language == "python":
            exec(code, {})
        elif language == "toml":
            (tmp_path / "shown.toml").write_text(code, encoding="utf-8")
            sampled = "distributions" in tomllib.loads(code)
            assert (
                salmonopt.sweep("shown.toml", sample=3) if sampled else salmonopt.run("shown.toml")
            ).finding
        elif language == "sh":
            for line in code.splitlines():
                program, *words = shlex.split(line, comments=True)
                ran = cli(*words)
                assert (program, ran.status) == ("salmonopt", 0), ran.err


def test_the_readme_opens_with_what_its_first_command_prints(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    shown = next(
        code for *_, kind, code in BLOCKS.findall(PAGES[0].read_text("utf-8")) if kind == "text"
    )
    assert cli("compare", "sea_lice").out.startswith(shown) and "Shadow prices" in shown
