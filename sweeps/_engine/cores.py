"""How the threads of one sweep share the processor."""

import contextvars
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any


class Cores:
    """A job runs on one core, and borrows any other that has no job."""

    def __init__(self, count: int) -> None:
        self.idle, self._counting = count, threading.Lock()
        self._helpers = ThreadPoolExecutor(4 * count or 1)  # some wait on others; none starts early

    @contextmanager
    def occupied(self, count: int = 1) -> Iterator[None]:
        self._add_idle(-count)
        try:
            yield
        finally:
            self._add_idle(count)

    def share(self, tasks: Iterable[Callable[[], Any]]) -> list[Any]:
        """Run the tasks, here and on any core that is or falls idle. They may share in turn."""
        waiting, helpers = deque(enumerate(tasks)), list[Future[None]]()
        results = [None] * len(waiting)

        def work(wanted: Callable[[], bool]) -> None:
            while wanted() and (taken := _next(waiting)):
                while len(waiting) > sum(not each.done() for each in helpers) and self._borrow():
                    # The context holds NumPy's handling of errors.
                    helpers.append(self._helpers.submit(contextvars.copy_context().run, help_out))
                index, task = taken
                results[index] = task()

        def help_out() -> None:
            try:
                work(lambda: self.idle >= 0)  # or else a job needs this core
            finally:
                self._add_idle(1)

        try:
            work(lambda: True)
        finally:
            waiting.clear()
            for helper in helpers:
                with self.occupied(-1):
                    helper.result()
        return results

    def _borrow(self) -> bool:
        with self._counting:
            free = self.idle > 0
            self.idle -= free
        return free

    def _add_idle(self, change: int) -> None:
        with self._counting:
            self.idle += change


def _next(waiting: deque[Any]) -> Any:
    try:
        return waiting.popleft()
    except IndexError:
        return None
