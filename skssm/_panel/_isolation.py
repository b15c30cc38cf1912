"""Settings of the whole process that threads need while they work on groups."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from typing import Any, TypeAlias

from threadpoolctl import ThreadpoolController

Caught: TypeAlias = list[tuple[type[Warning], str]]

_thread = threading.local()
_lock = threading.Lock()
_settings = ExitStack()
_n_inside = 0
_limiting_blas = threading.Lock()


class _MatchesWhileRecording(type):
    def __subclasscheck__(cls, category: type) -> bool:
        return getattr(_thread, "caught", None) is not None


class _Recorded(Warning, metaclass=_MatchesWhileRecording):
    """As a filter's category, it matches all warnings of a recording thread and no others."""


@contextmanager
def _diverted_warnings() -> Iterator[None]:
    shown_before = warnings.showwarning

    def show(message: Any, category: type[Warning], *where: Any, **more: Any) -> None:
        caught = getattr(_thread, "caught", None)
        if caught is None:
            shown_before(message, category, *where, **more)
        else:
            caught.append((category, str(message)))

    warnings.simplefilter("always", _Recorded)
    added = warnings.filters[0]
    warnings.showwarning = show
    try:
        yield
    finally:
        if warnings.showwarning is show:
            warnings.showwarning = shown_before
        with suppress(ValueError):
            warnings.filters.remove(added)  # type: ignore[attr-defined]


@cache
def _blas() -> ThreadpoolController:
    """Finding the libraries takes longer than a fit."""
    return ThreadpoolController().select(user_api="blas")


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Only the thread that set the limit can lift it, so one thread at a time holds it for all."""
    with ExitStack() as stack:
        if _limiting_blas.acquire(blocking=False):
            stack.callback(_limiting_blas.release)
            stack.enter_context(_blas().limit(limits=1))
        yield


@contextmanager
def recorded_warnings() -> Iterator[Caught]:
    """Give the list to which this thread's warnings go.

    The first thread in diverts warnings and the last one out restores them, whereas
    ``warnings.catch_warnings`` in each thread would undo what the others did.
    """
    global _n_inside
    with _lock:
        if not _n_inside:
            _settings.enter_context(_diverted_warnings())
        _n_inside += 1
    outer = getattr(_thread, "caught", None)
    _thread.caught = []
    try:
        yield _thread.caught
    finally:
        _thread.caught = outer
        with _lock:
            _n_inside -= 1
            if not _n_inside:
                _settings.close()
