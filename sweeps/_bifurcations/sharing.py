"""Sharing a batch of independent rows among the cores.

Only work that leaves Python's global lock alone for long is shared. Whole branches are not: their
steps are short NumPy calls, and two threads that trade the lock at each are slower than one.
"""

import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import partial
from itertools import pairwise
from typing import TypeVar

from threadpoolctl import threadpool_limits

from sweeps._backend.cores import Cores
from sweeps._backend.limits import core_count

Result = TypeVar("Result")

LEAST_PART = 1e-3  # seconds: waking another core costs a sixth of this, and at times far more


class _SerialBlas:
    """Holds BLAS to one thread, from the first search that begins to the last that ends.

    On matrices this small its threads gain nothing, and they spin: beside another busy process a
    diagram of 20 states took over ten times as long. They also make rounding depend on the cores.
    """

    def __init__(self) -> None:
        self.searches, self.lock, self.limit = 0, threading.Lock(), ExitStack()

    def __enter__(self) -> None:
        with self.lock:
            if not self.searches:
                self.limit.enter_context(threadpool_limits(1, "blas"))
            self.searches += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.searches -= 1
            if not self.searches:
                self.limit.close()


_serial_blas = _SerialBlas()
_cores: ContextVar[Cores | None] = ContextVar("cores", default=None)


@contextmanager
def on_all_cores() -> Iterator[None]:
    cores = Cores(core_count())
    token = _cores.set(cores)
    try:
        with cores.threads, cores.occupied(), _serial_blas:
            yield
    finally:
        _cores.reset(token)


def share(tasks: Iterable[Callable[[], Result]]) -> list[Result]:
    """Run long tasks on all cores."""
    cores = _cores.get()
    return cores.share(tasks) if cores else [task() for task in tasks]


class Sharing:
    """Cuts the batches of one kind of work by how long the last took. No row depends on the cut."""

    def __init__(self, lanes: int = 1) -> None:
        """A vector of `lanes` rows takes as long as one row."""
        self.lanes, self.seconds_per_vector = lanes, LEAST_PART

    def __call__(self, work: Callable[[slice], object], rows: int) -> None:
        cores, vectors = _cores.get(), -(-rows // self.lanes)
        if cores is None or vectors < 2:
            work(slice(0, rows))
            return
        count = min(cores.count, vectors, int(vectors * self.seconds_per_vector / LEAST_PART))
        if count < 2:
            self._timed(work, 0, vectors)
        else:
            cuts = pairwise(k * vectors // count for k in range(count + 1))
            cores.share(partial(self._timed, work, *cut) for cut in cuts)

    def _timed(self, work: Callable[[slice], object], first: int, last: int) -> None:
        began = time.perf_counter()
        work(slice(first * self.lanes, last * self.lanes))
        self.seconds_per_vector = (time.perf_counter() - began) / (last - first)
