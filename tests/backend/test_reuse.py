"""Code is reused only where it is surely the same, and a model is the same on every node."""

import hashlib
import threading

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from kernels import Plain
from long_runs import python

import sweeps
from sweeps import InputError, Model
from sweeps._backend import programs
from sweeps._backend.devices import any_device
from sweeps._backend.native import machine, processor
from sweeps._backend.recipe import Layout, Recipe
from sweeps._backend.records import Form
from sweeps._backend.runner import Runner
from sweeps._backend.xla_program import trace
from sweeps._dynamics.solvers import is_stock
from sweeps._model.field import fingerprint, has_fingerprint, rates


def end(field, **options):
    ds = sweeps.simulate(Model(field, "x", {"a": 1.0}), initial=[1.0], t=[0, 1], **options)
    return ds.trajectory[-1].item()


def test_a_model_has_one_hash_on_cpus_and_gpus_and_still_knows_that_of_the_first_release():
    def field(t, u, p):
        return jax.lax.platform_dependent(u, cpu=jnp.sin, default=jnp.cos)

    def traced(t, u, theta):
        return jax.jvp(lambda u: rates(model, t, u, theta), (u,), (u,))

    def hashed(platform):
        with jax.enable_x64(True):
            whole = jax.jit(traced, keep_unused=True).trace(np.zeros(()), np.zeros(1), np.zeros(0))
            text = whole.lower(lowering_platforms=(platform,)).as_text()
        return hashlib.sha256(f"{text}{('x',), (), False, ()}".encode()).hexdigest()

    model = Model(field, "x")
    assert fingerprint(model) == hashed("cpu") != hashed("cuda")
    assert has_fingerprint(model, hashed("cuda"))
    assert not has_fingerprint(Model(lambda t, u, p: -u, "x"), hashed("cuda"))


class Named(Plain):
    def describe(self):
        return self.name


@pytest.mark.skipif(not processor.register_lanes(), reason="this system uses XLA alone")
@pytest.mark.parametrize("error", [MemoryError, OSError])
def test_an_error_that_may_pass_is_not_kept(error, tmp_path, monkeypatch):
    def fail(text):
        raise error

    def notes():
        runner = Runner(any_device())
        assert runner.apply(kernel, np.arange(3.0)).tolist() == [0, -1, -2]
        return runner.usage.notes()

    monkeypatch.setenv("SWEEPS_CACHE_DIR", str(tmp_path))
    kernel = Named(lambda x: -x, name="negate")
    with monkeypatch.context() as unlucky:
        unlucky.setattr(machine, "compile_module", fail)
        if error is MemoryError:
            with pytest.raises(MemoryError):
                notes()
        else:
            assert notes() == ["XLA compiled for the CPU: OSError (negate)"]
    assert notes() == []
    monkeypatch.setattr(programs, "_programs", type(programs._programs)())
    assert notes() == []


def test_a_solver_of_the_users_is_compiled_anew_after_an_edit():
    class Mine(diffrax.Euler):
        def step(self, terms, t0, t1, y0, args, solver_state, made_jump):
            y1 = y0 + speed * terms.vf_prod(t0, y0, args, terms.contr(t0, t1))
            return y1, None, {"y0": y0, "y1": y1}, None, diffrax.RESULTS.successful

    for speed in 2, 1:
        assert end(lambda t, u, p: -u, solver=Mine()) == pytest.approx(np.exp(-speed), rel=2e-3)


WITH_LAPACK = """
import diffrax, sweeps
model = sweeps.Model(lambda t, u, p: -u, ("x", "y"))
series = sweeps.simulate(model, initial=[[1, 2]], t=[0, 1], solver=diffrax.KenCarp4(), rtol=1e-6)
print(series.trajectory.values.flat[-1])
"""


@pytest.mark.slow
def test_a_kept_program_that_calls_lapack_runs_in_a_new_process(tmp_path):
    for _ in range(2):
        printed, errors = python(WITH_LAPACK, env={"SWEEPS_CACHE_DIR": str(tmp_path)}).communicate()
        assert float(printed or "nan") == pytest.approx(2 / np.e, rel=1e-4), errors


def test_any_part_of_a_solver_may_be_the_users():
    stock = diffrax.Tsit5(), diffrax.Kvaerno5(), diffrax.HalfSolver(diffrax.ImplicitEuler()), None
    assert all(map(is_stock, stock))
    finder = diffrax.VeryChord(1e-3, 1e-3, norm=lambda x: abs(x).max())
    assert not is_stock(diffrax.Kvaerno5(root_finder=finder))


def calling_back(function):
    @jax.custom_jvp
    def outside(x):
        like = jax.ShapeDtypeStruct(x.shape, x.dtype)
        return jax.pure_callback(function, like, x, vmap_method="expand_dims")

    outside.defjvp(lambda x, dx: (outside(*x), (outside(x[0] + 1e-6) - outside(*x)) / 1e-6 * dx[0]))
    return lambda t, u, p: outside(u)


@pytest.fixture
def doubles_everywhere():
    def switch(on):  # on another thread, which has no setting of its own
        thread = threading.Thread(target=jax.config.update, args=("jax_enable_x64", on))
        thread.start()
        thread.join()

    switch(True)
    yield
    switch(False)


def test_a_callback_that_would_lose_its_precision_is_refused():
    with pytest.raises(InputError, match=r"calls back.*jax_enable_x64"):
        end(calling_back(np.negative))


def test_printing_is_no_reason_to_refuse():
    assert fingerprint(Model(lambda t, u, p: (jax.debug.print("{}", u), -u)[1], "x")).isalnum()


def test_an_edited_callback_is_another_model(doubles_everywhere):
    first, same, other = (Model(calling_back(f), "x") for f in (np.sin, np.sin, np.cos))
    assert fingerprint(first) == fingerprint(same) != fingerprint(other)


@pytest.mark.slow
def test_a_callback_is_not_served_stale_even_if_its_edit_escapes_the_hash(doubles_everywhere):
    for rate in 1, 2:  # the two differ only from 1 upwards
        field = calling_back(lambda x, rate=rate: np.where(x < 1, 1.0, rate))
        assert end(field) == pytest.approx(1 + rate)


def test_products_in_float32_keep_all_their_bits_on_a_gpu():
    kernel = Plain(lambda a: a.astype("float32") @ a.astype("float32"))
    recipe = Recipe(kernel, (Form.of(np.eye(20)),), False, Layout(64, 1))
    with jax.enable_x64(True):
        text = trace(recipe)[0].lower(lowering_platforms=("cuda",)).as_text()
    products = [line for line in text.splitlines() if "dot_general" in line]
    assert products and all("HIGHEST" in line for line in products)


ELSEWHERE = """
import sweeps, jax, jax.numpy as jnp
from jax._src.interpreters import pxla

asked, default = jax.devices()
jax.config.update("jax_default_device", default)
used, execute = set(), pxla.ExecuteReplicated.__call__

def watched(self, *arguments):
    used.update(device.id for device in self._local_devices)
    return execute(self, *arguments)

pxla.ExecuteReplicated.__call__ = watched
field = lambda t, u, p: (p.a - u).at[0].add(1.0)
model = sweeps.Model(field, "x", {"a": 1.0}, lambda p: {"x": (0, jnp.exp(p.a))})
sweeps.sweep(model, {}, 2, devices=[asked], progress=False)
print(used)
"""


@pytest.mark.slow
def test_nothing_runs_on_a_default_device_that_was_not_asked_for():
    env = {"XLA_FLAGS": "--xla_force_host_platform_device_count=2", "SWEEPS_CACHE_DIR": ""}
    printed, said = python(ELSEWHERE, env=env).communicate()
    assert printed == "{0}\n", said


def test_a_gpu_that_fails_to_start_is_not_blamed_on_the_field(monkeypatch):
    def broken(**_):
        raise RuntimeError("Unable to initialize backend 'cuda': out of memory")

    monkeypatch.setattr(jax, "local_devices", broken)
    with pytest.raises(InputError, match=r"JAX could not start.*out of memory.*nvidia-smi"):
        sweeps.sweep(sweeps.models.lorenz)
