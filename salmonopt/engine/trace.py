"""The log of a search, which `--log` prints. It is kept for the calling thread alone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Sink = Callable[[str], None]

_SINK: ContextVar[Sink | None] = ContextVar("sink", default=None)


@contextmanager
def recording(sink: Sink | None) -> Iterator[None]:
    """Give each line of the log to `sink`. With None, nothing is logged."""
    token = _SINK.set(sink)
    try:
        yield
    finally:
        _SINK.reset(token)


def is_on() -> bool:
    return _SINK.get() is not None


def note(line: str) -> None:
    if (sink := _SINK.get()) is not None:
        sink(line)
