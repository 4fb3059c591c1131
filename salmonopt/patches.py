"""Every change that this package makes to another library's globals.

Each acts only in the thread that asks for it. A stand-in takes the original's place while any
thread needs it, and passes straight through to the original in all the others.
"""

import builtins
import io
import logging
import os
import re
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial, wraps
from importlib import import_module
from typing import Any

# Called in a function's place, with that function before its arguments.
Wrapper = Callable[..., Any]


class _Patch:
    """The stand-in for one attribute of a class or a module, and the threads that need it."""

    def __init__(self, owner: Any, name: str) -> None:
        self.owner, self.name, self.original = owner, name, vars(owner)[name]
        self.threads: list[int] = []  # once for each level of nesting
        self.local = threading.local()
        self.stand_in = self._function() if callable(self.original) else _Forwarder(self)

    def in_this_thread(self) -> Any:
        return getattr(self.local, "value", self.original)

    def _function(self) -> Callable[..., Any]:
        local, original = self.local, self.original

        @wraps(original)
        def stand_in(*arguments: Any, **options: Any) -> Any:
            return getattr(local, "value", original)(*arguments, **options)

        return stand_in

    def remove_if_unused(self) -> None:
        """Whatever other code has put in the stand-in's place is left there."""
        if not self.threads and vars(self.owner)[self.name] is self.stand_in:
            setattr(self.owner, self.name, self.original)


class _Forwarder:
    """The stand-in for an object that is not a function."""

    def __init__(self, patch: _Patch) -> None:
        self._patch = patch

    def __getattr__(self, name: str) -> Any:
        return getattr(self._patch.in_this_thread(), name)


_lock = threading.RLock()
# A patch is kept after use, since `print` in another thread can be writing to a stand-in for
# stdout without holding a reference to it.
_patches: list[_Patch] = []


def _forget_other_threads() -> None:
    """A forked process has none of them, so they would never release the lock or their patches."""
    global _lock
    _lock = threading.RLock()
    for patch in _patches:
        patch.threads = [thread for thread in patch.threads if thread == threading.get_ident()]
        patch.remove_if_unused()


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_forget_other_threads)


def _patch_of(owner: Any, name: str) -> _Patch:
    present = vars(owner)[name]
    earlier = [patch for patch in _patches if patch.owner is owner and patch.name == name]
    for patch in earlier:
        if present is patch.stand_in or present is patch.original:
            return patch
    # Other code has replaced the attribute. The last stand-in may be put back when it has done.
    for patch in earlier[:-1]:
        if not patch.threads:
            _patches.remove(patch)
    _patches.append(_Patch(owner, name))
    return _patches[-1]


@contextmanager
def _replaced(owner: Any, name: str, replace: Callable[[Any], Any]) -> Iterator[None]:
    """`replace` is given what this thread has seen so far, and returns what it is to see."""
    thread = threading.get_ident()
    with _lock:
        patch = _patch_of(owner, name)
        outer = patch.in_this_thread()
        patch.threads.append(thread)
        setattr(owner, name, patch.stand_in)
    try:
        patch.local.value = replace(outer)
        yield
    finally:
        patch.local.value = outer
        with _lock:
            patch.threads.remove(thread)
            patch.remove_if_unused()


def _wrapped(owner: Any, name: str, wrapper: Wrapper) -> AbstractContextManager[None]:
    return _replaced(owner, name, lambda function: partial(wrapper, function))


@contextmanager
def params_set_through(construct: Wrapper, set_value: Wrapper) -> Iterator[None]:
    """Pyomo has no hook for the moment at which a Param gets a value."""
    from pyomo.core.base.param import Param, ParamData

    with _wrapped(Param, "construct", construct), _wrapped(ParamData, "set_value", set_value):
        yield


def blocks_assigned_through(assign: Wrapper) -> AbstractContextManager[None]:
    """A formulation creates its own model, so a subclass of ours would not see its assignments."""
    from pyomo.core.base.block import BlockData

    return _wrapped(BlockData, "__setattr__", assign)


@contextmanager
def files_opened_through(open_file: Wrapper) -> Iterator[None]:
    """A formulation may read data of its own. An audit hook could never be removed again."""
    with _wrapped(builtins, "open", open_file), _wrapped(io, "open", open_file):
        yield


def stdout_to_stderr() -> AbstractContextManager[None]:
    if sys.stdout is None or sys.stdout is sys.stderr:
        return nullcontext()
    return _replaced(sys, "stdout", lambda _: sys.stderr or io.StringIO())


def _log_dropped(package: str, up_to: int) -> AbstractContextManager[None]:
    """A logging filter would miss the loggers of submodules, and act only once a record is made."""

    def is_enabled_for(is_enabled: Wrapper, logger: logging.Logger, level: int) -> bool:
        is_dropped = level <= up_to and logger.name.partition(".")[0] == package
        return not is_dropped and is_enabled(logger, level)

    return _wrapped(logging.Logger, "isEnabledFor", is_enabled_for)


def pyomo_quiet() -> AbstractContextManager[None]:
    return _log_dropped("pyomo", logging.CRITICAL)


def cyipopt_quiet() -> AbstractContextManager[None]:
    """cyipopt logs each callback, if the log's level was INFO or lower when it was imported.

    Its own threshold is left alone, because that holds for all threads and cannot be read in order
    to be put back. At the default level, its callbacks never reach this patch.
    """
    return _log_dropped("cyipopt", logging.INFO)


def import_scipy_alone() -> None:
    """Pyomo answers the import of SciPy by loading scipy.stats too: a third of our start-up.

    Without its hook, Pyomo still loads what it needs on first use.
    """
    import_module("pyomo.environ")
    from pyomo.common.dependencies import DeferredImportCallbackFinder

    with _wrapped(DeferredImportCallbackFinder, "find_spec", lambda *_, **__: None):
        import_module("scipy")


def matplotlib_styled(style: Mapping[str, Any]) -> AbstractContextManager[None]:
    """Some settings, such as the SVG's salt and the type of font, can be given only in rcParams."""
    import matplotlib as mpl

    validated = dict(dict.items(mpl.RcParams(style)))

    def setting(look_up: Wrapper, settings: Any, key: str) -> Any:
        is_ours = key in validated and settings is mpl.rcParams
        return validated[key] if is_ours else look_up(settings, key)

    return _wrapped(mpl.RcParams, "__getitem__", setting)


def script_hidden_from_workers() -> AbstractContextManager[None]:
    """A spawned worker would run the user's script again, sweep and all. It needs none of it."""
    from multiprocessing import spawn

    def without_script(prepare: Wrapper, name: str) -> dict[str, Any]:
        return {key: item for key, item in prepare(name).items() if not key.startswith("init_main")}

    return _wrapped(spawn, "get_preparation_data", without_script)


@contextmanager
def blas_on_one_core() -> Iterator[None]:
    """BLAS has one setting for the whole process, so it is left alone if other threads exist."""
    from threadpoolctl import threadpool_limits

    with threadpool_limits(limits=1) if threading.active_count() == 1 else nullcontext():
        yield


class _PatternOfOneThread(threading.local):
    """Matches nothing, except in a thread that gives it another `match`."""

    match = re.compile("(?!)").match


@contextmanager
def warnings_ignored(message: str = "") -> Iterator[None]:
    """`warnings.catch_warnings` would replace the filters of all threads. This adds one to them."""
    pattern: Any = _PatternOfOneThread()
    pattern.match = re.compile(message).match
    entry = ("ignore", pattern, Warning, None, 0)
    filters: Any = warnings.filters
    filters.insert(0, entry)
    try:
        yield
    finally:
        del pattern.match
        holders: list[Any] = [filters, warnings.filters]  # another thread may have made a copy
        for holder in holders:
            with suppress(ValueError):
                holder.remove(entry)
