import gc
import json
import os
import signal
import sys
from dataclasses import dataclass
from functools import partial
from importlib import import_module

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest


def pytest_configure(config):
    """Without bytecode, each worker and child process would compile every library anew."""
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    sys.dont_write_bytecode = False
    gc.set_threshold(600_000)  # as the command does, or the imports are slow
    if os.environ.get("PYTEST_XDIST_WORKER") == "gw1":
        # These are needed late. Starting on them keeps two workers from compiling the same files.
        for library in ("pandas", "openpyxl", "scipy.stats"):
            import_module(library)


def pytest_collection_finish(session):
    """Collecting among the libraries' long-lived objects is slow."""
    gc.freeze()


def pytest_runtest_logfinish():
    """A test's Pyomo models are cycles, which cost least to free just after their use."""
    if gc.get_count()[0] > 5000:
        gc.collect(0)


def pytest_sessionfinish(session):
    gc.freeze()  # or pytest collects several times more on its way out


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out, parse_constant=lambda name: pytest.fail(f"{name} in JSON"))


@pytest.fixture(scope="session")
def command_line():
    """Typer's own test runner builds this anew for every call."""
    from typer.main import get_command  # here, so that the workers start sooner

    from salmonopt.cli.app import app

    return get_command(app)


@pytest.fixture
def cli(command_line, tmp_path, monkeypatch, capsys):
    """Runs the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*words):
        capsys.readouterr()
        with pytest.raises(SystemExit) as ended:
            command_line.main([str(word) for word in words], prog_name="salmonopt")
        return Ran(ended.value.code, *capsys.readouterr())

    return run


@pytest.fixture
def ctrl_c():
    """Test workers ignore the signal, so give it Python's usual handler."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def formulation(tmp_path):
    from support import written_formulation  # late, as below

    return partial(written_formulation, tmp_path)


@pytest.fixture(params=["bundled", "released"])
def edit(request, tmp_path):
    from support import edited  # here, so that the workers need not wait for the solver to load

    return lambda name, *changes: edited(
        name, tmp_path, *changes, released=request.param != "bundled"
    )


@pytest.fixture
def quiet_numpy():
    """The search ignores floating-point warnings, and the engine's methods count on that."""
    import numpy as np

    with np.errstate(all="ignore"):
        yield
