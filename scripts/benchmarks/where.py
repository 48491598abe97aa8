"""Where the time of job A goes. The one part of the benchmark that looks inside the package."""

import math
import time
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
from benchmarks import report
from benchmarks.jobs import Job, make_jobs
from benchmarks.measure import CORES, Bench, on_cpu, timed

from sweeps._backend import devices, queues, runner
from sweeps._backend.native import processor
from sweeps._backend.offload import FEW_FOR_A_GPU
from sweeps._backend.recipe import Kernel, Program
from sweeps._backend.runner import Runner
from sweeps._classify.problem import DEFAULT_RTOL
from sweeps._classify.state import Entry, Trajectory
from sweeps._run import workers

STARTS, TRANSIENTS, FINER, OTHER = PURPOSES = (
    "the last starts",
    "tests for transient chaos",
    "runs at a tighter tolerance",
    "seeds and grouping",
)


class Call(NamedTuple):
    kernel: str
    lanes: int
    seconds: float
    purpose: str


class Metered:
    """A compiled kernel that notes the CPU time of each call."""

    def __init__(self, program: Program, name: str, calls: list[Call]) -> None:
        self.program, self.name, self.calls = program, name, calls
        self.layout, self.results = program.layout, program.results

    def __call__(self, tables: Any, rows: np.ndarray) -> None:
        began = time.thread_time()
        self.program(tables, rows)
        seconds = time.thread_time() - began
        self.calls.append(Call(self.name, len(rows), seconds, _purpose(tables)))


def _purpose(tables: Any) -> str:
    if not isinstance(tables, Trajectory):
        return OTHER
    rules, entry = tables.rules.view, tables.case.view.entry[0]
    if entry == Entry.ON_CHAOS and rules.rtol[0] == DEFAULT_RTOL:
        return TRANSIENTS
    if rules.rtol[0] < DEFAULT_RTOL:
        return FINER
    return OTHER if rules.any_phase[0] else STARTS


def profile(bench: Bench) -> None:
    if on_cpu():
        bench.swept("A")  # compiled
        _by_kernel(bench)
        _beside_a_gpu(bench)
        _by_compiler(bench)


def _metered(job: Job) -> tuple[list[Call], float, float]:
    """The calls of a sweep, its wall time, and the CPU time of the whole process."""
    calls: list[Call] = []
    find = Runner.program

    def program(own: Runner, kernel: Kernel, tables: Any, in_place: bool) -> Metered:
        return Metered(find(own, kernel, tables, in_place), kernel.name, calls)

    with patch.object(Runner, "program", program):
        began = time.process_time()
        _, wall = timed(job.sweep)
        return calls, wall, time.process_time() - began


def _by_kernel(bench: Bench) -> None:
    runs = (_metered(bench.jobs["A"]) for _ in range(bench.size(3, 1)))
    calls, wall, busy = min(runs, key=lambda run: run[1])
    spent: dict[str, float] = defaultdict(float)
    for call in calls:
        spent[f"`{call.kernel}`" if call.kernel.endswith("_phase") else "other kernels"] += (
            call.seconds
        )
    parts = sorted(spent.items(), key=lambda part: -part[1])
    parts += [("Python and NumPy", busy - sum(spent.values())), ("idle", wall * CORES - busy)]
    rows = [[name, f"{seconds:.2f}", f"{seconds / (wall * CORES):.1%}"] for name, seconds in parts]
    note = f"{wall:.2f} s on {CORES} cores, in {len(calls):,} calls."
    report.table("Profile of A", ("part", "core seconds", "share"), rows, note)


@contextmanager
def _scheduled_as_for_a_gpu() -> Iterator[None]:
    """One thread, with a GPU's size of job, that takes each queue whole."""
    size = workers.job_size
    with ExitStack() as patches:
        patches.enter_context(patch.object(devices, "core_count", lambda: 1))
        patches.enter_context(patch.object(workers, "job_size", lambda n, _: size(n, False)))
        for module in queues, runner:
            patches.enter_context(patch.multiple(module, LEAST_CALL=math.inf, MOST_CALL=math.inf))
        yield


def _beside_a_gpu(bench: Bench) -> None:
    rows = []
    for times in 1, 10:  # the calls of the last are broken down below
        job = make_jobs(bench.quick, times)["A"]
        with _scheduled_as_for_a_gpu():
            calls, _, busy = _metered(job)
        wide, narrow = (
            sum(call.seconds for call in calls if (call.lanes >= FEW_FOR_A_GPU) == is_wide)
            for is_wide in (True, False)
        )
        shares = np.array([wide, narrow, busy - wide - narrow, busy - wide]) / busy
        rows.append([job.title, report.figure(busy), *(f"{share:.1%}" for share in shares)])
    few = f"calls under {FEW_FOR_A_GPU} lanes"
    header = "job", "seconds on one core", "a GPU's part", few, "host", "all that a GPU leaves"
    spent = dict.fromkeys(PURPOSES, 0.0)
    for call in calls:
        spent[call.purpose] += call.seconds * (call.lanes < FEW_FOR_A_GPU)
    parts = ", ".join(f"{name} {seconds / busy:.1%}" for name, seconds in spent.items())
    report.table("What a GPU could take", header, rows, f"Narrow calls of the larger job: {parts}.")


def _by_compiler(bench: Bench) -> None:
    job, usual = bench.jobs["A"], bench.swept("A").seconds
    with patch.object(processor, "register_lanes", lambda: 0):
        job.sweep()  # compiled
        _, seconds = timed(job.sweep)
    print(f"Compiled by XLA alone, A takes {seconds / usual:.1f} times as long.\n", flush=True)
