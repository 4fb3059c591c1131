"""Progress on a terminal, and silence anywhere else."""

import os
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS, TICK_SECONDS = 1.5, 0.5


class _Clock:
    """The time spent so far, for work that cannot say how much is left."""

    def __init__(self) -> None:
        self._began = 0.0
        self._stop = threading.Event()
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        self._began = self._began or time.monotonic()
        self._stop.clear()
        self._thread = threading.Thread(target=self._tick, daemon=True)
        self._thread.start()

    def stop(self) -> bool:
        """Says whether it was running."""
        thread, self._thread = self._thread, None
        if thread:
            self._stop.set()
            thread.join()
        return thread is not None

    def _tick(self) -> None:
        line = ""
        while not self._stop.wait(TICK_SECONDS):
            if (spent := time.monotonic() - self._began) >= QUIET_SECONDS:
                line = f"Working... {spent:.0f} s"
                os.write(2, f"\r{line}".encode())
        if line:
            os.write(2, f"\r{' ' * len(line)}\r".encode())


_CLOCK = _Clock()


@contextmanager
def ticking() -> Iterator[None]:
    if sys.stderr.isatty():
        _CLOCK.start()
    try:
        yield
    finally:
        _CLOCK.stop()


@contextmanager
def _clock_paused() -> Iterator[None]:
    was_running = _CLOCK.stop()
    try:
        yield
    finally:
        if was_running:
            _CLOCK.start()


@contextmanager
def progress_bar(title: str, total: int) -> Iterator[Callable[[int], None]]:
    """Gives a function that is told how much is done so far."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = [*Progress.get_default_columns(), MofNCompleteColumn()]
    # No refreshing thread: worker processes may be forked while the bar is up.
    with (
        _clock_paused(),
        Progress(
            *columns,
            console=Console(stderr=True),
            auto_refresh=False,
            transient=True,
            redirect_stdout=False,
            redirect_stderr=False,
        ) as bar,
    ):
        task = bar.add_task(title, total=total)
        yield lambda done: bar.update(task, completed=done, refresh=True)
