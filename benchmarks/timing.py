"""Timing calls and whole processes."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

SALMONOPT = [sys.executable, str(Path(__file__).resolve().parent.parent / "solve.py")]
# As installed, with its bytecode kept: compiling it anew would flatter every ratio to a run.
ENVIRONMENT = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}


def _forget_earlier_solves() -> None:
    """A repeat would find its derivatives ready, which a first run does not."""
    if cache := sys.modules.get("salmonopt.engine.nlp.expression_cache"):
        cache.clear()
    if projection := sys.modules.get("salmonopt.engine.equilibrium.projection_step"):
        projection.cached_step.cache_clear()


def timed(call: Callable[[], Any], repeats: int = 3) -> tuple[float, Any]:
    """The least wall-clock time, and the call's result."""
    times = []
    for _ in range(repeats):
        _forget_earlier_solves()
        start = time.perf_counter()
        result = call()
        times.append(time.perf_counter() - start)
    return min(times), result


def process(command: list[str], repeats: int = 3) -> tuple[float, float]:
    """The least wall-clock time in seconds, and the peak memory in MB (on Linux)."""

    def once() -> float:
        child = subprocess.Popen(
            command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, env=ENVIRONMENT
        )
        _, status, usage = os.wait4(child.pid, 0)
        if status:
            raise RuntimeError(f"{command} ended with status {status}")
        return usage.ru_maxrss / 1000

    return timed(once, repeats)
