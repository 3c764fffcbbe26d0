"""Work for another core."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextvars import copy_context
from functools import partial
from typing import Any

from antena.campaign.workers import Worker
from antena.core.errors import AntenaError, collected_warnings, warn


class SecondProcess:
    """Calls functions one after another, and passes on their warnings and errors."""

    def __init__(self) -> None:
        self._worker, self._waiter = Worker(), ThreadPoolExecutor(1)

    def submit(self, work: Callable[..., Any], *arguments: Any) -> Future[Any]:
        return self._waiter.submit(copy_context().run, self._call, partial(work, *arguments))

    def close(self) -> None:
        """At once: what is not done is dropped."""
        self._waiter.shutdown(wait=False, cancel_futures=True)
        self._worker.stop()
        self._waiter.shutdown()

    def _call(self, work: Callable[[], Any]) -> Any:
        self._worker.give(_outcome, work)
        try:
            result, messages = self._worker.pipe.recv()
        except (EOFError, OSError):
            raise AntenaError("the demo's second process died; is memory short?") from None
        for message in messages:
            warn(message)
        if isinstance(result, Exception):
            raise result
        return result


def _outcome(work: Callable[[], Any]) -> tuple[Any, list[str]]:
    with collected_warnings() as messages:
        try:
            return work(), messages
        except (AntenaError, OSError) as error:
            return error, messages
