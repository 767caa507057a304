"""Warnings that point at the user's own line, and can be collected from one thread alone."""

import inspect
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_collected: ContextVar[list[Warning] | None] = ContextVar("collected", default=None)
_filters_in_use = threading.RLock()


def warn(message: str | Warning, category: type[Warning] = UserWarning) -> None:
    """Warn from the first caller outside the package."""
    warning = category(message) if isinstance(message, str) else message
    if (collected := _collected.get()) is not None:
        collected.append(warning)
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("skfdrsmooth."):
        frame, level = frame.f_back, level + 1
    warnings.warn(warning, stacklevel=level)


@contextmanager
def collect_warnings() -> Iterator[list[Warning]]:
    """Hold back the package's warnings. Unlike `warnings.catch_warnings`, it is thread-safe."""
    collected: list[Warning] = []
    token = _collected.set(collected)
    try:
        yield collected
    finally:
        _collected.reset(token)


@contextmanager
def recorded_warnings() -> Iterator[list[Warning]]:
    """Keep a list of the package's warnings, and give them when the block ends, however it does."""
    recorded: list[Warning] = []
    try:
        with collect_warnings() as recorded:
            yield recorded
    finally:
        for warning in recorded:
            warn(warning)


@contextmanager
def ignoring(message: str = "", module: str = "") -> Iterator[None]:
    """Ignore one kind of another library's warnings, on one thread at a time.

    The filters belong to the whole process, so two threads would put back each other's.
    """
    with _filters_in_use, warnings.catch_warnings():
        warnings.filterwarnings("ignore", message, module=module)
        yield
