import jax
import jax.numpy as jnp
import numpy as np
import pytest

import sweeps
from sweeps._dynamics.rosenbrock import Rodas5P
from sweeps._dynamics.steppers import Flow, Stepper


def stepping(field, variational=True, unroll=False):
    def rate(t, y):
        orbit, linear = jax.linearize(lambda u: field(t, u), y[0])
        return jnp.concatenate([orbit[None], jax.vmap(linear)(y[1:])])

    flow = Flow(rate, variational)
    return jax.jit(lambda t, h, y: Stepper(Rodas5P(), unroll)(flow, t, h, y, rate(t, y), y))


@pytest.mark.parametrize(
    ("variational", "unroll", "tangents"),
    [(True, False, 1), (False, False, 1), (True, True, 1), (True, True, 2)],
)
def test_orbit_and_tangents_have_order_five(variational, unroll, tangents):
    """u' = -u² cos t has the solution 1 / (1 / u0 + sin t), whose derivative by u0 is (u / u0)²."""
    step = stepping(lambda t, u: -(u**2) * jnp.cos(t), variational, unroll)

    def errors(count):
        y = np.array([[2.0], *[[1.0]] * tangents])
        for index in range(count):
            y = step(index / count, 1 / count, y).y
        end = 1 / (0.5 + np.sin(1))
        return abs(np.ravel(y) - [end, *[(end / 2) ** 2] * tangents])

    with jax.enable_x64(True):
        assert (np.log2(errors(20) / errors(40)) > 4.7).all()


def test_one_long_step_follows_a_stiff_solution():
    """Prothero and Robinson's problem, whose solutions join sin t at once."""
    step = stepping(lambda t, u: -1e9 * (u - jnp.sin(t)) + jnp.cos(t))
    with jax.enable_x64(True):
        assert float(step(0.0, 0.5, np.ones((1, 1))).y[0, 0]) == pytest.approx(
            np.sin(0.5), abs=1e-7
        )


@pytest.mark.parametrize(("size", "unroll"), [(3, False), (3, True), (12, True)])
def test_a_step_of_a_stiff_linear_system_is_its_exponential(size, unroll):
    random = np.random.default_rng(size)
    basis = np.eye(size) + 0.2 * random.normal(size=(size, size))
    rates = np.where(np.arange(size) % 2, -1e9, -random.random(size))
    matrix, y = basis * rates @ np.linalg.inv(basis), random.normal(size=(3, size))
    with jax.enable_x64(True):
        found = stepping(lambda t, u: matrix @ u, unroll=unroll)(0.0, 0.1, y).y
    flow = basis * np.exp(0.1 * rates) @ np.linalg.inv(basis)
    np.testing.assert_allclose(found, y @ flow.T, atol=1e-5)


def test_shared_jacobians_give_the_tangents_of_the_whole_variational_system():
    """Robertson's reactions, whose Jacobian is neither symmetric nor constant."""

    def field(t, u):
        slow, fast = 0.04 * u[0] - 1e4 * u[1] * u[2], 3e7 * u[1] ** 2
        return jnp.stack([-slow, slow - fast, fast])

    y = np.array([[0.9, 2e-5, 0.1], *np.eye(3)])
    with jax.enable_x64(True):
        shared = stepping(field, unroll=True)(0.0, 0.01, y).y
        whole = stepping(field, variational=False)(0.0, 0.01, y).y
    np.testing.assert_allclose(shared, whole, rtol=1e-7)


def test_a_model_that_is_stiff_throughout_is_handed_over_at_once():
    """The normal form of a Hopf bifurcation, with z a fast copy of x."""

    def field(t, u, p):
        x, y, z = u
        growth = p.mu - x**2 - y**2
        return growth * x - y, growth * y + x, 1e7 * (x - z)

    model = sweeps.Model(field, ["x", "y", "z"], {"mu": 1.0}, dict.fromkeys("xyz", (-2, 2)))
    result = sweeps.sweep(model, {"mu": [-0.5, 0.25, 1]}, initial=[1, 0, 0], progress=False)
    np.testing.assert_allclose(result.period, [np.nan, 2 * np.pi, 2 * np.pi], rtol=1e-6)
    np.testing.assert_allclose(result.state_max.sel(state="z"), [0, 0.5, 1], atol=1e-4)
    assert (result.steps < 2000).all()
