"""How hot loops are compiled.

Compiling is most of a first fit, and each NumPy function that a kernel calls is compiled too. So
the kernels that every fit needs are handed their arrays, and call no other that it may not need.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any

import numba


def kernel(function: Callable[..., Any], *, reorder_sums: bool = False) -> Any:
    """Compile a function on first use, cache it on disk and let it run beside other threads."""
    compile_with = partial(
        numba.njit,
        nogil=True,
        error_model="numpy",
        fastmath={"reassoc", "contract"} if reorder_sums else False,
    )
    try:
        compiled = compile_with(cache=True)(function)
    except RuntimeError:  # Numba's way to say that it found no folder to write to.
        _warn_of_no_cache()
        return compile_with(function)
    if hasattr(compiled, "_cache"):  # Numba has no public hook for a cache that fails.
        compiled._cache = _ForgivingCache(compiled._cache)
    return compiled


class _ForgivingCache:
    """Numba's cache, in which a damaged file or a full disk costs only a compilation."""

    def __init__(self, inner: Any) -> None:
        self.inner = inner

    def __getattr__(self, name: str) -> Any:
        return getattr(self.inner, name)

    def load_overload(self, *args: Any) -> Any:
        try:
            return self.inner.load_overload(*args)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.inner.flush()
            return None

    def save_overload(self, *args: Any) -> None:
        try:
            self.inner.save_overload(*args)
        except Exception:
            _warn_of_no_cache()


@cache  # once, not for every kernel
def _warn_of_no_cache() -> None:
    warnings.warn(
        "skfdrsmooth has no writable folder for its compiled code, so every process compiles it "
        "again. Set NUMBA_CACHE_DIR to a writable folder to avoid the wait.",
        stacklevel=1,
    )


def summing_kernel(function: Callable[..., Any]) -> Any:
    """Compile as `kernel` does, with leave to add in any order so that sums vectorise."""
    return kernel(function, reorder_sums=True)


@contextmanager
def plain_interrupts() -> Iterator[None]:
    """Let Ctrl-C be itself. If it lands as a kernel returns, Python wraps it in a SystemError."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while cause is not None and not isinstance(cause, KeyboardInterrupt):
            cause = cause.__cause__ or cause.__context__
        if cause is None:
            raise
        raise KeyboardInterrupt from None
