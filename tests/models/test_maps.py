"""Whole maps against the papers' closed forms, and random cells against other solvers."""

import diffrax
import jax
import numpy as np
import pytest
from reading import sweep, words
from scipy.integrate import solve_ivp
from scipy.ndimage import maximum_filter, minimum_filter

from sweeps import Params, models

SIZES = [(40, 4), pytest.param(100, None, marks=pytest.mark.slow)]


def assert_map(result, expected):
    """No wrong cell; at most 0.5% undecided, and those only beside a boundary."""
    undecided = (result.undecided_fraction > 0).values
    regions = np.unique(expected, return_inverse=True)[1].reshape(expected.shape)
    beside = maximum_filter(regions, 3) != minimum_filter(regions, 3)
    assert undecided.mean() <= 0.005
    assert not (undecided & ~beside).any()
    known = (expected != "") & (result.undecided_fraction < 1).values
    np.testing.assert_array_equal(words(result.regime)[known], expected[known])
    assert (result.failed_fraction + result.diverged_fraction == 0).all()


def dichotomy(K, g, m):
    """Dalziel et al., theorems 1-4: a cycle where the prey's nullcline rises at N*."""
    N = (m + np.sqrt(m * m + 4 * (1 - m) * m * g)) / (2 * (1 - m))
    rises = 1 - 2 * N / K - 1 / K - g / N**2 > 0
    return np.where(N >= K, "equilibrium.N", np.where(rises, "cycle.N.P", "equilibrium.N.P"))


@pytest.mark.parametrize(("size", "starts"), SIZES)
def test_search_rate_over_capacity_and_mortality(size, starts):
    K, m = np.linspace(0.5, 12, size), np.linspace(0.05, 0.95, size)
    result = sweep(models.search_rate, {"K": K, "m": m}, starts)
    assert_map(result, dichotomy(K[:, None], 1 / 7, m))


@pytest.mark.parametrize(("size", "starts"), SIZES)
def test_search_rate_over_capacity_and_search(size, starts):
    K, g = np.linspace(0.5, 12, size), np.linspace(0.01, 3, size)
    result = sweep(models.search_rate, {"K": K, "g": g}, starts)
    assert_map(result, dichotomy(K[:, None], g, 0.5))


def food_chain_regions(p, q):
    """Cassinari et al., theorems 2.1, 2.2 and 3.2; empty where they give no global answer."""
    p0, q0 = 0.4 / (0.85 * 0.94 - 0.4), 0.01 / (0.45 * 0.11 - 0.01)
    if p < p0:
        return "equilibrium.x"
    if p > 2 * p0 + 1:
        return ""
    if q < 0.94 * q0 / (1 + p0) * p**2 / (p - p0):
        return "equilibrium.x.y"
    x = ((p - 1) * q + np.sqrt((q * (p + 1)) ** 2 - 4 * 0.94 * p**2 * q0 * q)) / (2 * p * q)
    y, grazing = q0 / q, 0.94 * p * x / (1 + p * x)
    z = 0.45 * y * (0.85 * grazing - 0.4) / 0.01
    slope = 0.94 * p / (1 + p * x) ** 2
    jacobian = [
        [1 - 2 * x - y * slope, -grazing, 0],
        [0.85 * y * slope, q0 / (1 + q0) * (0.85 * grazing - 0.4), -0.01 / 0.45],
        [0, 0.45 * 0.11 * q * z / (1 + q0) ** 2, 0],
    ]
    return "equilibrium.x.y.z" if np.linalg.eigvals(jacobian).real.max() < 0 else "cycle.x.y.z"


@pytest.mark.parametrize(("size", "starts"), SIZES)
def test_food_chain_regions(size, starts):
    p, q = np.linspace(0.5, 3, size), np.linspace(0.2, 2, size)
    result = sweep(models.food_chain, {"p": p, "q": q}, starts)
    assert_map(result, np.vectorize(food_chain_regions, otypes=[object])(p[:, None], q))


def by_scipy(field, start, time):
    return solve_ivp(field, (0, time), start, "DOP853", rtol=1e-11, atol=1e-14).y[:, -1]


@pytest.mark.parametrize("seed", range(6))
def test_random_cells_agree_with_scipy_and_diffrax(seed):
    K, m = np.random.default_rng(seed).uniform([2, 0.2], [12, 0.85])
    model = models.search_rate
    result = sweep(model, {"K": K, "m": m}, [1, 1])
    p = Params(model.params | {"K": K, "m": m})

    def by_diffrax(_, start, time):
        with jax.enable_x64(True):
            term = diffrax.ODETerm(lambda t, u, _: jax.numpy.array(model.field(t, u, p)))
            control = diffrax.PIDController(1e-11, 1e-14)
            solution = diffrax.diffeqsolve(
                term, diffrax.Dopri8(), 0, time, None, np.array(start, float),
                stepsize_controller=control, max_steps=10**5,
            )  # fmt: skip
            return np.asarray(solution.ys[0])

    def field(t, u):
        return model.field(t, u, p)

    for solve in (by_scipy, by_diffrax)[: 2 if seed < 3 else 1]:
        settled = solve(field, [1, 1], 3000)
        if words(result.outcome) == "equilibrium":
            np.testing.assert_allclose(result.state_final, settled, atol=1e-6)
        else:
            period = float(result.period)
            np.testing.assert_allclose(solve(field, settled, period), settled, rtol=1e-4)
            assert not np.allclose(solve(field, settled, period / 2), settled, rtol=1e-2)
