"""Shares that come far nearer to their whole than the tolerance, and leave it again."""

import jax.numpy as jnp
import numpy as np
import pytest
from reading import describe, sweep, words
from scipy.integrate import solve_ivp
from scipy.special import log_expit

from sweeps import Model

slow = pytest.mark.slow


@pytest.mark.parametrize(
    ("whole", "box"),
    [(1, (0.1, 0.9)), pytest.param(500, (0, 500), marks=slow), pytest.param(1, (0, 1), marks=slow)],
)
def test_a_share_comes_back_from_its_whole(whole, box):
    """Selection that changes with the seasons. The reference integrates the log-odds."""

    def selection(t, x, phase):
        return 60 * np.cos(t + phase) + 5 * (1 - 2 * x)

    def field(t, x, p):
        return x * (1 - x / whole) * (60 * jnp.cos(t + p.phase) + 5 * (1 - 2 * x / whole))

    phases = [0, 1.5, 3, 4.5]
    model = Model(field, "x", {"phase": 0}, {"x": box}, forcing_period=2 * np.pi)
    result = sweep(model, {"phase": phases}, 4)
    assert (result.n_attractors == 1).all() and (result.attractor == 0).all(), describe(result)

    late = np.linspace(98 * np.pi, 100 * np.pi, 10_000)
    odds = solve_ivp(
        lambda t, z: selection(t, np.exp(log_expit(z)), 0), (0, late[-1]), [0], "DOP853", late,
        rtol=1e-10,
    ).y  # fmt: skip
    assert odds.max() > 50
    np.testing.assert_allclose(np.log(result.state_min / whole), odds.min(), rtol=1e-4)
    np.testing.assert_allclose(result.period, 2 * np.pi)


@slow
def test_a_heteroclinic_cycle_round_the_unit_square_is_no_cycle():
    """A game that changes its environment. For b > 2 the divergence in log-odds is positive."""

    def field(t, u, p):
        x, n = u
        gain = (1 - n) * (2 * x + 1 - x) - n * (4 * x + p.b * (1 - x))
        return x * (1 - x) * gain, n * (1 - n) * (3 * x - 1)

    model = Model(field, ("x", "n"), {"b": 1}, dict.fromkeys("xn", (0, 1)))
    result = sweep(model, {"b": [3, 4]}, 4)
    assert set(words(result.reason).ravel()) == {"lingers_at_saddles"}, describe(result)


@slow
def test_vaccine_imitation_has_one_cycle():
    """Bauch 2005, Proc. R. Soc. B 272. The period is DOP853's, in logarithms and log-odds."""
    mu, kappa = 1 / (50 * 365), 4e-3

    def field(t, u, p):
        s, i, x = u
        imitation = p.kappa * x * (1 - x) * (5000 * i - 1)
        return mu * (1 - x - s) - s * i, s * i - (0.1 + mu) * i, imitation

    def transformed(t, y):
        s, i = y[0], np.exp(min(y[1], 0))
        return mu * (np.exp(log_expit(-y[2])) - s) - s * i, s - 0.1 - mu, kappa * (5000 * i - 1)

    def outbreak(t, y):
        return y[1] + 12

    outbreak.direction = 1
    reference = solve_ivp(
        transformed, (0, 4e5), [0.1, -8, 0], "DOP853", events=outbreak, rtol=1e-11, max_step=50
    )
    box = {"S": (0.03, 0.2), "I": (0, 0.001), "x": (0, 1)}
    result = sweep(Model(field, tuple(box), {"kappa": kappa}, box), initial=8)
    assert result.n_attractors == 1, describe(result)
    np.testing.assert_allclose(result.period, np.diff(reference.t_events[0])[-1], rtol=1e-5)
