"""Signals, spawned processes, narrow encodings and the limits of libraries."""

import faulthandler
import io
import logging
import os
import signal
import subprocess
import sys
from contextlib import nullcontext, redirect_stdout
from types import SimpleNamespace

import openpyxl
import pytest
from pytest import approx
from support import ROOT

import salmonopt
from salmonopt.engine.local import ipopt
from salmonopt.studies.sweep import processes


@pytest.mark.parametrize(
    "callback", ["objective", "gradient", "hessian", "jacobianstructure", "intermediate"]
)
def test_ctrl_c_in_any_of_ipopts_callbacks_stops_the_run(monkeypatch, ctrl_c, callback):
    original = getattr(ipopt.Callbacks, callback)

    def interrupted(self, *arguments):
        ctrl_c()
        return original(self, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(ipopt.Callbacks, callback, interrupted)
        salmonopt.run("economic_yield")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    assert salmonopt.run("economic_yield").objective == approx(179489.27)


def test_ctrl_c_that_a_library_swallows_still_stops_the_run(ctrl_c):
    def build():
        try:
            ctrl_c()
        except KeyboardInterrupt:
            raise RuntimeError("something else") from None

    with pytest.raises(KeyboardInterrupt):
        salmonopt.run(build)


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
def test_ctrl_c_stops_scip(monkeypatch, ctrl_c):
    scip = pytest.importorskip("pyscipopt")

    class Interrupted(scip.Model):
        def optimizeNogil(self):
            self.attachEventHandlerCallback(lambda *_: ctrl_c(), [scip.SCIP_EVENTTYPE.NODEFOCUSED])
            super().optimizeNogil()

    monkeypatch.setattr(scip, "Model", Interrupted)
    with pytest.raises(KeyboardInterrupt):
        salmonopt.run("escaped_farmed", certify=True)


def test_a_long_log_does_not_stall_scip(monkeypatch):
    scip = pytest.importorskip("pyscipopt")

    class Talkative(scip.Model):
        def __init__(self):
            super().__init__()
            self.setParams({"display/verblevel": 5, "display/lpinfo": True})  # more than a pipeful

    monkeypatch.setattr(scip, "Model", Talkative)
    # No Python code could run to end the stall, so this ends the process.
    faulthandler.dump_traceback_later(120, exit=True, file=sys.__stderr__)
    try:
        run = salmonopt.run("sea_lice", certify=True)
    finally:
        faulthandler.cancel_dump_traceback_later()
    assert run.to_dict()["optimality"] == "proved" and scip.Model is Talkative


UNGUARDED = """
import multiprocessing, salmonopt
multiprocessing.set_start_method("spawn")
with open("runs.txt", "a") as file:
    file.write("ran\\n")
print(salmonopt.sweep("model.py", vary={"a": "1:2:2100"}, jobs=2, out="x.csv").frame["x"].sum())
"""


def test_a_script_without_a_main_guard_runs_once_under_spawn(tmp_path, formulation):
    (tmp_path / "beside.py").write_text("FACTOR = 2\n")
    body = "m.a, m.x = pyo.Param(initialize=1, mutable=True), pyo.Var()\n"
    formulation(
        body + "m.o = pyo.Objective(expr=(m.x - FACTOR*m.a)**2)", extra="from beside import FACTOR"
    )
    (tmp_path / "script.py").write_text(UNGUARDED)
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    ran = subprocess.run(
        [sys.executable, "script.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert ran.returncode == 0, ran.stderr
    assert float(ran.stdout) == approx(6300) and (tmp_path / "runs.txt").read_text() == "ran\n"


def test_windows_gets_no_more_workers_than_it_allows(monkeypatch):
    started = []

    def worker():
        started.append(SimpleNamespace(send=lambda arguments: None))
        return nullcontext(started[-1])

    monkeypatch.setattr(processes, "_worker", worker)
    monkeypatch.setattr(processes.sys, "platform", "win32")
    assert list(processes.in_processes([], 100)) == [] and len(started) == 61


@pytest.mark.parametrize("encoding", ["ascii", "cp1252"])
def test_results_print_in_a_narrow_encoding(encoding):
    stream = io.TextIOWrapper(io.BytesIO(), encoding=encoding)
    with redirect_stdout(stream):
        print(salmonopt.compare("sea_lice"), salmonopt.show("sea_lice"), flush=True)
    text = stream.buffer.getvalue().decode(encoding)
    assert "\\u" not in text and "\\x" not in text
    assert "equals mu" in text and "0 <= fishing_mortality" in text and "-" * 20 in text


def test_a_text_too_long_for_a_cell_is_not_cut(tmp_path):
    name = "x" * 40_000 + "end"
    salmonopt.run("mixed_stock", stocks=[name, "other"]).save(tmp_path / "x.xlsx")
    row = [cell.value for cell in openpyxl.load_workbook(tmp_path / "x.xlsx")["stocks"][2]]
    assert row[0] + row[-1] == name


def test_nothing_is_logged_for_each_callback(caplog):
    with caplog.at_level(logging.INFO):
        salmonopt.run("economic_yield")
    assert not caplog.records
