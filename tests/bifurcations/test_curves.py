"""Bifurcations in two parameters, against closed forms and against swept maps."""

import numpy as np
import pytest
from bifurcations import textbook
from bifurcations.textbook import of_kind
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline

import sweeps
from sweeps import models

slow = pytest.mark.slow
LOCAL = "fold transcritical hopf cusp bogdanov_takens generalized_hopf zero_hopf".split()  # noqa: SIM905


def places(diagram, kind):
    points = of_kind(diagram, kind)
    return np.transpose([points[name] for name in diagram.free_parameters.split(",")])


def census(diagram):
    """The kind of each curve and of each special point."""
    first = (diagram.curve < 0) | (diagram.curve != diagram.curve.shift(point=1))
    return diagram.kind.values[first].tolist()


@pytest.mark.parametrize(
    ("r", "cusp", "bautin", "takens"),
    [
        (0.11, [11.072261, 5.425914], [5.355492, 3.467509], [[58.615768, 18.511653]]),
        pytest.param(
            0.16, [7.612179, 5.425914], [3.642355, 3.406759], np.empty((0, 2)), marks=slow
        ),
    ],
)
def test_strong_allee_points_of_codimension_two(r, cusp, bautin, takens):
    found = sweeps.bifurcations(
        models.strong_allee, {"h": (0, 70), "p": (1, 22), "r": r}, kinds=LOCAL
    )
    assert found.finished.all()
    assert_allclose(places(found, "cusp"), [cusp], rtol=1e-6)
    assert_allclose(places(found, "generalized_hopf"), [bautin], rtol=1e-6)
    assert_allclose(places(found, "bogdanov_takens"), takens, rtol=1e-6)
    hopf, fold = of_kind(found, "hopf"), of_kind(found, "fold")
    np.testing.assert_array_equal(hopf.first_lyapunov > 0, hopf.h > bautin[0])
    x, k = fold.location[:, 0], 6.25 * r * 0.39 / 0.19
    assert_allclose(fold.h, 1 / (k * x**2 * (1.2 - 2 * x)), rtol=1e-6)
    assert_allclose(fold.p, 1.240209 * (1 / x + fold.h * k * (x - 0.2) * (1 - x)), rtol=1e-6)


@slow
def test_strong_allee_global_curves():
    found = sweeps.bifurcations(models.strong_allee, {"h": (0, 8), "p": (1, 5)})
    assert census(found) == [
        "transcritical",
        "hopf",
        "fold_of_cycles",
        "heteroclinic",
        "generalized_hopf",
    ]
    assert found.finished.all()
    curve = of_kind(found, "heteroclinic").sortby("h")
    assert_allclose(
        CubicSpline(curve.h, curve.p)([0, 1, 5]), [1.946142, 2.235226, 3.371695], rtol=1e-5
    )


@slow
def test_leslie_gower():
    found = sweeps.bifurcations(models.leslie_gower, {"Q": (0.33, 0.39), "S": (0.05, 0.35)})
    assert not found.unfinished  # its connections run on to the folds
    takens = [[0.35381966, 0.20527864], [0.37618034, 0.29472136]]
    assert_allclose(places(found, "bogdanov_takens"), takens, rtol=1e-6)
    assert_allclose(abs(of_kind(found, "fold").Q - 0.365), 5**0.5 / 200, rtol=1e-6)
    for kind, expected in ("homoclinic", 0.2269672), ("heteroclinic", 0.2495291):
        curves = [curve.sortby("Q") for _, curve in of_kind(found, kind).groupby("curve")]
        highest = max(CubicSpline(curve.Q, curve.S)(0.363) for curve in curves)
        assert highest == pytest.approx(expected, rel=1e-5)


@slow
def test_holling_tanner():
    found = sweeps.bifurcations(
        models.holling_tanner, {"C": (0.3, 0.55), "S": (0.11, 0.3)}, kinds=LOCAL
    )
    assert census(found) == ["fold", "transcritical", "hopf", "bogdanov_takens"]
    hopf = of_kind(found, "hopf")
    u = (0.3 + np.sqrt(0.09 - 4 * (0.5 * hopf.C - 0.2))) / 2
    assert_allclose(hopf.S, u * (0.8 - 2 * u) / (u + 0.2), rtol=1e-6)
    assert_allclose(of_kind(found, "fold").C, 0.445, rtol=1e-6)
    assert_allclose(places(found, "bogdanov_takens"), [[0.445, 0.15 / 0.7]], rtol=1e-6)


@slow
def test_food_chain_curves_meet_at_the_point_a():
    found = sweeps.bifurcations(models.food_chain, {"p": (0.5, 6), "q": (0.2, 1)}, kinds=LOCAL)
    p0, q0 = 0.4 / (0.85 * 0.94 - 0.4), 0.01 / (0.45 * 0.11 - 0.01)

    def invasion(p):
        return 0.94 * q0 * p**2 / ((1 + p0) * (p - p0))

    fold, crossing = of_kind(found, "fold"), of_kind(found, "transcritical")
    grazed = crossing.location[:, 1] > 0
    assert_allclose(fold.q, 4 * 0.94 * q0 * (fold.p / (1 + fold.p)) ** 2, rtol=1e-6)
    assert_allclose(crossing.q[grazed], invasion(crossing.p[grazed]), rtol=1e-6)
    assert_allclose(crossing.p[~grazed], p0, rtol=1e-6)
    assert_allclose(places(found, "zero_hopf"), [[2 * p0 + 1, invasion(2 * p0 + 1)]], rtol=1e-6)
    assert not found.kind.isin(["cusp", "bogdanov_takens"]).any()
    assert found.finished.all()


@slow
def test_the_top_predator_just_breaks_even_on_the_cycles_invasion_curve():
    params = {"p": (3.5, 6), "q": (0.5, 2)}
    found = sweeps.bifurcations(models.food_chain, params, kinds="transcritical_of_cycles")
    assert census(found) == ["transcritical_of_cycles"]
    for k in 0, -1:
        one = found.isel(point=k)

        def field(t, u, p=float(one.p), q=float(one.q)):
            x, y, _ = u
            grazing = 0.94 * p * x / (1 + p * x)
            return (
                x * (1 - x) - y * grazing,
                y * (0.85 * grazing - 0.4),
                0.0495 * q * y / (1 + q * y) - 0.01,
            )

        end = solve_ivp(field, (0, one.period), one.location, "DOP853", rtol=1e-11, atol=1e-13).y[
            :, -1
        ]
        assert_allclose(end, one.location, atol=1e-7)


def test_cusp():
    found = sweeps.bifurcations(textbook.cusp, {"a": (-1, 1), "b": (-1, 2)})
    assert census(found) == ["fold", "cusp"]
    assert_allclose(27 * found.a**2, 4 * found.b**3, atol=1e-8)
    assert_allclose(places(found, "cusp"), [[0, 0]], atol=1e-8)


def test_a_closed_curve_is_followed_once():
    ring = textbook.model(
        lambda x, p: (1 - p.a**2 - p.b**2 - x**2,), {"x": (-2, 2)}, {"a": 0, "b": 0}
    )
    found = sweeps.bifurcations(ring, {"a": (-2, 2), "b": (-2, 2)})
    assert census(found) == ["fold"]
    assert_allclose(np.hypot(found.a, found.b), 1)
    assert abs(np.ptp(np.unwrap(np.arctan2(found.a, found.b)))) == pytest.approx(2 * np.pi)


def test_branches_cross_without_populations():
    model = textbook.model(
        lambda x, p: ((x - p.b) * (p.a - p.b**2 + p.b - x),), {"x": (-2, 2)}, {"a": 0, "b": 0}
    )
    found = sweeps.bifurcations(model, {"a": (-1, 1), "b": (-0.9, 0.9)})
    assert census(found) == ["transcritical"]
    assert_allclose(found.a, found.b**2, atol=1e-8)
    assert np.ptp(found.b.values) == pytest.approx(1.8)


@slow
def test_bautin():
    found = sweeps.bifurcations(textbook.bautin, {"a": (-1, 1), "b": (-1, 1.5)})
    assert census(found) == ["hopf", "fold_of_cycles", "generalized_hopf"]
    fold, hopf = of_kind(found, "fold_of_cycles"), of_kind(found, "hopf")
    assert_allclose(fold.a, -(fold.b**2) / 4, atol=1e-8)
    assert_allclose(hopf.first_lyapunov, 2 * hopf.b, atol=1e-8)


@slow
def test_bogdanov_takens():
    found = sweeps.bifurcations(textbook.takens, {"a": (-1, 1), "b": (-1, 1)})
    assert census(found) == ["fold", "hopf", "homoclinic", "bogdanov_takens"]
    assert (of_kind(found, "hopf").b < 0).all()
    loop = of_kind(found, "homoclinic")
    near = loop.isel(point=(loop.b > -0.1) & (loop.b < -0.01))
    assert near.b.size
    assert_allclose(near.a, -6 / 25 * near.b**2, rtol=0.02)  # Melnikov's leading term


@slow
def test_the_speed_of_nagumo_fronts():
    found = sweeps.bifurcations(textbook.nagumo, {"a": (0.1, 0.45), "c": (0.02, 0.7)})
    assert census(found) == ["heteroclinic"]
    assert_allclose(found.c, 2**0.5 * (0.5 - found.a), rtol=1e-6)


@pytest.mark.parametrize(
    ("model", "window"),
    [
        (textbook.brusselator, {"a": (0.6, 2), "b": (1, 4)}),
        pytest.param(models.search_rate, {"K": (1, 12), "m": (0.05, 0.9)}, marks=slow),
        pytest.param(models.strong_allee, {"h": (0, 20), "p": (1, 8)}, marks=slow),
        pytest.param(models.food_chain, {"p": (0.5, 3), "q": (0.2, 2)}, marks=slow),
    ],
)
def test_a_curve_passes_wherever_the_stable_equilibria_of_a_map_change(model, window):
    size = 24
    axes = {name: np.linspace(*ends, size) for name, ends in window.items()}
    swept = sweeps.sweep(model, axes, 64 if model is models.strong_allee else 8, progress=False)
    survivors = swept.attractor_persists.sum("state") if model.populations else 0
    stable = ((swept.attractor_outcome == 0) * 10**survivors).sum("slot").values
    borders = np.vstack([np.argwhere(np.diff(stable, axis=k)) + np.eye(2)[k] / 2 for k in (0, 1)])
    found = sweeps.bifurcations(model, window, kinds=LOCAL)
    curves = np.transpose([np.interp(found[name], axes[name], range(size)) for name in axes])
    assert len(borders) > size / 2
    assert np.abs(borders[:, None] - curves).max(2).min(1).max() <= 1
    if model is textbook.brusselator:
        assert_allclose(found.b, 1 + found.a**2, rtol=1e-9)
