"""Whatever a search sees and cannot resolve reaches `unfinished`, and a warning."""

import jax.numpy as jnp
import numpy as np
import pytest
from bifurcations import textbook

import sweeps
from sweeps import models
from sweeps._bifurcations import connection_search, line, return_map, roots
from sweeps._bifurcations.connections import Connection
from sweeps._bifurcations.continuation import Lost
from sweeps._bifurcations.locating import Jump

slow = pytest.mark.slow
ALLEE = models.strong_allee, {"r": 0.16, "h": 5, "p": (1, 5)}  # a heteroclinic orbit at 3.961


def lost(*_):
    raise Lost


def unfinished(search, *arguments, **options):
    with pytest.warns(UserWarning, match="points may be missing"):
        return search(*arguments, **options).unfinished


def test_a_connection_that_cannot_be_located(monkeypatch):
    monkeypatch.setattr(connection_search, "sign_change", lost)
    assert "heteroclinic at (3.961" in unfinished(sweeps.bifurcations, *ALLEE)


def test_a_change_of_side_that_is_lost_in_bisection(monkeypatch):
    rough_gap = Connection.rough_gap

    def lost_nearby(connection):
        return lost() if np.abs(connection.theta - 3.961).min() < 2e-3 else rough_gap(connection)

    monkeypatch.setattr(Connection, "rough_gap", lost_nearby)
    listed = unfinished(sweeps.bifurcations, *ALLEE, kinds="heteroclinic")
    assert "heteroclinic at (3.95" in listed


def test_a_fixed_point_of_the_return_map_that_cannot_be_located(monkeypatch):
    monkeypatch.setattr(return_map, "sign_change", lost)
    assert "fixed point that was not located" in unfinished(sweeps.cycles, textbook.bautin)


def test_noise_in_the_return_map_does_not_pass_for_a_jump(monkeypatch):
    sign_change = return_map.sign_change

    def noisy(*arguments):
        raise Jump(sign_change(*arguments))

    monkeypatch.setattr(return_map, "sign_change", noisy)
    assert sweeps.cycles(textbook.bautin).n_cycles == 2


def test_equilibria_that_keep_turning_up(monkeypatch):
    monkeypatch.setattr(roots, "_ROUNDS", 2)
    ripples = textbook.model(lambda x, p: (jnp.sin(x),), {"x": (0, 1e4)})
    assert "more were still turning up" in unfinished(sweeps.equilibria, ripples)


def test_faces_that_are_not_searched(monkeypatch):
    monkeypatch.setattr(roots, "MOST_FACES", 3)
    assert "too many faces" in unfinished(sweeps.cycles, models.holling_tanner)


@slow
def test_a_bogdanov_takens_point_without_its_homoclinic_curve(monkeypatch):
    monkeypatch.setattr(line.Line, "find_connections", lambda _: None)
    listed = unfinished(sweeps.bifurcations, textbook.takens, {"a": (-1, 1), "b": (-1, 1)})
    assert "no curve was found from this Bogdanov-Takens point" in listed


@slow
def test_cycles_from_outside_the_window_that_cannot_be_begun(monkeypatch):
    monkeypatch.setattr(line, "from_hopf", lost)
    listed = unfinished(sweeps.bifurcations, models.lorenz, {"rho": (12, 20)})
    assert "hopf at (24.7368), the cycles born here could not be followed" in listed


@slow
def test_cycles_lists_the_unstable_cycles_of_a_cascade_and_says_where_it_stops():
    box = {"x": (-12, 14), "y": (-12, 10), "z": (0, 25)}
    rossler = textbook.model(
        lambda x, y, z, p: (-y - z, x + p.a * y, 0.2 + z * (x - p.c)), box, {"a": 0.2, "c": 4}
    )
    # The periods double at c = 2.83, 3.84 and 4.12, and chaos begins at 4.2.
    found = sweeps.cycles(rossler)
    assert (found.period / found.period[0]).round().values.tolist() == [1, 2, 4]
    assert found.stable.values.tolist() == [False, False, True]
    assert not found.unfinished
    assert "cascade of doublings" in unfinished(sweeps.cycles, rossler, {"c": 4.3})
