from dataclasses import replace

import numpy as np
import pytest
from basin_cases import FOLD, line, line_roots, pendulum, sweep, wells

from sweeps import InputError, basins


def test_the_loop_lies_between_the_folds():
    loop = basins.ramp(line, wells(), "r")
    r = loop.r.values
    assert loop.hysteresis.values.tolist() == (abs(r) < FOLD).tolist()
    assert r[loop.tipped.sel(direction="up")] == pytest.approx([0.4])
    assert r[loop.tipped.sel(direction="down")] == pytest.approx([-0.4])
    assert loop.state_final.isel(r=8, state=0).values == pytest.approx(line_roots(0.2)[::2])


def test_a_descending_axis_goes_down_first_and_may_never_come_back():
    loop = basins.ramp(line, wells().isel(r=slice(8, None, -1)), "r")
    assert loop.branch.isel(r=0).sel(direction=["down", "up"]).values.tolist() == [1, 0]
    assert not loop.tipped.sel(direction="up").any()


def test_the_start_chooses_the_well():
    inside = wells().sel(r=slice(-0.35, 0.35))
    assert (basins.ramp(line, inside, "r").branch == 0).all()
    assert (basins.ramp(line, inside, "r", initial={"x": 1.5}).branch == 1).all()


def test_a_pendulum_keeps_turning_down_to_the_homoclinic_torque():
    """Rest ends at a torque of 1, and rotation near 4/π times the friction: 0.127."""
    torque = np.array([0.05, 0.12, 0.14, 0.5, 0.95, 1.05])
    model = replace(pendulum, box={"omega": (-10, 10)})
    fates = sweep(model, {"torque": torque}, {"theta": 0, "omega": [0, 9]})
    turning = basins.ramp(model, fates, "torque").outcome == 1
    assert turning.sel(direction="up").values.tolist() == (torque > 1).tolist()
    assert turning.sel(direction="down").values.tolist() == (torque > 0.127).tolist()


def test_mistakes():
    with pytest.raises(InputError, match="Unknown swept parameter"):
        basins.ramp(line, wells(), "x")
    with pytest.raises(InputError, match="one start"):
        basins.ramp(line, wells(), "r", initial={"x": [0, 1]})
