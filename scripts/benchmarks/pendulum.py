"""Job D: basin fractions beside pybasin, from the same starts."""

import logging
from collections.abc import Iterator
from concurrent.futures import Executor
from functools import partial
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np
from benchmarks import fates, report
from benchmarks.integrators import reference
from benchmarks.jobs import PENDULUM, REST_ANGLE
from benchmarks.measure import CORES, Bench, Row, attempt, on_cpu, process_pool, timed

ROTATION_SPEED = 5.0  # torque over damping


class Setting(NamedTuple):
    horizon: float
    rtol: float
    per_core: int  # starts: enough for the work to stand out from the compilation


SETTINGS = {
    "its default span and tolerance": Setting(1000, 1e-8, 2000),
    "tuned": Setting(200, 1e-5, 16_000),
}


def _rests_by_pybasin(setting: Setting, device: str, starts: np.ndarray) -> np.ndarray:
    """By its fastest route: the JAX solver, one feature, and a template for each attractor."""
    import jax.numpy as jnp
    import torch
    from pybasin.basin_stability_estimator import BasinStabilityEstimator
    from pybasin.feature_extractors.jax import JaxFeatureExtractor
    from pybasin.sampler import Sampler
    from pybasin.solvers.jax_ode_system import JaxODESystem
    from pybasin.solvers.jax_solver import JaxSolver
    from pybasin.template_integrator import TemplateIntegrator
    from sklearn.neighbors import KNeighborsClassifier

    class Pendulum(JaxODESystem):
        def ode(self, t: Any, y: Any, p: Any) -> Any:
            damping, torque = p
            return jnp.array([y[1], torque - damping * y[1] - jnp.sin(y[0])])

    class Given(Sampler):
        def sample(self, n: int) -> Any:
            return torch.tensor(starts, dtype=torch.float32, device=self.device)

    logging.getLogger("pybasin").setLevel(logging.WARNING)  # it narrates each stage
    end, params = setting.horizon, dict(PENDULUM.params)
    window = end - 20.0, end
    templates = [[float(REST_ANGLE), 0.0], [0.0, ROTATION_SPEED]]
    estimator = BasinStabilityEstimator(
        Pendulum(params),
        Given(starts.min(axis=0).tolist(), starts.max(axis=0).tolist(), device),
        n=len(starts),
        solver=JaxSolver((0, end), 32, device, rtol=setting.rtol, cache_dir=None, t_eval=window),
        feature_extractor=JaxFeatureExtractor(
            window[0], None, {1: {"mean": None}}, normalize=False, device=device
        ),
        predictor=KNeighborsClassifier(1),
        template_integrator=TemplateIntegrator(templates, ["rest", "rotation"], params),
        feature_selector=None,
    )
    return np.asarray(estimator.run()["labels"]) == "rest"


def _verdict(rests: np.ndarray, exact: np.ndarray) -> str:
    wrong = (rests[: len(exact)] != exact).sum()
    return f"{rests.mean():.4f}; {wrong} of {len(exact)} wrong"


def _pybasin(bench: Bench, starts: np.ndarray, exact: np.ndarray) -> Iterator[Row]:
    if find_spec("pybasin") is None:
        raise ModuleNotFoundError(name="pybasin")
    device, hands = ("cpu", CORES) if on_cpu() else ("cuda", 1)

    def run(pool: Executor, setting: Setting, starts: np.ndarray) -> tuple[np.ndarray, float]:
        label = partial(_rests_by_pybasin, setting, device)
        return timed(lambda: np.concatenate(list(pool.map(label, np.array_split(starts, hands)))))

    with process_pool() as pool:  # its own, so that PyTorch's threads end with it
        run(pool, SETTINGS["tuned"], starts[: 4 * hands])  # the imports
        # It compiles anew in every run, so a run of a few starts tells what to take off.
        _, compiling = run(pool, SETTINGS["tuned"], starts[: 5 * hands])
        for name, setting in list(SETTINGS.items())[-bench.size(2, 1) :]:
            some = starts[: bench.size(setting.per_core * CORES, 64)] if on_cpu() else starts
            rests, seconds = run(pool, setting, some)
            scaled = max(seconds - compiling, 0) * len(starts) / len(some)
            settings = f"{name}: t = {setting.horizon:,}, rtol {setting.rtol:.0e}, float32"
            yield Row("pybasin", settings, scaled, compiling, len(some), _verdict(rests, exact))


def compare(bench: Bench) -> None:
    job, ours = bench.jobs["D"], bench.swept("D")
    # Any leading run of Sobol points is an even sample of the box.
    checked = ours.cases.take(slice(bench.size(256, 8)))
    exact = reference(bench, job, checked, 150)[:, 1] < ROTATION_SPEED / 2
    codes = ours.dataset.outcome
    rests = codes.values == codes.flag_values[codes.flag_meanings.split().index("equilibrium")]

    own = ours.seconds, ours.compiling, ours.cases.size, _verdict(rests.ravel(), exact)
    rows = [Row("sweeps", "classified, defaults", *own)]
    rows += attempt("pybasin", _pybasin, bench, ours.cases.starts, exact)
    note = "pybasin is told the two attractors; sweeps finds them. Labels are checked by DOP853."
    report.comparison(f"D: {job.title}", "share at rest; labels", ours, rows, note)
    fates.compare(bench, "D")
