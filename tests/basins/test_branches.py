"""Attractors keep their identity along a parameter, against published values."""

import numpy as np
import pytest
from basin_cases import pendulum, sweep

import sweeps
from sweeps import basins


def test_the_pendulum_rests_as_often_as_in_bstab():
    """Stender and Hoffmann's fractions, each from 10,000 random starts."""
    published = np.array([0.483, 0.327, 0.147, 0.055])
    fates = sweep(pendulum, {"torque": [0.16, 0.26, 0.51, 0.76]}, 2**12)
    shares = basins.fractions(fates)
    assert shares.label.values.tolist() == ["equilibrium", "cycle"]
    error = np.sqrt(published * (1 - published) / 10_000)
    assert (abs(shares.fraction.sel(branch=0) - published) < 3 * error).all()


def test_rest_and_rotation_are_one_branch_each_on_a_fine_axis():
    fates = sweep(pendulum, {"torque": np.linspace(0.16, 0.96, 17)}, 8)
    assert (fates.attractor_branch == [0, 1]).all()
    assert (fates.attractor_outcome == [0, 1]).all()


def test_leslie_gower_keeps_p3_down_to_its_hopf_point():
    model = sweeps.models.leslie_gower
    S = np.array([0.2, 0.2139, 0.214, 0.2145, 0.217, 0.22, 0.225, 0.235, 0.26, 0.3])
    starts = np.random.default_rng(0).random((48, 2))
    fates = sweep(model, {"S": S}, starts)
    is_p3 = (abs(fates.attractor_state - 0.486837) < 1e-6).all("state")
    assert is_p3.any("slot").values.tolist() == (S > 0.21396).tolist()
    assert len(set(fates.attractor_branch.values[is_p3])) == 1
    assert fates.n_attractors.values.tolist() == (1 + (S > 0.21396)).tolist()
    share = fates.basin_fraction.where(is_p3, 0).sum("slot")
    assert share.sel(S=0.214) == 0 < share.sel(S=0.3)
    for value in S[2::2]:  # one cell has no neighbours to seed it
        alone = sweep(model, {"S": value}, starts)
        reached = (abs(alone.state_final - 0.486837) < 1e-6).all("state").mean()
        assert share.sel(S=value) == pytest.approx(reached)
