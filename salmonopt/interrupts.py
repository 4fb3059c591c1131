"""Making Ctrl-C stop a solve, always and cleanly.

An exception raised inside CasADi's wrappers or cyipopt's callbacks can be swallowed, or leave IPOPT
with arrays that were never filled. There the interrupt is only noted, and is raised soon after.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_pending = threading.Event()


def is_pending() -> bool:
    return _pending.is_set()


def stop_if_pending() -> None:
    if _pending.is_set() and threading.current_thread() is threading.main_thread():
        raise KeyboardInterrupt


def _is_inside_a_solver(frame: FrameType | None) -> bool:
    while frame is not None:
        module = frame.f_globals.get("__name__", "")
        if module.startswith("casadi") or module == "salmonopt.engine.local.ipopt":
            return True
        frame = frame.f_back
    return False


def _on_interrupt(number: int, frame: FrameType | None) -> None:
    _pending.set()
    if not _is_inside_a_solver(frame):
        raise KeyboardInterrupt


@contextmanager
def interruptible() -> Iterator[None]:
    """Also a decorator. A program that handles the signal itself is left to do so."""
    is_main = threading.current_thread() is threading.main_thread()
    if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    signal.signal(signal.SIGINT, _on_interrupt)
    try:
        yield
        stop_if_pending()
    except Exception:
        stop_if_pending()  # a library may have turned the interrupt into an error of its own
        raise
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        _pending.clear()
