"""No call changes a file that it reads, or one that it was not told to write."""

import os
import shutil
from pathlib import Path

import pytest
from support import EXAMPLES, ROOT

import salmonopt
from salmonopt import InputError

STOCKS = "stock,productivity,capacity\nupper,1.2,100\nlower,1.8,300\n"
SWEEP = ["sweep", "mixed_stock", "--vary", "price=1,2", "--out", "rows.csv"]


def every_file():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("t.csv").write_text(STOCKS)
    Path("base.toml").write_text('formulation = "mixed_stock"\nparameters.stocks = "t.csv"\n')
    Path("elsewhere").mkdir()
    return tmp_path


@pytest.fixture
def no_solving(monkeypatch):
    def solve(*_):
        pytest.fail("The refusal came after the work had begun.")

    monkeypatch.setattr("salmonopt.studies.optimum.solving.solve", solve)


def link(make, target, name):
    try:
        make(target, name)
    except OSError:
        pytest.skip("Links cannot be made here.")


@pytest.mark.parametrize(
    "words",
    [
        "run base.toml",
        "show base.toml",
        "policy base.toml",
        "compare mixed_stock --baseline stocks=t.csv",
        "compare mixed_stock --baseline base.toml",
        "sweep base.toml --vary price=1,2",
        "sweep mixed_stock --scenarios t.csv",
    ],
)
def test_an_input_is_refused_before_anything_is_solved(cli, folder, no_solving, words):
    before = every_file()
    ran = cli(*words.split(), "--out", "first.json", "--out", "elsewhere/../t.csv")
    assert ran.status == 2 and "it is an input" in ran.err and every_file() == before


@pytest.mark.parametrize("make", [os.symlink, os.link])
def test_an_input_is_known_through_a_link(cli, folder, no_solving, make):
    link(make, "base.toml", "report.md")
    ran = cli("compare", "mixed_stock", "--baseline", "base.toml", "--out", "report.md")
    assert ran.status == 2 and "it is an input" in ran.err


def test_a_comparison_and_its_runs_keep_the_baseline_from_any_folder(folder):
    compared = salmonopt.compare("mixed_stock", baseline="base.toml")
    os.chdir("elsewhere")
    for result in (compared, *compared.runs.values()):
        with pytest.raises(InputError, match="it is an input"):
            result.save("../t.csv")
    compared.save("t.csv")
    assert (folder / "t.csv").read_text() == STOCKS


def test_a_result_keeps_the_table_that_it_was_made_from(folder):
    shutil.copy(EXAMPLES / "spawner_recruit.csv", "data.csv")
    with pytest.raises(InputError, match="it is an input"):
        salmonopt.fit("data.csv", by="river", resamples="elsewhere/../data.csv")
    shutil.copy(EXAMPLES / "rivers.csv", "data.csv")
    with pytest.raises(InputError, match="it is an input"):
        salmonopt.assess("data.csv", draws=200).save("data.csv")
    shutil.copy(EXAMPLES / "catches.csv", "data.csv")
    with pytest.raises(InputError, match="it is an input"):
        salmonopt.abundance("data.csv", draws=200).save("data.csv")


def test_the_published_values_are_an_input(cli, monkeypatch):
    from salmonopt.studies.replication import tables

    monkeypatch.setattr(tables, "PUBLISHED", Path(shutil.copy(tables.PUBLISHED, "copy.csv")))
    assert "it is an input" in cli("replicate", "--out", "copy.csv").err


@pytest.mark.parametrize("reader", ["pandas.read_csv", "open"])
def test_what_a_formulation_reads_for_itself_is_an_input(cli, folder, reader):
    source = (ROOT / "formulations" / "mixed_stock.py").read_text("utf-8")
    own = f"\nimport pandas\ngetattr({reader}('t.csv'), 'close', dict)()\n"
    Path("own.py").write_text(source + own, "utf-8")
    assert "it is an input" in cli("show", folder / "own.py", "--out", "t.csv").err
    for _ in range(2):  # the second time, the formulation is not run again
        with pytest.raises(InputError, match="it is an input"):
            salmonopt.show(folder / "own.py").save("t.csv")


def test_one_file_cannot_hold_two_formats(cli, folder):
    assert cli("list", "--out", "x.csv", "--out", folder / "x.csv").err.count("Wrote") == 1
    link(os.symlink, "x.csv", "x.json")
    before = every_file()
    assert "one file" in cli("list", "--out", "x.csv", "--out", "x.json").err
    assert every_file() == before


def test_a_sweep_leaves_other_files_in_its_folder(cli, folder):
    Path("rows.csv.partial").mkdir()
    for name in ("mine.npz", ".notes.partial", "sweep.json"):
        Path("rows.csv.partial", name).write_text("[1]")
    before = every_file()
    assert "not a sweep's checkpoint" in cli(*SWEEP).err and every_file() == before
    Path("rows.csv.partial/sweep.json").unlink()
    assert "for its checkpoint" in cli(*SWEEP, "--out", "rows.csv.partial/sweep.json").err
    assert cli(*SWEEP).status == 0
    assert sorted(os.listdir("rows.csv.partial")) == [".notes.partial", "mine.npz"]


def test_new_does_not_write_through_a_link(folder):
    link(os.symlink, "elsewhere/made.toml", "mine.toml")
    before = every_file()
    with pytest.raises(InputError, match="exists already"):
        salmonopt.new("mine", "base.toml")
    assert every_file() == before


def test_a_fit_can_be_repeated_but_keeps_its_base_case(cli, folder):
    Path("river.toml").write_text('formulation = "economic_yield"\n')
    fit = ["fit", EXAMPLES / "spawner_recruit.csv", "--by=river", "--group=Synthetic A"]
    fit += ["--model=ricker", "--draws=20", "--case=river.toml", "--unit=fish", "--resamples=r.csv"]
    ran = cli(*fit, "--out", "river.toml")
    assert "it is an input" in ran.err and not ran.out
    written = set()
    for seed in (1, 2):
        assert cli(*fit, "--seed", seed, "--out", "fitted.toml").status == 0
        written.add(Path("r.csv").read_bytes())
    assert len(written) == 2
