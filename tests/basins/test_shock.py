import jax.numpy as jnp
import numpy as np
import pytest
from basin_cases import (
    FOLD,
    bent_wells,
    cliff,
    line,
    line_roots,
    plane,
    ring_basins,
    rings,
    rival_basins,
    rivals,
    sweep,
    wells,
)

import sweeps
from sweeps import InputError, basins


def test_on_a_line_it_is_the_distance_to_the_threshold():
    shock = basins.smallest_shock(line, wells())
    for r in shock.r.values:
        here = shock.sel(r=r)
        if abs(r) > FOLD:
            assert np.isinf(here["size"][int(r > 0)]) and np.isnan(here["size"][int(r < 0)])
            continue
        assert here["size"].values == pytest.approx(np.diff(line_roots(r)), rel=1e-5)
        assert here.direction.values.ravel() == pytest.approx([1, -1])


def test_in_the_plane_it_is_the_distance_to_the_boundary():
    shock = basins.smallest_shock(plane, bent_wells())
    y = np.linspace(-2, 2, 400_001)
    for b, c, branch in np.ndindex(2, 2, 2):
        here = shock.isel(b=b, c=c, branch=branch)
        gaps = np.stack([float(here.b) * y + float(here.c) * y**2 - (2 * branch - 1), y], axis=1)
        nearest = gaps[np.hypot(*gaps.T).argmin()]
        assert here["size"] == pytest.approx(np.hypot(*nearest), rel=1e-4)
        assert abs(here.shock.values) == pytest.approx(abs(nearest), abs=0.01)
    tilted = shock.sel(b=0.75, c=0, branch=1)
    assert tilted.direction.values == pytest.approx([-0.8, 0.6], abs=2e-3)


def test_units_and_the_choice_of_states():
    cell = bent_wells().sel(b=0.75, c=0)
    only_y = basins.smallest_shock(plane, cell, states="y").sel(branch=1)
    assert only_y.shock.values == pytest.approx([0, 4 / 3], abs=1e-5)
    for scale, unit in ("box", (4, 2)), ({"y": 1e-3}, (1, 1e-3)):
        size = basins.smallest_shock(plane, cell, scale=scale)["size"]
        assert size.values == pytest.approx(1 / np.hypot(unit[0], 0.75 * unit[1]), rel=1e-4)


def test_a_cycle_is_struck_where_it_is_weakest():
    shock = basins.smallest_shock(rings, ring_basins().sel(e=0.6))
    assert shock["size"].values == pytest.approx([0.6 * 0.6, 0.4 * 0.6], rel=1e-3)
    assert abs(shock.origin.sel(branch=1).values) == pytest.approx([0, 0.6], abs=0.06)
    assert shock.destination.values.tolist() == [1, 0]


def test_populations():
    shock = basins.smallest_shock(rivals, rival_basins())
    assert shock["size"].sel(a=2).dropna("branch").values == pytest.approx([0.5**0.5] * 2, rel=1e-4)
    # Coexistence at (2/3, 2/3) ends only when one species is removed.
    assert shock["size"].sel(a=0.5).dropna("branch").item() == pytest.approx(2 / 3, rel=1e-4)


def test_a_shock_to_divergence():
    shock = basins.smallest_shock(cliff, sweep(cliff), to="diverged")
    assert shock["size"].item() == pytest.approx(2, rel=1e-5)


@pytest.mark.slow
def test_six_dimensions():
    normal = np.arange(1, 7) / np.linalg.norm(np.arange(1, 7))

    def field(t, u, p):
        along = jnp.dot(normal, u)
        return (along - along**3) * normal - (u - along * normal)

    states = tuple("abcdef")
    model = sweeps.Model(field, states, box=dict.fromkeys(states, (-2, 2)))
    shock = basins.smallest_shock(model, sweep(model))
    assert shock["size"].values == pytest.approx([1, 1], rel=1e-4)
    assert shock.direction.values == pytest.approx(np.array([normal, -normal]), abs=0.01)


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (plane, {}, "not the one"),
        (cliff, {}, "not the one"),
        (line, {"to": 5}, "names 5"),
        (line, {"states": "xx"}, "did you mean 'x'"),
        (line, {"scale": {"x": 0}}, "positive"),
        (line, {"scale": 3}, "pass 'box'"),
    ],
)
def test_mistakes(model, options, message):
    with pytest.raises(InputError, match=message):
        basins.smallest_shock(model, wells(), **options)


@pytest.mark.slow
def test_shocks_and_edges_keep_to_the_simplex():
    """In this coordination game the strategy with the largest payoff times share wins."""
    payoff = np.array([1, 2, 0.5])
    game = sweeps.Model(
        lambda t, u, p: u * (payoff * u - jnp.sum(payoff * u**2)), tuple("abc"), populations=True
    )
    fates = sweep(game, initial=np.random.default_rng(0).dirichlet([1, 1, 1], 64))
    shock = basins.smallest_shock(game, fates).shock.values
    expected = [[0, 1 / 5, -1 / 5], [4 / 7, -5 / 7, 1 / 7], [-1 / 3, 1 / 3, 0]]
    assert shock == pytest.approx(np.array(expected), abs=1e-3)
    edge = basins.edge_state(game, fates, between=(0, 1))
    assert edge.edge_state.values == pytest.approx([0, 1 / 5, 4 / 5], abs=1e-9)
