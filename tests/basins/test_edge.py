import numpy as np
import pytest
from basin_cases import (
    FOLD,
    bent_wells,
    cliff,
    line,
    line_roots,
    pendulum,
    plane,
    ring_basins,
    rings,
    rival_basins,
    rivals,
    shaken,
    sweep,
    wells,
)
from scipy.integrate import solve_ivp

import sweeps
from sweeps import InputError, basins

EQUILIBRIUM, CYCLE = 0, 1


def test_on_a_line_it_is_the_threshold():
    edge = basins.edge_state(line, wells())
    inside = abs(edge.r.values) < FOLD
    thresholds = np.array([line_roots(r)[1] for r in edge.r.values[inside]])
    assert edge.edge_outcome.values.tolist() == np.where(inside, EQUILIBRIUM, -1).tolist()
    assert edge.edge_state.values[inside, 0] == pytest.approx(thresholds, abs=1e-9)
    assert edge.growth_rate.values[inside] == pytest.approx(1 - 3 * thresholds**2)


def test_it_is_found_from_far_along_a_curved_boundary():
    edge = basins.edge_state(plane, bent_wells(), between=(1, 0))
    assert edge.edge_state.values == pytest.approx(0, abs=1e-9)
    assert edge.growth_rate.values == pytest.approx(1)


def test_an_unstable_cycle():
    edge = basins.edge_state(rings, ring_basins())
    x, y = edge.edge_state.values.T
    assert (edge.edge_outcome == CYCLE).all()
    assert np.hypot(x, y / edge.e.values) == pytest.approx(0.6, abs=1e-6)
    assert edge.edge_period.values == pytest.approx(2 * np.pi, rel=1e-6)
    assert edge.growth_rate.values == pytest.approx(2 * 0.36 * 0.64, rel=1e-4)


def test_between_two_faces():
    edge = basins.edge_state(rivals, rival_basins()).edge_state
    assert edge.values == pytest.approx(
        np.array([[np.nan] * 2, [1 / 3] * 2, [1 / 4] * 2]), nan_ok=True
    )


def test_the_edge_of_divergence():
    assert basins.edge_state(cliff, sweep(cliff)).edge_state.item() == pytest.approx(1)


def test_between_rest_and_rotation():
    edge = basins.edge_state(pendulum, sweep(pendulum, initial=64))
    assert edge.edge_state.values == pytest.approx([np.pi - np.arcsin(0.5), 0], abs=1e-8)


def test_a_forced_edge_and_the_shock_to_it():
    """Backwards in time the unstable cycle attracts."""
    backwards = solve_ivp(
        lambda t, x: x - x**3 + 0.5 * np.sin(2 * t), (0, -12 * np.pi), [0], rtol=1e-11, atol=1e-12
    )
    threshold, fates = backwards.y[0, -1], sweep(shaken)
    edge = basins.edge_state(shaken, fates)
    assert edge.edge_state.item() == pytest.approx(threshold, abs=1e-6)
    assert edge.edge_period == pytest.approx(np.pi)
    shock = basins.smallest_shock(shaken, fates)
    assert (shock.origin + shock.shock).values == pytest.approx(threshold, abs=1e-4)


@pytest.mark.slow
def test_the_weakly_unstable_cycle_of_holling_tanner():
    model = sweeps.models.holling_tanner
    fates = sweep(model, {"S": 0.167}, 256)
    with pytest.raises(InputError, match="between="):
        basins.edge_state(model, fates)
    coexisting = fates.attractor_branch[fates.attractor_persists.all("state")].values
    assert basins.edge_state(model, fates, coexisting).edge_period == pytest.approx(
        179.911, rel=1e-4
    )


@pytest.mark.parametrize("between", [0, (0, 0), (0, 1, 1), (0, 9), "01"])
def test_mistakes(between):
    with pytest.raises(InputError, match="between"):
        basins.edge_state(line, wells(), between)
