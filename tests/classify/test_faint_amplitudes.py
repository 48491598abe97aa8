"""Signed states that fade together far below any absolute tolerance, and come back."""

from functools import cache

import jax.numpy as jnp
import numpy as np
import pytest
from reading import describe, sweep, words
from scipy.integrate import solve_ivp

import sweeps
from sweeps import Model
from sweeps._model.plan import Plan

PERIOD = 300.0


def laser(E, P, swing):
    """A field and its polarisation, under a gain that swings slowly."""
    return (1.1 + 0.8 * swing) * P - E - E**3, 5 * (E - P)


def forced(phase):
    def field(t, u, p):
        return laser(*u, jnp.cos(2 * np.pi * t / PERIOD + phase))

    return Model(field, ("E", "P"), {"a": 0}, dict.fromkeys("EP", (-1, 1)), forcing_period=PERIOD)


def autonomous():
    def field(t, u, p):
        E, P, c, s = u
        pull, rate = 0.1 * (1 - c * c - s * s), 2 * np.pi / PERIOD
        return *laser(E, P, c), pull * c - rate * s, pull * s + rate * c

    return Model(field, tuple("EPcs"), {"a": 0}, dict.fromkeys("EPcs", (-1, 1)))


@cache
def reference():
    """E over its third period, with a purely relative tolerance."""
    t = np.linspace(2 * PERIOD, 3 * PERIOD, 30_001)

    def rates(t, u):
        return laser(*u, np.cos(2 * np.pi * t / PERIOD))

    return solve_ivp(rates, (0, t[-1]), [1, 1], "DOP853", t, rtol=1e-11, atol=1e-300).y[0]


@pytest.mark.parametrize(
    "model",
    [
        autonomous(),
        pytest.param(forced(0), marks=pytest.mark.slow),
        pytest.param(forced(-np.pi / 2), marks=pytest.mark.slow),  # phase 0 is in the trough
    ],
)
def test_a_cycle_through_a_deep_trough_keeps_its_sign_and_its_mean(model):
    field = reference()
    assert 0 < field.min() < 1e-20
    starts = np.array([[0.5, 0.5, 1, 0], [-0.3, -0.4, 0, 1], [0.1, 0.9, -1, 0]])
    result = sweep(model, initial=starts[:, : len(model.state)])
    assert set(words(result.outcome)) == {"cycle"} and result.n_attractors == 2, describe(result)
    mean = field[:-1].mean() * np.array([1, -1, 1])
    np.testing.assert_allclose(result.state_mean.sel(state="E"), mean, rtol=1e-4)


@pytest.mark.slow
def test_verify_follows_an_orbit_through_the_trough():
    model = autonomous()
    result = sweep(model, initial=[[0.5, 0.5, 1, 0], [-0.3, -0.4, 0, 1]])
    assert sweeps.verify(model, result, progress=False).agree == 2


@pytest.mark.parametrize(
    ("rate", "expected"),
    [
        (lambda x, y, z: z * x + y, ((0, 1),)),
        (lambda x, y, z: z * x, ((0,),)),
        (lambda x, y, z: jnp.sin(y) - x**3, ((0, 1),)),
        (lambda x, y, z: y + 1e-12, ()),  # fed
        (lambda x, y, z: y + jnp.where(z > 3, 1, 0), ()),  # fed, outside the box
        (lambda x, y, z: y - jnp.sign(x), ()),  # it reaches 0 in a finite time
        (lambda x, y, z: jnp.exp(y) - 1, ()),  # a faint rate is rounding alone
    ],
)
def test_only_a_group_with_rates_in_proportion_to_it_is_found(rate, expected):
    def field(t, u, p):
        x, y, z = u
        return rate(x, y, z), x - y, 1 - z

    model = Model(field, tuple("xyz"), {"a": 0}, dict.fromkeys("xyz", (-1, 1)))
    assert Plan(model, None, 2).structure.amplitudes == expected


def test_a_sign_that_flips_in_the_trough_doubles_the_period():
    """The amplitude turns by half a turn in each period, and is about 1e-20 at phase 0."""

    def field(t, u, p):
        x, y = u
        gain, turn = 0.1 + 0.8 * jnp.sin(2 * np.pi * t / PERIOD) - x * x - y * y, np.pi / PERIOD
        along = x * jnp.cos(turn * t) + y * jnp.sin(turn * t)  # the other direction is damped
        return (
            (gain - 1) * x + along * jnp.cos(turn * t) - turn * y,
            (gain - 1) * y + along * jnp.sin(turn * t) + turn * x,
        )

    model = Model(field, ("x", "y"), {"a": 0}, dict.fromkeys("xy", (-1, 1)), forcing_period=PERIOD)
    result = sweep(model, initial=4)
    assert result.n_attractors == 1 and abs(result.state_final).max() < 1e-15, describe(result)
    np.testing.assert_allclose(result.period, 2 * PERIOD)
