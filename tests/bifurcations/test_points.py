"""Bifurcations in one parameter. Each test lists every point, so a spurious one fails it."""

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from bifurcations import textbook
from bifurcations.textbook import of_kind
from scipy.integrate import solve_ivp

import sweeps
from sweeps import models

slow = pytest.mark.slow
LOCAL = "fold", "transcritical", "pitchfork", "hopf"


def assert_points(diagram, *expected):
    assert diagram.kind.values.tolist() == [kind for kind, _ in expected]
    for found, (kind, value) in zip(diagram[diagram.free_parameters].values, expected):
        assert found == pytest.approx(value, rel=1e-6 if kind in LOCAL else 1e-5, abs=1e-9)


@pytest.mark.parametrize(
    ("r", "h", "hopf", "heteroclinic"),
    [
        (0.11, 0, 1.865362, 1.946142),
        pytest.param(0.11, 1, 2.169791, 2.235226, marks=slow),
        pytest.param(0.11, 5, 3.363009, 3.371695, marks=slow),
        pytest.param(0.16, 0, 1.865362, 1.917285, marks=slow),
        pytest.param(0.16, 1, 2.292903, 2.329052, marks=slow),
        (0.16, 5, 3.973144, 3.961338),
    ],
)
def test_strong_allee(r, h, hopf, heteroclinic):
    found = sweeps.bifurcations(models.strong_allee, {"r": r, "h": h, "p": (1, 5)})
    subcritical = heteroclinic < hopf
    assert (found.kind == "fold_of_cycles").sum() == subcritical
    assert (of_kind(found, "hopf").first_lyapunov > 0) == subcritical
    points = sorted([("hopf", hopf), ("heteroclinic", heteroclinic)], key=lambda point: point[1])
    assert_points(
        found.isel(point=found.kind != "fold_of_cycles"), ("transcritical", 1.240209), *points
    )


def test_a_connection_that_magnifies_every_miss_is_found():
    found = sweeps.bifurcations(models.strong_allee, {"h": 13, "p": (5, 6)}, kinds="heteroclinic")
    assert found.kind.values.tolist() == ["heteroclinic"]

    def survives(p):
        def field(t, u):
            x, y = u
            eaten = 0.88 * y * p * x / (1 + 13 * y + p * x)
            return 0.6875 * x * (x - 0.2) * (1 - x) - eaten, 0.39 * eaten - 0.19 * y

        return (
            solve_ivp(field, (0, 5000), [1, 1e-9], "DOP853", rtol=1e-10, atol=1e-14).y[0, -1] > 0.2
        )

    assert [survives(float(found.p[0]) * (1 + d)) for d in (-1e-6, 1e-6)] == [True, False]


def test_leslie_gower():
    found = sweeps.bifurcations(models.leslie_gower, {"S": (0.19, 0.35)})
    assert_points(
        found, ("hopf", 0.2139591), ("homoclinic", 0.2269672), ("heteroclinic", 0.2495291)
    )
    np.testing.assert_allclose(found.location[2], [1, 0], atol=1e-9)
    np.testing.assert_allclose(found.destination[2], [0.219644] * 2, atol=1e-6)
    lower = sweeps.bifurcations(models.leslie_gower, {"S": (0.1, 0.19)}, kinds=LOCAL)
    assert_points(lower, ("hopf", 0.1514475))


def test_search_rate():
    found = sweeps.bifurcations(models.search_rate, {"m": (0.05, 0.95)}, kinds=LOCAL)
    assert found.kind.values.tolist() == ["hopf", "hopf", "transcritical"]
    np.testing.assert_allclose(found.m, [0.250462, 0.737257, 49 / (56 + 1 / 7)], atol=5e-7)


def test_a_neutral_saddle_is_no_hopf_point():
    # The saddle's trace passes through 0 at a = 0, since it lies at x = 0.
    assert_points(sweeps.bifurcations(textbook.takens, {"a": (-1, 1), "b": 1}), ("fold", 0.25))


def test_centres_are_no_hopf_points():
    assert_points(sweeps.bifurcations(textbook.lotka_volterra, {"a": (0.5, 2)}))


def test_subcritical_hopf_turns_at_a_fold_of_cycles():
    found = sweeps.bifurcations(textbook.bautin, {"a": (-1, 1)})
    assert_points(found, ("fold_of_cycles", -0.25), ("hopf", 0))
    assert found.first_lyapunov[1] == pytest.approx(2)
    assert found.state_max[0, 0] == pytest.approx(0.5**0.5)


@slow
def test_exact_homoclinic_loop():
    found = sweeps.bifurcations(textbook.fish, {"e": (-0.3, 0.1)})
    assert_points(found, ("hopf", -1 / 6), ("homoclinic", 0))


def test_lorenz():
    found = sweeps.bifurcations(models.lorenz, {"rho": (0.5, 30)}, kinds=LOCAL)
    assert_points(found, ("pitchfork", 1), ("hopf", 470 / 19), ("hopf", 470 / 19))
    assert (found.first_lyapunov[1:] > 0).all()


def test_an_infection_invades_where_its_reproduction_number_is_one():
    found = sweeps.bifurcations(textbook.seir, {"beta": (1, 2000)}, kinds=LOCAL)
    assert_points(found, ("transcritical", 40.02 * 50.02 / 40))


@slow
def test_units_do_not_matter():
    model = textbook.rescaled(models.strong_allee, 1e-6, [1e6, 1e-6])
    found = sweeps.bifurcations(model, {"p": (1.5, 2.5)})
    assert_points(found, ("hopf", 1.865362), ("heteroclinic", 1.946142))


@slow
def test_exact_period_doubling():
    """A unit circle whose normal plane makes half a turn, growing at the rate mu on one axis."""

    def field(x, y, z, p):
        r = jnp.hypot(x, y)
        c, s, a = x / r, y / r, r - 1
        mean, half = (p.mu - 1) / 2 - 10 * (a**2 + z**2), (p.mu + 1) / 2
        da = mean * a + half * (c * a + s * z) - z / 2
        return da * c - y, da * s + x, mean * z + half * (s * a - c * z) + a / 2

    band = textbook.model(field, {"x": (0.7, 1.3), "y": (-0.3, 0.3), "z": (-0.3, 0.3)}, {"mu": 0})
    found = sweeps.bifurcations(band, {"mu": (-0.3, 0.3)}, branches=True)
    assert_points(found.isel(point=found.curve < 0), ("period_doubling", 0))
    stable = found.isel(point=(found.kind == "cycle") & found.stable)
    np.testing.assert_allclose(stable.period, np.where(stable.mu < 0, 2, 4) * np.pi)
    assert stable.mu.max() == pytest.approx(0.3)


@slow
def test_a_torus_is_born_where_a_complex_pair_leaves_the_unit_circle():
    def field(x, y, v, w, p):
        radial, normal = 1 - x**2 - y**2, p.mu - v**2 - w**2
        return radial * x - y, radial * y + x, normal * v - 0.3 * w, normal * w + 0.3 * v

    model = textbook.model(field, dict.fromkeys("xyvw", (-1.5, 1.5)), {"mu": 0})
    assert_points(
        sweeps.bifurcations(model, {"mu": (-0.5, 0.2)}, kinds="neimark_sacker"),
        ("neimark_sacker", 0),
    )


@slow
def test_the_food_chain_doubles_its_period_between_the_reference_cycles():
    found = sweeps.bifurcations(models.food_chain, {"q": (2.7, 2.85)})
    assert found.kind.values.tolist() == ["period_doubling"]
    assert 2.8 < found.q[0] < 2.83


def test_branches_carry_their_stability_and_survive_netcdf(tmp_path):
    found = sweeps.bifurcations(textbook.cusp, {"a": (-1, 1)}, branches=True)
    assert_points(of_kind(found, "fold"), ("fold", -2 / 27**0.5), ("fold", 2 / 27**0.5))
    branch = of_kind(found, "equilibrium")
    x = branch.location[:, 0]
    np.testing.assert_allclose(branch.a, x**3 - x, atol=1e-9)
    np.testing.assert_array_equal(branch.stable, 3 * x**2 > 1)
    found.to_netcdf(tmp_path / "b.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "b.nc"), found)
    assert all(variable.attrs["long_name"] for variable in found.variables.values())


def test_a_branch_that_cannot_be_finished_says_so():
    broken = textbook.model(
        lambda x, p: (jnp.where(p.a < 0.5, p.a, jnp.nan) - x,), {"x": (-1, 1)}, {"a": 0}
    )
    with pytest.warns(UserWarning, match=r"equilibrium at \(0.5\)"):
        found = sweeps.bifurcations(broken, {"a": (0, 1)}, branches=True)
    assert not found.finished.any()
    assert set(found.end.values) == {"", "edge of the range", "unfinished: no convergence"}


@pytest.mark.parametrize(
    ("params", "options", "message"),
    [
        ({"a": 1}, {}, "0 parameters are free"),
        ({"a": (1, 0)}, {}, "low < high"),
        ({"a": np.linspace(0, 1, 5)}, {}, "neither a number nor a range"),
        ({"a": (0, np.inf)}, {}, "finite"),
        ({"A": (0, 1)}, {}, "did you mean 'a'"),
        ({"a": (0, 1)}, {"kinds": ["Hopf"]}, "did you mean 'hopf'"),
        ({"a": (0, 1), "b": (0, 1)}, {"branches": True}, "one free parameter"),
        (None, {}, "takes a dict"),
    ],
)
def test_bad_input_is_explained(params, options, message):
    with pytest.raises(sweeps.InputError, match=message):
        sweeps.bifurcations(textbook.cusp, params, **options)
