"""The peers that only integrate, each on every core, and the reference that judges them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from copy import copy
from functools import partial
from typing import Any

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
from benchmarks.jobs import Cases, Job
from benchmarks.measure import CORES, Bench, on_cpu, timed
from scipy.integrate import ode, odeint

ATOL_SHARE = 1e-3  # of rtol


class Integrator(ABC):
    name: str
    widths: tuple[int, ...]  # the batch sizes that are worth trying
    pilot = 1.0  # the share of the horizon over which they are tried
    threads = CORES

    def __init__(self, bench: Bench, job: Job, size: int) -> None:
        self.bench, self.job, self.size = bench, job, size
        self.compiling = 0.0  # for one tolerance and one width

    @abstractmethod
    def ends(self, cases: Cases, time: float, tolerance: float, width: int) -> np.ndarray:
        """The states at `time`. NaN for a trajectory that was lost."""

    @abstractmethod
    def describe(self, tolerance: float, width: int) -> str: ...


class Diffeqsolve(Integrator):
    """`jit(vmap(diffeqsolve))`. On a CPU in batches, so that threads can fill every core."""

    name = "`vmap(diffeqsolve)`"
    pilot = 0.02

    def __init__(self, bench: Bench, job: Job, size: int) -> None:
        super().__init__(bench, job, size)
        narrow = (32,) if bench.quick else (32, 256)
        self.widths = narrow if on_cpu() else (size,)
        self.programs: dict[int, Any] = {}

    def solve(self, start: Any, swept: Any, time: Any, tolerance: Any) -> Any:
        rates = self.job.rates(swept, jnp)
        solution = diffrax.diffeqsolve(
            diffrax.ODETerm(lambda t, u, _: jnp.asarray(rates(t, u))),
            *(diffrax.Tsit5(), 0.0, time, 0.01, start),
            stepsize_controller=diffrax.PIDController(tolerance, ATOL_SHARE * tolerance),
            adjoint=diffrax.ForwardMode(),  # the plainest loop: no checkpoints for gradients
            max_steps=self.job.most_steps(self.job.horizon),
            throw=False,
        )
        return jnp.where(solution.result == diffrax.RESULTS.successful, solution.ys[0], jnp.nan)

    def ends(self, cases: Cases, time: float, tolerance: float, width: int) -> np.ndarray:
        batches, scalars = _batches(cases, width), np.array([time, tolerance], float)
        if width not in self.programs:
            whole = jax.jit(jax.vmap(self.solve, (0, 0, None, None)))
            options = {"xla_cpu_prefer_vector_width": 512} if on_cpu() else None  # as ours has
            with jax.enable_x64(True):
                self.programs[width], self.compiling = timed(
                    lambda: whole.lower(*batches[0], *scalars).compile(options)
                )

        def run(batch: Cases) -> np.ndarray:
            with jax.enable_x64(True):
                return np.asarray(self.programs[width](*batch, *scalars))

        with ThreadPoolExecutor(self.threads) as threads:
            return np.concatenate(list(threads.map(run, batches)))[: cases.size]

    def describe(self, tolerance: float, width: int) -> str:
        return f"Tsit5, rtol {tolerance:.0e}, batches of {width}"


class PlainDiffeqsolve(Diffeqsolve):
    """As it is usually written: one call, with no threads of the user's own."""

    threads = 1

    def describe(self, tolerance: float, width: int) -> str:
        return f"Tsit5, rtol {tolerance:.0e}, as usually written: one call for all starts"


class Heyoka(Integrator):
    """Taylor's method in batch mode, with a copy of the integrator for each core."""

    name = "heyoka"

    def __init__(self, bench: Bench, job: Job, size: int) -> None:
        import heyoka

        super().__init__(bench, job, size)
        heyoka.llvm_state.set_diskcache_enabled(False)  # or compiling would seem free
        lanes = heyoka.recommended_simd_size()
        self.widths = (lanes,) if bench.quick else (lanes, 2 * lanes, 4 * lanes)
        self.copies: dict[tuple[float, int], list[Any]] = {}

    def build(self, tolerance: float, width: int) -> Any:
        import heyoka

        states = np.array(heyoka.make_vars(*self.job.model.state), object)
        swept = [heyoka.par[index] for index in range(len(self.job.params))]
        return heyoka.taylor_adaptive_batch(
            list(zip(states, self.job.rates(swept, heyoka)(heyoka.time, states))),
            np.ones((len(states), width)),
            tol=tolerance,
            fast_math=True,
            compact_mode=len(states) > 10,  # or a large system compiles for minutes
        )

    def ends(self, cases: Cases, time: float, tolerance: float, width: int) -> np.ndarray:
        if (tolerance, width) not in self.copies:
            built, self.compiling = timed(self.build, tolerance, width)
            self.copies[tolerance, width] = [copy(built) for _ in range(CORES)]
        batches = _batches(cases, width)
        ends = np.empty((len(batches), width, cases.starts.shape[1]))
        waiting = enumerate(batches)

        def work(integrator: Any) -> None:
            for index, batch in waiting:
                integrator.set_time(0.0)
                integrator.state[:], integrator.pars[:] = batch.starts.T, batch.swept.T
                integrator.propagate_until(float(time), max_steps=self.job.most_steps(time))
                ends[index] = np.where(integrator.time == time, integrator.state, np.nan).T

        with ThreadPoolExecutor(CORES) as threads:
            list(threads.map(work, self.copies[tolerance, width]))
        return np.concatenate(ends)[: cases.size]

    def describe(self, tolerance: float, width: int) -> str:
        return f"tolerance {tolerance:.0e}, batches of {width}"


class SciPy(Integrator):
    """`odeint`, whose loop is compiled; that of `solve_ivp` is in Python."""

    name = "SciPy"
    widths = (1,)

    def ends(self, cases: Cases, time: float, tolerance: float, width: int) -> np.ndarray:
        return _each(self.bench.pool, partial(_lsoda, self.job, time, tolerance), cases)

    def describe(self, tolerance: float, width: int) -> str:
        return f"`odeint`, rtol {tolerance:.0e}"


PEERS = Diffeqsolve, Heyoka, SciPy


def reference(bench: Bench, job: Job, cases: Cases, time: float) -> np.ndarray:
    """The states at `time` by DOP853 at 1e-13, a method that no contestant uses."""
    return _each(bench.pool, partial(_dop853, job, time), cases)


def state_error(job: Job, ends: np.ndarray, exact: np.ndarray) -> float:
    """The median over trajectories of the worst state's error, as a share of its box."""
    errors = (abs(ends - exact) / job.box_sizes).max(axis=1)
    return float(np.median(np.nan_to_num(errors, nan=np.inf)))


def _batches(cases: Cases, width: int) -> list[Cases]:
    """The last is filled up with its final row."""
    rows = np.arange(-(-cases.size // width) * width).clip(max=cases.size - 1)
    return [cases.take(some) for some in rows.reshape(-1, width)]


def _each(pool: Executor, solve: Callable[..., np.ndarray], cases: Cases) -> np.ndarray:
    return np.array(list(pool.map(solve, *cases, chunksize=max(cases.size // (16 * CORES), 1))))


def _python_rates(job: Job, swept: np.ndarray) -> Callable[[float, np.ndarray], Any]:
    rates = job.rates(swept.tolist(), math)
    # On a few states, Python's floats are several times faster than NumPy's.
    return rates if len(job.model.state) > 10 else lambda t, u: rates(t, u.tolist())


def _lsoda(job: Job, time: float, rtol: float, start: np.ndarray, swept: np.ndarray) -> np.ndarray:
    settings = {"rtol": rtol, "atol": ATOL_SHARE * rtol, "mxstep": job.most_steps(time)}
    rates = _python_rates(job, swept)
    try:
        states, info = odeint(rates, start, [0, time], full_output=True, tfirst=True, **settings)
    except ArithmeticError:  # a population went negative, and on to a pole of the field
        return np.nan * start
    return states[-1] if info["tcur"][-1] >= time else np.nan * start


def _dop853(job: Job, time: float, start: np.ndarray, swept: np.ndarray) -> np.ndarray:
    solver = ode(_python_rates(job, swept))
    solver.set_integrator("dop853", rtol=1e-13, atol=1e-30, nsteps=10**6)
    return solver.set_initial_value(start).integrate(time)
