"""A classified sweep beside the peers that only integrate the same starts."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from benchmarks import report
from benchmarks.integrators import PEERS, Integrator, PlainDiffeqsolve, reference, state_error
from benchmarks.jobs import Cases, Job
from benchmarks.measure import CORES, Bench, Row, attempt, on_cpu, sample, timed

import sweeps

RTOL = 1e-7  # the default of a sweep
LADDER = 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 1e-10
PEER_SECONDS = 2  # a peer that would need longer is timed on a sample
PLAIN_SHARE = 20
RUN = 32  # neighbours in a sample
TURNS = 5


class Contest:
    """The trajectories of a job, and a few of them whose states are known precisely."""

    def __init__(self, bench: Bench, job: Job, cases: Cases, our_seconds: float = 0) -> None:
        self.bench, self.job, self.cases = bench, job, cases
        self.close_race = 3 * our_seconds  # a peer within this is timed as we are, at each width
        self.rivals: dict[str, Callable[[], float]] = {}  # each runs a peer, and gives its seconds
        self.checked = cases.take(sample(cases.size, bench.size(32, 4)))
        self.exact = reference(bench, job, self.checked, job.check_time)

    def error_at(self, rtol: float) -> float:
        """Of our engine. A sweep keeps no state at a fixed time, so this goes through simulate."""
        job, ends = self.job, []
        for start, swept in zip(*self.checked):
            params = dict(zip(job.params, swept))
            series = sweeps.simulate(job.model, params, [start], [0, job.check_time], rtol=rtol)
            ends.append(series.trajectory.isel(t=-1).values.ravel())
        return state_error(job, np.array(ends), self.exact)

    @cached_property
    def our_error(self) -> float:
        return self.error_at(RTOL)

    def peer_error(self, peer: Integrator, tolerance: float) -> float:
        ends = peer.ends(self.checked, self.job.check_time, tolerance, peer.widths[0])
        return state_error(self.job, ends, self.exact)

    def matched_tolerance(self, peer: Integrator) -> float:
        """The loosest within three times our error: half a rung, in favour of the peer."""
        fits = (rung for rung in LADDER if self.peer_error(peer, rung) <= 3 * self.our_error)
        return next(fits, LADDER[-1])

    def best_width(self, peer: Integrator, tolerance: float) -> int:
        def pilot(width: int) -> float:
            some = self.cases.take(sample(self.cases.size, 256 * CORES, RUN))
            peer.ends(self.checked, 1e-3, tolerance, width)
            return timed(peer.ends, some, peer.pilot * self.job.horizon, tolerance, width)[1]

        return min(peer.widths, key=pilot) if len(peer.widths) > 1 else peer.widths[0]

    def time(self, peer: Integrator, tolerance: float, width: int, budget: float) -> Row:
        """On a sample that grows until it is the whole job, or takes about `budget` seconds."""
        peer.ends(self.checked, 1e-3, tolerance, width)  # compiled before the clock starts
        unit = peer.threads * width  # keeps every thread busy
        count = unit * (1 if width >= RUN or self.bench.quick else 4)
        while True:
            some = self.cases.take(sample(self.cases.size, count, min(width, RUN)))
            ends, seconds = timed(peer.ends, some, self.job.horizon, tolerance, width)
            if some.size == self.cases.size or seconds >= budget / 2:
                break
            count = unit * int(np.ceil(min(budget / seconds, 64) * count / unit))
        if seconds * self.cases.size / some.size < self.close_race:
            some = self.cases
            runs = {each: self.whole(peer, tolerance, each) for each in peer.widths}
            width = min(runs, key=lambda each: runs[each][1])
            ends, seconds = runs[width]
            whole = self.cases, self.job.horizon, tolerance, width
            self.rivals[f"{peer.name}, {peer.describe(tolerance, width)}"] = lambda: timed(
                peer.ends, *whole
            )[1]
        settings = peer.describe(tolerance, width)
        lost = int((~np.isfinite(ends)).any(axis=1).sum())
        scaled, error = seconds * self.cases.size / some.size, self.peer_error(peer, tolerance)
        return Row(peer.name, settings, scaled, peer.compiling, some.size, f"{error:.1e}", lost)

    def whole(self, peer: Integrator, tolerance: float, width: int) -> tuple[np.ndarray, float]:
        peer.ends(self.checked, 1e-3, tolerance, width)
        return self.bench.best(peer.ends, self.cases, self.job.horizon, tolerance, width)

    def peer_rows(self, kind: type[Integrator], also_at: float | None) -> list[Row]:
        peer = kind(self.bench, self.job, self.cases.size)
        matched = self.matched_tolerance(peer)
        width = self.best_width(peer, matched)
        budget = self.bench.size(PEER_SECONDS * (2 if also_at else 1), 0)
        tolerances = {also_at, max(matched, also_at)} if also_at else {matched}
        rows = [self.time(peer, rung, width, budget) for rung in sorted(tolerances, reverse=True)]
        if rows[-1].lost:  # a lost orbit wastes steps, so a tighter tolerance may even be faster
            rows.append(self.time(peer, min(tolerances) / 100, width, budget))
        return rows

    def plain_rows(self, tolerance: float) -> list[Row]:
        """One call for all the starts. Lanes move in step, so a share of the time is scaled up."""
        peer = PlainDiffeqsolve(self.bench, self.job, self.cases.size)
        horizon, width = self.job.horizon / PLAIN_SHARE, self.cases.size
        peer.ends(self.cases, 1e-3, tolerance, width)  # compiles

        def seconds() -> float:
            return PLAIN_SHARE * timed(peer.ends, self.cases, horizon, tolerance, width)[1]

        self.rivals[f"{peer.name} in one call"] = seconds
        settings = f"{peer.describe(tolerance, width)}; timed to t = {horizon:,.0f} and scaled"
        return [Row(peer.name, settings, seconds(), peer.compiling, width, "as above", 0)]

    def in_turns(self, rival: str) -> str:
        """A shared machine's speed drifts, so each run of a rival is set beside one of ours."""
        turns = range(self.bench.size(TURNS, 1))
        ratios = [self.rivals[rival]() / timed(self.job.sweep)[1] for _ in turns]
        median, least, most = map(report.figure, np.percentile(ratios, [50, 0, 100]))
        return f"- In turns with sweeps, {rival}: {median} times as long ({least} to {most})."


def compare(bench: Bench, name: str, also_at: float | None = None) -> None:
    """Each peer at the tolerance that matches our error, but never tighter than `also_at`."""
    job, ours = bench.jobs[name], bench.swept(name)
    contest = Contest(bench, job, ours.cases, ours.seconds)
    own = ours.seconds, ours.compiling, ours.cases.size, f"{contest.our_error:.1e}"
    rows = [Row("sweeps", f"classified, rtol {RTOL:.0e}", *own)]
    for kind in PEERS:
        rows += attempt(kind.name, contest.peer_rows, kind, also_at)
    if also_at and on_cpu():
        rows += attempt(PlainDiffeqsolve.name, contest.plain_rows, also_at)
    note = f"The peers only integrate, to t = {job.horizon:,}."
    note += "\n\n" + "\n".join(map(contest.in_turns, contest.rivals))
    report.comparison(f"{name}: {job.title}", f"error at t = {job.check_time:,}", ours, rows, note)
