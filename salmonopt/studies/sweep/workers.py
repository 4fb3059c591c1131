"""Running a sweep's chunks in this process, or on a Dask cluster."""

import time
from collections.abc import Iterable, Iterator
from concurrent import futures
from itertools import islice
from typing import Any

from salmonopt.errors import InputError, SolverError
from salmonopt.studies.sweep.chunks import Solved, solve_chunk
from salmonopt.version import __version__

Task = tuple[int, tuple[Any, ...]]
Finished = Iterator[tuple[int, Solved]]
CONNECT_SECONDS = 10
WORKERLESS_SECONDS = 60


def here(tasks: Iterable[Task]) -> Finished:
    for index, arguments in tasks:
        yield index, solve_chunk(*arguments)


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

    def as_finished() -> Finished:
        """Only a few chunks are out at a time, so memory does not grow with the sweep."""
        queue = iter(tasks)
        running: dict[Any, int] = {}
        while True:
            room = 2 * max(len(client.nthreads()), 1) - len(running)
            for index, arguments in islice(queue, max(room, 0)):
                running[client.submit(solve_chunk, *arguments, pure=False)] = index
            if not running:
                return
            for future in wait(list(running)):
                yield running.pop(future), future.result()

    with client, client.as_current():
        try:
            yield from as_finished()
        except (ImportError, RuntimeError) as error:
            reason = str(error.__cause__ or error).strip().splitlines()[0]
            raise SolverError(
                f"The cluster could not take a chunk ({reason}). The scheduler and every worker "
                f"need salmonopt {__version__} installed."
            ) from None
        except (distributed.KilledWorker, futures.CancelledError, OSError) as error:
            raise SolverError(f"The cluster could not finish a chunk: {error}") from None
