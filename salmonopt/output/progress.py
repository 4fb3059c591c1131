"""One line of progress on a terminal, and silence anywhere else."""

import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Collection, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import TextIO, TypeVar

QUIET_SECONDS, TICK_SECONDS = 1.0, 0.25
BAR_WIDTH = 24
Item = TypeVar("Item")


@dataclass(eq=False)
class _Task:
    title: str
    total: int
    done: int = 0
    at_first: int | None = None  # what was done already when the timing began
    began: float = field(default_factory=time.monotonic)

    def line(self, spent: float) -> str:
        filled = BAR_WIDTH * self.done // max(self.total, 1)
        bar = "#" * filled + "." * (BAR_WIDTH - filled)
        line = f"{self.title} [{bar}] {self.done:,}/{self.total:,}, {spent:.0f} s"
        gained, taken = self.done - (self.at_first or 0), time.monotonic() - self.began
        if gained and taken >= QUIET_SECONDS:
            line += f", about {taken * (self.total - self.done) / gained:.0f} s left"
        return line


def _own_stderr() -> AbstractContextManager[TextIO]:
    """A copy that still leads to the terminal while Pyomo captures a solver's output."""
    try:
        return open(os.dup(sys.stderr.fileno()), "w", encoding="ascii", errors="replace")
    except (AttributeError, OSError):
        return nullcontext(sys.stderr)


def _columns(stream: TextIO) -> int:
    try:
        columns = os.get_terminal_size(stream.fileno()).columns
    except (AttributeError, OSError):
        columns = 0
    return columns or shutil.get_terminal_size().columns


class _Display:
    """Shows the outermost task, or else just the time. A thread keeps it moving."""

    def __init__(self) -> None:
        self.tasks: list[_Task] = []
        self._began, self._width = 0.0, 0
        self._stop, self._drawing = threading.Event(), threading.Lock()
        self._thread: threading.Thread | None = None
        self._stream, self._opened = sys.stderr, ExitStack()

    @contextmanager
    def running(self, wanted: bool) -> Iterator[None]:
        """Started or stopped for a while, and then as it was."""
        before = self._thread is not None
        self._switch(wanted)
        try:
            yield
        finally:
            self._switch(before)

    def _switch(self, wanted: bool) -> None:
        if wanted and not self._thread:
            self._stream = self._opened.enter_context(_own_stderr())
            self._stop.clear()
            self._thread = threading.Thread(target=self._tick, daemon=True)
            self._thread.start()
        elif self._thread and not wanted:
            self._stop.set()
            self._thread.join()
            self._thread = None
            with self._opened:
                self._write("")

    def begin(self) -> None:
        """Unless it is running. A loop that ended in an error may have left its task behind."""
        if not self._thread:
            self._began, self.tasks = time.monotonic(), []

    def _tick(self) -> None:
        while not self._stop.wait(TICK_SECONDS):
            if time.monotonic() - self._began >= QUIET_SECONDS:
                self.draw()

    def draw(self) -> None:
        spent, outermost = time.monotonic() - self._began, self.tasks[:1]
        if self._thread:
            self._write(outermost[0].line(spent) if outermost else f"Working... {spent:.0f} s")

    def print_beside(self, line: str) -> None:
        self._write("")
        with self._drawing:
            print(line, file=sys.stderr)

    def _write(self, line: str) -> None:
        line = line[: _columns(self._stream) - 1]  # a wrapped line cannot be erased
        with self._drawing:
            if line or self._width:
                print(f"\r{line:{self._width or 1}}\r", end="", file=self._stream, flush=True)
            self._width = len(line)


_DISPLAY = _Display()
print_beside = _DISPLAY.print_beside  # a line on standard error, clear of the progress


@contextmanager
def ticking() -> Iterator[None]:
    """Work in here shows its progress once it has taken a while."""
    _DISPLAY.begin()
    with _DISPLAY.running(sys.stderr.isatty()):
        yield


@contextmanager
def paused() -> Iterator[None]:
    """A process must not be forked while another thread runs."""
    with _DISPLAY.running(False):
        yield


@contextmanager
def _shown(task: _Task) -> Iterator[_Task]:
    tasks = _DISPLAY.tasks
    tasks.append(task)
    try:
        yield task
    finally:
        tasks.remove(task)


def counted(title: str, items: Collection[Item]) -> Iterator[Item]:
    """The items, which a command that is `ticking` counts off."""
    with _shown(_Task(title, len(items))) as task:
        for item in items:
            yield item
            task.done += 1


@contextmanager
def progress_bar(title: str, total: int) -> Iterator[Callable[[int], None]]:
    """Shown at once, even outside a command. Gives a function that is told how much is done."""
    with ticking(), _shown(_Task(title, total)) as task:

        def advance(done: int) -> None:
            task.done, task.at_first = done, done if task.at_first is None else task.at_first
            _DISPLAY.draw()

        yield advance
