"""How the time grows with the trajectories, and falls with the cores."""

import os
import subprocess
import sys
from pathlib import Path

from benchmarks import report
from benchmarks.jobs import Job, basin_fractions, food_chain
from benchmarks.measure import CORES, Bench, on_cpu, timed

# A small sweep is given longer budgets by default, which would flatter a large one.
SAME_BUDGETS = {"chaos_steps": 2**14, "max_steps": 2**19}

PINNED = """
import os, time
os.sched_setaffinity(0, {cores})  # before any library counts them
from benchmarks.jobs import food_chain, make_jobs
food_chain(8, 4, chaos_steps=2**10, max_steps=2**15).sweep()  # imports, and loads the kernels
job = make_jobs({quick})["A"]
began = time.perf_counter()
job.sweep()
print(time.perf_counter() - began)
"""


def on_cores(bench: Bench, count: int) -> float:
    code = PINNED.format(cores=sorted(os.sched_getaffinity(0))[:count], quick=bench.quick)
    scripts = Path(__file__).parents[1]
    return float(subprocess.check_output([sys.executable, "-c", code], cwd=scripts))


def growth(small: Job, large: Job) -> list[str]:
    small.sweep()  # compiled
    return compared(small.title, timed(small.sweep)[1], "10 × the starts", timed(large.sweep)[1])


def compared(first: str, before: float, second: str, after: float) -> list[str]:
    ratio = (
        f"{after / before:.2f} × as long" if after > before else f"{before / after:.2f} × faster"
    )
    return [first, report.figure(before), second, report.figure(after), ratio]


def measure(bench: Bench) -> None:
    bench.swept("A")  # fills the cache of kernels for the child processes
    if on_cpu() and CORES > 1 and hasattr(os, "sched_setaffinity"):
        rows = [compared("A on 1 core", on_cores(bench, 1), "on 2 cores", on_cores(bench, 2))]
    else:
        rows = [["A on 1 core", "", "on 2 cores", "", "needs a CPU run on Linux, with 2 cores"]]
    side, starts = bench.size(16, 2), bench.size(20_000, 32)
    rows += [
        growth(food_chain(side, 4, **SAME_BUDGETS), food_chain(side, 40, **SAME_BUDGETS)),
        growth(basin_fractions(starts), basin_fractions(10 * starts)),
    ]
    report.table("Scaling", ("from", "seconds", "to", "seconds", "change"), rows)
