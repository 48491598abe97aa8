"""Job C: Lyapunov exponents beside pynamicalsys, both judged by a much longer independent run."""

from collections.abc import Iterator
from functools import cache, partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from benchmarks import fates, report
from benchmarks.jobs import Cases
from benchmarks.measure import CORES, Bench, Row, attempt, sample, timed

BETA = 8 / 3
TRANSIENT = 20.0
STEP = 0.005  # of the reference
METHODS = {
    "RK4, step 0.01": ("rk4", {"time_step": 0.01}),
    "RK4, step 0.02": ("rk4", {"time_step": 0.02}),
    "RK45, rtol 1e-04": ("rk45", {"rtol": 1e-4, "atol": 1e-6}),
}


def reference(swept: np.ndarray, orbits: int, length: int) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's exponent and its standard error, from many orbits. Shares no code with sweeps."""
    sigma, rho = swept.T[..., None]

    def rates(u: Any) -> Any:
        x, y, z, dx, dy, dz = u
        orbit = sigma * (y - x), x * (rho - z) - y, x * y - BETA * z
        tangent = sigma * (dy - dx), dx * (rho - z) - x * dz - dy, dx * y + x * dy - BETA * dz
        return jnp.stack(orbit + tangent)

    def stage(carry: Any, weights: Any) -> tuple[Any, None]:
        u, point, total = carry
        slope = STEP * rates(point)
        return (u, u + weights[0] * slope, total + weights[1] * slope), None

    def step(_: Any, u: Any) -> Any:
        classic_rk4 = jnp.array([[1 / 2, 1 / 6], [1 / 2, 1 / 3], [1, 1 / 3], [0, 1 / 6]])
        return jax.lax.scan(stage, (u, u, u), classic_rk4)[0][2]

    def unit_of_time(u: Any, _: None) -> tuple[Any, Any]:
        u = jax.lax.fori_loop(0, round(1 / STEP), step, u)
        stretch = jnp.sqrt((u[3:] ** 2).sum(axis=0))
        return u.at[3:].divide(stretch), jnp.log(stretch)

    starts = np.random.default_rng(0).normal(size=(6, len(swept), orbits))
    starts[2] += 20
    skipped = 2 * int(TRANSIENT)
    with jax.enable_x64(True):
        growth = np.asarray(jax.lax.scan(unit_of_time, starts, length=skipped + length)[1])
    each = growth[skipped:].mean(axis=0)
    return each.mean(axis=1), each.std(axis=1, ddof=1) / np.sqrt(orbits)


@cache
def _system(method: str) -> Any:
    from pynamicalsys import ContinuousDynamicalSystem

    system = ContinuousDynamicalSystem(model="lorenz system")
    system.integrator(METHODS[method][0], **METHODS[method][1])
    return system


def _exponent(method: str, length: float, start: np.ndarray, swept: np.ndarray) -> float:
    settings = {"parameters": [*swept, BETA], "transient_time": TRANSIENT, "num_exponents": 1}
    return float(_system(method).lyapunov(start, TRANSIENT + length, **settings))


def _compile(method: str, start: np.ndarray, swept: np.ndarray) -> float:
    return timed(_exponent, method, 1.0, start, swept)[1]


def _pynamicalsys(bench: Bench, cases: Cases, exact: np.ndarray, goal: float) -> Iterator[Row]:
    def run(method: str, length: float) -> tuple[float, float]:
        found, seconds = timed(list, bench.pool.map(partial(_exponent, method, length), *cases))
        return seconds, float(abs(found - exact).mean())

    methods = list(METHODS)[: bench.size(len(METHODS), 1)]
    first = cases.take([0] * CORES)
    compiling = [max(bench.pool.map(partial(_compile, method), *first)) for method in methods]
    # The error falls as the root of the length, so a pilot tells what each method would need.
    pilot = bench.size(200, 20)
    trials = {method: run(method, pilot) for method in methods}
    method = min(trials, key=lambda method: trials[method][0] * trials[method][1] ** 2)
    length = round(pilot * np.clip((trials[method][1] / goal) ** 2, 0.1, 20))
    seconds, error = run(method, length)
    scaled = seconds * bench.swept("C").cases.size / cases.size
    settings = f"{method}, over t = {length:,}"
    yield Row("pynamicalsys", settings, scaled, compiling[0], cases.size, f"{error:.4f}")


def compare(bench: Bench) -> None:
    job, ours = bench.jobs["C"], bench.swept("C")
    rows = sample(ours.cases.size, bench.size(96, 4))
    cases, orbits, length = ours.cases.take(rows), 8, bench.size(1000, 100)
    exact, doubt = reference(cases.swept, orbits, length)
    # A cell left without an exponent makes this NaN, for all to see.
    error = float(abs(ours.dataset.lyapunov.values.ravel()[rows] - exact).mean())

    settings = f"classified, `chaos_steps={job.options['chaos_steps']}`"
    own = Row("sweeps", settings, ours.seconds, ours.compiling, ours.cases.size, f"{error:.4f}")
    peer = attempt("pynamicalsys", _pynamicalsys, bench, cases, exact, error)
    note = (
        f"The error is against {orbits} orbits of t = {length:,} in each of {cases.size} random "
        f"cells, whose own standard error is {doubt.mean():.4f}."
    )
    report.comparison(f"C: {job.title}", "mean error of the exponent", ours, [own, *peer], note)
    fates.compare(bench, "C")
