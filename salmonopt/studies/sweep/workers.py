"""Running a sweep's chunks in this process, in local processes, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent import futures
from contextlib import contextmanager
from itertools import islice
from types import ModuleType
from typing import Any

from salmonopt.errors import InputError, SolverError
from salmonopt.output.progress import paused
from salmonopt.studies.sweep.chunks import solve_chunk
from salmonopt.version import __version__

Task = tuple[int, tuple[Any, ...]]
Finished = Iterator[tuple[int, bytes]]
CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 60
MOST_ON_WINDOWS = 61  # the most that ProcessPoolExecutor takes there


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


def _serve() -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent: Any = multiprocessing.parent_process()

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


def start_method() -> str:
    """Forking spares each worker the imports, but is safe only on Linux."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    return chosen or ("fork" if sys.platform == "linux" else "spawn")


@contextmanager
def _script_hidden() -> Iterator[None]:
    """A spawned worker would run the user's script again, sweep and all. It needs none of it."""
    script = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = script


def in_processes(tasks: Iterable[Task], jobs: int) -> Finished:
    context = multiprocessing.get_context(start_method())
    jobs = min(jobs, MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
    others = set(multiprocessing.active_children())
    pool = futures.ProcessPoolExecutor(jobs, context, _serve)
    try:
        yield from _as_finished(
            tasks,
            paused()(_script_hidden()(pool.submit)),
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
        except (ImportError, RuntimeError) as error:
            reason = str(error.__cause__ or error).strip().splitlines()[0]
            raise SolverError(
                f"The cluster could not take a chunk ({reason}). The scheduler and every worker "
                f"need salmonopt {__version__} installed."
            ) from None
        except (distributed.KilledWorker, futures.CancelledError, OSError) as error:
            raise SolverError(f"The cluster could not finish a chunk: {error}") from None
