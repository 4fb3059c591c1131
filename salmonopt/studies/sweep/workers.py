"""Running a sweep's chunks in this process, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from itertools import islice
from typing import Any

from salmonopt.errors import InputError, SolverError
from salmonopt.studies.sweep.chunks import solve_chunk

Task = tuple[int, tuple[Any, ...]]
Finished = Iterator[tuple[int, bytes]]
CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 60


def here(tasks: Iterable[Task]) -> Finished:
    for index, arguments in tasks:
        yield index, solve_chunk(*arguments)


def _as_finished(
    tasks: Iterable[Task],
    submit: Callable[..., Any],
    wait: Callable[[list[Any]], Any],
    room: Callable[[], int],
) -> Finished:
    """Only a few chunks are out at a time, so memory does not grow with the sweep."""
    queue = iter(tasks)
    running: dict[Any, int] = {}
    while True:
        for index, arguments in islice(queue, max(room() - len(running), 0)):
            running[submit(solve_chunk, *arguments)] = index
        if not running:
            return
        for future in wait(list(running)):
            yield running.pop(future), future.result()


def _serve(parent: int) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def in_processes(tasks: Iterable[Task], jobs: int) -> Finished:
    # Forking spares each worker the imports, and a user's script a __main__ guard.
    context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    others = set(multiprocessing.active_children())
    pool = futures.ProcessPoolExecutor(jobs, context, _serve, (os.getpid(),))
    try:
        yield from _as_finished(
            tasks,
            pool.submit,
            lambda running: futures.wait(running, return_when="FIRST_COMPLETED").done,
            lambda: 2 * jobs,
        )
        pool.shutdown()
    except futures.BrokenExecutor:
        raise SolverError("A worker process died.") from None
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()
        pool.shutdown(cancel_futures=True)


def on_cluster(tasks: Iterable[Task], address: str) -> Finished:
    try:
        import distributed
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In the salmonopt checkout, run: pip install ".[cluster]"'
        ) from None
    try:
        client = distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot reach a Dask scheduler at {address}: {error}") from None

    def wait(running: list[Any]) -> Any:
        last_seen = time.monotonic()
        while True:
            try:
                return distributed.wait(running, timeout=2, return_when="FIRST_COMPLETED").done
            except TimeoutError:
                if client.nthreads():
                    last_seen = time.monotonic()
                elif time.monotonic() - last_seen > WORKERLESS_SECONDS:
                    raise SolverError(
                        f"The scheduler at {address} has had no workers for {WORKERLESS_SECONDS} s."
                    ) from None

    def submit(*call: Any) -> Any:
        return client.submit(*call, pure=False)

    with client, client.as_current():
        try:
            yield from _as_finished(tasks, submit, wait, lambda: 2 * max(len(client.nthreads()), 1))
        except (distributed.KilledWorker, futures.CancelledError, OSError, ImportError) as error:
            raise SolverError(f"The cluster could not finish a chunk: {error}") from None
