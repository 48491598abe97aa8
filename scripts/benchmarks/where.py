"""Where the time of job A goes. The one part of the benchmark that looks inside the package."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any
from unittest.mock import patch

import numpy as np
from benchmarks import report
from benchmarks.measure import Bench, timed

from sweeps._engine.lanes import Engine
from sweeps._workers import Workers


def profile(bench: Bench) -> None:
    bench.swept("A")  # compiled
    calls: dict[str, list[tuple[float, int, int]]] = defaultdict(list)
    jobs: list[float] = []
    threads: list[int] = []
    run, deal_out = Engine.run, Workers.map

    def timed_run(engine: Engine, kernel: Callable[..., Any], *arguments: Any, **how: Any) -> Any:
        useful, lanes = engine.useful_steps, engine.lane_steps
        result, seconds = timed(lambda: run(engine, kernel, *arguments, **how))
        solver = f", {type(how['solver']).__name__}" if how.get("solver") else ""
        steps = engine.useful_steps - useful, engine.lane_steps - lanes
        calls[f"`{kernel.__name__}`{solver}"].append((seconds, *steps))
        return result

    def timed_map(workers: Workers, function: Any, work: Iterable[Any]) -> Iterator[Any]:
        def timed_job(*arguments: Any) -> Any:
            result, seconds = timed(function, *arguments)
            jobs.append(seconds)
            return result

        threads.append(workers.hands)
        return deal_out(workers, timed_job, work)

    with patch.object(Engine, "run", timed_run), patch.object(Workers, "map", timed_map):
        _, wall = timed(bench.jobs["A"].sweep)

    whole = wall * max(threads)
    sums = {name: np.sum(records, axis=0) for name, records in calls.items()}
    kernels = np.sum(list(sums.values()), axis=0)

    def row(name: str, seconds: float, useful: float = 0, lanes: float = 0) -> list[str]:
        steps = (
            [f"{lanes / 1e6:,.1f}", f"{useful / lanes:.1%}", f"{1e9 * seconds / lanes:.0f}"]
            if lanes
            else [""] * 3
        )
        return [name, f"{seconds:.2f}", f"{seconds / whole:.0%}", *steps]

    rows = [row(name, *sums[name]) for name in sorted(sums, key=lambda name: -sums[name][0])]
    rows += [
        row("all kernels", *kernels),
        row("host, within jobs: verdicts and grouping", sum(jobs) - kernels[0]),
        row("outside jobs: planning, assembly, idle threads", whole - sum(jobs)),
    ]
    header = "part", "thread seconds", "share", "million lane steps", "useful", "ns a lane step"
    note = f"{wall:.2f} s on {max(threads)} threads. A kernel's time includes packing its lanes."
    report.table("Profile of A", header, rows, note)
