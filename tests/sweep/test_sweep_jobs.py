"""Sweeps as real processes: in parallel, on a cluster, and interrupted."""

import errno
import multiprocessing
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from multiprocessing.connection import Connection

import pytest
from support import COMMAND, ROOT, written_formulation

import salmonopt
from salmonopt import storage
from salmonopt.studies.sweep import processes
from salmonopt.studies.sweep.checkpoint import Checkpoint

GRID = [
    "sweep",
    "sea_lice",
    "--vary",
    "lice_mortality=0:1:125",
    "--vary",
    "harvest_weight=0.3:1:33",
]

# Some scenarios wait for a gate, so that a test can act while the sweep is surely under way.
GATED = """
import os, time
if 0.7 < p.a < 0.8:
    open(os.path.join({folder!r}, f"waiting-{{os.getpid()}}"), "w").close()
    while not os.path.exists(os.path.join({folder!r}, "gate")):
        time.sleep(0.02)
m.a, m.x = pyo.Param(initialize=p.a, mutable=True), pyo.Var(bounds=(0, 1))
m.o = pyo.Objective(expr=(m.x - m.a)**2 + m.a)
"""


def wait_for(condition):
    deadline = time.monotonic() + 90
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def gated_model(folder):
    body, starts = GATED.format(folder=str(folder)), "starts = lambda p, branch: [{'x': 0.5}]"
    return written_formulation(folder, body, "a: float = 0; b: float = 0", starts)


@pytest.fixture
def gated(tmp_path):
    return ["sweep", str(gated_model(tmp_path)), "--vary", "a=0:1:10000"]


def whole(cli, tmp_path, words):
    (tmp_path / "gate").touch()
    assert cli(*words, "--out", "whole.csv").status == 0
    return (tmp_path / "whole.csv").read_bytes()


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    """The CSV of the gated sweep, when nothing holds it up."""
    folder = tmp_path_factory.mktemp("uninterrupted")
    (folder / "gate").touch()
    salmonopt.sweep(gated_model(folder), vary={"a": "0:1:10000"}, out=folder / "x.csv")
    return (folder / "x.csv").read_bytes()


@pytest.mark.parametrize(("count", "chunks"), [(2000, 1), (2001, 2), (10_000, 5)])
def test_a_tiny_model_is_split_only_into_chunks_that_are_worth_their_anchors(
    cli, tmp_path, monkeypatch, gated, count, chunks
):
    """The other tests of processes rely on these counts."""
    solved, save = [], Checkpoint.save
    monkeypatch.setattr(Checkpoint, "save", lambda *given: solved.append(save(*given)))
    whole(cli, tmp_path, [*gated[:-1], f"a=0:1:{count}"])
    assert len(solved) == chunks


def test_results_do_not_depend_on_jobs(cli, tmp_path):
    subprocess.run(
        [*COMMAND, *GRID, "--jobs", "3", "--out", "three.csv"], check=True, capture_output=True
    )
    assert (tmp_path / "three.csv").read_bytes() == whole(cli, tmp_path, GRID)


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
@pytest.mark.parametrize(("how", "jobs"), [("SIGKILL", "1"), ("SIGINT", "1"), ("SIGINT", "2")])
def test_an_interrupted_sweep_resumes(cli, tmp_path, gated, uninterrupted, how, jobs):
    words = [*gated, "--out", "x.csv"]
    sweep = subprocess.Popen(
        [*COMMAND, *words, "--jobs", jobs],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    wait_for(
        lambda: (
            list(tmp_path.glob("waiting-*")) and len(list(tmp_path.glob("x.csv.partial/*.npz"))) > 1
        )
    )
    sweep.send_signal(getattr(signal, how))
    message = sweep.communicate(timeout=60)[1]
    assert how == "SIGKILL" or (sweep.returncode == 130 and "--resume" in message)
    assert not (tmp_path / "x.csv").exists()
    (tmp_path / "gate").touch()

    assert "--resume" in cli(*words).err
    changed = cli(*words, "--resume", "--set", "b=1")
    assert changed.status == 2 and "inputs have changed (b)" in changed.err
    damaged = min(tmp_path.glob("x.csv.partial/*.npz"))
    damaged.write_bytes(damaged.read_bytes()[:-50])
    assert cli(*words, "--resume").status == 0
    assert (tmp_path / "x.csv").read_bytes() == uninterrupted
    assert not (tmp_path / "x.csv.partial").exists()


def die_halfway_through_the_answer():
    def send(pipe, message):
        os.write(pipe.fileno(), bytes(message)[:-1])
        os._exit(1)

    Connection._send = send


def refuse():
    raise salmonopt.InputError("This chunk cannot be used.")


@pytest.mark.skipif(sys.platform != "linux", reason="a forked worker inherits the fault")
@pytest.mark.parametrize(
    ("fault", "status", "message"),
    [
        (die_halfway_through_the_answer, 4, "A worker process died"),
        (lambda: os.kill(os.getpid(), signal.SIGKILL), 4, "A worker process died"),
        (refuse, 2, "This chunk cannot be used"),
        (lambda: sys.exit(7), 7, ""),
    ],
)
def test_a_fault_in_a_worker_ends_the_sweep_and_the_other_workers(
    cli, tmp_path, monkeypatch, gated, fault, status, message
):
    def solve_chunk(*arguments):
        try:
            (tmp_path / "first").touch(exist_ok=False)
        except FileExistsError:
            time.sleep(90)
        fault()
        return b"an answer"

    monkeypatch.setattr(processes, "solve_chunk", solve_chunk)
    ran = cli(*gated, "--jobs", "2")
    assert ran.status == status and message in ran.err
    assert not multiprocessing.active_children()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems start workers slowly")
def test_ctrl_c_that_a_library_swallows_stops_the_workers(
    cli, tmp_path, monkeypatch, gated, ctrl_c
):
    save = Checkpoint.save

    def save_and_swallow(*given):
        save(*given)
        with suppress(KeyboardInterrupt):
            ctrl_c()

    (tmp_path / "gate").touch()
    monkeypatch.setattr(Checkpoint, "save", save_and_swallow)
    ran = cli(*gated, "--jobs", "2", "--out", "x.csv")
    assert ran.status == 130 and "2,000 of 10,000 scenarios are saved" in ran.err


@pytest.mark.parametrize("files_that_fit", [3, 6])
def test_a_full_disk_loses_nothing(
    cli, tmp_path, monkeypatch, gated, uninterrupted, files_that_fit
):
    (tmp_path / "gate").touch()
    room = iter(range(files_that_fit))

    def sync(descriptor):
        if next(room, None) is None:
            raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(storage.os, "fsync", sync)
        ran = cli(*gated, "--out", "x.csv")
    assert ran.status != 0 and "No space left" in ran.err and "--resume" in ran.err
    assert not (tmp_path / "x.csv").exists()
    assert cli(*gated, "--out", "x.csv", "--resume").status == 0
    assert (tmp_path / "x.csv").read_bytes() == uninterrupted


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
def test_a_cluster_finishes_after_losing_a_worker(cli, tmp_path, gated, uninterrupted):
    distributed = pytest.importorskip("distributed")

    def kill_a_busy_worker():
        try:
            busy = wait_for(
                lambda: [w for w in workers if (tmp_path / f"waiting-{w.pid}").exists()]
            )
            (tmp_path / "model.py").unlink()  # the workers need no copy
            busy[0].kill()
        finally:
            (tmp_path / "gate").touch()

    with ExitStack() as stack:
        cluster = distributed.LocalCluster(n_workers=0, dashboard_address="127.0.0.1:0")
        address = stack.enter_context(cluster).scheduler_address
        command = [sys.executable, "-m", "dask", "worker", address, "--nthreads", "1", "--no-nanny"]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {"PYTHONPATH": str(ROOT)}
        workers = [subprocess.Popen(command, env=environment) for _ in range(2)]
        for worker in workers:
            stack.callback(worker.wait)
            stack.callback(worker.kill)
        killing = stack.enter_context(ThreadPoolExecutor()).submit(kill_a_busy_worker)
        ran = cli(*gated, "--scheduler", address, "--out", "x.csv")
        killing.result()
    assert ran.status == 0, ran.err
    assert (tmp_path / "x.csv").read_bytes() == uninterrupted
