"""The lanes of a vector share the tangents of one large orbit."""

import diffrax
import jax.numpy as jnp
import numpy as np
import pytest
from reading import describe, sweep, words
from scipy.linalg import expm

from sweeps import Model
from sweeps._backend.runner import any_device
from sweeps._dynamics.engine import Engine, Kernel
from sweeps._dynamics.follow import Section, Tangents, follow
from sweeps._dynamics.integrator import Start
from sweeps._dynamics.system import CEILING, Parameters, System
from sweeps._model.field import fingerprint

SIZE = 19  # no width divides it
NAMES = [f"x{index}" for index in range(SIZE)]
RANDOM = np.random.default_rng(0).normal(size=(SIZE, SIZE))


def test_the_tangents_of_a_linear_flow_are_its_exponential():
    """The orbit rests, so only the tangents can set the step, and one is far the fastest."""
    matrix = 0.1 * RANDOM * (np.arange(SIZE) < SIZE - 1) * (np.arange(SIZE) < SIZE - 1)[:, None]
    matrix[-1, -1] = -9
    model = Model(lambda t, u, p: p.a * (matrix @ u), NAMES, {"a": 1})
    system, rates = System(model, fingerprint(model), False), np.array([0.5, 1, 2])
    ones, never = np.ones((3, SIZE)), np.full(3, np.inf)
    parameters = Parameters(rates[:, None], ones, CEILING * ones, never)
    start = Start.fresh(parameters, 0 * ones, ones, ones, 1000)
    section = Section(ones, ones, ones, 0 * rates, 0 * rates, never, 1 / rates)
    tangents = Tangents(np.tile(np.eye(SIZE), (3, 1, 1)), np.full(3, 1e-12))

    kernel = Kernel(follow, system, diffrax.Tsit5(), is_divisible=True)
    segment = Engine(system, any_device()).apply(kernel, start, section, tangents)
    exact = [expm(time * matrix).T for time in rates * segment.end.time]
    np.testing.assert_allclose(segment.variation.y, exact, atol=1e-9)
    assert (rates * segment.end.time >= 1).all()


@pytest.mark.slow
def test_a_cycle_of_many_states():
    """A Hopf normal form beside decaying modes, seen in a rotated basis."""
    basis = np.linalg.qr(RANDOM).Q

    def field(t, u, p):
        v = basis @ u
        growth = p.mu - v[0] ** 2 - v[1] ** 2
        turning = jnp.stack([growth * v[0] - 2 * v[1], growth * v[1] + 2 * v[0]])
        return basis.T @ jnp.concatenate([turning, -np.linspace(0.01, 1, SIZE - 2) * v[2:]])

    model = Model(field, NAMES, {"mu": 1}, dict.fromkeys(NAMES, (-1, 1)))
    result = sweep(model, {"mu": [0.01, 0.5]}, 3)
    assert (words(result.outcome) == "cycle").all(), describe(result)
    assert (result.n_attractors == 1).all()
    np.testing.assert_allclose(result.period, np.pi, rtol=1e-6)
