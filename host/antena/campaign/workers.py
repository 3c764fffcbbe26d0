"""Pieces of work in this process, in a process for each core, or on a Dask cluster."""

import gc
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import count, islice
from multiprocessing.connection import wait
from types import ModuleType
from typing import Any, TypeVar

from antena.core.errors import AntenaError, import_extra
from antena.core.parallel import leave_the_cores_to_us

Task = TypeVar("Task")
Result = TypeVar("Result")

CONNECT_TIMEOUT_S = 10
WORKER_TIMEOUT_S = 120
_POLL_S = 1.0
_ATTEMPTS = 3
_MAX_PROCESSES = 61 if sys.platform == "win32" else sys.maxsize  # all that Windows can wait for


class LostWork(AntenaError):
    """Stands in for the result of a task whose worker died each time that it was tried."""


class Crew:
    """Keeps worker processes from one stage of a run to the next, as starting one takes seconds."""

    def __init__(self) -> None:
        self.idle: list[Worker] = []

    def close(self) -> None:
        while self.idle:
            self.idle.pop().stop()


def on_this_machine(
    work: Callable[[Task], Result], tasks: Iterable[Task], processes: int, crew: Crew | None = None
) -> Generator[tuple[Task, Result | LostWork], None, None]:
    """Each task with its result, as they finish. Processes, because much of the work holds Python's lock.

    All that a ``crew`` has take part, and those that are started stay in it.
    """
    idle = crew.idle if crew else []
    if (processes := max(processes, len(idle))) == 1:
        yield from ((task, work(task)) for task in tasks)
        return
    waiting = ((task, 1) for task in tasks)
    again: list[tuple[Task, int]] = []
    busy: dict[Worker, tuple[Task, int]] = {}
    try:
        while True:
            free = min(processes, _MAX_PROCESSES) - len(busy)
            # All are started before any is given its task, which can wait on its imports.
            jobs = {
                idle.pop() if idle else Worker(): job for job in [*again, *islice(waiting, free - len(again))]
            }
            busy |= jobs
            again.clear()
            for worker, (task, _) in jobs.items():
                worker.give(work, task)
            if not busy:
                return
            ready = wait([worker.pipe for worker in busy], _POLL_S)
            for worker in [worker for worker in busy if worker.pipe in ready]:
                task, attempt = busy[worker]
                try:
                    result = worker.pipe.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    worker.stop()
                    result = LostWork(f"its worker died {attempt} times; is memory short?")
                del busy[worker]
                if isinstance(result, LostWork) and attempt < _ATTEMPTS:
                    again.append((task, attempt + 1))
                else:
                    yield task, result
    finally:
        for worker in busy if crew else (*idle, *busy):
            worker.stop()


class Worker:
    """A process with a pipe of its own.

    The standard pools share one among their workers, and hang if a worker is killed while it writes there.
    """

    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self._process = context.Process(target=_serve, args=(theirs,), daemon=True)
        with without_main_script(), theirs:
            self._process.start()

    def give(self, work: Callable[[Any], Any], task: Any) -> None:
        with suppress(OSError):  # its death shows when the result is read
            self.pipe.send((work, task))

    def stop(self) -> None:
        self._process.kill()
        self._process.join()
        self.pipe.close()


@contextmanager
def without_main_script() -> Iterator[None]:
    """A new process would run the user's script again, unless that had a ``__main__`` guard."""
    main = sys.modules["__main__"]
    sys.modules["__main__"] = ModuleType("__main__")
    try:
        yield
    finally:
        sys.modules["__main__"] = main


def _serve(pipe: Any) -> None:
    """Leave Ctrl-C to the run, and end with it even if it is killed."""

    def end_with(parent: Any) -> None:
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    leave_the_cores_to_us()
    threading.Thread(target=end_with, args=[multiprocessing.parent_process()], daemon=True).start()
    with suppress(EOFError, OSError):
        for done in count():
            work, task = pipe.recv()
            pipe.send(work(task))
            if not done:  # the libraries' objects last, and need no more searching for garbage
                gc.collect()
                gc.freeze()


def import_dask() -> ModuleType:
    return import_extra("distributed", "cluster", "`scheduler`")


def on_cluster(
    work: Callable[[Task], Result], tasks: Iterable[Task], scheduler: str
) -> Generator[tuple[Task, Result | LostWork], None, None]:
    """As `on_this_machine`. Dask itself hands a dead worker's tasks to another."""
    distributed = import_dask()
    try:
        client = distributed.Client(scheduler, timeout=CONNECT_TIMEOUT_S)
    except (OSError, ValueError) as error:
        raise AntenaError(f"no Dask scheduler answers at {scheduler}: {error}") from None
    waiting, running = iter(tasks), dict[Any, Task]()
    with client:
        while True:
            # A few tasks ahead of the workers and no more, so that results never pile up in memory.
            for task in islice(waiting, max(2 * _cluster_threads(client, scheduler) - len(running), 0)):
                running[client.submit(work, task, pure=False)] = task
            if not running:
                return
            try:
                finished = distributed.wait(list(running), _POLL_S, "FIRST_COMPLETED").done
            except TimeoutError:
                continue
            except distributed.CancelledError:
                raise _scheduler_lost(scheduler) from None
            for future in finished:
                try:
                    result = future.result()
                except Exception as error:  # KilledWorker, or a worker on which antena does not import
                    result = LostWork(f"the cluster could not do it ({type(error).__name__}: {error})")
                yield running.pop(future), result


def _cluster_threads(client: Any, scheduler: str) -> int:
    try:
        if not (threads := sum(client.nthreads().values())):
            client.wait_for_workers(1, timeout=WORKER_TIMEOUT_S)
    except TimeoutError:
        raise AntenaError(
            f"the scheduler at {scheduler} has had no worker for {WORKER_TIMEOUT_S} s"
        ) from None
    except (OSError, RuntimeError, AttributeError):  # the client drops its scheduler when the line breaks
        raise _scheduler_lost(scheduler) from None
    return max(threads, 1)


def _scheduler_lost(scheduler: str) -> AntenaError:
    return AntenaError(f"lost the scheduler at {scheduler}; what was finished is kept, so run again")
