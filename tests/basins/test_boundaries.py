import numpy as np
import pytest
import xarray as xr
from basin_cases import line, magnetic_pendulum, plane, plane_map, sweep, wells
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sweeps import InputError, basins


def repainted(slots):
    cell = plane_map().isel(c=0).copy()
    cell["attractor"] = cell.attractor.copy(data=slots)
    return cell


def test_entropy_of_a_straight_boundary():
    """Of 25 columns of boxes, one is split evenly by x = 0."""
    entropy = basins.entropy(plane_map().sel(c=0), box=4)
    assert entropy.boundary_entropy == pytest.approx(np.log(2))
    assert entropy.basin_entropy == pytest.approx(np.log(2) / 25)
    assert entropy.boundary_fraction == pytest.approx(1 / 25)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.integers(2, 6), st.integers(8, 25))
def test_entropy_agrees_with_scipy_box_by_box(seed, colours, side):
    slots = np.random.default_rng(seed).integers(-1, colours, (100, 60))
    corners = [(i, j) for i in range(0, 101 - side, side) for j in range(0, 61 - side, side)]
    boxes = [slots[i : i + side, j : j + side] for i, j in corners]
    expected = np.mean([stats.entropy(np.bincount(box[box >= 0])) for box in boxes])
    assert basins.entropy(repainted(slots), box=side).basin_entropy == pytest.approx(expected)


def test_a_smooth_boundary_has_exponent_one():
    fit = basins.uncertainty_exponent(plane_map())
    assert fit.uncertainty_exponent.values == pytest.approx([1, 1], abs=0.05)
    assert fit.boundary_dimension.values == pytest.approx([1, 1], abs=0.05)


def test_starts_exactly_on_the_boundary_do_not_hide_it():
    fit = basins.uncertainty_exponent(sweep(line, initial={"x": np.linspace(-2, 2, 65)}))
    assert fit.uncertainty_exponent == pytest.approx(1)


def test_noise_has_exponent_zero():
    noise = repainted(np.random.default_rng(0).integers(2, size=(100, 60)))
    assert basins.uncertainty_exponent(noise).uncertainty_exponent == pytest.approx(0, abs=0.05)


def test_sampled_starts():
    sampled = sweep(plane, {"b": 0.3, "c": 1}, 2**14)
    assert basins.uncertainty_exponent(sampled).uncertainty_exponent == pytest.approx(1, abs=0.15)
    entropy = basins.entropy(sampled)
    assert 0.3 < entropy.boundary_entropy < np.log(2)
    # Boxes of 25 starts have a radius of 0.022 of the box, and the boundary is 1.15 long.
    assert entropy.boundary_fraction == pytest.approx(2 * 0.022 * 1.15, rel=0.3)


def test_the_order_of_an_axis_does_not_matter():
    shuffled = plane_map().isel(x0=np.random.default_rng(0).permutation(100))
    for measure in basins.entropy, basins.uncertainty_exponent:
        xr.testing.assert_allclose(measure(shuffled), measure(plane_map()))


def test_one_basin_has_no_boundary():
    assert basins.entropy(wells()).basin_entropy[0] == 0
    assert basins.uncertainty_exponent(wells()).uncertainty_exponent[0].isnull()


def test_the_magnetic_pendulum_is_fractal():
    axis = np.linspace(-3, 3, 64)
    fates = sweep(magnetic_pendulum, initial={"x": axis, "y": axis + 0.01, "vx": 0, "vy": 0})
    assert fates.n_attractors == 3
    assert basins.uncertainty_exponent(fates).uncertainty_exponent < 0.7
    assert basins.entropy(fates).boundary_entropy > np.log(2)


@pytest.mark.parametrize("measure", [basins.entropy, basins.uncertainty_exponent])
def test_too_few_starts(measure):
    for few in plane_map().isel(x0=slice(3)), wells().isel(sample=slice(8)), wells().isel(sample=0):
        with pytest.raises(InputError, match="more starts"):
            measure(few)
