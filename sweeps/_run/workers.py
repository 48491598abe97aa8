"""Threads that take jobs from one queue, each with an engine on its own core or GPU."""

import queue
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice
from typing import Any

from sweeps._backend.cores import Cores
from sweeps._backend.devices import LEAST_JOBS, gpu_name
from sweeps._backend.devices import default_devices as default_devices
from sweeps._backend.limits import core_count
from sweeps._backend.pool import LEAST_JOB, Pool, Result
from sweeps._backend.usage import Usage, describe_split
from sweeps._dynamics.engine import Engine
from sweeps._dynamics.system import System
from sweeps._run.progress import name_devices


def job_size(states: int, on_cpu: bool) -> int:
    """The most trajectories in one job; shooting keeps a matrix for each."""
    return max((2**15 if on_cpu else 2**17) // max(states**2 // 64, 1), LEAST_JOB)


class Workers(Pool):
    """A thread for each of `devices`."""

    def __init__(self, system: System, devices: list[Any]) -> None:
        self._on_cpu = devices[0].platform == "cpu"
        size = job_size(system.size, self._on_cpu)
        if not self._on_cpu:  # more jobs on a GPU share the same memory
            size = max(size * LEAST_JOBS // max(devices.count(devices[0]), LEAST_JOBS), LEAST_JOB)
        super().__init__(len(devices), size)
        # One job can use every core, and each would bring its own tail of stragglers.
        self.least_job = job_size(system.size, True) // (2 if self._on_cpu else 4)
        self.cores, self.usage = Cores(len(devices) if self._on_cpu else core_count()), Usage()
        shared = {"stop": self.stop, "cores": self.cores, "usage": self.usage}
        self.engines = [Engine(system, each, **shared) for each in devices]

    def describe(self) -> str:
        devices = [engine.device for engine in self.engines]
        if self._on_cpu:
            return "; ".join([name_devices(devices), *self.usage.notes()])
        cores = f"{self.cores.count} CPU thread{'s' * (self.cores.count > 1)}"
        split = describe_split(self.usage.steps(), dict.fromkeys(map(gpu_name, devices)), cores)
        return "; ".join([split, *self.usage.notes()])

    def map(
        self, function: Callable[..., Result], jobs: Iterable[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Result]]:
        idle: queue.SimpleQueue[Engine] = queue.SimpleQueue()
        for engine in self.engines:
            idle.put(engine)

        def work(index: int, job: tuple[Any, ...]) -> tuple[int, Result]:
            engine = idle.get()
            try:
                with self.cores.occupied():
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
