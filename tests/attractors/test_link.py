import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from long_runs import GRID, assert_same, sweep_cusp
from reading import sweep

import sweeps
from sweeps._attractors import neighbours
from sweeps._attractors.linking import join


@pytest.fixture(scope="module")
def cusp():
    return sweep_cusp()


def test_seeds_find_the_sink_that_no_start_reaches(cusp):
    bistable = 27 * cusp.a**2 < 4 * cusp.b**3
    assert (cusp.n_attractors == 1 + bistable).all()
    assert (cusp.basin_fraction.min("slot") == 0).all()


def test_the_two_sheets_of_a_cusp_are_two_branches(cusp):
    branches = cusp.attractor_branch.values[cusp.n_attractors.values == 2]
    assert np.unique(branches, axis=0).tolist() in ([[0, 1]], [[1, 0]])


@pytest.mark.parametrize("tile", [7, 50])
def test_the_size_of_a_tile_changes_nothing(cusp, tile, monkeypatch):
    monkeypatch.setattr(neighbours, "TILE", tile)
    assert_same(sweep_cusp(), cusp)


def test_the_order_of_an_axis_changes_nothing(cusp, monkeypatch):
    monkeypatch.setattr(neighbours, "TILE", 50)
    shuffled = {name: np.random.default_rng(0).permutation(axis) for name, axis in GRID.items()}
    assert_same(sweep_cusp(shuffled).sortby(["a", "b"]), cusp)


def test_an_equilibrium_keeps_its_branch_where_a_species_comes_in():
    """Beside the state at y = 1, y invades for g > 0 and rests at g."""
    model = sweeps.Model(
        lambda t, u, p: (u[0] * (1 - u[0]), u[1] * (p.g - u[1]) * (u[1] - 0.6) * (u[1] - 1)),
        ("x", "y"), {"g": 0}, {"x": (0, 1), "y": (0, 1.2)}, populations=True,
    )  # fmt: skip
    found = sweep(model, {"g": np.linspace(-0.03, 0.03, 4)}, 8)
    y, branch = found.attractor_state.values[..., 1], found.attractor_branch.values
    np.testing.assert_allclose(np.sort(y), [[0, 1], [0, 1], [0.01, 1], [0.03, 1]], atol=1e-9)
    assert sorted(np.unique(branch[side]).tolist() for side in (y < 0.5, y > 0.5)) == [[0], [1]]


PAIRS = st.lists(st.lists(st.integers(0, 9), min_size=2, max_size=2, unique=True), max_size=15)


@settings(derandomize=True, deadline=None, database=None)
@given(PAIRS, PAIRS, st.sampled_from([10, 5000]))
def test_joining_takes_each_link_in_turn_unless_it_unites_a_clash(links, clashes, count):
    expected = np.arange(10)
    for a, b in links:
        low, high = sorted(expected[[a, b]])
        joined = np.where(expected == high, low, expected)
        if all(joined[c] != joined[d] for c, d in clashes):
            expected = joined
    found = join(count, *(np.array(pairs, int).reshape(-1, 2) for pairs in (links, clashes)))
    assert found[:10].tolist() == np.unique(expected, return_inverse=True)[1].tolist()


def draws(count, **ranges):
    random = np.random.default_rng(0)
    return {
        name: xr.DataArray(random.uniform(*r, count), dims="draw") for name, r in ranges.items()
    }


def test_draws_of_a_model_with_one_attractor_are_one_branch():
    found = sweep(sweeps.models.rosenzweig_macarthur, draws(60, K=(0.5, 12), m=(0.2, 0.8)), 2)
    assert len(found.regime.flag_values) == 3
    assert (found.attractor_branch == 0).all()


def test_draws_keep_the_two_sheets_of_a_fold_apart():
    found = sweep_cusp(draws(200, b=(0.8, 1.2), a=(-1, 1)), 8)
    x, branch = found.attractor_state.values[..., 0], found.attractor_branch.values
    assert sorted(np.unique(branch[side]).tolist() for side in (x < 0, x > 0)) == [[0], [1]]
