import numpy as np
import pytest
from basin_cases import bent_wells, line, line_roots, plane, ring_basins, rings, sweep, wells
from scipy.integrate import quad

import sweeps
from sweeps import basins


def test_return_rate_on_a_line():
    rates = basins.resilience(line, wells().sel(r=slice(-0.35, 0.35)))
    expected = np.array([3 * line_roots(r)[::2] ** 2 - 1 for r in rates.r.values])
    assert rates.return_rate.values == pytest.approx(expected, rel=1e-6)
    assert rates.return_time.values == pytest.approx(1 / expected, rel=1e-6)
    assert rates.reactivity.values == pytest.approx(-expected, rel=1e-6)


@pytest.mark.parametrize("unit", [1, 10])
def test_shear_makes_a_well_reactive(unit):
    """The Jacobian is [[-2, 1.5 b], [0, -0.5]]."""
    rates = basins.resilience(plane, bent_wells().sel(b=0.75), scale={"y": unit})
    assert rates.return_rate.values == pytest.approx(0.5, rel=1e-6)
    assert rates.reactivity.values == pytest.approx(-1.25 + np.hypot(0.75, 0.5625 * unit), rel=1e-6)


def test_a_cycle_returns_at_its_floquet_exponent():
    rates = basins.resilience(rings, ring_basins())
    assert rates.return_rate.values == pytest.approx(np.array([[0.36, 1.28]] * 2), rel=1e-3)
    assert rates.reactivity.sel(branch=1).isnull().all()


def test_time_to_converge_on_a_line():
    starts = np.array([-1.9, -0.5, 0, 1e-3, 0.3, 0.995, 1.5])
    times = basins.convergence_time(line, sweep(line, initial={"x": starts}), within=0.01)
    with np.errstate(all="ignore"):
        goal = np.where(abs(starts) < 1, 0.99, 1.01)
        expected = np.log((starts**-2.0 - 1) / (goal**-2 - 1)) / 2
    expected[[2, 5]] = np.nan, 0  # the saddle, and a start that is close already
    assert times.convergence_time.values == pytest.approx(expected, rel=1e-3, nan_ok=True)
    assert times.mean_convergence_time[0] == pytest.approx(expected[:2].mean(), rel=1e-3)


def test_time_to_converge_to_a_cycle_and_a_focus():
    cell = ring_basins().sel(e=1).isel(sample=slice(24))
    times = basins.convergence_time(rings, cell, within=0.02).convergence_time
    for radius, time in zip(np.hypot(*cell.state_initial.values.T), times.values):
        goal = 0.02 if radius < 0.6 else np.clip(radius, 0.98, 1.02)
        expected = quad(lambda r: -1 / (r * (r**2 - 0.36) * (r**2 - 1)), radius, goal)[0]
        assert time == pytest.approx(expected, rel=5e-3, abs=5e-3)


def test_orbits_go_once_round():
    orbit = basins.orbits(rings, ring_basins().sel(e=0.6), points=200).orbit
    x, y = orbit.sel(branch=1).values.T
    assert np.hypot(x, y / 0.6) == pytest.approx(1, abs=1e-5)
    assert np.ptp(np.unwrap(np.arctan2(y, x))) == pytest.approx(2 * np.pi, abs=1e-3)
    assert orbit.sel(branch=0).values == pytest.approx(0, abs=1e-9)


@pytest.mark.slow
def test_a_strongly_contracting_cycle_of_the_food_chain():
    """SciPy's DOP853 on the variational equation gives the multiplier -0.123765."""
    model = sweeps.models.food_chain
    fates = sweep(model, {"p": 5.5, "q": 1.2}, [0.775, 0.223, 2.525])
    rate = basins.resilience(model, fates).return_rate.item()
    assert rate == pytest.approx(-np.log(0.123765) / 144.148, rel=1e-3)
