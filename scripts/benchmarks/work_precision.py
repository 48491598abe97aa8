"""Error against time for plain integration, as each tool's tolerance tightens."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks import report
from benchmarks.fates import Contest
from benchmarks.integrators import PEERS, Integrator
from benchmarks.jobs import food_chain
from benchmarks.measure import Bench, Row, attempt, timed

import sweeps

END = 500
PEER_SECONDS = 0.5


class Point(NamedTuple):
    tool: str
    tolerance: float
    seconds: float
    error: float
    lost: int = 0


def _peer(contest: Contest, kind: type[Integrator], tolerances: list[float]) -> Iterator[Point]:
    peer = kind(contest.bench, contest.job, contest.cases.size)
    width = contest.best_width(peer, tolerances[len(tolerances) // 2])
    for tolerance in tolerances:
        row = contest.time(peer, tolerance, width, 0 if contest.bench.quick else PEER_SECONDS)
        yield Point(
            peer.name, tolerance, row.seconds, contest.peer_error(peer, tolerance), row.lost
        )


def measure(bench: Bench) -> None:
    job = replace(food_chain(bench.size(64, 4), 4), horizon=END, check_time=END)
    tolerances = [1e-5, 1e-9] if bench.quick else [1e-5, 1e-6, 1e-7, 1e-9, 1e-11]
    simulate = partial(sweeps.simulate, job.model, job.params, job.initial, [0, END])
    contest = Contest(bench, job, job.cases(simulate(rtol=1e-4).trajectory.isel(t=0)))

    results: list[Point | Row] = [
        Point("sweeps", rtol, timed(partial(simulate, rtol=rtol))[1], contest.error_at(rtol))
        for rtol in tolerances
    ]
    for kind in PEERS:
        results += attempt(kind.name, _peer, contest, kind, tolerances)
    points = [result for result in results if isinstance(result, Point)]
    # The time of a run that lost orbits is mostly that of giving up on them.
    draw(
        [point for point in points if not point.lost],
        f"{job.title.capitalize()}, to t = {END}",
        bench.plot,
    )

    cells: dict[str, list[str]] = {}
    for tool, _, seconds, error, lost in points:
        mishap = f", lost {lost}" if lost else ""
        cells.setdefault(tool, []).append(f"{report.figure(seconds)} s, {error:.0e}{mishap}")
    absent = [f"{row.tool}: {row.settings}." for row in results if isinstance(row, Row)]
    header = "time, error", *(f"tolerance {tolerance:.0e}" for tolerance in tolerances)
    rows = ([tool, *row] for tool, row in cells.items())
    report.table("Work and precision", header, rows, " ".join(absent))


def draw(points: list[Point], title: str, path: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 4.2), layout="constrained")
    axes = figure.subplots()
    for tool, marker in zip(dict.fromkeys(point.tool for point in points), "os^D"):
        errors, times = zip(*((p.error, p.seconds) for p in points if p.tool == tool))
        axes.loglog(errors, times, marker=marker, label=tool.strip("`"))
    axes.set(title=title, xlabel="median error of the end state", ylabel="seconds")
    axes.grid(alpha=0.3)
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    figure.savefig(path, dpi=150)
