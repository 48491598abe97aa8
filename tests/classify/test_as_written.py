"""Models as people write them: no populations declared, absolute angles, jumps and roots."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from gauntlet import TURN, cycle, rest, square, system, unit_box
from reading import assert_attractors, describe, sweep, words
from scipy.integrate import solve_ivp

import sweeps
from sweeps import Model

slow = pytest.mark.slow

# States that stay positive


@slow
def test_an_epidemic_that_dips_below_the_tolerance_comes_back():
    def function(t, s, e, i):
        new = 1800 * (1 + 0.25 * jnp.cos(TURN * t)) * s * i
        return 0.02 - 0.02 * s - new, new - 35.86 * e, 35.84 * e - 100.02 * i

    def in_logarithms(t, y):
        s, e, i = y[0], *np.exp(y[1:])
        new = 1800 * (1 + 0.25 * np.cos(TURN * t)) * s * i
        return 0.02 - 0.02 * s - new, new / e - 35.86, 35.84 * e / i - 100.02

    model = system(function, [(0, 0.2), (0, 0.01), (0, 0.01)], forcing_period=1.0)
    result = sweep(model)
    assert (result.attractor >= 0).all() and "persists" not in result, describe(result)
    start, years = [0.2, 0.01, 0.01], np.arange(9.0)
    true = solve_ivp(in_logarithms, (0, 8), [0.2, *np.log(start[1:])], "DOP853", years, rtol=1e-11)
    assert true.y[2].min() < np.log(1e-15)
    series = sweeps.simulate(model, initial=start, t=years).trajectory
    np.testing.assert_allclose(np.log(series[:, 2]), true.y[2], atol=1e-3)


# Conserved totals


def tyson(t, u, p):
    c2, cp, pm, m, y, yp = u
    on = 0.018 + 180 * m * m
    return (
        p.k6 * m - 1e6 * c2 + 1e3 * cp, -200 * cp * y + 1e6 * c2 - 1e3 * cp, 200 * cp * y - pm * on,
        pm * on - p.k6 * m, 0.015 - 200 * cp * y, p.k6 * m - 0.6 * yp,
    )  # fmt: skip


@slow
def test_a_stiff_cell_cycle_has_one_attractor_on_its_level():
    """Tyson 1991. The period is LSODA's."""
    names = "C2", "CP", "pM", "M", "Y", "YP"
    start = [0, 0.75, 0.25, 0, 0, 0]
    model = Model(tyson, names, {"k6": 1.0}, dict.fromkeys(names, (0, 1)), initial=start)
    for initial in 2, [start, [0.001, 0.9, 0.049, 0.05, 0.01, 0.01]]:
        result = sweep(model, {"k6": [0.1, 0.5, 1, 2]}, initial)
        assert (result.n_attractors == 1).all() and (result.attractor == 0).all()
        assert_attractors(result.sel(k6=1), [cycle(35.6009)])


def test_basins_are_shares_of_a_level_that_follows_a_parameter():
    """On x + y = total, x goes to 0.1 or 0.9, from either side of 0.4."""

    def field(t, u, p):
        flux = -(u[0] - 0.1) * (u[0] - 0.4) * (u[0] - 0.9)
        return flux, -flux

    model = Model(
        field, ("x", "y"), {"total": 1}, dict.fromkeys("xy", (0, 2)), initial=lambda p: (0, p.total)
    )
    result = sweep(model, {"total": [1, 1.6]}, 64)
    np.testing.assert_allclose(result.basin_fraction, [[0.4, 0.6], [0.25, 0.75]], atol=0.02)
    np.testing.assert_allclose(result.attractor_state[..., 1], [[0.9, 0.1], [1.5, 0.7]])


# Shift symmetry


@slow
@pytest.mark.parametrize(("power", "kinds"), [(0, "equilibrium cycle"), (0.03, "cycle torus")])
def test_two_rotors_have_the_basins_of_their_difference(power, kinds):
    def pair(t, a, b, v, w):
        pull = 4 * jnp.sin(b - a)
        return v, w, power + 1 - 0.1 * v + pull, power - 1 - 0.1 * w - pull

    full = system(pair, square(np.pi) + square(12), angles=("x", "y"))
    result = sweep(full)
    u = result.state_initial.values
    difference = system(
        lambda t, d, v: (v, 2 - 0.1 * v - 8 * jnp.sin(d)), [(-np.pi, np.pi), (-24, 24)], angles="x"
    )
    right = sweep(difference, initial=np.c_[u[:, 0] - u[:, 1], u[:, 2] - u[:, 3]])
    assert " ".join(words(result.attractor_outcome)) == kinds
    assert result.attractor.values.tolist() == right.attractor.values.tolist()
    np.testing.assert_allclose(result.attractor_state[0, 1], -np.arcsin(0.25))
    if power:
        np.testing.assert_allclose(result.attractor_period[0], TURN / (10 * power))
    assert sweeps.verify(full, result, 4, progress=False).agree == 4


@slow
def test_shifted_copies_of_a_chaotic_set_are_one():
    """Four Kuramoto phases are chaotic here (Popovych, Maistrenko and Tass 2005)."""
    omega, names = np.linspace(-1, 1, 4), tuple("abcd")
    model = Model(
        lambda t, u, p: omega + jnp.sin(u - u[:, None]).mean(axis=1), names, box={}, angles=names
    )
    result = sweep(model, initial=8, chaos_steps=2**15)
    assert words(result.attractor_outcome).tolist() == ["chaos"], describe(result)


# Sliding


def test_stick_slip():
    """The period is DOP853's, with tanh(slip / 1e-4) for the sign."""

    def function(t, x, v):
        slip = v - 0.8
        return v, -x - 0.1 * v - jnp.sign(slip) * (0.5 + 0.5 * jnp.exp(-abs(slip) / 0.5))

    result = sweep(system(function, square(2)), initial=4)
    np.testing.assert_allclose(result.period, 6.547, atol=1e-3)
    assert result.n_attractors == 1


def test_a_stock_rests_on_the_threshold_of_its_harvest():
    def field(t, u, p):
        return u * (1 - u) - jnp.where(u > 0.3, p.h, 0)

    model = Model(field, "x", {"h": 0.5}, {"x": (0, 1)}, populations=True)
    result = sweep(model, {"h": [0.09, 0.5]}, 4)
    assert_attractors(result.isel(h=0), [rest(0.9)])
    np.testing.assert_allclose(result.state_final[1], 0.3, atol=1e-5)
    assert (result.attractor == 0).all()


@slow
def test_dry_friction_stops_a_mass_where_the_closed_form_says():
    """Each half swing loses twice the friction in amplitude: 1.9, -1.3, 0.7, -0.1."""
    model = system(lambda t, x, v: (v, -x - 0.3 * jnp.sign(v)), square(2))
    result = sweep(model, initial=[1.9, 0])
    assert words(result.outcome) == "equilibrium" and result.attractor == -1
    np.testing.assert_allclose(result.state_final, [-0.1, 0], atol=1e-4)


# Rates that are not smooth at 0


def test_a_constant_harvest_leads_to_extinction():
    model = Model(lambda t, u, p: u * (1 - u) - p.h, "x", {"h": 0}, {"x": (0, 1)}, populations=True)
    result = sweep(model, {"h": [0, 0.1875, 0.3]}, 16)
    regimes = ["equilibrium.x", "equilibrium.x+extinction", "extinction"]
    assert words(result.regime).tolist() == regimes
    np.testing.assert_allclose(result.basin_fraction[1], [0.25, 0.75])
    with_prey = replace(
        model,
        field=lambda t, u, p: (u[0] * (1 - u[0] - u[1]), u[1] * (u[0] - 0.5) - 0.2),
        state=("x", "y"),
        box=dict.fromkeys("xy", (0, 1)),
    )
    assert_attractors(sweep(with_prey, initial=4), [rest(1, 0)])


@slow
@pytest.mark.parametrize(
    ("function", "attractors"),
    [
        (lambda t, x, y: (-jnp.sqrt(x), jnp.sqrt(x) + 1 - y), [rest(0, 1)]),
        (lambda t, x, y: (-x, 1 / (1 + x**0.7) - y), [rest(0, 1)]),
        (lambda t, x, y: (jnp.sqrt(x) - 2 * x, x - y), [rest(0.25, 0.25)]),
        (lambda t, x, y: (x * (1 - x) - jnp.sqrt(x) * y, y * (jnp.sqrt(x) - 0.3)), [rest(0, 0)]),
    ],
    ids=["a tank drains", "a fractional Hill exponent", "growth by a root", "a herd is eaten"],
)
def test_a_rate_with_no_slope_at_zero(function, attractors):
    result = sweep(system(function, unit_box(2)), initial=4)
    assert_attractors(result, attractors)
    assert (result.attractor == 0).all(), describe(result)


def test_a_state_at_0_is_fed_by_a_switch_that_closes_later():
    def field(t, u, p):
        x, y = u
        return x * (2 - x), jnp.where(x > 1, 1.0, 0.0) - y

    model = sweeps.Model(field, ["x", "y"], box={"x": (0, 2), "y": (0, 1)})
    switched = np.log(3) / 2
    series = sweeps.simulate(model, None, [0.5, 0], [0, 2])
    assert series.trajectory[-1, 1] == pytest.approx(1 - np.exp(switched - 2), rel=1e-5)


def test_a_population_at_0_is_fed_through_another_state_at_0():
    def field(t, u, p):
        x, y, _ = u
        return 0 * x, 1 - y, x * y

    box = dict.fromkeys("xyz", (0, 1))
    model = sweeps.Model(field, list("xyz"), box=box, populations=["x", "z"])
    series = sweeps.simulate(model, None, [1, 0, 0], [0, 2])
    assert series.trajectory[-1, 2] == pytest.approx(1 + np.exp(-2), rel=1e-5)


@slow
@pytest.mark.parametrize("period", [400, 4000])
def test_an_infection_with_a_latent_stage_returns_from_any_depth(period):
    """The longer winter takes it below 1e-200, which SciPy can follow in logarithms."""

    def contacts(t, xp):
        return 1.6 + 1.6 * xp.sin(2 * np.pi * t / period)

    def field(t, u, p):
        e, i = u
        return contacts(t, jnp) * i * (1 - e - i) - e, e - i

    def in_logarithms(t, y):
        ratio = np.exp(y[1] - y[0])
        return contacts(t, np) * ratio * (1 - np.exp(y).sum()) - 1, 1 / ratio - 1

    times = np.linspace(period, 2 * period, 20_001)
    orbit = solve_ivp(in_logarithms, (0, 2 * period), [-3, -3], "LSODA", times, rtol=1e-10).y
    model = Model(field, ("E", "I"), {}, dict.fromkeys("EI", (0, 0.3)), forcing_period=period)
    result = sweep(model, initial=[0.1, 0.1])
    assert period == 400 or orbit.min() < np.log(1e-200)
    np.testing.assert_allclose(np.log(result.state_min), orbit.min(axis=1), rtol=1e-3)
