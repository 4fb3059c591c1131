"""Running a sweep's chunks in local processes.

Each worker has a pipe of its own, which ends when the worker does. The standard library's pools
share one, and wait for ever for the rest of an answer whose sender is stopped halfway through it.
"""

import multiprocessing
import os
import signal
import sys
import threading
import traceback
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from salmonopt.errors import SolverError
from salmonopt.output.progress import paused
from salmonopt.patches import script_hidden_from_workers
from salmonopt.studies.sweep.chunks import Solved, solve_chunk
from salmonopt.studies.sweep.workers import Finished, Task

MOST_ON_WINDOWS = 61  # pipes that can be waited for at once
SECONDS_TO_LEAVE = 5  # in which a worker writes out what a formulation has printed


def start_method() -> str:
    """Forking spares each worker the imports, but is safe only on Linux."""
    chosen = multiprocessing.get_start_method(allow_none=True)
    return chosen or ("fork" if sys.platform == "linux" else "spawn")


def in_processes(tasks: Iterable[Task], jobs: int) -> Finished:
    """A worker has one chunk at a time, so memory does not grow with the sweep."""
    jobs = min(jobs, MOST_ON_WINDOWS) if sys.platform == "win32" else jobs
    queue = iter(tasks)
    busy: dict[Any, int] = {}

    def give_next_chunk(pipe: Connection) -> None:
        """None tells a worker to leave."""
        index, arguments = next(queue, (None, None))
        with suppress(OSError):  # a death shows when the answer is read
            pipe.send(arguments)
        if index is not None:
            busy[pipe] = index

    with ExitStack() as workers:
        with paused():
            pipes = [workers.enter_context(_worker()) for _ in range(jobs)]
        for pipe in pipes:
            give_next_chunk(pipe)
        while busy:
            ready: list[Any] = wait(list(busy))
            for pipe in ready:
                index, answer = busy.pop(pipe), _answer(pipe)
                give_next_chunk(pipe)
                yield index, answer


def _answer(pipe: Connection) -> Solved:
    try:
        answer, error, where = pipe.recv()
    except (EOFError, OSError):
        raise SolverError("A worker process died.") from None
    if error is not None:
        raise error from RuntimeError(f"In a worker process:\n{where}")
    return Solved(*answer)


@contextmanager
def _worker() -> Iterator[Connection]:
    """The pipe to a new process, which is killed at once if the sweep is cut short."""
    context: Any = multiprocessing.get_context(start_method())
    ours, theirs = context.Pipe()
    process = context.Process(target=_serve, args=(theirs,))
    try:
        with theirs, script_hidden_from_workers(), _ctrl_c_deferred():
            process.start()
        yield ours
        process.join(SECONDS_TO_LEAVE)
    finally:
        if process.is_alive():
            process.kill()
            process.join()
        ours.close()


@contextmanager
def _ctrl_c_deferred() -> Iterator[None]:
    """A new process inherits this, and so prints no traceback before it can ignore the signal."""
    with ExitStack() as undo:
        # A fork server would hand it on to the caller's other processes too.
        if sys.platform != "win32" and start_method() != "forkserver":
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _serve(pipe: Connection) -> None:
    """Leave Ctrl-C to the parent, and do not outlive it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent: Any = multiprocessing.parent_process()

    def watch() -> None:
        parent.join()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
    with suppress(OSError):  # the parent has gone
        while True:
            try:
                if (arguments := pipe.recv()) is None:
                    return
                pipe.send((solve_chunk(*arguments), None, ""))
            except BaseException as error:
                pipe.send((None, error, traceback.format_exc()))
