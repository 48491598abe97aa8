"""The attractors of the five papers' models, at default settings.

The values were computed apart from this project, with heyoka (tolerance 1e-15), SciPy and SymPy.
"""

from types import SimpleNamespace

import jax.numpy as jnp
import numpy as np
import pytest
from gauntlet import chaos, cycle, rest
from reading import assert_attractors, sweep, words
from scipy.integrate import solve_ivp
from scipy.optimize import brentq, minimize_scalar

import sweeps
from sweeps import models

ALL, NO_TOP = (True, True, True), (True, True, False)

FOOD_CHAIN = {
    (3.1, 0.3): [cycle(17.5483, survivors=NO_TOP)],
    (4.1, 0.3): [cycle(21.1284, survivors=NO_TOP)],
    (8, 0.3): [cycle(35.3581, survivors=NO_TOP)],
    (15, 0.3): [cycle(61.9807, survivors=NO_TOP)],
    (2.28, 1.57): [cycle(192.981, survivors=ALL)],
    (2.28, 2): [cycle(213.733, survivors=ALL)],
    (2.28, 3.97): [cycle(332.832, survivors=ALL)],
    (2.28, 7.47): [cycle(538.460, survivors=ALL)],
    (4.98, 1.11): [cycle(139.803, survivors=ALL), cycle(None, survivors=NO_TOP)],
    (4.98, 1.6): [cycle(184.344, survivors=ALL)],
    (4.98, 2): [cycle(216.122, survivors=ALL)],
    (4.98, 2.8): [cycle(554.647, survivors=ALL)],
    (4.98, 2.83): [cycle(1114.119, survivors=ALL)],
    (4.98, 3.0): [chaos(0.00122, survivors=ALL)],
    (6, 2.5): [chaos(0.0060, survivors=ALL)],
    (4.1, 0.7): [cycle(21.1284, survivors=NO_TOP), rest(0.594519, 0.361664, 2.710833)],
    (5.5, 1.2): [cycle(26.2097, survivors=NO_TOP), cycle(144.148, survivors=ALL)],
}
P1, P3 = rest(0.093518, 0.093518), rest(0.486837, 0.486837)
PLANAR = {
    ("strong_allee", "p"): {
        (1.8,): [rest(0, 0), rest(0.689005, 0.147868)],
        (1.9,): [rest(0, 0), cycle(76.4518)],
        (2,): [rest(0, 0)],
    },
    ("leslie_gower", "Q S"): {
        (0.363, 0.3): [P1, P3],
        (0.363, 0.235): [P1, P3],
        (0.363, 0.225): [P1, P3],
        (0.363, 0.2): [P1],
        (0.363, 0.18): [P1],
        (0.363, 0.155): [P1, cycle(5788.97)],
        (0.363, 0.13): [cycle(6961.30)],
        (0.345, 0.136): [rest(0.552035, 0.552035), cycle(4813.21)],
    },
    ("holling_tanner", "A C S"): {
        (0.2, 0.425, 0.175): [rest(0, 0.425), rest(0.25, 0.675)],
        (0.2, 0.425, 0.167): [rest(0, 0.425), rest(0.25, 0.675), cycle(266.682)],
        (0.185, 0.4, 0.1765): [rest(0, 0.4), rest(0.256527, 0.656527)],
        (0.195, 0.41, 0.1105): [rest(0, 0.41)],
        (0.2, 0.55, 0.175): [rest(0, 0.55)],
        (0.2, 0.4, 0.12005): [rest(0.3, 0.7), cycle(152.214)],
    },
    ("search_rate", "K g m"): {
        (7, 1 / 7, 0.7708): [rest(3.500257, 2.270368)],
        (12, 1 / 7, 0.7708): [cycle(29.7896)],
        (5, 1 / 15, 0.0941): [rest(0.150031, 1.546541)],
        (5, 1 / 15, 0.4839): [cycle(16.7535)],
        (5, 0.75, 0.3636): [rest(0.999890, 2.200039)],
    },
    ("rosenzweig_macarthur", "K m"): {
        (12, 0.75): [cycle(40.1547)],
        (30, 0.3): [cycle(162.525, survivors=(True, True))],
        (60, 0.2): [cycle(465.589, survivors=(True, True))],
    },
}


@pytest.mark.parametrize(("p", "q"), FOOD_CHAIN)
def test_food_chain(p, q):
    result = sweep(models.food_chain, {"p": p, "q": q})
    assert_attractors(result, FOOD_CHAIN[p, q])
    assert (result.attractor >= 0).all()
    if (exponent := FOOD_CHAIN[p, q][0].lyapunov) is not None:
        np.testing.assert_allclose(result.lyapunov, exponent, rtol=0.05)


@pytest.mark.parametrize(
    ("model", "names", "values"), [(*key, values) for key in PLANAR for values in PLANAR[key]]
)
def test_planar_models(model, names, values):
    result = sweep(getattr(models, model), dict(zip(names.split(), values)))
    assert_attractors(result, PLANAR[model, names][values])
    assert (result.attractor >= 0).all()


@pytest.mark.parametrize(("K", "m", "dip"), [(30, 0.3, 7e-43), (60, 0.2, 3e-150)])
def test_a_deep_dip_is_measured_and_is_not_extinction(K, m, dip):
    result = sweep(models.rosenzweig_macarthur, {"K": K, "m": m})
    last_digit = 10 ** np.floor(np.log10(dip))
    np.testing.assert_allclose(result.state_min.sel(state="N"), dip, atol=last_digit / 2)
    assert result.persists.all()


def test_a_faint_cycle_beside_the_hopf_curve_is_one_attractor():
    p, q = np.linspace(0.5, 6, 60)[37], np.linspace(0.2, 4, 60)[15]
    assert_attractors(sweep(models.food_chain, {"p": p, "q": q}), [cycle(None, survivors=ALL)])


def test_a_crawl_past_the_ghost_of_a_long_cycle_is_no_torus():
    p, q = 5.46846 + np.linspace(-1e-4, 2e-4, 7), 2.20202
    result = sweep(models.food_chain, {"p": p, "q": q}, 128, chaos_steps=2**14)
    assert "torus" not in words(result.outcome)

    # What the orbits end on does close, by an independent solver.
    cell = result.isel(p=2, slot=0)
    params = SimpleNamespace(**models.food_chain.params | {"p": p[2], "q": q})
    start = cell.attractor_state.values
    loop = solve_ivp(
        lambda t, u: models.food_chain.field(t, u, params),
        (0, float(cell.attractor_period)),
        start,
        "DOP853",
        rtol=1e-10,
        atol=1e-20,
    )
    np.testing.assert_allclose(loop.y[:, -1], start, rtol=1e-2)


def test_dimensional_leslie_gower_has_the_scaled_equilibria():
    r, K, h = 2, 50, 3
    params = dict(r=r, K=K, h=h, a=0.1 * K, m=-0.1 * K, q=0.363 * r * K / h, s=0.3 * r * K)
    found = sweep(models.leslie_gower_dimensional, params).attractor_state / [K, h * K]
    np.testing.assert_allclose(found, [P1.point, P3.point], atol=1e-6)


def test_dimensional_holling_tanner_has_the_scaled_equilibria():
    r, K, n = 2, 50, 3
    params = dict(r=r, K=K, n=n, a=0.2 * K, c=0.425 * n * K, q=0.5 * r / n, s=0.175 * r)
    found = sweep(models.holling_tanner_dimensional, params).attractor_state / [K, n * K]
    np.testing.assert_allclose(found, [[0, 0.425], [0.25, 0.675]], atol=1e-6)


def exponential_growth(s):
    def shape(s):
        return s * np.exp((1 - s) * -np.log(0.2) / 0.8) - 1

    return shape(s) / -minimize_scalar(lambda s: -shape(s), (0.3, 0.6)).fun


GROWTH = {"gilpin": lambda s: (s - 0.2) * (1 - s) / 0.16, "exponential": exponential_growth}
RESPONSE = {"holling": lambda s: s / (1 + s), "ivlev": lambda s: 1 - np.exp(-s)}


def allee_equilibria(g, f):
    """With h = 0, and p such that the predator breaks even at x = 0.9."""
    p = brentq(lambda s: f(s) - 0.19 / (0.39 * 0.88), 0, 10) / 0.9
    return p, [rest(0, 0), rest(0.9, 0.11 * 0.39 / 0.19 * 0.9 * g(0.9))]


@pytest.mark.parametrize("growth", GROWTH)
@pytest.mark.parametrize("response", RESPONSE)
def test_strong_allee_variants(growth, response):
    p, known = allee_equilibria(GROWTH[growth], RESPONSE[response])
    assert_attractors(sweep(models.make_strong_allee(growth, response), {"p": p}), known)


def test_strong_allee_with_ones_own_functions():
    model = models.make_strong_allee(
        lambda s, p: p.gain * (s - 0.3) * (1 - s), lambda s, p: jnp.tanh(s), gain=5
    )
    p, known = allee_equilibria(lambda s: 5 * (s - 0.3) * (1 - s), np.tanh)
    assert_attractors(sweep(model, {"p": p}), known)


def test_an_unknown_variant_is_refused():
    with pytest.raises(sweeps.InputError, match="ivlev"):
        models.make_strong_allee(response="ivlef")
