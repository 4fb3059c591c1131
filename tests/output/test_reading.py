"""What a reader meets first, in a terminal and on a page."""

import io
import os
import re
import select
import time
from contextlib import ExitStack, redirect_stderr

import pytest
from pyomo.common.tee import capture_output, redirect_fd
from rich.cells import cell_len
from support import ROOT

import salmonopt
from salmonopt.output import files, progress
from salmonopt.output.reading import percentage, rounded


@pytest.mark.parametrize(
    "command",
    [
        "compare sea_lice --set lice_mortality=0.6 --baseline sea_lice",
        "compare sea_lice --all",
        "compare coast",
        "run economic_yield --responses",
        "show escaped_farmed",
        "sweep sea_lice --vary lice_mortality=0:0.5:3",
        "list",
    ],
)
def test_text_fits_eighty_columns(cli, monkeypatch, command):
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli(*command.split()).out.splitlines()
    assert len(lines) > 8 and all(cell_len(line) <= 80 or " " not in line for line in lines)


def test_money_leads_and_working_values_wait_for_all(cli):
    brief, whole = (cli("compare", "sea_lice", *more).out for more in ([], ["--all"]))
    places = [
        brief.index(part) for part in ("32.2203 thousand NOK", "The plan by class", "0.137097")
    ]
    assert places == sorted(places)
    for hidden in ("return_share", "replacement", "2SW.lower"):
        assert hidden in whole and hidden not in brief


def test_a_large_model_shows_its_largest_prices(cli, formulation):
    body = """
    m.x = pyo.Var(range(60))
    m.cap = pyo.Constraint(range(60), rule=lambda m, i: m.x[i] <= 1)
    m.gain = pyo.Objective(expr=sum((i + 1) * m.x[i] for i in range(60)), sense=pyo.maximize)
    """
    text = cli("run", formulation(body)).out
    assert re.findall(r"cap\.(\d+)", text) == [str(i) for i in range(59, 49, -1)]
    assert "50 more are left out" in text


def test_a_page_is_in_words_and_keeps_its_folders_to_itself(tmp_path):
    folder = tmp_path / "my own folder"
    folder.mkdir()
    salmonopt.new("river", "sea_lice", folder=folder, lice_mortality=0.6)
    result = salmonopt.compare(folder / "river.toml", baseline={"lice_mortality": 0})
    result._content.warnings.append(f"Left out of {folder / 'river.toml'}: " + "a name, " * 99)
    result.save(tmp_path / "page.html")
    page = re.sub('base64,[^"]*', "", (tmp_path / "page.html").read_text(encoding="utf-8"))
    assert "<title>The change from the baseline: river</title>" in page
    assert "lice_mortality = 0.6 (was 0)" in page and "change_share" not in page
    assert "-65.2%" in page and "-0.65159" not in page
    assert page.index('class="finding"') < page.index('<details class="warning">')
    assert not any(part in page for part in (tmp_path.name, "own folder", str(ROOT)))


def test_a_regime_keeps_its_colour():
    for chart in salmonopt.compare("sea_lice")._content.charts():
        for name, colour in chart.colours.items():
            assert colour == (-1 if name == "shared" else name.endswith("uniform"))


def test_a_map_orders_its_cases_and_says_what_each_is():
    vary = {"lice_mortality": "0:1:12", "harvest_weight": "0.3:1:8"}
    (cells,) = salmonopt.sweep("sea_lice", vary=vary)._content.charts()[0].marks
    names = [category.partition(":")[0] for category in cells.categories]
    assert names[:5] == ["i", "ii", "iii", "iv", "v"] and names[cells.ordered :] == ["extinct"]
    assert cells.categories[2] == "iii: 1 class spared, 1 partly fished, any others fished out"


def test_rounding_never_makes_nearly_all_into_all():
    assert [percentage(share) for share in (1, 0.99996, 0.50589)] == ["100%", "99.996%", "50.6%"]
    assert [rounded(v, 4) for v in (98976214.0, 1858.41, 0.137097)] == [
        "98,980,000",
        "1,858",
        "0.1371",
    ]


class Terminal(io.StringIO):
    def isatty(self):
        return True

    def wait_for(self, text):
        deadline = time.monotonic() + 60
        while text not in self.getvalue():
            assert time.monotonic() < deadline
            time.sleep(0.002)


@pytest.fixture
def hurried(monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "TICK_SECONDS", 0.002)


def test_slow_work_shows_its_progress_on_a_terminal_and_leaves_no_trace(hurried):
    with redirect_stderr(Terminal()) as terminal, progress.ticking():
        terminal.wait_for("Working...")
        for done in progress.counted("Outer", range(4)):
            for _ in progress.counted("Inner", range(2)):
                terminal.wait_for(f"Outer [{'#' * 6 * done:.<24}] {done}/4")
    *_, last, blank = filter(None, terminal.getvalue().split("\r"))
    assert "Inner" not in terminal.getvalue()
    assert blank.isspace() and len(blank) >= len(last.rstrip())


def test_a_sweep_shows_its_rows_on_a_terminal_and_nowhere_else(hurried):
    for stream in (Terminal(), io.StringIO()):
        with redirect_stderr(stream):
            salmonopt.sweep("economic_yield", vary={"price.1SW": [150, 160, 170]})
        assert "3/3" in stream.getvalue() if stream.isatty() else not stream.getvalue()


@pytest.mark.skipif(os.name != "posix", reason="uses a POSIX terminal")
def test_progress_fits_its_terminal_while_a_solvers_output_is_captured():
    import termios

    screen, terminal = os.openpty()
    termios.tcsetwinsize(terminal, (24, 20))
    with ExitStack() as stack:
        stack.callback(os.close, screen)
        stack.callback(os.close, terminal)
        stack.enter_context(redirect_fd(2, terminal))
        stack.enter_context(redirect_stderr(stack.enter_context(open(2, "w", closefd=False))))
        with progress.progress_bar("Proving", 2) as advance, capture_output(capture_fd=True):
            advance(1)
        assert select.select([screen], [], [], 10)[0]
        assert os.read(screen, 21) == b"\rProving [##########\r"


def test_progress_goes_on_until_the_text_is_ready(hurried, cli, monkeypatch):
    terminal = Terminal()

    def slowly(data):
        terminal.truncate(0)
        terminal.wait_for("Working...")
        return "{}"

    monkeypatch.setattr(files, "as_json", slowly)
    with redirect_stderr(terminal):
        assert cli("list", "--json").out == "{}\n"


def test_work_that_fails_is_not_left_on_show(hurried):
    with redirect_stderr(Terminal()) as terminal:
        with pytest.raises(ZeroDivisionError) as held, progress.ticking():
            [1 / item for item in progress.counted("Failing", [0])]
        with progress.ticking():
            terminal.wait_for("Working...")
    assert held.type is ZeroDivisionError
