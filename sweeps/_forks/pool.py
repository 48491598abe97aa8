"""Workers whose threads each hand their job to a child."""

import logging
import os
import queue
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from importlib import import_module
from itertools import chain, islice
from typing import Any

import numpy as np

from sweeps._engine.lanes import Engine
from sweeps._forks.child import Child
from sweeps._forks.engine import ChildEngine
from sweeps._native import processor
from sweeps._plan import Plan
from sweeps._traps.scout import LEAST_STARTS
from sweeps._verdicts.problem import Problem
from sweeps._workers import Result, Workers

_LEAST_JOB, _LEAST_SWEEP = 256, 1024  # trajectories
_CHASED = 8  # times as many trajectories take as long to judge, where most end in traps


def local_workers(plan: Plan, problem: Problem, devices: list[Any]) -> Workers:
    """With children, if there is more to judge than one process keeps up with."""
    workers = Workers(problem.system, devices)
    native = devices[0].platform == "cpu" and processor.register_lanes()
    wanted = workers.hands > 1 and os.environ.get("SWEEPS_FORK") != "0"
    judged = plan.size / (_CHASED if plan.start_count >= LEAST_STARTS else 1)
    if not (native and wanted and judged > max(workers.job_size / workers.hands, _LEAST_SWEEP)):
        return workers
    # What is slow to import is imported now, and not again in each child.
    import_module("scipy.spatial")
    plan.starts(np.arange(1), range(plan.start_count)[-1:])
    return Forks(problem, devices)


class Forks(Workers):
    def __init__(self, problem: Problem, devices: list[Any]) -> None:
        system, settings = problem.system, problem.settings
        super().__init__(system, devices)
        self.least_job = min(_LEAST_JOB, self.least_job)
        self._shared = system, system.model, settings.solver, settings.stiff_solver

    def map(
        self, function: Callable[..., Result], jobs: Iterable[tuple[Any, ...]]
    ) -> Iterator[tuple[int, Result]]:
        """Where children cannot be had, the threads do the jobs themselves."""
        jobs = iter(jobs)
        first = list(islice(jobs, self.hands))
        with ExitStack() as stack:
            if len(first) > 1:
                try:
                    with ThreadPoolExecutor(1) as aside:
                        function = aside.submit(self._fork, function, len(first), stack).result()
                except OSError as reason:
                    logging.getLogger("sweeps").info("Jobs stay in this process: %s", reason)
            yield from super().map(function, chain(first, jobs))

    def _fork(
        self, function: Callable[..., Result], count: int, stack: ExitStack
    ) -> Callable[..., Result]:
        idle: queue.SimpleQueue[Child] = queue.SimpleQueue()

        def prepare(engine: Engine, place: int) -> Callable[..., Result]:
            engine.cores = self.cores.for_child(place)
            return partial(function, engine)

        def in_child(_: Engine, *job: Any) -> Result:
            child = idle.get()
            try:
                return child.run(job, self.stop)
            finally:
                idle.put(child)

        for place, parent in enumerate(self.engines[:count]):
            child = Child(partial(prepare, ChildEngine(parent), place), self._shared)
            stack.callback(child.end)
            idle.put(child)
        return in_child
