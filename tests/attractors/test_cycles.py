"""Cycles that lie very close together, against closed forms."""

import jax.numpy as jnp
import numpy as np
import pytest
from reading import describe, sweep

from sweeps import Model

OFFSETS = [3e-4, 1e-3, 1e-2]


def twins(t, u, p):
    """Unit circles at z = ±offset."""
    x, y, z = u
    pull = 1 - x * x - y * y
    return pull * x - y, pull * y + x, -z * jnp.tanh((z / p.offset) ** 2 - 1)


def test_close_mirror_images_are_two_cycles():
    model = Model(twins, tuple("xyz"), {"offset": 1}, dict.fromkeys("xyz", (-1, 1)))
    result = sweep(model, {"offset": OFFSETS}, 8)
    assert (result.n_attractors == 2).all(), describe(result)
    heights = result.attractor_state.sel(state="z").values
    reached = np.take_along_axis(heights, result.attractor.values.astype(int), axis=1)
    expected = np.sign(result.state_initial.sel(state="z")) * result.offset
    np.testing.assert_allclose(reached, expected, rtol=1e-2)


@pytest.mark.slow
def test_close_cycles_with_one_range_are_two():
    """On the unit circle, z settles on ±offset x."""

    def field(t, u, p):
        x, y, z, w = u
        pull, side = 1 - x * x - y * y, (z * x + w * y) / p.offset
        along = p.offset * jnp.tanh(3 * side)
        return pull * x - y, pull * y + x, along * x - z - w, along * y - w + z

    model = Model(field, tuple("xyzw"), {"offset": 1}, dict.fromkeys("xyzw", (-1, 1)))
    result = sweep(model, {"offset": OFFSETS}, 16)
    assert (result.n_attractors == 2).all(), describe(result)


@pytest.mark.slow
def test_close_cycles_of_a_map_are_two():
    """The logistic map's two-cycle, with z at either stable root of tanh(2 z) = z."""

    def image(t, u, p):
        return 3.2 * u[0] * (1 - u[0]), p.offset * jnp.tanh(2 * u[1] / p.offset)

    model = Model(image, ("x", "z"), {"offset": 1}, {"x": (0, 1), "z": (-1, 1)}, discrete=True)
    result = sweep(model, {"offset": OFFSETS}, 8)
    assert (result.n_attractors == 2).all(), describe(result)
