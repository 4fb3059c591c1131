"""Changes to other libraries' globals act in one thread, and are undone."""

import ast
import io
import logging
import multiprocessing
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, redirect_stdout
from multiprocessing import spawn

import matplotlib as mpl
import pyomo.environ as pyo
import pytest
from pyomo.core.base.block import BlockData
from pyomo.core.base.param import ParamData
from support import ROOT

import salmonopt
from salmonopt import patches
from salmonopt.inputs.mistakes import DefinedTwice, guarded
from salmonopt.inputs.overrides import Overrides

PATIENCE = 30  # seconds


def library_globals():
    return [
        pyo.Param.construct,
        ParamData.set_value,
        BlockData.__setattr__,
        logging.Logger.isEnabledFor,
        mpl.RcParams.__getitem__,
        spawn.get_preparation_data,
        sys.stdout,
        list(warnings.filters),
    ]


@contextmanager
def everything_patched(quota=7):
    with (
        guarded({"model.py": ""}),
        Overrides({"quota": quota}).applied(),
        patches.cyipopt_quiet(),
        patches.matplotlib_styled({"font.size": 33}),
        patches.script_hidden_from_workers(),
        patches.warnings_ignored("harmless"),
    ):
        yield


@contextmanager
def in_another_thread(context):
    entered, may_leave = threading.Event(), threading.Event()

    def stay():
        with context:
            entered.set()
            may_leave.wait(2 * PATIENCE)

    with ThreadPoolExecutor(1) as pool:
        staying = pool.submit(stay)
        try:
            assert entered.wait(PATIENCE)
            yield
        finally:
            may_leave.set()
        staying.result()


def with_quota():
    m = pyo.ConcreteModel()
    m.quota = pyo.Param(initialize=100, mutable=True)
    m.catch = pyo.Var(bounds=(0, m.quota))
    m.value = pyo.Objective(expr=m.catch, sense=pyo.maximize)
    return m


def raises(kind, action):
    try:
        action()
    except kind:
        return True
    return False


@pytest.fixture
def effects(capsys, caplog, monkeypatch):
    """Whether this thread is under each patch."""
    caplog.set_level(logging.INFO)
    # A test worker has no script of its own.
    monkeypatch.setattr(sys.modules["__main__"], "__file__", "script.py", raising=False)

    def observe():
        m = with_quota()
        replacement_refused = raises(DefinedTwice, lambda: setattr(m, "catch", pyo.Var()))
        capsys.readouterr()
        caplog.clear()
        print("printed")
        logging.getLogger("pyomo.core").warning("from Pyomo")
        logging.getLogger("cyipopt").info("from cyipopt")
        return {
            "override": m.quota.value != 100,
            "assignment": replacement_refused,
            "stdout": "printed" in capsys.readouterr().err,
            "Pyomo's log": "from Pyomo" not in caplog.messages,
            "cyipopt's log": "from cyipopt" not in caplog.messages,
            "style": mpl.rcParams["font.size"] == 33,
            "script": not any("main" in key for key in spawn.get_preparation_data("worker")),
            "warning": not raises(UserWarning, lambda: warnings.warn("harmless", stacklevel=1)),
        }

    return observe


@pytest.mark.filterwarnings("error:harmless")
def test_only_the_calling_thread_sees_a_patch(effects):
    with in_another_thread(everything_patched()):
        assert [name for name, is_seen in effects().items() if is_seen] == []
        with everything_patched():
            seen = effects()
        assert [name for name, is_seen in seen.items() if not is_seen] == []
        assert [name for name, is_seen in effects().items() if is_seen] == []


def test_a_background_solve_leaves_an_unrelated_model_alone():
    building, may_finish = threading.Event(), threading.Event()

    def build():
        building.set()
        may_finish.wait(PATIENCE)
        return with_quota()

    with ThreadPoolExecutor(1) as pool:
        solving = pool.submit(salmonopt.run, build, quota=7)
        assert building.wait(PATIENCE)
        unrelated = with_quota()
        may_finish.set()
    assert unrelated.quota.value == 100
    assert solving.result().to_dict()["objective"] == pytest.approx(7)


def test_the_last_of_overlapping_calls_puts_the_originals_back():
    before = library_globals()
    with ExitStack() as first:
        first.enter_context(in_another_thread(everything_patched(quota=1)))
        with everything_patched(quota=2):
            first.close()
            assert with_quota().quota.value == 2
    assert library_globals() == before


def test_a_pool_of_threads_leaves_nothing_patched():
    def quota_seen(quota):
        with everything_patched(quota):
            return with_quota().quota.value

    before = library_globals()
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(quota_seen, range(200))) == list(range(200))
    assert library_globals() == before


def test_patches_nest_and_an_error_undoes_them():
    before = library_globals()
    with patches.matplotlib_styled({"font.size": 33, "axes.titlesize": 44}):
        with pytest.raises(KeyError), patches.matplotlib_styled({"font.size": 22}):
            assert (mpl.rcParams["font.size"], mpl.rcParams["axes.titlesize"]) == (22, 44)
            raise KeyError
        assert mpl.rcParams["font.size"] == 33
    assert library_globals() == before


def test_a_redirection_by_other_code_outlasts_ours():
    stdout, theirs = sys.stdout, io.StringIO()
    with ExitStack() as ours:
        ours.enter_context(in_another_thread(patches.stdout_to_stderr()))
        with redirect_stdout(theirs):
            ours.close()
            print("kept")
    assert theirs.getvalue() == "kept\n"
    with patches.stdout_to_stderr():  # takes away the stand-in that `redirect_stdout` put back
        pass
    assert sys.stdout is stdout


@pytest.mark.skipif(sys.platform != "linux", reason="workers are forked only on Linux")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_fork_inherits_neither_the_lock_nor_the_patches_of_another_thread():
    construct = pyo.Param.construct

    def child():
        assert pyo.Param.construct is construct
        with everything_patched():
            assert with_quota().quota.value == 7
        assert pyo.Param.construct is construct

    process = multiprocessing.get_context("fork").Process(target=child)
    with in_another_thread(everything_patched()), in_another_thread(patches._lock):
        process.start()
    process.join(PATIENCE)
    process.kill()
    assert process.exitcode == 0


def printed_by(script):
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT)
    assert ran.returncode == 0, ran.stderr
    return ran.stdout.split()


def test_scipy_is_imported_without_its_statistics():
    script = """
import sys
from salmonopt.patches import import_scipy_alone
print(any(name in sys.modules for name in ("numpy", "pyomo", "matplotlib", "cyipopt")))
import_scipy_alone()
print("scipy" in sys.modules, "scipy.stats" in sys.modules)
"""
    assert printed_by(script) == ["False", "True", "False"]


def test_cyipopt_logs_its_callbacks_only_outside_our_runs():
    script = """
import io, logging
log = io.StringIO()
logging.basicConfig(level=logging.INFO, stream=log)
import cyipopt
from salmonopt.patches import cyipopt_quiet

class Parabola:
    def objective(self, x): return x[0] ** 2
    def gradient(self, x): return 2 * x

def solve():
    problem = cyipopt.Problem(1, 0, Parabola())
    problem.add_option("print_level", 0)
    problem.add_option("sb", "yes")
    problem.solve([1.0])
    print("objective_cb" in log.getvalue())

with cyipopt_quiet():
    solve()
solve()
"""
    assert printed_by(script) == ["False", "True"]


PROCESS_WIDE = {
    "LoggingIntercept",
    "catch_warnings",
    "filterwarnings",
    "getLogger",
    "meta_path",
    "rc_context",
    "rcParams",
    "redirect_stderr",
    "redirect_stdout",
    "set_logging_level",
    "simplefilter",
}
# These add modules of our own, under names of our own.
OWN_MODULES = ("sys.modules[module.__name__]", "{__name__}.")


def changes_to_libraries(source):
    nodes = list(ast.walk(ast.parse(source)))
    imported = {
        (item.asname or item.name).partition(".")[0]
        for node in nodes
        if isinstance(node, ast.Import | ast.ImportFrom)
        for item in node.names
        if not getattr(node, "module", item.name).startswith("salmonopt")
    }

    def is_of_a_library(node):
        while isinstance(node, ast.Attribute | ast.Subscript):
            node = node.value
        return isinstance(node, ast.Name) and node.id in imported

    def is_a_change(node):
        if isinstance(node, ast.Attribute | ast.Subscript) and not isinstance(node.ctx, ast.Load):
            is_our_own = any(sign in ast.unparse(node) for sign in OWN_MODULES)
            return is_of_a_library(node) and not is_our_own
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("setattr", "delattr"):
            return is_of_a_library(node.args[0])
        return getattr(node, "attr", getattr(node, "id", "")) in PROCESS_WIDE

    return [ast.unparse(node) for node in nodes if is_a_change(node)]


@pytest.mark.parametrize(
    "source",
    [
        "import pyomo.environ as pyo; pyo.Param.construct, other = 1, 2",
        "from pyomo.core.base.block import BlockData; setattr(BlockData, 'name', 1)",
        "import sys; sys.modules['__main__'] = None",
        "import warnings; warnings.catch_warnings()",
        "from contextlib import redirect_stdout; redirect_stdout(None)",
    ],
)
def test_a_change_to_a_library_is_recognised(source):
    assert len(changes_to_libraries(source)) == 1


def test_no_other_file_changes_a_librarys_globals():
    package = ROOT / "salmonopt"
    paths = set(package.rglob("*.py")) - {package / "patches.py"}
    found = {path: changes_to_libraries(path.read_text(encoding="utf-8")) for path in paths}
    assert {path: changes for path, changes in found.items() if changes} == {}
