"""Files and pages: their contents, and that users' text stays text."""

import csv
import json
import shutil

import numpy as np
import openpyxl
import pytest
from pytest import approx
from support import EXAMPLES, svg_text

import salmonopt
from salmonopt.output import files, page

NAMES = ["=1+1", "<img src=x onerror=alert(1)>", "[bold]", "$x$", "_a\x1b[31m"]
TYPED = NAMES[:4]


@pytest.fixture(scope="module")
def awkward():
    return salmonopt.run(
        "mixed_stock", stocks=NAMES, recruitment="ricker", productivity=[1, 1.1, 1.2, 1.3, 1.4]
    )


def test_text_stays_text_in_the_terminal_and_a_notebook(awkward):
    assert all(name in " ".join(str(awkward).split()) for name in TYPED) and "\x1b" not in str(
        awkward
    )
    assert "<img" not in awkward._repr_html_() and "&lt;img" in awkward._repr_html_()


def test_text_stays_text_in_a_figure_and_a_workbook(awkward, tmp_path):
    awkward.save(tmp_path / "x.svg")
    assert all(name in svg_text((tmp_path / "x.svg").read_bytes()) for name in [*TYPED, "_a"])
    awkward.save(tmp_path / "x.xlsx")
    book = openpyxl.load_workbook(tmp_path / "x.xlsx")
    assert [row[0].value for row in book["stocks"]][1:5] == TYPED
    assert {cell.data_type for sheet in book for row in sheet for cell in row} == {"s", "n", "b"}
    assert book["values"]["B2"].value == approx(awkward.values.iloc[0], rel=1e-14)


def test_text_cannot_run_from_a_csv(cli, tmp_path):
    (tmp_path / "s.csv").write_text('scenario,harvest_weight\n=1+1,1\n"@a,b",0.5\n-x,0.1\n')
    assert cli("sweep", "sea_lice", "--scenarios", "s.csv", "--out", "x.csv").status == 0
    with open("x.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert [row["scenario"] for row in rows] == ["'=1+1", "'@a,b", "'-x"]


@pytest.mark.parametrize("rare", [2**63, 2**70, "r\udcf8d.csv", np.str_("Åelva")], ids=ascii)
def test_json_is_ascii_and_reads_back_exactly(rare):
    floats = np.random.default_rng(0).integers(2**64, size=500, dtype=np.uint64).view(float)
    data = {
        "names": [*NAMES, "Målselv \U0001f41f", "\x7f\x9b\u202e", '\\u00e5"\n', rare],
        "μ": [*floats[np.isfinite(floats)].tolist(), 1e22, 5e-324, 3.0, 3, True, None, [], {}],
    }
    text = files.as_json(data)
    assert text.isascii() and text.replace("\n", "").isprintable()
    assert json.dumps(json.loads(text)) == json.dumps(data)


def test_the_page_in_a_browser(awkward, tmp_path):
    browser_path = next(
        filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
    )
    if browser_path is None:
        pytest.skip("there is no Chromium on the PATH")
    playwright = pytest.importorskip("playwright.sync_api")
    awkward.save(tmp_path / "x.html")
    events = []
    with playwright.sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=browser_path)
        tab = browser.new_page(viewport={"width": 400, "height": 800})
        for event in ("request", "dialog", "pageerror"):
            tab.on(event, lambda item: events.append(getattr(item, "url", item)))
        tab.goto((tmp_path / "x.html").as_uri())
        assert tab.inner_text("h1 + p") == awkward.finding
        assert set(TYPED) <= set(tab.locator("td").all_inner_texts())
        assert (
            tab.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * 3
        )
        assert tab.evaluate("document.documentElement.scrollWidth") <= 400
        assert {"Checks", "Resolved inputs", "Versions"} <= set(tab.locator("h2").all_inner_texts())
        browser.close()
    assert [event for event in events if not str(event).startswith("data:")] == [
        (tmp_path / "x.html").as_uri()
    ]


@pytest.mark.parametrize(
    "words",
    [
        ["run", "sea_lice"],
        ["run", "harvest_path", "--set", "years=12"],
        ["compare", "economic_yield", "--baseline", "price=100"],
        ["compare", "escaped_farmed", "--set", "escapees=700"],
        ["compare", "mixed_stock"],
        ["sweep", "economic_yield", "--vary", "price.1SW=20:150:9"],
        ["sweep", "sea_lice", "--vary", "lice_mortality=0:1:8", "--vary", "harvest_weight=0.5:1:7"],
        [
            "sweep",
            "sea_lice",
            "--vary",
            "regime=selective,uniform",
            "--vary",
            "lice_mortality=0:1:4",
        ],
        ["sweep", "sea_lice", "--scenarios", EXAMPLES / "scenarios.csv"],
        ["sweep", EXAMPLES / "uncertain_lice.toml", "--sample", "60"],
        ["policy", "mixed_stock", "--levels", "15"],
        ["fit", EXAMPLES / "spawner_recruit.csv", "--by", "river", "--draws", "20"],
        ["assess", EXAMPLES / "rivers.csv", "--draws", "200"],
        ["abundance", EXAMPLES / "catches.csv", "--draws", "200"],
    ],
    ids=lambda words: " ".join(map(str, words[:1] + words[2:3])),
)
def test_every_command_writes_every_format(cli, tmp_path, words):
    starts = {
        "html": b"<!DOCTYPE",
        "xlsx": b"PK",
        "svg": b"<?xml",
        "png": b"\x89PNG",
        "pdf": b"%PDF",
        "json": b"{",
        "csv": b"",
    }
    ran = cli(*words, "--json", *(f"--out=x.{suffix}" for suffix in starts))
    assert ran.status == 0, ran.err
    assert {path.suffix[1:] for path in tmp_path.iterdir()} == set(starts)
    assert all(
        (tmp_path / f"x.{suffix}").read_bytes().startswith(start)
        for suffix, start in starts.items()
    )
    assert json.loads((tmp_path / "x.json").read_text()) == ran.json
    assert 'class="finding"' in (tmp_path / "x.html").read_text(encoding="utf-8")


def test_a_figure_does_not_depend_on_the_files_written_before_it(cli, tmp_path):
    words = ["sweep", "economic_yield", "--vary", "price.1SW=100,150", "--vary", "price.2SW=1,2"]
    cli(*words, "--out", "a.png", "--out", "a.svg")
    cli(*words, "--out", "b.svg")
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


def test_a_file_is_written_whole_or_not_at_all(awkward, tmp_path, monkeypatch):
    (tmp_path / "x.html").write_text("the old report")
    monkeypatch.setattr(page, "as_page", lambda content: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        awkward.save(tmp_path / "x.html")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["the old report"]


@pytest.mark.parametrize(
    ("out", "message"),
    [("x.docx", ".xlsx"), ("nowhere/x.csv", "no folder"), ("stocks.csv", "it is an input")],
)
def test_a_bad_destination(cli, tmp_path, out, message):
    shutil.copy(EXAMPLES / "stocks.csv", tmp_path)
    ran = cli("run", "mixed_stock", "--set", "stocks=stocks.csv", "--out", out)
    assert ran.status == 2 and message in ran.err
    assert (tmp_path / "stocks.csv").read_bytes() == (EXAMPLES / "stocks.csv").read_bytes()
