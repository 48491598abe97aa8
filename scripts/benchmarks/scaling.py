"""How the time grows with the trajectories, and falls with the cores."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from benchmarks import report
from benchmarks.jobs import Job, basin_fractions, food_chain, lorenz, make_jobs
from benchmarks.measure import CORES, REPEATS, Bench, on_cpu

# A small sweep is given longer budgets by default, which would flatter a large one.
SAME_BUDGETS = {"chaos_steps": 2**14, "max_steps": 2**19}

PINNED = """
import os, sys, time
os.sched_setaffinity(0, {cores})  # before any library counts them
from benchmarks.scaling import pinned_jobs
for name in sys.stdin:
    job, began = pinned_jobs({quick})[name.strip()], time.perf_counter()
    job.sweep()
    print(time.perf_counter() - began, flush=True)
"""


def pinned_jobs(quick: bool) -> dict[str, Job]:
    jobs = make_jobs(quick)
    if quick:
        return {"A": jobs["A"]}
    return jobs | {
        "A, 192 × 192 cells": food_chain(192, 4),
        "C, 256 × 256 cells": lorenz(256, 2**15),
        "D, 2,000,000 starts": basin_fractions(2_000_000),
    }


def on_cores(bench: Bench) -> Iterator[list[str]]:
    """Two processes, one pinned to a core and one to two, take turns at each job."""

    def start(count: int) -> subprocess.Popen[str]:
        code = PINNED.format(cores=sorted(os.sched_getaffinity(0))[:count], quick=bench.quick)
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
        return subprocess.Popen(
            [sys.executable, "-c", code], cwd=Path(__file__).parents[1], **pipes
        )

    def seconds(process: Any, name: str) -> float:
        print(name, file=process.stdin, flush=True)
        return float(process.stdout.readline())

    with start(1) as one, start(2) as two:
        for name in pinned_jobs(bench.quick):
            # The five jobs come first, and take a turn more to load their kernels.
            turns = bench.size(REPEATS + 1 if len(name) == 1 else 2, 1)
            times = [[seconds(one, name), seconds(two, name)] for _ in range(turns)]
            slow, fast = np.min(times, axis=0)
            yield compared(f"{name}, on 1 core", slow, "on 2 cores", fast)


def growth(bench: Bench, small: Job, large: Job) -> list[str]:
    small.sweep()  # compiled
    before, after = (bench.best(job.sweep)[1] for job in (small, large))
    return compared(small.title, before, "10 × the starts", after)


def compared(first: str, before: float, second: str, after: float) -> list[str]:
    ratio = (
        f"{after / before:.2f} × as long" if after > before else f"{before / after:.2f} × faster"
    )
    return [first, report.figure(before), second, report.figure(after), ratio]


def measure(bench: Bench) -> None:
    if on_cpu() and CORES > 1 and hasattr(os, "sched_setaffinity"):
        rows = list(on_cores(bench))
    else:
        rows = [["A on 1 core", "", "on 2 cores", "", "needs a CPU run on Linux, with 2 cores"]]
    side, starts = bench.size(32, 2), bench.size(200_000, 32)
    rows += [
        growth(bench, food_chain(side, 4, **SAME_BUDGETS), food_chain(side, 40, **SAME_BUDGETS)),
        growth(bench, basin_fractions(starts), basin_fractions(10 * starts)),
    ]
    report.table("Scaling", ("from", "seconds", "to", "seconds", "change"), rows)
