"""Independent pieces of work on threads, with the results in order."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

from antena.core.errors import InputError

Piece = TypeVar("Piece")
Result = TypeVar("Result")

Progress = Callable[[int, int], None]
"""Called with the work done so far and the total, in any one unit."""


def leave_the_cores_to_us() -> None:
    """Give OpenBLAS one thread, if it is loaded after this, here or in a new process.

    The work is shared among the cores already, and its idle threads would spin on them.
    """
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")


def thread_count(threads: int | None) -> int:
    """The number asked for, or else the cores that this process may use."""
    if threads is None:
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if threads < 1:
        raise InputError(f"the number of threads must be at least 1, got {threads}")
    return threads


def map_in_order(
    work: Callable[[Piece], Result],
    pieces: Iterable[Piece],
    threads: int | None = None,
    progress: Progress | None = None,
) -> Iterator[Result]:
    """Like `map`, but on threads, and never far ahead of the consumer, so that memory stays flat."""
    waiting = deque(pieces)
    total, threads = len(waiting), thread_count(threads)
    if threads == 1:
        for done, piece in enumerate(waiting, start=1):
            yield work(piece)
            if progress:
                progress(done, total)
        return
    running: deque[Future[Result]] = deque()
    pool = ThreadPoolExecutor(threads)
    try:
        for done in range(1, total + 1):
            while waiting and len(running) <= threads:
                running.append(pool.submit(copy_context().run, work, waiting.popleft()))
            yield running.popleft().result()
            if progress:
                progress(done, total)
    finally:
        pool.shutdown(cancel_futures=True)
