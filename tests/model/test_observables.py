"""Observables on attractors, against closed forms and SciPy."""

from dataclasses import replace

import jax.numpy as jnp
import numpy as np
import pytest
from long_runs import assert_same
from reading import sweep
from scipy.integrate import solve_ivp

import sweeps


def hopf(t, u, p):
    x, y = u
    growth = p.mu - x**2 - y**2
    return growth * x - y, growth * y + x


OBSERVABLES = {
    "sum": lambda t, u, p: u[0] + u[1] + p.mu,
    "square": lambda t, u, p: u[0] ** 2,
    "above": lambda t, u, p: u[0] > 0.5,
}
HOPF = sweeps.Model(
    hopf, ("x", "y"), {"mu": 1.0}, {"x": (-2, 2), "y": (-2, 2)}, observables=OBSERVABLES
)
GRID = {"mu": [-1.0, 1.0, 2.0]}


def measured(dataset, name):
    one = dataset.sel(observable=name).isel(slot=0)
    return np.array([one[f"observable_{what}"] for what in ("min", "max", "mean")])


@pytest.fixture(scope="module")
def circles():
    return sweep(HOPF, GRID, 2)


def test_on_a_point_and_on_circles(circles):
    mu = np.array(GRID["mu"])
    radius = np.sqrt(mu.clip(0))
    reach, share = 2**0.5 * radius, np.arccos(0.5 / radius.clip(0.5)) / np.pi
    for name, expected in (
        ("sum", [mu - reach, mu + reach, mu]),
        ("square", [0 * mu, radius**2, radius**2 / 2]),
        ("above", [0 * mu, mu > 0, share]),
    ):
        np.testing.assert_allclose(measured(circles, name), expected, atol=3e-5)


def test_other_observables_of_the_same_field_and_one_that_is_only_rounding(circles):
    noise = {
        "sum": lambda t, u, p: 3 * u[1],
        "zero": lambda t, u, p: jnp.exp(u[0]) ** 2 - jnp.exp(2 * u[0]),
    }
    circle = sweep(replace(HOPF, observables=noise), GRID, 2).sel(mu=1)
    np.testing.assert_allclose(measured(circle, "sum"), [-3, 3, 0], atol=3e-5)
    np.testing.assert_allclose(measured(circle, "zero"), 0, atol=1e-14)


def test_a_store_holds_the_same_and_knows_its_observables(circles, tmp_path):
    assert_same(sweep(HOPF, GRID, 2, store=tmp_path / "run.zarr").load(), circles)
    other = replace(HOPF, observables=OBSERVABLES | {"sum": lambda t, u, p: u[0]})
    with pytest.raises(sweeps.InputError, match="observables has changed"):
        sweep(other, GRID, 2, store=tmp_path / "run.zarr")


def test_simulate_gives_them_at_each_time():
    t = np.linspace(0, 3, 7)
    seen = sweeps.simulate(HOPF, initial=[1, 0], t=t).observed.sel(observable="square")
    np.testing.assert_allclose(seen, np.cos(t) ** 2, atol=1e-7)


@pytest.mark.parametrize(
    ("observable", "message"),
    [(lambda t, u, p: u, "one real number"), (lambda t, u, p: np.exp(u[0]), "jax.numpy")],
)
def test_a_wrong_observable_is_refused_with_its_line(observable, message):
    with pytest.raises(sweeps.InputError, match=rf"'bad' .*test_observables.py, line .*{message}"):
        sweep(replace(HOPF, observables={"bad": observable}))


@pytest.mark.slow
def test_a_cluster_gives_the_same(circles):
    from distributed import Client

    loopback = {"protocol": "tcp://", "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=1, processes=False, **loopback) as client:
        assert_same(sweep(HOPF, GRID, 2, client=client), circles)


@pytest.mark.slow
def test_the_spikes_of_a_relaxation_cycle_are_resolved():
    def field(t, u, p=None):
        return u[1], 60 * (1 - u[0] ** 2) * u[1] - u[0]

    box, power = {"x": (-3, 3), "v": (-3, 3)}, {"power": lambda t, u, p: u[1] ** 2}
    cycle = sweep(sweeps.Model(field, ("x", "v"), {}, box, observables=power), initial=2)
    exact = solve_ivp(
        lambda t, u: [*field(t, u), u[1] ** 2],
        (0, 330),
        [2, 0, 0],
        "LSODA",
        rtol=1e-11,
        atol=1e-12,
        events=[lambda t, u: u[0], lambda t, u: field(t, u)[1]],
    )
    mean = np.diff(exact.y_events[0][-2:, 2]) / np.diff(exact.t_events[0][-2:])
    peak = (exact.y_events[1][:, 1] ** 2).max()
    np.testing.assert_allclose(measured(cycle, "power")[1:], [peak, *mean], rtol=1e-4)


@pytest.mark.slow
def test_a_cycle_that_is_stiff_only_in_part_changes_its_solver():
    """On the unit circle z follows x, very fast on one arc, which lies on either side."""

    def field(t, u, p):
        x, y, z = u
        dx, dy = hopf(t, (x, y), p)
        return dx, dy, dx + (1 + 1e8 * jnp.maximum(p.side * y - 0.9, 0) ** 2) * (x - z)

    box, square = dict.fromkeys("xyz", (-2, 2)), {"square": lambda t, u, p: u[2] ** 2}
    model = sweeps.Model(field, ("x", "y", "z"), {"mu": 1.0, "side": 1.0}, box, observables=square)
    found = measured(sweep(model, {"side": [-1, 1]}, [1, 0, 0.9]), "square")
    np.testing.assert_allclose(found.T, [[0, 1, 0.5]] * 2, atol=3e-5)


@pytest.mark.slow
def test_averages_on_the_lorenz_attractor_and_under_forcing():
    # The mean of dz/dt = xy - beta z is 0, and that of z is known to be 23.55.
    seen = {"height": lambda t, u, p: u[2], "xy": lambda t, u, p: u[0] * u[1] / p.beta}
    chaos = sweep(replace(sweeps.models.lorenz, observables=seen), initial=2)
    np.testing.assert_allclose(chaos.observable_mean[0], 23.55, rtol=0.01)

    # x settles on (cos t + sin t) / 2.
    work = {"work": lambda t, u, p: u[0] * jnp.cos(t)}
    driven = sweeps.Model(
        lambda t, u, p: jnp.cos(t) - u, "x", forcing_period=2 * np.pi, observables=work
    )
    expected = (1 + 2**0.5 * np.array([-1, 1, 0])) / 4
    np.testing.assert_allclose(measured(sweep(driven, initial=[1.0]), "work"), expected, atol=3e-5)
