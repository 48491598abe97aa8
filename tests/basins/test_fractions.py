import numpy as np
import pytest
import xarray as xr
from basin_cases import FOLD, bent_wells, cliff, line, line_roots, rival_basins, sweep, wells
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from sweeps import InputError, basins


def test_two_wells_share_the_line_at_the_threshold():
    upper = basins.fractions(wells()).fraction.sel(branch=1)
    for r, share in zip(upper.r.values, upper.values):
        expected = (2 - line_roots(r)[1]) / 4 if abs(r) < FOLD else float(r > 0)
        assert share == pytest.approx(expected, abs=1 / 1024)


def test_a_parabola_takes_its_area_from_one_well():
    shares = basins.fractions(bent_wells().sel(b=0, c=1))
    assert shares.fraction.values == pytest.approx([7 / 12, 5 / 12], abs=0.01)


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999])
def test_the_interval_is_wilsons(confidence):
    shares = basins.fractions(wells(), confidence=confidence).sel(branch=0)
    for count, lower, upper in zip(
        *(a.values for a in (shares.fraction * 1024, shares.lower, shares.upper))
    ):
        expected = stats.binomtest(round(count), 1024).proportion_ci(confidence, "wilson")
        assert (lower, upper) == pytest.approx(expected, abs=1e-12)


def test_starts_without_a_verdict_raise_only_the_upper_end():
    cell = wells().isel(r=6).copy(deep=True)
    doubtful = np.flatnonzero(cell.attractor == 0)[:100]
    cell.attractor[doubtful], cell.outcome[doubtful] = -1, 5
    shares = basins.fractions(cell)
    assert shares.unassigned == 100 / 1024
    assert shares.lower[1] == pytest.approx(
        stats.binomtest(512, 1024).proportion_ci(method="wilson")[0]
    )
    assert shares.upper[1] == pytest.approx(
        stats.binomtest(612, 1024).proportion_ci(method="wilson")[1]
    )


def test_a_density_weighs_the_starts():
    density = stats.truncnorm(-2.5 / 0.6, 1.5 / 0.6, loc=0.5, scale=0.6)
    by_function = basins.fractions(wells(), weights=lambda u: density.pdf(u[0]))
    assert by_function.fraction.isel(r=6, branch=1) == pytest.approx(density.sf(0), abs=2e-3)
    starts = wells().state_initial.isel(r=0, state=0, drop=True)
    by_array = basins.fractions(wells(), weights=starts.copy(data=1e-200 * density.pdf(starts)))
    xr.testing.assert_allclose(by_array, by_function)


def test_weighted_intervals_cover_the_truth():
    """Two hundred draws of 200 random starts, with heavy weights on a small basin."""
    starts = xr.DataArray(
        np.random.default_rng(1).uniform(-2, 0.5, (200, 200)), dims=("draw", "start")
    )
    draws = sweep(line, {"r": xr.DataArray(np.zeros(200), dims="draw")}, {"x": starts})
    shares = basins.fractions(draws, weights=lambda u: np.exp(u[0])).sel(branch=1)
    truth = (np.exp(0.5) - 1) / (np.exp(0.5) - np.exp(-2))
    assert 0.9 < ((shares.lower < truth) & (truth < shares.upper)).mean() < 0.995


def test_groups():
    survivors = basins.fractions(rival_basins(), "survivors").fraction
    assert survivors.sel(group="N, M").values.tolist() == [1, 0, 0]
    assert survivors.sel(group="N").values == pytest.approx([0, 0.5, 0.5], abs=0.02)
    assert (
        basins.fractions(rival_basins(), "outcome").fraction.sel(group="equilibrium") == 1
    ).all()
    own = basins.fractions(wells(), {"high": [1]}).fraction
    assert own.group.values.tolist() == ["high", "other"]
    assert own.isel(r=-1).values.tolist() == [1, 0]


def test_divergence_has_its_own_share():
    shares = basins.fractions(sweep(cliff, initial=64))
    assert (shares.fraction.item(), shares.diverged.item()) == (0.75, 0.25)


def test_a_dataset_without_trajectories_gives_the_same():
    xr.testing.assert_allclose(
        basins.fractions(wells().drop_dims("sample")), basins.fractions(wells())
    )


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.floats(0, 30), st.integers(1, 1024))
def test_shares_sum_to_one_and_lie_in_their_intervals(seed, unevenness, count):
    weights = np.random.default_rng(seed).random(count) ** unevenness + 1e-300
    shares = basins.fractions(wells().isel(sample=slice(count)), weights=weights)
    assert np.allclose(shares.fraction.sum("branch") + shares.diverged + shares.unassigned, 1)
    assert ((shares.lower <= shares.fraction) & (shares.fraction <= shares.upper)).all()
    assert (shares.lower >= 0).all() and (shares.upper <= 1 + 1e-12).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "outcom"}, "did you mean 'outcome'"),
        ({"by": "survivors"}, "populations=True"),
        ({"by": {"a": [7]}}, "holds 7"),
        ({"by": {"a": 0, "b": [0, 1]}}, "two groups"),
        ({"confidence": 95}, "between 0 and 1"),
        ({"weights": np.ones(3)}, "a number for each start"),
        ({"weights": lambda u: u[0]}, "not negative"),
        ({"weights": xr.DataArray([1, 2], dims="other")}, "dataset's axes"),
    ],
)
def test_mistakes(options, message):
    with pytest.raises(InputError, match=message):
        basins.fractions(wells(), **options)
