from dataclasses import replace

import pytest
from printed import compiled

from salmonopt.modelling.exhibits import Table
from salmonopt.output.content import Content
from salmonopt.output.result import Result

ODD = r"<b>a|b</b> *c* [d](e) \input{f} 5% $g$ #h & i_j^k~ `l` Målselv μ"


@pytest.fixture
def saved(tmp_path):
    def save(suffix, *tables):
        content = Content(
            ODD, ["1. " + ODD], list(tables), dict, tables[0], {}, warnings=["Beware"]
        )
        Result(content).save(tmp_path / f"result{suffix}")
        return (tmp_path / f"result{suffix}").read_text(encoding="utf-8")

    return save


def rivers():
    rows = [[ODD, 0.25, -1234.0], ["[Alta]", None, 1.5e-7]]
    return Table("t", ODD, ["river", "rate", "catch_kg"], rows, {"rate": "share"}, note=ODD)


def test_markdown_keeps_text_as_text(saved):
    text = saved(".md", rivers(), Table("u", "Unfiled", ["a"], [[1]], in_files=False))
    odd = (
        r"&lt;b&gt;a\|b&lt;/b&gt; \*c\* \[d\](e) \\input\{f\} 5% \$g\$ \#h &amp; i_j\^k\~ \`l\` "
        "Målselv μ"
    )
    assert text.splitlines()[:5] == [f"# {odd}", "", rf"1\. {odd}", "", "Warning: Beware"]
    assert f"| river | rate | catch kg |\n| --- | ---: | ---: |\n| {odd} | 25% | -1,234 |" in text
    assert "Unfiled" not in text


def test_latex_tables_compile_however_long_and_wide(saved, tmp_path):
    long = Table("l", "Long", ["n"], [[n] for n in range(501)])
    wide = Table("w", "Wide", [f"column_{k}" for k in range(45)], [[1234.5] * 44 + ["x" * 900]])
    prose = Table("p", "Prose", ["name", "words"], [["x" * 90, "many words " * 200]])
    text = saved(".tex", rivers(), long, wide, prose)
    assert r"$25$\% & $-1{,}234$" in text and r"$1.5 \cdot 10^{-7}$" in text
    assert r"\input" not in text and r"M\aa{}lselv" in text
    assert "first 500 of 501 rows" in text and "$499$" in text and "$500$" not in text
    assert "\nrow & " not in text and "\nrow & " in saved(".tex", replace(wide, rows=wide.rows * 2))
    assert "first 40 of 45 columns" in text
    packages = text.partition(r"% Needs \usepackage{")[2].partition("}")[0]
    log = compiled(tmp_path, [text], packages)
    assert "Overfull" not in log and "Missing character" not in log


def test_a_command_writes_both(cli, tmp_path):
    assert cli("run", "economic_yield", "--out", "a.tex", "--out", "a.md").status == 0
    assert "| 300 |" in (tmp_path / "a.md").read_text(encoding="utf-8")
    assert "& $300$ &" in (tmp_path / "a.tex").read_text(encoding="ascii")
