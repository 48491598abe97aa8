"""Threads that take jobs from one queue, each with an engine on its own core or GPU."""

import os
import queue
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any, TypeVar

import jax
import numpy as np

from sweeps._backend import warn_if_slow
from sweeps._engine.lanes import Engine
from sweeps._engine.system import System

Result = TypeVar("Result")
_LEAST_JOB = 32  # trajectories: fewer would not fill one block of lanes


def core_count() -> int:
    """The cores that this process may use, which on a shared node are not all there are."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def default_devices() -> list[Any]:
    """One entry for each thread: every core, or two for each GPU, so one feeds while one judges."""
    devices = jax.local_devices()
    return devices[:1] * core_count() if devices[0].platform == "cpu" else 2 * devices


class Workers:
    def __init__(self, system: System, devices: list[Any]) -> None:
        self.stop = threading.Event()
        self.engines = [Engine(system, device, stop=self.stop) for device in devices]
        on_cpu = devices[0].platform == "cpu"
        # The most trajectories in one job; shooting keeps a matrix for each.
        self.job_size = max(
            (2**13 if on_cpu else 2**17) // max(system.size**2 // 64, 1), _LEAST_JOB
        )
        if on_cpu:
            warn_if_slow()

    def deal(self, count: int, trajectories: int) -> list[np.ndarray]:
        """Deal `count` items like cards, so that hard regions are shared evenly among the jobs."""
        rounds = -(-trajectories // (self.job_size * len(self.engines)))
        jobs = min(rounds * len(self.engines), -(-trajectories // _LEAST_JOB), count)
        return [np.arange(first, count, jobs) for first in range(jobs)]

    def map(
        self, function: Callable[..., Result], jobs: Iterable[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Result]]:
        """`function(engine, *job)` for each job, with its index, in the order of finishing.

        Jobs are drawn only as workers come free. An error or an interrupt stops them all.
        """
        idle: queue.SimpleQueue[Engine] = queue.SimpleQueue()
        for engine in self.engines:
            idle.put(engine)

        def work(index: int, job: tuple[Any, ...]) -> tuple[int, Result]:
            engine = idle.get()
            try:
                return index, function(engine, *job)
            finally:
                idle.put(engine)

        waiting = enumerate(jobs)
        running: set[Future[tuple[int, Result]]] = set()
        with ThreadPoolExecutor(len(self.engines)) as pool:
            try:
                while True:
                    room = len(self.engines) + 1 - len(running)
                    running |= {pool.submit(work, *job) for job in islice(waiting, room)}
                    if not running:
                        return
                    done, running = wait(running, return_when=FIRST_COMPLETED)
                    yield from (future.result() for future in done)
            except BaseException:
                self.stop.set()
                raise
