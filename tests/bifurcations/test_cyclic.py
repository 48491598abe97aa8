"""The periodic solutions of a recurrence, against its equations."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sweeps._bifurcations.cyclic import solve_cyclic
from sweeps._bifurcations.kernels import numerics


@settings(max_examples=30)
@given(st.integers(1, 200), st.floats(0, 4), st.integers(0, 2**32))
def test_every_solution_closes_however_fast_others_grow(count, e_folds, seed):
    maps = np.random.default_rng(seed).normal(size=(count, 3, 5))
    maps[..., :3] *= np.exp([e_folds, 0, -e_folds])
    with numerics():
        found = solve_cyclic(maps)
    assert_allclose(maps @ found, np.roll(found[:, :3], -1, axis=0), atol=1e-9 * abs(found).max())
    assert (found[:, -1] == [1, 0]).all()
    assert np.ptp(found[:, 3], axis=0).max() == 0
    assert np.linalg.norm(found[..., 1]) > 0.5
