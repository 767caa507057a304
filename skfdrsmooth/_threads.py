"""Run a kernel over blocks of work, on threads if asked.

The blocks do not depend on the number of threads, so neither does any result. Threads live no
longer than the call that needs them, which makes them safe in joblib workers and after a fork.
"""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from itertools import pairwise
from typing import Any

import joblib
import numba

from skfdrsmooth._checks import check_integer

# About a millisecond of work: enough to hide Python's overhead, and it fits in the cache.
BLOCK = 1 << 16


def count_threads(n_jobs: int | None) -> int:
    """Read `n_jobs` as scikit-learn does, within the share of cores that this process has."""
    if n_jobs is None:
        return 1
    if check_integer("n_jobs", n_jobs, -(2**16)) == 0:
        raise ValueError("n_jobs cannot be 0. Use 1 for one thread, or -1 for one per core.")
    wanted = n_jobs if n_jobs > 0 else joblib.cpu_count() + 1 + n_jobs
    # joblib sets this limit in each of its workers, to divide the cores among them.
    return max(1, min(wanted, numba.config.NUMBA_NUM_THREADS))  # type: ignore[attr-defined]


def even_blocks(size: int) -> list[int]:
    """Return the boundaries of blocks that cover ``range(size)``."""
    return [*range(0, size, BLOCK), size]


class Threads:
    """A context in which `run` shares blocks among `count` threads."""

    def __init__(self, count: int = 1) -> None:
        self.count = count
        self._pool = ThreadPoolExecutor(count - 1) if count > 1 else None

    def __enter__(self) -> "Threads":
        return self

    def __exit__(self, *exception: object) -> None:
        if self._pool is not None:
            self._pool.shutdown(cancel_futures=True)

    def begin(self, function: Callable[..., Any], *args: Any) -> Callable[[], Any]:
        """Start a task on another thread if there is one; return a function that finishes it."""
        if self._pool is None:
            return partial(function, *args)
        return self._pool.submit(copy_context().run, function, *args).result

    def run(
        self,
        function: Callable[..., Any],
        bounds: list[int],
        *args: Any,
        in_turn: Callable[[int, int], None] | None = None,
    ) -> list[Any]:
        """Return ``function(first, last, *args)`` for each block, in order.

        After each, the calling thread runs ``in_turn(first, last)``, in the blocks' order.
        """
        blocks = list(pairwise(bounds))
        results: dict[int, Any] = {}
        if self._pool is None or len(blocks) < 2:  # A small fit comes here a thousand times.
            for number, block in enumerate(blocks):
                results[number] = function(*block, *args)
                if in_turn:
                    in_turn(*block)
            return list(results.values())
        waiting, unreported = list(enumerate(blocks))[::-1], list(enumerate(blocks))[::-1]

        def report() -> None:
            while in_turn and unreported and unreported[-1][0] in results:
                in_turn(*unreported.pop()[1])

        def work(after_each: Callable[[], None] = lambda: None) -> None:
            while True:
                try:
                    number, block = waiting.pop()
                except IndexError:
                    return
                results[number] = function(*block, *args)
                after_each()

        helpers = [self._pool.submit(work) for _ in range(self.count - 1)]
        try:
            work(report)
        finally:
            waiting.clear()  # After Ctrl-C, the helpers finish only the block in hand.
        for helper in helpers:
            if not helper.cancel():  # It may still be waiting behind a task from `begin`.
                helper.result()
        report()
        return [results[number] for number in range(len(blocks))]


def ahead(items: Iterator[Any]) -> Iterator[Any]:
    """Yield the same items, each made on another thread while the one before it is in use."""
    with Threads(2) as threads:
        coming = threads.begin(next, items, None)
        while (item := coming()) is not None:
            coming = threads.begin(next, items, None)
            yield item
