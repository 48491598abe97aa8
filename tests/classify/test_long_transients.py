"""Transients that outlast the Lyapunov run of a large map, in maps whose escape rates are known.

Past r = 4 the logistic map throws an orbit out of (0, 1) at the rate sqrt(r - 4) / π.
"""

import jax.numpy as jnp
import numpy as np
import pytest
import xarray as xr
from reading import describe, sweep, words

import sweeps
from sweeps import Model

LARGE_MAP = {"chaos_steps": 2**14, "max_steps": 2**19}


def lasting(iterations):
    return 4 + (np.pi / iterations) ** 2


def into_a_sink(t, u, p):
    return jnp.where(u < 0, (u - 1) / 2, p.r * u * (1 - u))


SINK = Model(into_a_sink, "x", {"r": 4}, {"x": (-1, 1)}, discrete=True)
# The first cell is left at once. No start of the others is near the sink.
CRISIS = {"r": [4.5, *lasting(np.linspace(100_000, 101_000, 12)), 3.99]}


def test_chaos_is_tested_for_the_whole_time_though_in_many_short_runs():
    """1.4 million iterations miss 0.7% of the cells, and a quarter of them would miss 29%."""
    r = lasting(280_000 / np.sqrt(np.linspace(1, 1.01, 64)))
    result = sweep(SINK, {"r": r}, [[0.3], [-0.5]], **LARGE_MAP)
    assert (words(result.outcome) != "equilibrium").sum() <= 3, describe(result)


def test_chaos_is_tested_beside_an_attractor_that_only_a_seed_finds():
    result = sweep(SINK, CRISIS, [[0.3]], **LARGE_MAP)
    assert words(result.outcome).ravel().tolist() == ["equilibrium"] * 13 + ["chaos"]
    assert result.n_attractors.values.tolist() == [1] * 13 + [2]
    reached = result.basin_fraction.isel(slot=result.attractor)
    assert (reached == 1).all()


@pytest.mark.parametrize("keep", ["all", "cells"])
def test_the_cells_that_are_tested_again_reach_the_store_and_the_summary(keep, tmp_path, capsys):
    options = LARGE_MAP | {"keep": keep}
    results = [
        sweeps.sweep(SINK, CRISIS, [[0.3]], **options, **where)
        for where in ({}, {"store": tmp_path / "run.zarr"})
    ]
    assert capsys.readouterr().err.count("\n13 equilibrium, 1 chaos") == 2
    xr.testing.assert_equal(results[0], results[1].load())


def test_a_transient_that_ends_on_other_chaos_is_no_attractor():
    """Below 0 the map is logistic too, with r = 3.8: that attractor spans 0.1805 to 0.95."""

    def image(t, u, p):
        x = -u
        return jnp.where(u < 0, -3.8 * x * (1 - x), p.r * u * (1 - u))

    model = Model(image, "x", {"r": 4}, {"x": (-1, 1)}, discrete=True)
    r = lasting(np.linspace(60_000, 61_000, 12))
    result = sweep(model, {"r": r}, [[0.3], [-0.3]], **LARGE_MAP)
    assert (result.n_attractors == 1).all(), describe(result)
    np.testing.assert_allclose(result.attractor_min, -0.95, atol=1e-3)


def test_a_set_that_a_stable_cycle_spans_is_tested_for_longer():
    """Orbits leave once in 1.4 million iterations, for a cycle between 0.001 and 0.999.

    The usual test would keep 37% of the cells chaotic, and one four times as long keeps 2%.
    """

    def image(t, u, p):
        x, caught = u
        now = (caught > 5e-4) | (x > 1)
        flipped = jnp.where(x < 0.5, 0.999, 0.001)
        return jnp.where(now, flipped, p.r * x * (1 - x)), jnp.where(now, 1e-3, 0)

    model = Model(image, ("x", "caught"), {"r": 4}, {"x": (0, 1), "caught": (0, 1)}, discrete=True)
    r = lasting(np.linspace(1.4e6, 1.41e6, 40))
    result = sweep(model, {"r": r}, [[0.3, 0], [0.3, 1e-3]], **LARGE_MAP)
    assert (words(result.outcome) == "chaos").sum() <= 4, describe(result)
