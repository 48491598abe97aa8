"""What every part of the benchmark shares: clocks, cores, samples and finished sweeps."""

import multiprocessing
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np
import xarray as xr
from benchmarks.jobs import Cases, Job

Result = TypeVar("Result")
REPEATS = 3
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Row(NamedTuple):
    """One tool on one job. With no `seconds`, `settings` says why."""

    tool: str
    settings: str
    seconds: float | None = None  # scaled to the whole job
    compiling: float = 0
    timed_on: int = 0
    error: str = ""
    lost: int = 0  # trajectories that blew up or stalled


class Swept(NamedTuple):
    dataset: xr.Dataset
    cases: Cases
    seconds: float
    compiling: float

    def share(self, outcome: str) -> float:
        codes = self.dataset.outcome
        code = codes.flag_values[codes.flag_meanings.split().index(outcome)]
        return float((codes == code).mean())


@dataclass
class Bench:
    jobs: dict[str, Job]
    quick: bool
    plot: Path
    _swept: dict[str, Swept] = field(default_factory=dict)

    def __enter__(self) -> "Bench":
        self.pool = process_pool()
        return self

    def __exit__(self, *_: Any) -> None:
        self.pool.shutdown(cancel_futures=True)

    def swept(self, name: str) -> Swept:
        """What the first run takes beyond the best of the later ones is compilation."""
        if name not in self._swept:
            job = self.jobs[name]
            _, first = timed(job.sweep)
            dataset, second = self.best(job.sweep)
            cases = job.cases(dataset.state_initial)
            self._swept[name] = Swept(dataset, cases, second, max(first - second, 0))
        return self._swept[name]

    def best(self, function: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
        """Of a few runs, since other tenants of a machine can only slow one down."""
        runs = (timed(function, *arguments) for _ in range(self.size(REPEATS, 1)))
        return min(runs, key=lambda run: run[1])

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full


def process_pool() -> ProcessPoolExecutor:
    """A process for each core, for peers that hold the interpreter's lock."""
    return ProcessPoolExecutor(CORES, multiprocessing.get_context("spawn"))


def on_cpu() -> bool:
    return jax.default_backend() == "cpu"


def timed(function: Callable[..., Result], *arguments: Any) -> tuple[Result, float]:
    began = time.perf_counter()
    return function(*arguments), time.perf_counter() - began


def sample(total: int, count: int, run: int = 1) -> np.ndarray:
    """Random rows, in runs of neighbours: a batch of like orbits is what suits a peer best."""
    if count >= total:
        return np.arange(total)
    runs = np.random.default_rng(0).choice(total // run, max(count // run, 1), replace=False)
    return (run * runs[:, None] + np.arange(run)).ravel()


def attempt(
    tool: str, rows: Callable[..., Iterable[Result]], *arguments: Any
) -> list[Result | Row]:
    """A peer's results, or one row that says why there are none."""
    try:
        return list(rows(*arguments))
    except ModuleNotFoundError as error:
        return [Row(tool, f"not installed (no module `{error.name}`)")]
    except Exception as error:
        traceback.print_exc(file=sys.stderr)
        return [Row(tool, f"failed: {type(error).__name__}: {' '.join(str(error).split())[:100]}")]
