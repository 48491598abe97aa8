import numpy as np
import pytest
from basin_cases import FOLD, line, plane, regime_names, search_rate_regime, sweep, wells
from hypothesis import given, settings
from hypothesis import strategies as st

import sweeps
from sweeps import InputError, basins
from sweeps.basins._lattice import trace_boundaries


def test_a_line_of_cells_finds_the_folds():
    fine = basins.refine(line, wells().isel(r=slice(None, None, -1)), 500, progress=False)
    assert fine.r.values == pytest.approx(np.linspace(0.6, -0.6, 500))
    assert fine.n_attractors.values.tolist() == (1 + (abs(fine.r.values) < FOLD)).tolist()
    assert fine.computed.sum() < 50
    assert (fine.basin_fraction.isel(slot=0).notnull() == fine.computed).all()


def test_a_logarithmic_axis_stays_one():
    fine = basins.refine(line, sweep(line, {"r": np.geomspace(0.01, 10, 4)}), progress=False)
    assert fine.r.values == pytest.approx(np.geomspace(0.01, 10, 25))


def test_basin_maps():
    grid = {"x": np.linspace(-2, 2.1, 9), "y": np.linspace(-1, 1, 9)}
    fine = basins.refine(plane, sweep(plane, {"c": [0.5, 1]}, grid), 200, progress=False)
    upper = (fine.x0 > fine.c * fine.y0**2).transpose(*fine.attractor.dims)
    assert (fine.attractor == upper).all()
    assert fine.computed.mean() < 0.05
    assert fine.basin_fraction.isel(slot=1).values == pytest.approx(upper.mean(["x0", "y0"]).values)
    assert (fine.state_initial.sel(state="y") == fine.y0).all()
    assert ((fine.steps > 0) == fine.computed).all()


@pytest.mark.parametrize("size", [192, pytest.param(1024, marks=pytest.mark.slow)])
def test_search_rate_matches_its_theorems(size):
    model = sweeps.models.search_rate
    coarse = sweep(model, {"K": np.linspace(1, 12, 17), "m": np.linspace(0.05, 0.9, 17)}, 4)
    fine = basins.refine(model, coarse, size, progress=False)
    expected = search_rate_regime(fine.K.values[:, None], fine.m.values)
    assert (regime_names(fine) == expected).mean() >= 0.999
    assert fine.computed.mean() < 0.1


class Painted:
    stride = 2

    def __init__(self, picture):
        self.picture, self.labels = picture.ravel(), np.empty(0, int)

    def compute(self, points):
        self.labels = np.append(self.labels, self.picture[points])

    def reconcile(self, first, second):
        assert (self.labels[first] != self.labels[second]).all()


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.lists(st.integers(5, 40), min_size=1, max_size=3), st.floats(0.05, 0.7), st.floats(0.3, 1)
)
def test_any_ellipsoid_that_the_coarse_grid_touches_is_traced_exactly(shape, radius, squash):
    axes = np.meshgrid(*(np.linspace(0, 1, size) for size in shape), indexing="ij")
    picture = (sum((axis / squash**n) ** 2 for n, axis in enumerate(axes)) < radius**2).astype(int)
    painted, coarse = Painted(picture), [np.array([0, size // 2, size - 1]) for size in shape]
    donor, computed = trace_boundaries(painted, coarse, tuple(shape), [True] * len(shape))
    assert (painted.labels[donor] == picture).all()
    assert computed.sum() == len(painted.labels)


@pytest.mark.parametrize(
    ("size", "message"),
    [(5, "from 13 up"), (20.5, "whole number"), ({"q": 50}, "Unknown axis"), (10**13, "memory")],
)
def test_mistakes(size, message):
    with pytest.raises(InputError, match=message):
        basins.refine(line, wells(), size)


def test_an_unsorted_axis_is_refused():
    with pytest.raises(InputError, match="sort the dataset"):
        basins.refine(line, wells().isel(r=[0, 5, 3]))


def test_a_thin_tongue_is_followed_between_the_coarse_points():
    picture = np.zeros((65, 65), int)
    picture[:8] = picture[:60, 16] = 1
    painted = Painted(picture)
    donor, computed = trace_boundaries(painted, [np.array([0, 32, 64])] * 2, (65, 65), [True] * 2)
    assert (painted.labels[donor] == picture).all() and computed.mean() < 0.25
