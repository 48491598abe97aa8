"""What every measure has in common."""

import numpy as np
import pytest
import xarray as xr
from basin_cases import cliff, line, sweep, wells

from sweeps import InputError, basins

MEASURES = {
    "convergence_time": lambda fates: basins.convergence_time(line, fates),
    "edge_state": lambda fates: basins.edge_state(line, fates),
    "entropy": basins.entropy,
    "fractions": basins.fractions,
    "orbits": lambda fates: basins.orbits(line, fates, points=4),
    "ramp": lambda fates: basins.ramp(line, fates, "r"),
    "refine": lambda fates: basins.refine(line, fates, 5, progress=False),
    "resilience": lambda fates: basins.resilience(line, fates),
    "smallest_shock": lambda fates: basins.smallest_shock(line, fates),
    "tipping_probabilities": lambda fates: basins.tipping_probabilities(fates, "r", 0),
    "uncertainty_exponent": basins.uncertainty_exponent,
}


@pytest.mark.parametrize("name", basins.__all__)
def test_from_a_file_to_a_file(name, tmp_path):
    wells().isel(r=[6, 9, 12], sample=slice(256)).to_netcdf(tmp_path / "fates.nc")
    with xr.open_dataset(tmp_path / "fates.nc") as fates:
        result = MEASURES[name](fates)
    assert all("long_name" in variable.attrs for variable in result.variables.values())
    result.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "result.nc"), result)


@pytest.mark.parametrize("name", basins.__all__)
def test_what_is_no_sweep_is_refused(name):
    for wrong in wells().regime, xr.Dataset():
        with pytest.raises(InputError, match="sweep"):
            MEASURES[name](wrong)


def test_a_dataset_with_no_attractor():
    fates = sweep(cliff, initial={"x": np.linspace(1.5, 2, 4)})
    assert basins.fractions(fates).diverged == 1
    assert basins.edge_state(cliff, fates).edge_outcome == -1
    for measure in basins.smallest_shock, basins.resilience, basins.orbits, basins.convergence_time:
        assert measure(cliff, fates).sizes["branch"] == 0
